"""The parser of the ``cfa`` command line, which reports a mistake in one line and suggests a correction."""

import argparse
import difflib
import re
from typing import Any, NoReturn

from designer.cli.arguments import COMMAND_BY_NAME
from designer.cli.help import COMMANDS

# Finds the mistyped word in argparse's message about an unknown command, choice or flag.
_MISTYPED_WORD = r"(?:invalid choice: '|unrecognized arguments: )([\w-]+)"


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of every command.

    A flag that is not typed is left out of the parsed options, so it never overrides a spec's own value.
    """
    parser = _SuggestingParser(
        prog="cfa",
        description="Design a colour filter array, review it, and export it. Start with: cfa sweep",
    )
    parser.add_argument(
        "--version",
        action=_PrintVersion,
        nargs=0,
        default=argparse.SUPPRESS,
        help="show the version and exit",
    )
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name in COMMANDS:
        command = COMMAND_BY_NAME[name]
        subparser = subparsers.add_parser(
            name,
            help=command.summary,
            description=command.summary,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        command.arguments().add_to(subparser, name)
    return parser


class _SuggestingParser(argparse.ArgumentParser):
    """A parser whose errors are one line long, and name the command or flag that was probably meant."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> tuple[Any, list[str]]:
        """Parse the arguments, and refuse any unknown one at once.

        Argparse would pass it up to the main parser, which does not know the command's flags to suggest one.
        """
        options, unknown = super().parse_known_args(args, namespace)
        if unknown:
            self.error(f"unrecognized arguments: {' '.join(unknown)}")
        return options, []

    def error(self, message: str) -> NoReturn:
        suggestion = self._suggestion(message)
        if suggestion:
            without_choices = message.partition(" (choose from")[0]
            message = f'{without_choices}. Did you mean "{suggestion}"?'
        self.exit(2, f"error: {message} (see {self.prog} --help)\n")

    def _suggestion(self, message: str) -> str | None:
        """Return the valid word nearest to the one that an error message complains of, if any is near."""
        match = re.search(_MISTYPED_WORD, message)
        if match is None:
            return None
        mistyped = match[1]
        listed_choices = re.findall(r"[\w-]+", message.partition("choose from")[2])
        valid_words = listed_choices or re.findall(r"--\w[\w-]*", self.format_help())
        # The leading dashes would make any two flags look alike.
        word_by_stem = {word.lstrip("-"): word for word in valid_words if word != mistyped}
        nearest_stems = difflib.get_close_matches(mistyped.lstrip("-"), word_by_stem, n=1, cutoff=0.7)
        return word_by_stem[nearest_stems[0]] if nearest_stems else None


class _PrintVersion(argparse.Action):
    """The action of ``--version``. Unlike argparse's own, it looks the version up only when it is asked."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from importlib.metadata import version

        print(f"cfa-designer {version('cfa-designer')}")
        parser.exit()
