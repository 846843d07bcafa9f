"""Timing, peak memory, and a line of the table."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Line:
    """Work beside its baseline."""

    work: str
    ours: str
    baseline: str
    outcome: str


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """Return the median time of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def peak_megabytes(work: Callable[[], object]) -> float:
    """Return the most that Python and NumPy hold at once, in a run of its own: tracing slows it."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def faster(work: str, ours: float, baseline: float) -> Line:
    ratio = baseline / ours
    return Line(work, duration(ours), duration(baseline), f"{ratio:.{1 if ratio > 5 else 2}f}× faster")


def scaling(work: str, large: float, small: float) -> Line:
    """Compare more work with its baseline."""
    return Line(work, duration(large), duration(small), f"{large / small:.1f}× the time")


def memory(work: str, ours: float, baseline: float) -> Line:
    return Line(work, f"{ours:.0f} MB", f"{baseline:.0f} MB", f"{ours / baseline:.2f}×")


def duration(time: float) -> str:
    return f"{1000 * time:.1f} ms" if time < 1 else f"{time:.1f} s"
