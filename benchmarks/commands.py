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


def run(arguments: list[str], cores: list[int] | None = None) -> tuple[float, float]:
    """Return a command's seconds, and the peak resident megabytes of its coordinating process."""
    shutil.rmtree(cache_folder() / "scores", ignore_errors=True)
    return _watched(arguments, False, preexec_fn=partial(os.sched_setaffinity, 0, cores) if cores else None)


def run_whole(arguments: list[str], cache: Path, cwd: Path | None = None) -> tuple[float, float]:
    """The same with a cache of its own, counting its workers' memory too."""
    return _watched(arguments, True, cwd=cwd, env=os.environ | {"CFA_CACHE_DIR": str(cache)})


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
