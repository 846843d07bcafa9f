"""What a search is.

A search is pure: objective, settings and seed in, candidates out. It does not run its own work. Its plan
yields rounds of independent tasks and is sent their results, so the caller decides where tasks run, and
resumes a search by replaying the results that it has kept.
"""

from abc import abstractmethod
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace

from cfa.demosaicking.error_model import ErrorModel
from cfa.errors import InputError
from cfa.patterns.tiles import Array
from objectives.base import Details, Objective
from objectives.limits import Limits, Requirements
from objectives.settings import Settings
from objectives.spaces import Space
from objectives.tiled import TiledObjective

MAX_CANDIDATES = 100_000

# At this margin an evaluation costs a tenth of one at margin 8, and the minima are in the same places.
DRAFT_MARGIN = 3

# A tile that misses a limit ranks behind those that meet them, and then mostly by how far it misses.
_PENALTY = 100


@dataclass(frozen=True)
class Problem:
    """An objective with its allowed patterns, under one condition."""

    objective: Objective
    space: Space | None
    model: ErrorModel
    requirements: Requirements | None = None

    @property
    def limits(self) -> Limits | None:
        most = self.objective.max_snr10 if isinstance(self.objective, TiledObjective) else None
        if isinstance(most, str):
            raise InputError(f'max_snr10 "{most}" is known only in a sweep. Give a number of electrons.')
        required = self.requirements if self.requirements and self.requirements.limits else None
        return Limits(most, required) if most or required else None

    def loss(self, tile: Array) -> float:
        """Return the objective's loss, raised steeply where the tile misses a limit."""
        loss = self.objective.loss(tile, self.model)
        excess = float(limits.excess(tile, self.model).values.max()) if (limits := self.limits) else 0
        return loss + abs(loss) * (_PENALTY + _PENALTY * excess) if excess > 0 else loss

    def unlimited(self) -> "Problem":
        if self.limits is None:
            return self
        freed = self.objective.model_copy(update={"max_snr10": None} if self.limits.max_snr10 else {})
        return replace(self, objective=freed, requirements=None)

    def draft(self) -> "Problem":
        """Return a cheaper version of this problem, for finding the right valley."""
        return replace(self, model=self.model.with_margin(min(self.model.margin, DRAFT_MARGIN)))


@dataclass(frozen=True, eq=False)
class Candidate:
    """One result: its tile, its loss, and the loss after each step on the way.

    ``details`` are logged as parameters. ``table`` lists further patterns, with their losses.
    """

    tile: Array
    loss: float
    history: tuple[float, ...] = ()
    details: Details = field(default_factory=dict)
    table: tuple[tuple[str, float], ...] = ()


@dataclass(frozen=True)
class Task:
    """Work for one worker. ``name`` goes into the run's name; an untracked result only informs the search."""

    name: str
    run: Callable[[Problem], Candidate]
    tracked: bool = True


# Each round is answered with its results in order, and None for a task that failed.
Plan = Generator[list[Task], list[Candidate | None], None]


class Search(Settings):
    """A driver. The fields of a subclass are its settings in a spec."""

    @abstractmethod
    def suits(self, objective: Objective, space: Space | None) -> bool:
        """Return whether the objective has the capability that this search needs."""

    @abstractmethod
    def size(self, objective: Objective, space: Space | None) -> int:
        """Return the number of candidates to expect."""

    @abstractmethod
    def plan(self, objective: Objective, space: Space | None, seed: int) -> Plan:
        """Yield rounds of tasks. They must follow from the arguments and the results alone."""


def solve(search: Search, problem: Problem, seed: int = 0) -> list[Candidate]:
    """Run a search in this process, and return its tracked candidates."""
    plan = search.plan(problem.objective, problem.space, seed)
    found: list[Candidate] = []
    with suppress(StopIteration):
        tasks = next(plan)
        while True:
            results = [task.run(problem) for task in tasks]
            found += [result for task, result in zip(tasks, results, strict=True) if task.tracked]
            tasks = plan.send([*results])
    return found


def best_of(results: Iterable[Candidate | None]) -> Candidate | None:
    return min((result for result in results if result), key=lambda result: result.loss, default=None)


def scored(tile: Array, details: Details, problem: Problem) -> Candidate:
    """Return a tile as a candidate, unchanged."""
    return Candidate(tile, problem.loss(tile), details=details)
