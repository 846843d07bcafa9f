"""What every pool of workers offers."""

from typing import Any, Protocol

from designer.workers.work import Failure, Record, Work

# An item's key, and its result or why it has none.
Finished = tuple[str, Record | Failure]


class WorkerPool(Protocol):
    """Workers that run items of work, on this machine or on a cluster.

    Call ``start`` once. Then ``submit`` while it ``has_room``, ``collect`` their results, and ``close``.
    """

    @property
    def cores(self) -> int:
        """The cores that items may share out among their threads, or 0 if each has only its own."""

    def start(self, shared: Any) -> None:
        """Give each worker what all the work shares, once."""

    def has_room(self) -> bool:
        """Return whether to submit another item now, and not first collect a result."""

    def submit(self, key: str, work: Work) -> None:
        """Queue an item without waiting for it. Its result is collected under ``key``."""

    def collect(self, timeout: float) -> Finished | None:
        """Return a finished item's key and result, or None if none finishes in time."""

    def close(self) -> None:
        """Stop now, abandoning what is under way."""
