"""Timing one whole command."""

import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from cfa.scenes.cache import cache_folder

_PACKAGES = ("cfa", "designer", "objectives", "search", "tracking")


def run(arguments: list[str], cores: list[int] | None = None) -> tuple[float, float]:
    """Return a command's seconds, and the peak resident megabytes of its coordinating process."""
    shutil.rmtree(cache_folder() / "scores", ignore_errors=True)
    return _watched(arguments, False, preexec_fn=partial(os.sched_setaffinity, 0, cores) if cores else None)


def run_whole(arguments: list[str], cache: Path, source: Path | None = None) -> tuple[float, float]:
    """The same with a cache of its own, counting its workers' memory too. ``source`` is another checkout."""
    return _watched(
        arguments,
        True,
        cwd=source,
        env=os.environ | {"CFA_CACHE_DIR": str(cache), "PYTHONPATH": str(source or Path.cwd())},
    )


def checkout(commit: str, folder: Path) -> Path:
    """Return a folder with the source of an earlier release, from this repository's history."""
    archive = subprocess.run(["git", "archive", commit], check=True, capture_output=True).stdout
    (folder / commit).mkdir()
    subprocess.run(["tar", "-x", "-C", folder / commit], input=archive, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-qq", folder / commit, *_PACKAGES], check=True)
    return folder / commit


def _watched(arguments: list[str], with_workers: bool, **options: Any) -> tuple[float, float]:
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(
            [sys.executable, "-m", "designer", *arguments],
            stdout=subprocess.DEVNULL,
            stderr=log,
            **options,
        )
        workers, samples = [], itertools.count()
        while process.poll() is None:
            with suppress(psutil.Error):
                if with_workers and next(samples) % 10 == 0:  # Each search takes 3 ms from the command.
                    workers = process.children(recursive=True)
                workers = [each for each in workers if each.is_running()]
                peak = max(peak, sum(each.memory_info().rss for each in (process, *workers)))
            time.sleep(0.05)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(log.read().decode())
    return time.perf_counter() - start, peak / 1e6
