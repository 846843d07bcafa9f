"""Whole commands, from start to exit, on a store that exists, with statistics cached but no scores."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.commands import run
from benchmarks.measuring import Line, duration, faster, memory, scaling


def cores(images: str) -> Iterator[Line]:
    """The command is pinned to its cores, so on one of them tracking has no other to run on."""
    allowed = sorted(os.sched_getaffinity(0))
    with _store(images) as store:
        sweep = ["design", "--images", images, "--restarts", "200", *store]
        rounds = [[run([*sweep, "--jobs", str(n)], allowed[:n])[0] for n in (1, 2)] for _ in range(3)]
    one, two = np.median(rounds, axis=0)
    yield faster("A 200-restart sweep on two cores, against one", two, one)


def size(images: str) -> Iterator[Line]:
    """Small tiles and no baselines, so that the bookkeeping is what is measured."""
    sweep = ["design", "--images", images, "--tile", "2x2", "--search", "gradient", "--margin", "3"]
    sweep += ["--baselines", "none", "--no-perceptual"]
    costs = []
    with _store(images) as store:
        for count in ("2000", "200"):
            costs.append([run([*sweep, "--restarts", count, *store]), run(["results", *store])])
    for work, large, small in zip(("A sweep of", "cfa results on"), *costs, strict=True):
        yield scaling(f"{work} 2,000 candidates, against 200", large[0], small[0])
        yield memory("  its peak memory", large[1], small[1])


def runners_up(images: str) -> Iterator[Line]:
    """The quick start, beside the same with only each design's best scored. It counts processor time."""
    cpu_seconds = []
    with _store(images) as store:
        for top in ("5", "1"):
            before = _cpu_seconds_of_children()
            run(["sweep", "quick-start", "--top", top, *store])
            cpu_seconds.append(_cpu_seconds_of_children() - before)
    five, one = cpu_seconds
    work = "The quick start with five candidates scored, against one"
    yield Line(work, duration(five), duration(one), f"{five / one:.2f}× the processor time")


def _cpu_seconds_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system


def light(images: str) -> Iterator[Line]:
    """A design of dye curves from photographs, beside the same command in RGB."""
    sensor = ["--electrons", "5000", "--read-noise", "2.5", "--exposure", "highlights"]
    photos = str(Path(images).with_name("photos")) if Path(images).with_name("photos").is_dir() else images
    with _store(photos, *sensor) as store:
        command = ["design", "--images", photos, *sensor, "--tile", "4x2", "--baselines", "bayer", *store]
        rgb, spectra = (run([*command, *more])[0] for more in ([], ["--illuminant", "D65"]))
    yield scaling("A 4x2 design under an illuminant, against RGB", spectra, rgb)


@contextmanager
def _store(images: str, *sensor: str) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        flags, least = (
            ["--tracking-uri", folder],
            ["--restarts", "1", "--baselines", "none", "--no-perceptual"],
        )
        run(["design", "--images", images, *sensor, *least, *flags])
        yield flags
