"""A sweep's results: its runs, and who leads under each condition."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cfa.camera.light import LIFTED
from cfa.formats.pattern_file import parse_pattern
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, RGB_NIR, Channels
from designer.scoring.comparison import Margin, NetworkCheck, pareto_front
from tracking.records import Role, Status

if TYPE_CHECKING:
    import pandas

MARGINS_TAG = "cfa.margins"
HIGHLIGHTS_TAG = "cfa.highlights"
NETWORK_TAG = "cfa.network"
REPORT = "report.html"
NEAR_DB = 0.05
_FEW_BASELINES = 3
_NOTABLE_STOPS = 0.5


@dataclass(frozen=True)
class Run:
    """One candidate or baseline. One that failed has an ``error``; one proven best says so in ``optimum``."""

    run_id: str
    name: str
    role: Role
    condition: str
    design: str | None
    tile: str
    metrics: Mapping[str, float]
    error: str | None = None
    optimum: str | None = None

    @property
    def area(self) -> int:
        """The pixels in its tile."""
        sides = re.fullmatch(r"(\d+)x(\d+)", self.tile)
        return int(sides[1]) * int(sides[2]) if sides else len(self.tile.replace("/", ""))


@dataclass(frozen=True)
class Standing:
    """The ranking under one condition. ``runs`` are those that succeeded, in planned order.

    ``highlights`` is the winner's margin over Bayer when both are exposed for the highlights instead.
    ``winners_file`` is the text of the winner's pattern file, so that ``asdict`` still gives JSON.
    """

    condition: str
    protocol: Mapping[str, Any]
    runs: Sequence[Run]
    margins: Sequence[Margin]
    highlights: Margin | None = None
    network: NetworkCheck | None = None
    winners_file: str | None = field(default=None, repr=False)

    @cached_property
    def pattern(self) -> Pattern | None:
        """The winner's."""
        return parse_pattern(self.winners_file, Path("pattern.json")) if self.winners_file else None

    @property
    def outputs(self) -> Channels:
        """The channels that are reconstructed."""
        return RGB if "illuminant" in self.protocol else self.pattern.channels if self.pattern else ()

    @property
    def candidates(self) -> list[Run]:
        return [run for run in self.runs if run.role == "candidate"]

    @property
    def baselines(self) -> list[Run]:
        return [run for run in self.runs if run.role == "baseline"]

    @cached_property
    def winner(self) -> Run | None:
        """The candidate with the lowest training error. Test scenes never choose it."""
        return min(self.candidates, key=_train_mse, default=None)

    @cached_property
    def simplest(self) -> Run | None:
        """Of those that about equal the winner in training: the fewest filters, then the least tile."""
        least = _train_mse(self.winner) if self.winner else 0
        return min(
            (run for run in self.candidates if _train_mse(run) <= max(least, least * 10 ** (NEAR_DB / 10))),
            key=lambda run: (run.metrics["distinct_filters"], run.area, _train_mse(run)),
            default=None,
        )

    @cached_property
    def design_bests(self) -> list[Run]:
        return [min(runs, key=_train_mse) for runs in self._by_design]

    @cached_property
    def objective_bests(self) -> list[Run]:
        """Each design's best by its own objective, which need not be the one with the least error."""
        return [
            min(
                runs,
                key=_train_mse
                if all(map(_minimises_error, runs))
                else lambda run: run.metrics["objective_loss"],
            )
            for runs in self._by_design
        ]

    @cached_property
    def leaders(self) -> list[Run]:
        """The leaderboard: the best of each design and every baseline, lowest training error first."""
        rows = self.design_bests + self.objective_bests + self.baselines
        return sorted({run.run_id: run for run in rows}.values(), key=_train_mse)

    @property
    def measured(self) -> list[Run]:
        """The runs that are scored on pixels: the leaders, and the simplest."""
        return self.leaders + [run for run in [self.simplest] if run and run not in self.leaders]

    @property
    def shortlist(self) -> list[Run]:
        """The leaderboard with only the best few baselines, and those in the verdict."""
        best = sorted(self.baselines, key=_train_mse)[:_FEW_BASELINES]
        named = {"bayer", *(margin.baseline for margin in self.margins)}
        return [run for run in self.leaders if run.role != "baseline" or run in best or run.name in named]

    @cached_property
    def fronts(self) -> dict[str, list[Run]]:
        """The candidates on the Pareto fronts of training error against few filters, and against high γL."""
        return {
            "distinct_filters": pareto_front(
                self.candidates, _train_mse, lambda run: run.metrics["distinct_filters"]
            ),
            "gamma_l": pareto_front(
                self.candidates, _train_mse, lambda run: -round(run.metrics["gamma_l"], 2)
            ),
        }

    @property
    def comparisons(self) -> list[str]:
        """The winner's margins, in words."""
        level = [f"With the same highlight headroom, {self.highlights}"] if self.highlights else []
        stops = self.winner.metrics.get("headroom_stops", 0) if self.winner else 0
        if self.protocol.get("exposure") == "highlights" and stops >= _NOTABLE_STOPS:
            level.append(
                f"The winner needs {2**stops:.1f} times Bayer's exposure. In dim light, use --exposure equal."
            )
        return [*map(str, self.margins), *level, *(self.network.lines() if self.network else ())]

    @property
    def inseparable(self) -> str | None:
        """Say so if the winner's filters span fewer channels than are asked of it. A cube's always do."""
        if self.pattern is None:
            return None
        weights, channels = self.protocol.get("weights"), len(self.pattern.channels)
        needed = len(self.outputs)
        needed = np.linalg.matrix_rank(weights) if weights else needed
        spanned = np.linalg.matrix_rank(self.pattern.tile.reshape(-1, channels), rtol=1e-3)
        if not spanned < needed <= len(RGB_NIR):
            return None
        return (
            f"the winner cannot separate the {needed} channels: its filters span only {spanned}, "
            "so it guesses the rest from the training scenes."
        )

    def verdict(self) -> list[str]:
        """Say who won, by how much, and whether a known pattern did better."""
        if self.winner is None:
            return ["No candidate has finished."]
        lines = [f"Winner: {self.winner.name}, run {self.winner.run_id}.", *self.comparisons]
        if self.inseparable:
            lines.append(f"Beware: {self.inseparable}")
        if self.protocol.get("spectra") == LIFTED:
            lines.append(f"These are {LIFTED}.")
        known = min(self.baselines, key=_train_mse, default=None)
        if known and _train_mse(known) <= _train_mse(self.winner) * (1 + 1e-9):
            lines.append(f"A baseline wins: no candidate has a lower training error than {known.name}.")
        elif beaten_by := [
            m.baseline for m in self.margins if m.is_best_baseline and m.db < 0 and not m.is_tie
        ]:
            lines.append(f"A baseline wins on the test scenes: {beaten_by[0]}.")
        if (simplest := self.simplest) and simplest != self.winner:
            score = f"CPSNR {simplest.metrics['cpsnr']:.2f}, " if "cpsnr" in simplest.metrics else ""
            lines.append(
                f"Simplest within {NEAR_DB} dB: {simplest.name}, {simplest.metrics['distinct_filters']:.0f} "
                f"filters, {score}run {simplest.run_id}."
            )
        lines += [
            f"Best by its own objective: {run.name}, with γC = {run.metrics.get('gamma_c2', 0):.4f} "
            f"and loss {run.metrics['objective_loss']:.4g}, run {run.run_id}."
            for run in self.objective_bests
            if not _minimises_error(run)
        ]
        return lines + [f"{run.design}: {run.optimum}." for run in self.candidates if run.optimum]

    @cached_property
    def _by_design(self) -> list[list[Run]]:
        designs: dict[str | None, list[Run]] = {}
        for run in self.candidates:
            designs.setdefault(run.design, []).append(run)
        return list(designs.values())


@dataclass(frozen=True)
class Results:
    """A sweep: its runs in the order that they were planned, and a standing for each condition."""

    sweep_id: str
    name: str
    status: Status
    runs: Sequence[Run]
    standings: Sequence[Standing]
    expected_runs: int

    @property
    def winners(self) -> list[Run]:
        return [standing.winner for standing in self.standings if standing.winner]

    @property
    def failures(self) -> list[Run]:
        return [run for run in self.runs if run.error]

    def __repr__(self) -> str:
        return f"<Results {self.sweep_id} of {self.name}: {self.status}, {len(self.runs)} runs>"

    def _repr_html_(self) -> str:
        from designer.reporting.html import render

        return render("notebook.html", results=self)

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return a row for each run, with a column for each metric."""
        import pandas

        winners = {run.run_id for run in self.winners}
        about = ("name", "condition", "role", "design", "tile", "run_id", "error")
        return pandas.DataFrame(
            {key: getattr(run, key) for key in about} | {"winner": run.run_id in winners, **run.metrics}
            for run in self.runs
        )

    def to_json(self) -> dict[str, Any]:
        """Return what ``--json`` prints."""
        total = len(self.runs) if self.status == "finished" else max(self.expected_runs, len(self.runs))
        return {
            "sweep_id": self.sweep_id,
            "name": self.name,
            "status": self.status,
            "progress": {"done": len(self.runs), "failed": len(self.failures), "total": total},
            "winners": [run.run_id for run in self.winners],
            "conditions": [
                {
                    "condition": standing.condition,
                    "protocol": standing.protocol,
                    "winner": standing.winner and standing.winner.run_id,
                    "simplest": standing.simplest and standing.simplest.run_id,
                    "objective_bests": [run.run_id for run in standing.objective_bests],
                    "margins": [asdict(margin) for margin in standing.margins],
                    "highlights": standing.highlights and asdict(standing.highlights),
                    "network": standing.network and asdict(standing.network),
                    "pareto": {name: [run.run_id for run in runs] for name, runs in standing.fronts.items()},
                    "verdict": standing.verdict(),
                }
                for standing in self.standings
            ],
            "runs": [vars(run) for run in self.runs],
        }


def _train_mse(run: Run) -> float:
    return run.metrics["train_mse"]


def _minimises_error(run: Run) -> bool:
    return math.isclose(run.metrics["objective_loss"], _train_mse(run), rel_tol=1e-4, abs_tol=1e-6)
