"""What every pool of workers offers."""

from typing import Any, Protocol

from designer.workers.work import Failure, Record, Work

Finished = tuple[str, Record | Failure]


class Pool(Protocol):
    """Somewhere to run work."""

    def start(self, shared: Any) -> None:
        """Give each worker what all the work shares, once."""

    def has_room(self) -> bool: ...

    def submit(self, key: str, work: Work) -> None: ...

    def collect(self, timeout: float) -> Finished | None:
        """Return a finished item's key and result, or None if none finishes in time."""

    def close(self) -> None:
        """Stop now, abandoning what is under way."""
