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
    """Something large that comes from this machine's files, such as a scene."""

    def read(self) -> Any:
        """Load the content. It must give its size as ``nbytes``, as an array does."""


# How an item gets an input's content: from the file, or from the copy that its worker was sent.
Read = Callable[[Input], Any]


class Work(Protocol):
    """Something to do on any worker. It is pickled, so it holds no open file and no store."""

    @property
    def inputs(self) -> Sequence[Input]:
        """What it will ask ``read`` for. A worker that lacks this machine's files is sent them."""

    def run(self, shared: Any, read: Read) -> Record:
        """Return the result. ``shared`` is what the pool gave to each worker once."""


def read_here(source: Input) -> Any:
    """Load an input from this machine's own files."""
    return source.read()


@dataclass(frozen=True)
class Failure:
    """Why an item has no result."""

    reason: str


_LONGEST_REASON = 1000
WORKER_DIED = Failure("its worker died each time that it was tried")


def carry_out(work: Work, shared: Any, read: Read = read_here) -> Record | Failure:
    """Run an item on one thread. An exception is returned as a ``Failure``, so it costs this item only."""
    _use_one_thread()
    try:
        return work.run(shared, read)
    except Exception as error:
        reason = f"{type(error).__name__}: {first_line(error)}"
        return Failure(reason[:_LONGEST_REASON])


@cache
def _use_one_thread() -> None:
    """Limit BLAS to one thread, once in each process.

    Threaded BLAS is slower on matrices this small, and its rounding depends on the thread count.
    """
    threadpoolctl.threadpool_limits(1)
