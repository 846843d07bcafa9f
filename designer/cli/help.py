"""A command's ``--help``: an example, the flags that most people need, and then the rest by subject."""

import argparse
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self


class _UsualUse(NamedTuple):
    """The arguments of a command's example, and the flags that its help lists first."""

    example: str
    first_flags: str = ""


# The commands, in the order in which ``cfa --help`` lists them.
_USUAL = {
    "sweep": _UsualUse("camera --images photos", "--images --name --require --resume"),
    "design": _UsualUse(
        "--images photos --tile 4x2 --max-filters 4 --noise 4",
        "--images --tile --max-filters --noise --illuminant --dyes --electrons --full-well --require --name",
    ),
    "review": _UsualUse(
        "my-order --report review.html",
        "--against --report --images --require --lamps --demosaicker",
    ),
    "export": _UsualUse("my-order --out design", "--out --sensor-size --force"),
    "train": _UsualUse(
        "my-order --demosaicker adaptive --out camera", "--out --demosaicker --images --force"
    ),
    "compare": _UsualUse(
        "my-order bayer x-trans --report comparison.html", "--report --images --noise --demosaicker"
    ),
    "results": _UsualUse("--report report.html", "--report --list --csv"),
    "ui": _UsualUse("my-order"),
    "inspect": _UsualUse("photos"),
    "mosaic": _UsualUse(
        "camera photo.png --electrons 1000 --out raw.tiff", "--out --noise --electrons --illuminant"
    ),
    "demosaic": _UsualUse("camera raw.tiff --out result.png", "--out --demosaicker --illuminant"),
    "evaluate": _UsualUse("bayer x-trans --images photos --noise 4", "--images --noise --demosaicker"),
    "show": _UsualUse("x-trans"),
    "list": _UsualUse(""),
    "reproduce": _UsualUse("condat --images kodak", "--images --out"),
    "serve": _UsualUse("--data-root scenes", "--port --data-root"),
}
COMMANDS = tuple(_USUAL)

# How the usage line writes a positional argument, by its ``nargs``.
_POSITIONAL_FORMATS = {None: "{}", "?": "[{}]", "*": "[{} ...]", "+": "{} ..."}


class _Section(NamedTuple):
    """A heading in a command's help, with an optional sentence under it."""

    title: str
    description: str | None = None


_FIRST_SECTION = _Section("most people need")
_LAST_SECTION = _Section("other")


class _Argument(NamedTuple):
    """One flag or positional argument. ``keywords`` are those of argparse's ``add_argument``."""

    name: str
    section: _Section
    keywords: dict[str, Any]

    @property
    def is_flag(self) -> bool:
        return self.name.startswith("-")


@dataclass(frozen=True)
class ArgumentList:
    """A command's arguments, collected so that they can be added to argparse in the order of the help.

    Argparse cannot move a flag to another section once it is added. So this class has argparse's methods for
    adding arguments, but only records the calls, until ``add_to``.

    section: where the help lists the arguments that are added through this object.
    arguments: all of the command's. A group shares this list with the object that made it.
    """

    section: _Section = _LAST_SECTION
    arguments: list[_Argument] = field(default_factory=list)

    def add_argument(self, name: str, **keywords: Any) -> None:
        self.arguments.append(_Argument(name, self.section, keywords))

    def add_argument_group(self, title: str, description: str | None = None) -> Self:
        """Return an object that adds arguments to the same command, under a heading of their own."""
        return replace(self, section=_Section(title, description))

    def add_to(self, parser: argparse.ArgumentParser, command: str) -> None:
        """Give the named command's parser these arguments, an example and a short usage line."""
        usual = _USUAL[command]
        parser.description = f"{parser.description}\n\nexample: cfa {command} {usual.example}".rstrip()
        parser.formatter_class = argparse.RawDescriptionHelpFormatter

        groups = {
            section: parser.add_argument_group(section.title, section.description)
            for section in self._sections_in_order()
        }
        first_flags = usual.first_flags.split()
        for argument in self.arguments:
            if not argument.is_flag:
                parser.add_argument(argument.name, **argument.keywords)
            elif argument.name in first_flags:
                groups[_FIRST_SECTION].add_argument(argument.name, **argument.keywords)
            else:
                groups[argument.section].add_argument(argument.name, **argument.keywords)
        parser.usage = self._usage()

    def _sections_in_order(self) -> list[_Section]:
        sections = dict.fromkeys(argument.section for argument in self.arguments)
        subjects = [section for section in sections if section != _LAST_SECTION]
        return [_FIRST_SECTION, *subjects, _LAST_SECTION]

    def _usage(self) -> str:
        """Return a usage line that spells out only the positional arguments and the required flags."""
        positionals = []
        required_flags = []
        for argument in self.arguments:
            metavar = argument.keywords.get("metavar", argument.name.upper())
            if not argument.is_flag:
                positionals.append(_POSITIONAL_FORMATS[argument.keywords.get("nargs")].format(metavar))
            elif argument.keywords.get("required"):
                required_flags.append(f"{argument.name} {metavar}")
        return " ".join(["%(prog)s", *positionals, *required_flags, "[flags]"])
