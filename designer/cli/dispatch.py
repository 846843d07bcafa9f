"""Running a command, with its warnings on standard error and its errors as one line."""

import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from cfa.errors import CfaWarning, InputError
from designer.cli import commands, sweep_commands
from designer.cli.console import BAD_INPUT, FAILURE, SUCCESS, Options, fail
from tracking.errors import TrackingError

# Each command's function. It returns the exit status, or None for success.
_COMMAND_FUNCTIONS: dict[str, Callable[[Options], int | None]] = {
    "sweep": sweep_commands.run_sweep,
    "design": sweep_commands.run_design,
    "review": commands.run_review,
    "export": commands.run_export,
    "train": commands.run_train,
    "compare": commands.run_compare,
    "results": commands.run_results,
    "ui": commands.run_ui,
    "inspect": commands.run_inspect,
    "mosaic": commands.run_mosaic,
    "demosaic": commands.run_demosaic,
    "evaluate": commands.run_evaluate,
    "show": commands.run_show,
    "list": commands.run_list,
    "reproduce": commands.run_reproduce,
    "serve": commands.run_serve,
}

# These errors come of a path that the user gave, and so count as bad input.
_PATH_ERRORS = (PermissionError, FileExistsError, IsADirectoryError, NotADirectoryError)


def run(options: Options) -> int:
    """Run the command that ``options["command"]`` names with the other options, and return its status."""
    # A character such as γ must not stop the output on a terminal that cannot encode it.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # A request to terminate is handled as Ctrl-C is, so that a sweep stops cleanly.
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    run_command = _COMMAND_FUNCTIONS[options.pop("command")]
    try:
        with _warnings_as_plain_lines():
            status = run_command(options) or SUCCESS
            sys.stdout.flush()
            return status
    except InputError as error:
        return fail(str(error), BAD_INPUT)
    except TrackingError as error:
        return fail(str(error), FAILURE)
    except BrokenPipeError:
        # The reader has gone, as in "cfa results | head". Discard the rest, or Python's last flush fails too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILURE
    except OSError as error:
        path = error.filename2 or error.filename
        message = f"{path}: {error.strerror}." if path else str(error)
        return fail(message, BAD_INPUT if isinstance(error, _PATH_ERRORS) else FAILURE)


@contextmanager
def _warnings_as_plain_lines() -> Iterator[None]:
    """Print each distinct warning, and each message of the ``cfa`` logger, once and with no source line."""
    printed: set[str] = set()

    def is_first_time(message: str) -> bool:
        if message in printed:
            return False
        printed.add(message)
        return True

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if is_first_time(str(message)):
            print(f"warning: {message}", file=sys.stderr, flush=True)

    handler = logging.StreamHandler(sys.stderr)
    handler.addFilter(lambda record: is_first_time(record.getMessage()))
    logger = logging.getLogger("cfa")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", CfaWarning)
            warnings.showwarning = show_warning
            yield
    finally:
        logger.removeHandler(handler)
