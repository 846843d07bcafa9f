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

# What a descent returns: its last tile, rows × columns × channels, and its losses on the way.
TileAndHistory = tuple[Array, list[float]]


@dataclass(frozen=True)
class Problem:
    """An objective with its allowed patterns, under one condition. Every task is given one.

    Attributes
    ----------
    objective
        What makes a pattern good.
    space
        The allowed patterns, or None if the objective builds its own from parameters.
    model
        The error model of the training scenes and the sensor.
    requirements
        The condition's limits on figures such as colour error, if it has any.

    Examples
    --------
    >>> import numpy as np
    >>> from cfa import Pattern
    >>> from cfa.scenes.statistics import Statistics
    >>> from objectives.lmmse import Lmmse
    >>> scene = np.random.default_rng(0).uniform(0, 255, (32, 32, 3))
    >>> model = ErrorModel(Statistics.of_image(scene, radius=6), margin=1)
    >>> objective = Lmmse(tile="2x2")
    >>> problem = Problem(objective, objective.space(("R", "G", "B")), model)
    >>> bayer = Pattern.from_letters("RG/GB").tile
    >>> problem.loss(bayer) == model.loss(bayer)
    True
    """

    objective: Objective
    space: Space | None
    model: ErrorModel
    requirements: Requirements | None = None

    @property
    def limits(self) -> Limits | None:
        """The objective's ``max_snr10`` and the condition's limits together, or None if there are none.

        Raises
        ------
        InputError
            If ``max_snr10`` is still "bayer", which only a sweep turns into a number.
        """
        max_snr10 = self.objective.max_snr10 if isinstance(self.objective, TiledObjective) else None
        if isinstance(max_snr10, str):
            raise InputError(f'max_snr10 "{max_snr10}" is known only in a sweep. Give a number of electrons.')
        if self.requirements and self.requirements.limits:
            return Limits(max_snr10, self.requirements)
        return Limits(max_snr10) if max_snr10 else None

    def loss(self, tile: Array) -> float:
        """Return the objective's loss, raised steeply where the tile misses a limit.

        Parameters
        ----------
        tile
            Rows × columns × channels.

        Returns
        -------
        The objective's loss, plus 100 |loss| (1 + excess) if the largest excess, log(figure / limit), is
        above 0.
        """
        loss = self.objective.loss(tile, self.model)
        limits = self.limits
        if limits is None:
            return loss
        excess = float(limits.excess(tile, self.model).values.max())
        if excess > 0:
            return loss + abs(loss) * (_PENALTY + _PENALTY * excess)
        return loss

    def unlimited(self) -> "Problem":
        """Return this problem without ``max_snr10`` and the requirements. Its space stays the same."""
        limits = self.limits
        if limits is None:
            return self
        changes = {"max_snr10": None} if limits.max_snr10 else {}
        return replace(self, objective=self.objective.model_copy(update=changes), requirements=None)

    def draft(self, margin: int = DRAFT_MARGIN) -> "Problem":
        """Return a cheaper version of this problem, for finding the right valley.

        Its demosaicker looks at most ``margin`` pixels beyond the tile.
        """
        return replace(self, model=self.model.with_margin(min(self.model.margin, margin)))


@dataclass(frozen=True, eq=False)
class Candidate:
    """One result of a search: a tile and its loss.

    Attributes
    ----------
    tile
        Rows × columns × channels, in the terms of the problem's space.
    loss
        The tile's :meth:`Problem.loss`.
    history
        The loss after each step on the way.
    details
        Facts about the result, by name, which are logged as its run's parameters.
    table
        Further patterns that were scored, each as its spelling and its loss.

    Examples
    --------
    >>> import numpy as np
    >>> candidate = Candidate(np.ones((2, 2, 3)), loss=4.0, history=(9.0, 4.0), details={"start": "clear"})
    >>> candidate.history[0] - candidate.loss
    5.0
    """

    tile: Array
    loss: float
    history: tuple[float, ...] = ()
    details: Details = field(default_factory=dict)
    table: tuple[tuple[str, float], ...] = ()


# The work of a task.
TaskFunction = Callable[[Problem], Candidate]


@dataclass(frozen=True)
class Task:
    """One piece of a search's work, which any worker can run.

    Attributes
    ----------
    name
        A short label, which goes into the run's name.
    run
        The work: a function from the :class:`Problem` to a :class:`Candidate`. It is pickled for a worker.
    tracked
        Whether the result is one of the search's candidates. An untracked result only informs the search.

    Examples
    --------
    >>> import numpy as np
    >>> def score_grey(problem):
    ...     tile = np.full((2, 2, 3), 0.5)
    ...     return Candidate(tile, problem.loss(tile))
    >>> task = Task("grey", score_grey)
    >>> task.name, task.tracked
    ('grey', True)
    """

    name: str
    run: TaskFunction
    tracked: bool = True


# A generator of rounds of tasks. It is sent each round's results in order, with None for a task that failed.
Plan = Generator[list[Task], list[Candidate | None], None]


class Search(Settings):
    """A driver that proposes candidates for an objective. A subclass's fields are its settings in a spec.

    A subclass writes :meth:`suits`, :meth:`size` and :meth:`plan`. It is then parallel, repeatable and
    resumable with no code of its own.

    Parameters
    ----------
    **settings
        A value for any of the subclass's pydantic fields.

    Raises
    ------
    pydantic.ValidationError
        If a setting is unknown or out of range. :meth:`parse` raises a one-line ``InputError`` instead.

    Examples
    --------
    >>> from functools import partial
    >>> import numpy as np
    >>> from objectives.lmmse import Lmmse
    >>> def score_random_tile(seed, problem):
    ...     tile = problem.space.sample(np.random.default_rng(seed))
    ...     return Candidate(tile, problem.loss(tile))
    >>> class RandomTiles(Search):
    ...     count: int = 10
    ...     def suits(self, objective, space):
    ...         return space is not None
    ...     def size(self, objective, space):
    ...         return self.count
    ...     def plan(self, objective, space, seed):
    ...         yield [Task(f"tile {n}", partial(score_random_tile, [seed, n])) for n in range(self.count)]
    >>> plan = RandomTiles(count=2).plan(Lmmse(), Lmmse().space(("R", "G", "B")), seed=0)
    >>> [task.name for task in next(plan)]
    ['tile 0', 'tile 1']
    """

    @abstractmethod
    def suits(self, objective: Objective, space: Space | None) -> bool:
        """Return whether this search can work on an objective. If not, the pair is refused before any work.

        Parameters
        ----------
        objective
            The objective, which may lack a capability that the search needs, such as a gradient.
        space
            Its allowed patterns, or None if it has no space.
        """

    @abstractmethod
    def size(self, objective: Objective, space: Space | None) -> int:
        """Return the number of candidates to expect, which is the number of tracked tasks.

        Parameters
        ----------
        objective, space
            An objective and its allowed patterns, which :meth:`suits` has accepted.
        """

    @abstractmethod
    def plan(self, objective: Objective, space: Space | None, seed: int) -> Plan:
        """Yield rounds of tasks. They must follow from the arguments and the earlier results alone.

        Parameters
        ----------
        objective, space
            An objective and its allowed patterns, which :meth:`suits` has accepted.
        seed
            The source of every random choice.

        Yields
        ------
        A list of tasks that may run at the same time. The ``yield`` gives back their results in order, with
        None for a task that failed.
        """


def solve(search: Search, problem: Problem, seed: int = 0) -> list[Candidate]:
    """Run a search in this process, with no workers and no tracking.

    Parameters
    ----------
    search
        A search that suits the problem's objective and space.
    problem
        What to minimise.
    seed
        The source of every random choice. The same seed gives the same candidates.

    Returns
    -------
    The results of the tracked tasks, in the order of the plan.

    Raises
    ------
    Exception
        Whatever a task raises. Unlike a sweep, it does not go on after a failed task.

    Examples
    --------
    >>> import numpy as np
    >>> from cfa.scenes.statistics import Statistics
    >>> from objectives.lmmse import Lmmse
    >>> from search.single_start import Gradient
    >>> scene = np.random.default_rng(0).uniform(0, 255, (32, 32, 3))
    >>> model = ErrorModel(Statistics.of_image(scene, radius=6), margin=1)
    >>> objective = Lmmse(tile="2x2")
    >>> problem = Problem(objective, objective.space(("R", "G", "B")), model)
    >>> (candidate,) = solve(Gradient(iterations=5), problem)
    >>> candidate.loss < candidate.history[0]
    True
    """
    plan = search.plan(problem.objective, problem.space, seed)
    candidates: list[Candidate] = []
    with suppress(StopIteration):
        tasks = next(plan)
        while True:
            results = [task.run(problem) for task in tasks]
            candidates += [result for task, result in zip(tasks, results, strict=True) if task.tracked]
            tasks = plan.send(list(results))
    return candidates


def best_of(results: Iterable[Candidate | None]) -> Candidate | None:
    """Return the first result with the lowest loss, or None if no task gave a result."""
    candidates = [result for result in results if result is not None]
    return min(candidates, key=lambda candidate: candidate.loss, default=None)


def score_tile(tile: Array, details: Details, problem: Problem) -> Candidate:
    """Return a tile as a candidate, with its loss. The problem comes last, so ``partial`` makes a task."""
    return Candidate(tile, problem.loss(tile), details=details)
