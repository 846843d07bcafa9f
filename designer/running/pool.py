"""What every pool of workers offers."""

from collections.abc import Sequence
from typing import Protocol

from designer.planning.models import Models
from designer.running.work import Order, Outcome

WORKER_DIED = "its worker died each time that it was tried"


class Pool(Protocol):
    """Somewhere to run orders."""

    def start(self, models: Sequence[Models]) -> None:
        """Give the workers the statistics, once."""

    def has_room(self) -> bool: ...

    def submit(self, key: str, order: Order) -> None: ...

    def collect(self, timeout: float) -> tuple[str, Outcome] | None:
        """Return a finished order's key and outcome, or None if none finishes in time."""

    def close(self) -> None:
        """Stop now, abandoning what is under way."""
