"""The place of each task in a sweep, by which the journal and the store know its result."""

from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True, slots=True)
class Entry:
    """A task's place in a sweep. A baseline has no design. ``number`` counts the tasks of one search.

    ``fold`` counts from 1, and is 0 for the search on all the training scenes.
    """

    group: int
    design: int | None
    number: int
    name: str
    tracked: bool = True
    fold: int = 0

    @classmethod
    def of_key(cls, key: str, name: str) -> Self:
        """Return the entry of a run in the store."""
        group, design, number = key.split("/")
        return cls(int(group), None if design == "baseline" else int(design), int(number), name)

    @property
    def key(self) -> str:
        place = f"{self.group}/{'baseline' if self.design is None else self.design}/{self.number}"
        return f"fold {self.fold}/{place}" if self.fold else place
