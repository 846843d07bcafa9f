"""What a worker is given: an item that runs itself."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import threadpoolctl

from cfa.errors import first_line

# A result is plain data, as JSON holds it, so that it can cross any wire and go into the journal.
Record = dict[str, Any]


class Work(Protocol):
    """Something to do on any worker. It is pickled, so it holds no open file and no store."""

    def run(self, shared: Any) -> Record:
        """Return the result. ``shared`` is what the pool gave to each worker once."""


@dataclass(frozen=True)
class Failure:
    """Why an item has no result."""

    reason: str


WORKER_DIED = Failure("its worker died each time that it was tried")


def carry_out(work: Work, shared: Any) -> Record | Failure:
    """Never raises: a failure costs this item only."""
    _use_one_thread()
    try:
        return work.run(shared)
    except Exception as error:
        return Failure(f"{type(error).__name__}: {first_line(error)}"[:1000])


@cache
def _use_one_thread() -> None:
    """Threaded BLAS is slower on matrices this small, and its rounding depends on the thread count."""
    threadpoolctl.threadpool_limits(1)
