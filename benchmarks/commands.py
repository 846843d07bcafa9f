"""Timing one whole command."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial

import psutil

from cfa.scenes.cache import cache_folder


def run(arguments: list[str], cores: list[int] | None = None) -> tuple[float, float]:
    """Return a command's seconds, and the peak resident megabytes of its coordinating process."""
    shutil.rmtree(cache_folder() / "scores", ignore_errors=True)
    start, peak = time.perf_counter(), 0
    pin = partial(os.sched_setaffinity, 0, cores) if cores else None
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(
            [sys.executable, "-m", "designer", *arguments],
            stdout=subprocess.DEVNULL,
            stderr=log,
            preexec_fn=pin,
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(log.read().decode())
    return time.perf_counter() - start, peak / 1e6
