"""How long jobs report their progress, and how many cores they use."""

from collections.abc import Callable

import joblib

from cfa.errors import InputError

# Called with a stage's name, the steps done and the steps in all.
Progress = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """Ignore a report of progress. It is the default ``Progress``."""


def job_count(jobs: int | None) -> int:
    """Return the number of workers: every core for None or -1, and never more than twice the cores."""
    cores = int(joblib.cpu_count())
    if jobs is None or jobs == -1:
        return cores
    if jobs < 1:
        raise InputError(f"jobs must be at least 1, or -1 for every core, not {jobs}.")
    return min(jobs, 2 * cores)
