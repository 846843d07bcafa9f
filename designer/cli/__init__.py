"""The ``cfa`` command. Only the parser loads at first, so ``--help`` is instant."""

from collections.abc import Sequence

from cfa.name_clashes import naming_clashes
from designer.cli.parser import build_parser
from designer.workers import ownership

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 if all went well, 2 for bad input, 130 after Ctrl-C, and otherwise 1."""
    if argv is None:
        ownership.take()
    parser = build_parser()
    options = vars(parser.parse_args(argv))
    if options["command"] is None:
        parser.print_help()
        return 0
    try:
        with naming_clashes("objectives", "search", "tracking"):
            from designer.cli.dispatch import run

            return run(options)
    except KeyboardInterrupt:
        return 130
