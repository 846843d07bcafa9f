"""The place of each task in a sweep, by which the journal and the store know its result."""

from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True, slots=True)
class Entry:
    """A task's place in a sweep.

    Attributes
    ----------
    group
        The index of its condition among the plan's groups.
    design
        The index of its design in that group, or None for a baseline.
    number
        Its index among that design's tasks, or among the group's baselines.
    name
        The name of its run.
    tracked
        Whether its result is a candidate, and not only a step on a search's way to one.
    fold
        Its fold of cross-validation, from 1. It is 0 for the search on all the training scenes.
    """

    group: int
    design: int | None
    number: int
    name: str
    tracked: bool = True
    fold: int = 0

    @classmethod
    def of_key(cls, key: str, name: str) -> Self:
        """Return the entry of a run in the store, from its :attr:`key`. Such runs are never in a fold."""
        group, design, number = key.split("/")
        design_index = None if design == "baseline" else int(design)
        return cls(int(group), design_index, int(number), name)

    @property
    def key(self) -> str:
        """The place as a text that is unique in the sweep, such as ``0/baseline/2`` or ``fold 3/0/1/7``."""
        design = "baseline" if self.design is None else self.design
        place = f"{self.group}/{design}/{self.number}"
        return f"fold {self.fold}/{place}" if self.fold else place
