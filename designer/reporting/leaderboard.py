"""A sweep's results: its runs, and who leads under each condition."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from cfa.camera.light import LIFTED
from designer.scoring.comparison import Margin, NetworkCheck, pareto_front
from tracking.records import Role, Status

MARGINS_TAG = "cfa.margins"
HIGHLIGHTS_TAG = "cfa.highlights"
NETWORK_TAG = "cfa.network"
REPORT = "report.html"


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


@dataclass(frozen=True)
class Standing:
    """The ranking under one condition. ``runs`` are those that succeeded, in planned order.

    ``highlights`` is the winner's margin over Bayer when both are exposed for the highlights instead.
    """

    condition: str
    protocol: Mapping[str, Any]
    runs: Sequence[Run]
    margins: Sequence[Margin]
    highlights: Margin | None = None
    network: NetworkCheck | None = None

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
        rows = [min(runs, key=_train_mse) for runs in self._by_design] + self.objective_bests + self.baselines
        return sorted({run.run_id: run for run in rows}.values(), key=_train_mse)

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
        return [*map(str, self.margins), *level, *(self.network.lines() if self.network else ())]

    def verdict(self) -> list[str]:
        """Say who won, by how much, and whether a known pattern did better."""
        if self.winner is None:
            return ["No candidate has finished."]
        lines = [f"Winner: {self.winner.name}, run {self.winner.run_id}.", *self.comparisons]
        if self.protocol.get("spectra") == LIFTED:
            lines.append(f"These are {LIFTED}.")
        known = min(self.baselines, key=_train_mse, default=None)
        if known and _train_mse(known) <= _train_mse(self.winner) * (1 + 1e-9):
            lines.append(f"A baseline wins: no candidate has a lower training error than {known.name}.")
        elif beaten_by := [
            margin.baseline for margin in self.margins if margin.is_best_baseline and margin.db < 0
        ]:
            lines.append(f"A baseline wins on the test scenes: {beaten_by[0]}.")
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
