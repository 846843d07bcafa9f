"""Scoring a sweep's rows on scenes that they never saw: in one round, or in one for each fold.

A fold has searched again without its own scenes. What it found stands in there for the row's own pattern.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from cfa.errors import InputError
from designer.judging.found_pattern import FoundPattern, found_at
from designer.judging.ranking import Run
from designer.judging.verdict import Standing
from designer.planning.conditions.condition import Condition
from designer.planning.pattern_lookup import brief
from designer.planning.sweeps.entries import Entry
from designer.planning.sweeps.plan import SweepPlan
from designer.scoring.candidates import TaskResult
from designer.scoring.score import over_rounds
from designer.workers.journal import Journal


class Folds:
    """What the folds found. ``entries`` are theirs, and ``keys`` has each run's key by its id."""

    def __init__(
        self, plan: SweepPlan, journal: Journal, entries: Iterable[Entry], keys: Mapping[str, str]
    ) -> None:
        self._plan, self._keys = plan, keys
        self._stand_ins: dict[str, FoundPattern] = {}
        self._runs: dict[tuple[int, str], dict[str, Run]] = defaultdict(dict)
        for entry in sorted(entries, key=lambda entry: entry.number):
            group, outcome = plan.groups[entry.group], TaskResult.from_record(journal[entry.key])
            label, design = (
                group.condition.label,
                None if entry.design is None else group.designs[entry.design],
            )
            name, found = found_at(plan, entry, outcome)
            if found:
                self._stand_ins[entry.key] = found
            self._runs[entry.fold, label][replace(entry, fold=0).key] = Run(
                entry.key,
                name,
                "candidate" if design else "baseline",
                label,
                design.label if design else None,
                brief(found.pattern) if found else "",
                outcome.metrics,
                outcome.error,
            )

    def test_metrics(self, run: Run, condition: Condition) -> dict[str, float]:
        """Return the out-of-fold error of the same task, such as the same restart, if every fold has it."""
        twins = [runs.get(self._keys[run.run_id]) for runs in self._each_fold(run.condition)]
        found = [twin.metrics for twin in twins if twin and not twin.error]
        return over_rounds(found, condition, self._plan.split) if len(found) == len(twins) else {}

    def stand_ins(self, run: Run, standing: Standing) -> list[FoundPattern]:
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
