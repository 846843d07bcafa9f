"""Whole commands, from start to exit, on a store that exists, with statistics cached but no scores."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measuring import Line, faster, memory, scaling
from cfa.scenes.cache import cache_folder


def cores(images: str) -> Iterator[Line]:
    """The command is pinned to its cores, so on one of them tracking has no other to run on."""
    allowed = sorted(os.sched_getaffinity(0))
    with _store(images) as store:
        sweep = ["design", "--images", images, "--restarts", "200", *store]
        rounds = [[_run([*sweep, "--jobs", str(n)], allowed[:n])[0] for n in (1, 2)] for _ in range(3)]
    one, two = np.median(rounds, axis=0)
    yield faster("A 200-restart sweep on two cores, against one", two, one, 1.6)


def size(images: str) -> Iterator[Line]:
    """Small tiles and no baselines, so that the bookkeeping is what is measured."""
    sweep = ["design", "--images", images, "--tile", "2x2", "--search", "gradient", "--margin", "3"]
    sweep += ["--baselines", "none", "--no-perceptual"]
    costs = []
    with _store(images) as store:
        for count in ("2000", "200"):
            costs.append([_run([*sweep, "--restarts", count, *store]), _run(["results", *store])])
    for work, large, small in zip(("A sweep of", "cfa results on"), *costs, strict=True):
        yield scaling(f"{work} 2,000 candidates, against 200", large[0], small[0])
        yield memory("  its peak memory", large[1], small[1], 1.25)


def light(images: str) -> Iterator[Line]:
    """A design of dye curves from photographs, beside the same command in RGB."""
    sensor = ["--electrons", "5000", "--read-noise", "2.5", "--exposure", "highlights"]
    photos = str(Path(images).with_name("photos")) if Path(images).with_name("photos").is_dir() else images
    with _store(photos, *sensor) as store:
        command = ["design", "--images", photos, *sensor, "--tile", "4x2", "--baselines", "bayer", *store]
        rgb, spectra = (_run([*command, *more])[0] for more in ([], ["--illuminant", "D65"]))
    yield scaling("A 4x2 design under an illuminant, against RGB", spectra, rgb, 3)


@contextmanager
def _store(images: str, *sensor: str) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        flags, least = (
            ["--tracking-uri", folder],
            ["--restarts", "1", "--baselines", "none", "--no-perceptual"],
        )
        _run(["design", "--images", images, *sensor, *least, *flags])
        yield flags


def _run(arguments: list[str], cores: list[int] | None = None) -> tuple[float, float]:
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
