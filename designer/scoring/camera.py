"""A finished camera."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cfa.patterns.pattern import Pattern
from designer.planning.stated import Stated
from designer.scoring.demosaickers.base import Fitted
from designer.scoring.demosaickers.linear import Linear


@dataclass(frozen=True, eq=False)
class Camera:
    """A pattern with its recipes, the condition that it was made for, and its demosaickers by kind.

    It needs none of the user's files but the scenes. A bare pattern has no condition and no demosaicker.
    ``source`` is what the user called it, and ``run_id`` its run, if it was read from the store.
    """

    pattern: Pattern
    source: str = ""
    made_for: Stated = field(default_factory=Stated, repr=False)
    demosaickers: Mapping[str, Fitted] = field(default_factory=dict, repr=False)
    run_id: str | None = field(default=None, repr=False)

    @property
    def lmmse(self) -> Linear:
        """A camera with any demosaicker has this one."""
        found = self.demosaickers["lmmse"]
        assert isinstance(found, Linear)
        return found
