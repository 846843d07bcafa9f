"""A sweep's runs, and who leads under one condition."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cfa.camera.target import SRGB, SRGB_AND_NIR
from cfa.errors import InputError
from cfa.formats.pattern_file import parse_pattern
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, RGB_NIR, Channels
from cfa.scores.checks import MAX_SNR10, max_snr10_check
from cfa.scores.figures import CHANNELS_SPANNED, RATIO
from cfa.scores.metrics import cpsnr
from designer.judging.origin import RemembersOrigin, store_of
from designer.planning.conditions.protocol import ScoreProtocol
from designer.planning.pattern_lookup import find_pattern
from designer.planning.sweeps.baselines import BEST_DYES_NAMES
from designer.scoring.comparison import Margin, NetworkCheck, pareto_front
from objectives.palettes import AS_GIVEN
from search.free import FREE
from tracking.records import Role

# A candidate whose training error is within this of the winner's about equals it.
NEAR_DB = 0.05
# A gap that rounds to 0.00 dB is a tie.
TIE_DB = 0.005
# Layouts of the same dyes often miss a limit alike. Misses within this share of the limit are a tie.
_TIE_MISS = 0.001
_BASELINES_IN_SHORTLIST = 3
# How many distinct candidates a sweep scores on pixels under each condition, unless it is told otherwise.
TOP_CANDIDATES = 5


def miss_of(metrics: Mapping[str, float]) -> float:
    """Return the share by which a pattern exceeds the limit that it misses most, or 0 if it misses none."""
    ratio = metrics.get(RATIO, 0.0)
    mean_snr10 = max_snr10_check(metrics)
    if mean_snr10 and mean_snr10.is_missed:
        ratio = max(ratio, mean_snr10.ratio)
    return max(ratio - 1, 0.0)


def channels_spanned(pattern: Pattern) -> int:
    """Return the rank of a pattern's filters, which is how many channels they can separate.

    >>> channels_spanned(Pattern.from_letters("RG/GB")), channels_spanned(Pattern.from_letters("RG/GY"))
    (3, 2)
    """
    filters = pattern.tile.reshape(-1, len(pattern.channels))  # Pixels × channels.
    return int(np.linalg.matrix_rank(filters, rtol=1e-3))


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
        Its figures by name. Every run has ``train_mse``, and the best few have ``cpsnr`` too.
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
        """By what share it exceeds the limit that it misses most, or 0 if it keeps them all or has none."""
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
    """A sweep's runs under one condition, and which of them lead.

    Attributes
    ----------
    condition, protocol
        The condition's label, and its record of how the runs were scored.
    runs
        The candidates and baselines that succeeded, in planned order.
    margins
        The winner's margins over the baselines in the verdict. The first is over the rival.
    highlights
        The winner's margin over Bayer when both are exposed for the highlights instead.
    network
        How the finalists rank with a network each, if that was tried.
    winners_file
        The text of the winner's pattern file. It is text so that ``asdict`` still gives JSON.
    baselines_are_named
        Whether the user chose the baselines.
    baselines_lead
        If a baseline wins, its margin over the rival.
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
        """The winner's pattern, if there is a winner."""
        return parse_pattern(self.winners_file, Path("pattern.json")) if self.winners_file else None

    @property
    def outputs(self) -> Channels:
        """The channels that are reconstructed."""
        target = self.terms.target if self.terms.illuminant else ""
        if target == SRGB:
            return RGB
        if target == SRGB_AND_NIR:
            return RGB_NIR
        if self.terms.outputs:
            return tuple(self.terms.outputs)
        return tuple(self.pattern.channels) if self.pattern else ()

    @cached_property
    def channels_to_separate(self) -> int:
        """How many channels a pattern's filters must span: those whose error counts.

        It is 0 for a spectral cube, which always has more bands than its filters span.
        """
        if self.terms.weights:
            channel_count = int(np.linalg.matrix_rank(self.terms.weights))
        else:
            channel_count = len(self.outputs or self.terms.channels)
        is_cube = channel_count > len(RGB_NIR)
        return 0 if is_cube else channel_count

    def separates(self, run: Run) -> bool:
        """Whether a run's filters can separate the channels. Runs of 0.4.0 and earlier are taken to."""
        return run.metrics.get(CHANNELS_SPANNED, math.inf) >= self.channels_to_separate

    @property
    def candidates(self) -> list[Run]:
        return [run for run in self.runs if run.role == "candidate"]

    @property
    def baselines(self) -> list[Run]:
        return [run for run in self.runs if run.role == "baseline"]

    def baseline(self, name: str | None) -> Run | None:
        """Return the baseline with this name, if there is one."""
        return next((run for run in self.baselines if run.name == name), None)

    def _first_baseline_among(self, names: Iterable[str | None]) -> Run | None:
        for name in names:
            if run := self.baseline(name):
                return run
        return None

    @property
    def real_bayer(self) -> Run | None:
        """The camera to beat: the user's own layout, the one that can be bought, or any Bayer."""
        names = (AS_GIVEN, self.terms.real_bayer, "bayer", "bayer-no-hot-mirror")
        return self._first_baseline_among(names)

    @property
    def best_dyes(self) -> Run | None:
        """The baseline with the standard layout, Bayer or RGB-IR, and dyes that a search designed for it."""
        return self._first_baseline_among(BEST_DYES_NAMES)

    @cached_property
    def winner(self) -> Run | None:
        """The candidate with the lowest training error. Test scenes never choose it.

        One that misses a limit wins only if all do, and then by the least miss.
        """
        return min(self.candidates, key=_rank, default=None)

    @cached_property
    def choice(self) -> Run | None:
        """The pattern to take: the winner, unless a baseline within the limits has less training error.

        If the winner misses a requirement, the best baseline within the limits is taken whatever its error.
        Missing only ``max_snr10``, which is a limit but not a requirement, does not have that effect.
        """
        if self.winner is None:
            return None
        within_limits = [run for run in self.baselines if not self.misses(run)]
        best_baseline = min(within_limits, key=_train_mse, default=self.winner)
        winner_misses_requirements = self.winner.metrics.get(RATIO, 0) > 1
        if winner_misses_requirements or training_lead(best_baseline, self.winner) >= TIE_DB:
            return best_baseline
        return self.winner

    def misses(self, run: Run) -> bool:
        """Whether it misses a limit. A baseline is held to the winner's ``max_snr10``."""
        return bool(self._miss(run))

    def _miss(self, run: Run) -> float:
        """Return the share by which a run exceeds the limit that it misses most, or 0 if it misses none."""
        if run.role != "baseline" or self.winner is None or MAX_SNR10 not in self.winner.metrics:
            return run.miss
        limit = self.winner.metrics[MAX_SNR10] * (1 + 1e-6)
        snr10 = run.metrics.get("snr10_electrons", math.inf)
        return max(run.miss, snr10 / limit - 1)

    @property
    def free(self) -> Run | None:
        """The best that a search found with the requirements lifted. Any ``max_snr10`` still applied."""
        return min((run for run in self.candidates if run.start == FREE), key=_train_mse, default=None)

    @property
    def rearranged(self) -> Run | None:
        """Of the baselines that beat the real Bayer with its dyes: the best within limits, or the nearest."""
        real_bayer = self.real_bayer
        if real_bayer is None:
            return None
        with_same_dyes = [run for run in self.baselines if run.metrics.get("new_filters") == 0]
        better = [run for run in with_same_dyes if training_lead(run, real_bayer) >= TIE_DB]
        within_limits = [run for run in better if not self.misses(run)]
        least_miss = min((self._miss(run) for run in better), default=0.0)
        nearest = [run for run in better if self._miss(run) <= least_miss + _TIE_MISS]
        return min(within_limits or nearest, key=_train_mse, default=None)

    @property
    def rival(self) -> Run | None:
        """The baseline that leads are taken over: the verdict's first."""
        return self.baseline(self.margins[0].baseline) if self.margins else None

    @property
    def yardstick(self) -> Run | None:
        """The baseline that figures are compared with: the real Bayer if it can do the job, or the rival."""
        if self.real_bayer and self.separates(self.real_bayer):
            return self.real_bayer
        return self.rival or self.real_bayer

    def lead(self, run: Run, metric: str = "cpsnr") -> float | None:
        """Return a run's value of a metric less the rival's, or None if either lacks it."""
        if self.rival is None or metric not in run.metrics or metric not in self.rival.metrics:
            return None
        return run.metrics[metric] - self.rival.metrics[metric]

    @cached_property
    def simplest(self) -> Run | None:
        """Of the candidates that about equal the winner, that with the fewest filters, then pixels."""
        if self.winner is None:
            return None
        winners_mse = _train_mse(self.winner)
        highest_mse = max(winners_mse, winners_mse * 10 ** (NEAR_DB / 10))
        worst_rank = (self.winner.miss, highest_mse)
        near_winner = [run for run in self.candidates if _rank(run) <= worst_rank]
        return min(
            near_winner,
            key=lambda run: (run.metrics["distinct_filters"], run.area, _train_mse(run)),
            default=None,
        )

    @cached_property
    def design_bests(self) -> list[Run]:
        """The best candidate of each design, chosen as the winner is."""
        return [min(runs, key=_rank) for runs in self._by_design]

    @property
    def family_bests(self) -> dict[str | None, Run]:
        """The best candidate of each way to make filters. Of two that tie, it is the earlier."""
        best_first = sorted(self.design_bests, key=_rank)
        # A better run comes later, and so replaces a worse one of its family.
        return {run.family: run for run in reversed(best_first)}

    @cached_property
    def objective_bests(self) -> list[Run]:
        """Each design's best by its own objective, which need not be the one with the least error."""
        bests = []
        for runs in self._by_design:
            objective_is_error = all(minimises_error(run) for run in runs)
            bests.append(min(runs, key=_rank if objective_is_error else _rank_by_objective))
        return bests

    @cached_property
    def leaders(self) -> list[Run]:
        """The best of each design and every baseline, sorted by :meth:`place`. A baseline may be first."""
        runs = self.design_bests + self.objective_bests + self.baselines
        without_repeats = {run.run_id: run for run in runs}
        return sorted(without_repeats.values(), key=self.place)

    def place(self, run: Run) -> tuple[bool, bool, float]:
        """Return a run's sort key: the pattern to take, then the winner, then the rest by training error."""
        return run != self.choice, run != self.winner, _train_mse(run)

    def best_distinct(self, count: int) -> list[Run]:
        """Return at most ``count`` candidates, chosen as the winner is, of which none repeats another.

        A free design is left out: it only shows what the requirements cost.
        """
        distinct: list[Run] = []
        for run in sorted(self.candidates, key=_rank):
            if len(distinct) == count:
                break
            is_repeat = any(_are_alike(run, better) for better in distinct)
            if run.start != FREE and not is_repeat:
                distinct.append(run)
        return distinct

    def to_measure(self, top: int) -> list[Run]:
        """Return the runs to score on pixels: the leaders, the simplest, and the ``top`` distinct ones."""
        simplest = [self.simplest] if self.simplest else []
        runs = self.leaders + simplest + self.best_distinct(top)
        without_repeats = {run.run_id: run for run in runs}
        return list(without_repeats.values())

    def is_runner_up(self, run: Run) -> bool:
        """Whether a measured run is there only for comparison, and has no part in the verdict."""
        return run not in self.leaders and run != self.simplest

    @cached_property
    def in_order(self) -> list[Run]:
        """Every run: the pattern to take, those within the limits by training error, and then the rest."""

        def place(run: Run) -> tuple[bool, float, bool, float]:
            return run != self.choice, self._miss(run), run != self.winner, _train_mse(run)

        return sorted(self.runs, key=place)

    @cached_property
    def compared(self) -> list[Run]:
        """The runs that MLflow sets side by side, in order: the shortlist, and every measured candidate."""
        run_ids = {run.run_id for run in self.shortlist}
        run_ids.update(run.run_id for run in self.candidates if "cpsnr" in run.metrics)
        return [run for run in self.in_order if run.run_id in run_ids]

    @property
    def shortlist(self) -> list[Run]:
        """The leaderboard with only the best few baselines, and those in the verdict or named by the user."""
        if self.baselines_are_named:
            return self.leaders
        best = sorted(self.baselines, key=_train_mse)[:_BASELINES_IN_SHORTLIST]
        named = {self.terms.real_bayer or "bayer", *(margin.baseline for margin in self.margins)}
        best += [run for run in (self.choice, self.rearranged) if run]
        return [run for run in self.leaders if run.role != "baseline" or run in best or run.name in named]

    @cached_property
    def fronts(self) -> dict[str, list[Run]]:
        """The candidates on the Pareto fronts of training error against few filters, and against high γL.

        Those that miss a requirement are left out. Those that miss only ``max_snr10`` are not.
        """
        eligible = [run for run in self.candidates if run.metrics.get(RATIO, 0) <= 1]
        return {
            "distinct_filters": pareto_front(
                eligible, _train_mse, lambda run: run.metrics["distinct_filters"]
            ),
            "gamma_l": pareto_front(eligible, _train_mse, lambda run: -round(run.metrics["gamma_l"], 2)),
        }

    @cached_property
    def _by_design(self) -> list[list[Run]]:
        designs: dict[str | None, list[Run]] = {}
        for run in self.candidates:
            designs.setdefault(run.design, []).append(run)
        return list(designs.values())


def _rank(run: Run) -> tuple[float, float]:
    """Return the key that chooses a winner: the least miss of a limit, and then the least training error."""
    return run.miss, _train_mse(run)


def _are_alike(run: Run, other: Run) -> bool:
    """Return whether two candidates are one design found twice, perhaps shifted, mirrored or turned."""
    return (
        run.area == other.area
        and run.metrics["distinct_filters"] == other.metrics["distinct_filters"]
        and bool(run.miss) == bool(other.miss)
        and abs(training_lead(run, other)) < TIE_DB
    )


def _rank_by_objective(run: Run) -> tuple[float, float]:
    return run.miss, run.metrics["objective_loss"]


def training_lead(run: Run, other: Run) -> float:
    """Return the dB by which one run's training error is lower than another's."""
    return cpsnr(_train_mse(run)) - cpsnr(_train_mse(other))


def _train_mse(run: Run) -> float:
    return run.metrics["train_mse"]


def minimises_error(run: Run) -> bool:
    """Return whether a candidate's objective was the training error itself."""
    return math.isclose(run.metrics["objective_loss"], _train_mse(run), rel_tol=1e-4, abs_tol=1e-6)
