"""A sweep's runs, and who leads under one condition."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from cfa.camera.target import SRGB, SRGB_AND_NIR
from cfa.errors import InputError
from cfa.formats.pattern_file import parse_pattern
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, RGB_NIR, Channels
from cfa.scores.checks import MAX_SNR10, max_snr10_check
from cfa.scores.figures import RATIO
from cfa.scores.metrics import cpsnr
from designer.judging.origin import RemembersOrigin, store_of
from designer.planning.conditions.protocol import ScoreProtocol
from designer.planning.pattern_lookup import find_pattern
from designer.planning.sweeps.baselines import BEST_DYES_NAMES
from designer.scoring.comparison import Margin, NetworkCheck, pareto_front
from objectives.palettes import AS_GIVEN
from search.free import FREE
from tracking.records import Role

NEAR_DB = 0.05
# A gap that rounds to 0.00 dB is a tie.
TIE_DB = 0.005
_FEW_BASELINES = 3


def miss_of(metrics: Mapping[str, float]) -> float:
    """Return the share by which a pattern passes the limit that it misses most, or 0 if it misses none."""
    ratio = metrics.get(RATIO, 0.0)
    if (mean_snr10 := max_snr10_check(metrics)) and mean_snr10.is_missed:
        ratio = max(ratio, mean_snr10.ratio)
    return max(ratio - 1, 0.0)


@dataclass(frozen=True)
class Run(RemembersOrigin):
    """One candidate or baseline of a sweep, which is one run in MLflow.

    Attributes
    ----------
    run_id
        Its id in MLflow. Any function that takes a pattern takes this id, or the run itself.
    name
        What its pattern is, such as ``4x2-4-dyes #7`` or ``bayer``.
    role
        ``candidate`` or ``baseline``.
    condition
        The label of the condition under which it is ranked.
    design, start
        For a candidate: the design that found it, and that search's task.
    tile
        Its letters, such as ``RG/GB``, or else its size. :attr:`pattern` has its numbers.
    metrics
        Its figures by name. Every run has ``train_mse``, and the leaders have ``cpsnr`` too.
    error
        Why it failed, if it did.
    optimum
        Why no pattern can be better, if that is proven.
    family
        How its filters are made, such as ``smooth``.
    handicap
        For a designed baseline: why it cannot take the real Bayer's dyes.

    Examples
    --------
    >>> import designer
    >>> (winner,) = designer.results("first").winners
    >>> winner.role, winner.pattern.shape
    ('candidate', (2, 2))
    """

    run_id: str
    name: str
    role: Role
    condition: str
    design: str | None
    tile: str
    metrics: Mapping[str, float]
    error: str | None = None
    optimum: str | None = None
    start: str | None = None
    family: str | None = None
    handicap: str | None = None

    @property
    def pattern(self) -> Pattern:
        """Its filters, read from the store that it came from. A run that failed raises ``InputError``."""
        if self.error:
            raise InputError(f"{self.name} has no pattern, since it failed: {self.error}")
        return find_pattern(self.run_id, store_of(self, None))

    @property
    def miss(self) -> float:
        """By what share it passes the limit that it misses most, or 0 if it keeps them all or has none."""
        return miss_of(self.metrics)

    @property
    def area(self) -> int:
        """The pixels in its tile. Runs of 0.3.0 and earlier have them only in the tile's name."""
        if "tile_pixels" in self.metrics:
            return int(self.metrics["tile_pixels"])
        sides = re.fullmatch(r"(\d+)x(\d+)", self.tile)
        return int(sides[1]) * int(sides[2]) if sides else len(self.tile.replace("/", ""))


@dataclass(frozen=True)
class Ranking:
    """The ranking under one condition. ``runs`` are those that succeeded, in planned order.

    ``highlights`` is the winner's margin over Bayer when both are exposed for the highlights instead.
    ``baselines_lead`` is the margin over the rival of a baseline that wins.
    ``winners_file`` is the text of the winner's pattern file, so that ``asdict`` still gives JSON.
    """

    condition: str
    protocol: Mapping[str, Any]
    runs: Sequence[Run]
    margins: Sequence[Margin]
    highlights: Margin | None = None
    network: NetworkCheck | None = None
    winners_file: str | None = field(default=None, repr=False)
    baselines_are_named: bool = False
    baselines_lead: Margin | None = None

    @cached_property
    def terms(self) -> ScoreProtocol:
        """The ``protocol``, with a field for each key."""
        return ScoreProtocol.read(self.protocol)

    @cached_property
    def pattern(self) -> Pattern | None:
        """The winner's."""
        return parse_pattern(self.winners_file, Path("pattern.json")) if self.winners_file else None

    @property
    def outputs(self) -> Channels:
        """The channels that are reconstructed."""
        target = self.terms.target if self.terms.illuminant else ""
        own = self.terms.outputs or (self.pattern.channels if self.pattern else ())
        return {SRGB: RGB, SRGB_AND_NIR: RGB_NIR}.get(target, tuple(own))

    @property
    def candidates(self) -> list[Run]:
        return [run for run in self.runs if run.role == "candidate"]

    @property
    def baselines(self) -> list[Run]:
        return [run for run in self.runs if run.role == "baseline"]

    def baseline(self, name: str | None) -> Run | None:
        return next((run for run in self.baselines if run.name == name), None)

    @property
    def real_bayer(self) -> Run | None:
        """The camera to beat: the user's own layout, the one that can be bought, or any Bayer."""
        names = (AS_GIVEN, self.terms.real_bayer, "bayer", "bayer-no-hot-mirror")
        return next(filter(None, map(self.baseline, names)), None)

    @property
    def best_dyes(self) -> Run | None:
        """The layout that can be bought, with dyes as free as the designs'."""
        return next(filter(None, map(self.baseline, BEST_DYES_NAMES)), None)

    @cached_property
    def winner(self) -> Run | None:
        """The candidate with the lowest training error. Test scenes never choose it.

        One that misses a limit wins only if all do, and then by the least miss.
        """
        return min(self.candidates, key=_rank, default=None)

    @cached_property
    def choice(self) -> Run | None:
        """The pattern to take: the winner, unless a baseline within the limits has less training error.

        A baseline that meets the requirements is taken too if no candidate does.
        """
        if self.winner is None:
            return None
        best = min(
            (run for run in self.baselines if not self.misses(run)), key=_train_mse, default=self.winner
        )
        is_unfit = self.winner.metrics.get(RATIO, 0) > 1
        return best if is_unfit or training_lead(best, self.winner) >= TIE_DB else self.winner

    def misses(self, run: Run) -> bool:
        """Whether it misses a limit. A baseline is held to the winner's ``max_snr10``."""
        if run.role != "baseline" or self.winner is None:
            return bool(run.miss)
        limit = self.winner.metrics.get(MAX_SNR10, math.inf) * (1 + 1e-6)
        return bool(run.miss) or run.metrics.get("snr10_electrons", math.inf) > limit

    @property
    def free(self) -> Run | None:
        """The best that a search found without the requirements."""
        return min((run for run in self.candidates if run.start == FREE), key=_train_mse, default=None)

    @property
    def rearranged(self) -> Run | None:
        """The best baseline that beats the real Bayer with its dyes: within the limits, if any is."""
        real, same = self.real_bayer, (run for run in self.baselines if run.metrics.get("new_filters") == 0)
        better = (run for run in same if real and training_lead(run, real) >= TIE_DB)
        return min(better, key=lambda run: (self.misses(run), _train_mse(run)), default=None)

    @property
    def rival(self) -> Run | None:
        """The baseline that leads are taken over: the verdict's first."""
        return self.baseline(self.margins[0].baseline) if self.margins else None

    def lead(self, run: Run, metric: str = "cpsnr") -> float | None:
        if self.rival is None or metric not in run.metrics or metric not in self.rival.metrics:
            return None
        return run.metrics[metric] - self.rival.metrics[metric]

    @cached_property
    def simplest(self) -> Run | None:
        """Of those that about equal the winner in training: the fewest filters, then the least tile."""
        miss, least = _rank(self.winner) if self.winner else (0, 0)
        return min(
            (
                run
                for run in self.candidates
                if _rank(run) <= (miss, max(least, least * 10 ** (NEAR_DB / 10)))
            ),
            key=lambda run: (run.metrics["distinct_filters"], run.area, _train_mse(run)),
            default=None,
        )

    @cached_property
    def design_bests(self) -> list[Run]:
        return [min(runs, key=_rank) for runs in self._by_design]

    @property
    def family_bests(self) -> dict[str | None, Run]:
        """The best of each way to make filters."""
        return {run.family: run for run in reversed(sorted(self.design_bests, key=_rank))}  # noqa: C413 (Ties.)

    @cached_property
    def objective_bests(self) -> list[Run]:
        """Each design's best by its own objective, which need not be the one with the least error."""
        return [
            min(
                runs,
                key=_rank
                if all(map(minimises_error, runs))
                else lambda run: (run.miss, run.metrics["objective_loss"]),
            )
            for runs in self._by_design
        ]

    @cached_property
    def leaders(self) -> list[Run]:
        """The best of each design and every baseline: the winner, and then by training error."""
        rows = self.design_bests + self.objective_bests + self.baselines
        return sorted({run.run_id: run for run in rows}.values(), key=self.place)

    def place(self, run: Run) -> tuple[bool, bool, float]:
        """The pattern to take comes first, and then the winner, even where another ties with it."""
        return run != self.choice, run != self.winner, _train_mse(run)

    @property
    def measured(self) -> list[Run]:
        """The runs that are scored on pixels: the leaders, and the simplest."""
        return self.leaders + [run for run in [self.simplest] if run and run not in self.leaders]

    @property
    def shortlist(self) -> list[Run]:
        """The leaderboard with only the best few baselines, and those in the verdict or named by the user."""
        if self.baselines_are_named:
            return self.leaders
        best = sorted(self.baselines, key=_train_mse)[:_FEW_BASELINES]
        named = {self.terms.real_bayer or "bayer", *(margin.baseline for margin in self.margins)}
        best += filter(None, [self.choice, self.rearranged])
        return [run for run in self.leaders if run.role != "baseline" or run in best or run.name in named]

    @cached_property
    def fronts(self) -> dict[str, list[Run]]:
        """The candidates on the Pareto fronts of training error against few filters, and against high γL."""
        fit = [run for run in self.candidates if run.metrics.get(RATIO, 0) <= 1]
        return {
            "distinct_filters": pareto_front(fit, _train_mse, lambda run: run.metrics["distinct_filters"]),
            "gamma_l": pareto_front(fit, _train_mse, lambda run: -round(run.metrics["gamma_l"], 2)),
        }

    @cached_property
    def _by_design(self) -> list[list[Run]]:
        designs: dict[str | None, list[Run]] = {}
        for run in self.candidates:
            designs.setdefault(run.design, []).append(run)
        return list(designs.values())


def _rank(run: Run) -> tuple[float, float]:
    return run.miss, _train_mse(run)


def training_lead(run: Run, other: Run) -> float:
    """Return the dB by which one run's training error is lower than another's."""
    return cpsnr(_train_mse(run)) - cpsnr(_train_mse(other))


def _train_mse(run: Run) -> float:
    return run.metrics["train_mse"]


def minimises_error(run: Run) -> bool:
    return math.isclose(run.metrics["objective_loss"], _train_mse(run), rel_tol=1e-4, abs_tol=1e-6)
