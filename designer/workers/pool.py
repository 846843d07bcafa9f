"""What every pool of workers offers."""

from typing import Any, Protocol

from designer.workers.work import Failure, Record, Work

Finished = tuple[str, Record | Failure]


class WorkerPool(Protocol):
    """Somewhere to run work."""

    @property
    def cores(self) -> int:
        """The cores that items may share out among their threads, or 0 if each has only its own."""

    def start(self, shared: Any) -> None:
        """Give each worker what all the work shares, once."""

    def has_room(self) -> bool: ...

    def submit(self, key: str, work: Work) -> None: ...

    def collect(self, timeout: float) -> Finished | None:
        """Return a finished item's key and result, or None if none finishes in time."""

    def close(self) -> None:
        """Stop now, abandoning what is under way."""
