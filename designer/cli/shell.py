"""What surrounds every command: progress and warnings on standard error, and errors as one line."""

import io
import os
import shlex
import shutil
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cfa.errors import CfaWarning, InputError
from designer.progress import Progress
from tracking.location import TrackingError

Options = dict[str, Any]


def run(options: Options) -> int:
    from designer.cli import commands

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


def fail(message: str, status: int) -> int:
    print(f"error: {' '.join(message.splitlines())}", file=sys.stderr)
    return status


def command_line(options: Options, *words: str) -> str:
    """Return a command that the user can paste, on the same store and cluster."""
    program = (
        "cfa" if shutil.which("cfa") or Path(sys.argv[0]).name != "cfa" else os.path.relpath(sys.argv[0])
    )
    kept = ("tracking_uri", "scheduler") if "--resume" in words else ("tracking_uri",)
    flags = [word for key in kept if key in options for word in (f"--{key.replace('_', '-')}", options[key])]
    return shlex.join([program, *words, *flags])


@contextmanager
def progress_display() -> Iterator[Progress]:
    """Yield a reporter that draws bars on a terminal, and in a log writes each quarter of a stage."""
    if not sys.stderr.isatty():
        quarters: dict[str, int] = {}

        def log(stage: str, done: int, total: int) -> None:
            quarter = 4 * done // max(total, 1) if total >= 40 else int(done == total)
            if quarter > quarters.get(stage, 0):
                quarters[stage] = quarter
                print(f"{stage}: {done}/{total}", file=sys.stderr, flush=True)

        yield log
        return
    from rich import console, progress

    columns = (
        "{task.description:<11}",
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=console.Console(stderr=True), redirect_stdout=False) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def draw(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield draw


@contextmanager
def _plain_warnings() -> Iterator[None]:
    said: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            print(f"warning: {message}", file=sys.stderr, flush=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", CfaWarning)
        warnings.showwarning = show
        yield
