"""Running a command, with its warnings on standard error and its errors as one line."""

import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cfa.errors import CfaWarning, InputError
from designer.cli import commands
from designer.cli.console import Options, fail
from tracking.errors import TrackingError


def run(options: Options) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with _plain_warnings():
            status: int = getattr(commands, f"run_{options.pop('command')}")(options) or 0
            sys.stdout.flush()
            return status
    except InputError as error:
        return fail(str(error), 2)
    except TrackingError as error:
        return fail(str(error), 1)
    except BrokenPipeError:  # As in: cfa results | head
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        is_users_path = isinstance(
            error, PermissionError | FileExistsError | IsADirectoryError | NotADirectoryError
        )
        path = error.filename2 or error.filename
        return fail(f"{path}: {error.strerror}." if path else str(error), 2 if is_users_path else 1)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    said: set[str] = set()

    def is_new(message: str) -> bool:
        was_said = message in said
        said.add(message)
        return not was_said

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if is_new(str(message)):
            print(f"warning: {message}", file=sys.stderr, flush=True)

    notes, logger = logging.StreamHandler(sys.stderr), logging.getLogger("cfa")
    notes.addFilter(lambda record: is_new(record.getMessage()))
    logger.addHandler(notes)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", CfaWarning)
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(notes)
