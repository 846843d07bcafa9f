"""What a command prints: its result, its failure, its progress, and commands for the user to paste."""

import json
import os
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from designer.progress import Progress
from tracking.passwords import masked

# A command's arguments, by their names in Python. A flag that was not typed is absent.
Options = dict[str, Any]

# The exit statuses.
SUCCESS = 0
FAILURE = 1
BAD_INPUT = 2
REVIEW_FAILED = 3
INTERRUPTED = 130

# A log reports a stage of at least this many steps at each quarter, and a shorter one only at its end.
_LONG_STAGE = 40


def print_result(result: str | dict[str, Any]) -> None:
    """Print text as it is, or a dictionary as one line of JSON."""
    print(result if isinstance(result, str) else json.dumps(result))


def fail(message: str, status: int) -> int:
    """Print an error as one line on standard error, and return ``status`` for the command to exit with."""
    print(f"error: {' '.join(message.splitlines())}", file=sys.stderr)
    return status


def command_line(options: Options, *words: str) -> str:
    """Return a ``cfa`` command of these words, for the user to paste.

    It names the store in the present command's ``options``, and if it resumes a sweep, the cluster too.
    Passwords are masked.
    """
    inherited_keys = ["tracking_uri"]
    if "--resume" in words:
        inherited_keys.append("scheduler")
    flags = []
    for key in inherited_keys:
        if key in options:
            flags += [f"--{key.replace('_', '-')}", masked(options[key])]
    return shlex.join([_program_name(), *words, *flags])


def _program_name() -> str:
    """Return ``cfa``, or the script's path if it was started from outside the ``PATH``."""
    is_outside_path = Path(sys.argv[0]).name == "cfa" and not shutil.which("cfa")
    return os.path.relpath(sys.argv[0]) if is_outside_path else "cfa"


def progress_display() -> AbstractContextManager[Progress]:
    """Return a context that gives a progress callback. It draws bars on a terminal, and else logs lines."""
    if sys.stderr.isatty():
        return _progress_bars()
    return nullcontext(_progress_logger())


def _progress_logger() -> Progress:
    milestones_logged: dict[str, int] = {}

    def log(stage: str, done: int, total: int) -> None:
        milestones = 4 * done // total if total >= _LONG_STAGE else int(done == total)
        if milestones > milestones_logged.get(stage, 0):
            milestones_logged[stage] = milestones
            print(f"{stage}: {done}/{total}", file=sys.stderr, flush=True)

    return log


@contextmanager
def _progress_bars() -> Iterator[Progress]:
    from rich import console, progress

    columns = (
        "{task.description:<11}",
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
    )
    bars = progress.Progress(*columns, console=console.Console(stderr=True), redirect_stdout=False)
    bar_by_stage: dict[str, progress.TaskID] = {}

    def draw(stage: str, done: int, total: int) -> None:
        # The bars start no sooner than this, since their thread would keep the workers from being forked.
        bars.start()
        if stage not in bar_by_stage:
            bar_by_stage[stage] = bars.add_task(stage)
        bars.update(bar_by_stage[stage], completed=done, total=total)

    try:
        yield draw
    finally:
        if bar_by_stage:
            bars.stop()
