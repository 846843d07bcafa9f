"""What a command says besides its result: progress, failures, and commands to paste."""

import os
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from designer.progress import Progress
from tracking.passwords import masked

Options = dict[str, Any]


def fail(message: str, status: int) -> int:
    print(f"error: {' '.join(message.splitlines())}", file=sys.stderr)
    return status


def command_line(options: Options, *words: str) -> str:
    """Return a command that the user can paste, on the same store and cluster."""
    program = (
        "cfa" if shutil.which("cfa") or Path(sys.argv[0]).name != "cfa" else os.path.relpath(sys.argv[0])
    )
    kept = ("tracking_uri", "scheduler") if "--resume" in words else ("tracking_uri",)
    flags = [
        word
        for key in kept
        if key in options
        for word in (f"--{key.replace('_', '-')}", masked(options[key]))
    ]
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
    bars = progress.Progress(*columns, console=console.Console(stderr=True), redirect_stdout=False)
    tasks: dict[str, progress.TaskID] = {}

    def draw(stage: str, done: int, total: int) -> None:
        bars.start()  # Not before: its thread would keep the workers from being forked.
        if stage not in tasks:
            tasks[stage] = bars.add_task(stage)
        bars.update(tasks[stage], completed=done, total=total)

    try:
        yield draw
    finally:
        if tasks:
            bars.stop()
