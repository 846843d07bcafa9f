"""Scoring a sweep's rows on scenes that they never saw: in one round, or in one for each fold.

A fold has searched again without its own scenes. What it found stands in there for the row's own pattern.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.scores.tolerance import Made
from designer.judging.run_contents import made_of, pattern_of
from designer.planning.entries import Entry
from designer.planning.pattern_lookup import brief
from designer.planning.plan import SweepPlan
from designer.reporting.leaderboard import Standing
from designer.reporting.ranking import Run
from designer.scoring.candidates import Outcome
from designer.scoring.from_statistics import over_rounds
from designer.workers.journal import Journal


@dataclass(frozen=True)
class StandIn:
    """A row's pattern in one round, with its scores from that round's statistics."""

    pattern: Pattern
    metrics: Mapping[str, float]
    made: Made | None = None


class Folds:
    """What the folds found. ``entries`` are theirs, and ``keys`` has each run's key by its id."""

    def __init__(
        self, plan: SweepPlan, journal: Journal, entries: Iterable[Entry], keys: Mapping[str, str]
    ) -> None:
        self._plan, self._keys = plan, keys
        self._stand_ins: dict[str, StandIn] = {}
        self._runs: dict[tuple[int, str], dict[str, Run]] = defaultdict(dict)
        for entry in sorted(entries, key=lambda entry: entry.number):
            group, outcome = plan.groups[entry.group], Outcome.from_record(journal[entry.key])
            label, design = (
                group.condition.label,
                None if entry.design is None else group.designs[entry.design],
            )
            name, pattern = pattern_of(plan, entry, outcome)
            if pattern:
                self._stand_ins[entry.key] = StandIn(pattern, outcome.metrics, made_of(plan, entry, outcome))
            self._runs[entry.fold, label][replace(entry, fold=0).key] = Run(
                entry.key,
                name,
                "candidate" if design else "baseline",
                label,
                design.label if design else None,
                brief(pattern) if pattern else "",
                outcome.metrics,
                outcome.error,
            )

    def test_metrics(self, run: Run) -> dict[str, float]:
        """Return the out-of-fold error of the same task, such as the same restart, if every fold has it."""
        twins = [runs.get(self._keys[run.run_id]) for runs in self._each_fold(run.condition)]
        found = [twin.metrics for twin in twins if twin and not twin.error]
        return over_rounds(self._plan.split, found) if len(found) == len(twins) else {}

    def stand_ins(self, run: Run, standing: Standing) -> list[StandIn]:
        """Return each fold's pattern for a measured run: the one that it chooses by the same rule."""
        chosen, is_simplest = [], run not in standing.leaders
        for fold, runs in enumerate(self._each_fold(run.condition), 1):
            if run.role == "baseline":
                rivals = [runs[self._keys[run.run_id]]]
            elif is_simplest:
                rivals = [other for other in runs.values() if other.design]
            else:
                rivals = [other for other in runs.values() if other.design == run.design]
            theirs = replace(standing, runs=[other for other in rivals if not other.error])
            if not theirs.runs:
                reason = rivals[0].error if rivals else "its search gave no candidate"
                raise InputError(f"fold {fold} has no result for {run.design or run.name}: {reason}")
            by_error = run.role == "baseline" or run in standing.design_bests
            best = (theirs.winner or theirs.leaders[0]) if by_error else theirs.objective_bests[0]
            best = (is_simplest and theirs.simplest) or best
            chosen.append(self._stand_ins[best.run_id])
        return chosen

    def _each_fold(self, label: str) -> list[dict[str, Run]]:
        return [self._runs[fold + 1, label] for fold in range(len(self._plan.split.folds))]
