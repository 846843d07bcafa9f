"""The ``cfa`` command. Only the parser loads at first, so ``--help`` is instant."""

from collections.abc import Sequence

from cfa.name_clashes import naming_clashes
from designer.cli.parser import build_parser
from designer.cli.plain_text import write_plainly_if_needed
from designer.workers import ownership

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one ``cfa`` command, and return its exit status.

    Parameters
    ----------
    argv
        The words after ``cfa``. By default they are the process's own.

    Returns
    -------
    0 if all went well, 2 for bad input, 3 for a review that the camera fails, 130 after Ctrl-C, and else 1.
    """
    if argv is None:  # The process is then ours, and not a caller's, so it may be tuned and forked.
        ownership.take()
        write_plainly_if_needed()
    parser = build_parser()
    options = vars(parser.parse_args(argv))
    if options["command"] is None:
        parser.print_help()
        return 0
    try:
        # A user's own module with the name of one of these packages would hide it, which gets a clear error.
        with naming_clashes("objectives", "search", "tracking"):
            from designer.cli.dispatch import run

            return run(options)
    except KeyboardInterrupt:
        return 130
