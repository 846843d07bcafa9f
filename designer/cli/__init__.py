"""The ``cfa`` command. Only the parser loads at first, so ``--help`` is instant."""

import atexit
import gc
from collections.abc import Sequence

from cfa.name_clashes import naming_clashes
from designer.cli.parser import build_parser

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 if all went well, 2 for bad input, 130 after Ctrl-C, and otherwise 1."""
    if argv is None:
        # The process is ours. Searching the libraries for garbage, above all at exit, costs a second.
        gc.set_threshold(20_000)
        atexit.register(gc.freeze)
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
