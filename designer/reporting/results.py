"""A sweep's results: its runs, and a standing for each condition."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from designer.judging.origin import RemembersOrigin
from designer.judging.ranking import Run
from designer.judging.verdict import Standing
from tracking.records import Status

if TYPE_CHECKING:
    import pandas

REPORT = "report.html"
REVIEW_PAGE = "review.html"


@dataclass(frozen=True)
class Results(RemembersOrigin):
    """A sweep's runs, and who won. It draws itself in Jupyter.

    It remembers its store, so any function takes it in place of a sweep's id, from any working folder.

    Attributes
    ----------
    sweep_id, name
        What the sweep is called in MLflow.
    status
        ``finished``, ``running``, ``failed`` or ``cancelled``.
    runs
        Every candidate and baseline, as a :class:`Run`, in the order in which they were planned.
    standings
        One for each condition. Each has its ``condition``, ``protocol``, ``winner``, ``leaders`` and
        ``baselines``, the winner's ``pattern`` and ``margins``, and a ``verdict()`` in words.
    expected_runs
        How many runs the sweep has when it is finished.

    Examples
    --------
    >>> import designer
    >>> results = designer.results("first")
    >>> results.status, [run.name for run in results.standings[0].baselines]
    ('finished', ['bayer'])
    >>> results.to_dataframe().query("winner")["role"].tolist()
    ['candidate']
    """

    sweep_id: str
    name: str
    status: Status
    runs: Sequence[Run]
    standings: Sequence[Standing]
    expected_runs: int

    @property
    def winners(self) -> list[Run]:
        """Under each condition, the candidate with the lowest training error that keeps the limits."""
        return [standing.winner for standing in self.standings if standing.winner]

    @property
    def failures(self) -> list[Run]:
        """The runs that have an ``error``."""
        return [run for run in self.runs if run.error]

    def to_export(self) -> list[tuple[str, str]]:
        """Return what to give ``cfa export``, with a folder: the sweep, or runs if a baseline wins."""
        if self._choices == self.winners:
            return [(self.sweep_id, "winners")]
        if len(self._choices) == 1:
            return [(self._choices[0].run_id, "winner")]
        return [(run.run_id, f"winner-{number}") for number, run in enumerate(self._choices, 1)]

    def to_review(self) -> list[str]:
        """Return what to give ``cfa review``: the sweep if it has one winner, or else each choice's run."""
        if self._choices == self.winners and len(self._choices) <= 1:
            return [self.sweep_id]
        return [run.run_id for run in self._choices]

    @property
    def _choices(self) -> list[Run]:
        return [standing.choice for standing in self.standings if standing.choice]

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
