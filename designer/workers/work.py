"""What a worker is given: an item that runs itself."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import threadpoolctl

from cfa.errors import first_line

# A result is plain data, as JSON holds it, so that it can cross any wire and go into the journal.
Record = dict[str, Any]


class Input(Hashable, Protocol):
    """Something large that comes from this machine's files, such as a scene. It reads as ``nbytes``."""

    def read(self) -> Any: ...


Read = Callable[[Input], Any]


class Work(Protocol):
    """Something to do on any worker. It is pickled, so it holds no open file and no store."""

    @property
    def inputs(self) -> Sequence[Input]:
        """What it will ask ``read`` for. A worker that lacks this machine's files is sent them."""

    def run(self, shared: Any, read: Read) -> Record:
        """Return the result. ``shared`` is what the pool gave to each worker once."""


def read_here(source: Input) -> Any:
    return source.read()


@dataclass(frozen=True)
class Failure:
    """Why an item has no result."""

    reason: str


WORKER_DIED = Failure("its worker died each time that it was tried")


def carry_out(work: Work, shared: Any, read: Read = read_here) -> Record | Failure:
    """Never raises: a failure costs this item only."""
    _use_one_thread()
    try:
        return work.run(shared, read)
    except Exception as error:
        return Failure(f"{type(error).__name__}: {first_line(error)}"[:1000])


@cache
def _use_one_thread() -> None:
    """Threaded BLAS is slower on matrices this small, and its rounding depends on the thread count."""
    threadpoolctl.threadpool_limits(1)
