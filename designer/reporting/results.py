"""A sweep's results: its runs, and a standing for each condition."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from designer.judging.ranking import Run
from designer.judging.verdict import Standing
from tracking.records import Status

if TYPE_CHECKING:
    import pandas

REPORT = "report.html"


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

    def to_export(self) -> list[tuple[str, str]]:
        """Return what to give ``cfa export``, with a folder: the sweep, or runs if a baseline wins."""
        chosen = [standing.choice for standing in self.standings if standing.choice]
        if chosen == self.winners:
            return [(self.sweep_id, "winners")]
        return [(run.run_id, "winner" + f"-{n}" * (len(chosen) > 1)) for n, run in enumerate(chosen, 1)]

    def to_review(self) -> list[str]:
        """Return what to give ``cfa review``: the sweep if it has one winner, or else each choice's run."""
        chosen = [standing.choice for standing in self.standings if standing.choice]
        return (
            [self.sweep_id] if chosen == self.winners and not chosen[1:] else [run.run_id for run in chosen]
        )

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
                    "choice": standing.choice and standing.choice.run_id,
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
