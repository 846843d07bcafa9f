"""Cross-validation of a sweep: scoring its runs on scenes that their patterns never saw.

The sweep's own patterns are designed on all the scenes. So each fold repeats every search without that
fold's test scenes. On those scenes, the pattern that the fold found stands in for the sweep's own.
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

# One fold's runs under one condition. Each has the key of the same task in the search on all the scenes.
_RunsByTask = dict[str, Run]


class Folds:
    """The results of the folds' searches, matched to the sweep's own runs.

    Parameters
    ----------
    plan
        The sweep's plan.
    journal
        It has the result of every task.
    entries
        The folds' tasks.
    keys
        For each of the sweep's own runs, the key of its task, by the run's id.
    """

    def __init__(
        self, plan: SweepPlan, journal: Journal, entries: Iterable[Entry], keys: Mapping[str, str]
    ) -> None:
        self._plan = plan
        self._task_by_run_id = keys
        # A fold's run is not in the store, so its key in the journal serves as its id.
        self._pattern_by_run_id: dict[str, FoundPattern] = {}
        self._runs_by_fold_and_condition: dict[tuple[int, str], _RunsByTask] = defaultdict(dict)
        for entry in sorted(entries, key=lambda entry: entry.number):
            self._add(entry, TaskResult.from_record(journal[entry.key]))

    def _add(self, entry: Entry, outcome: TaskResult) -> None:
        group = self._plan.groups[entry.group]
        design = None if entry.design is None else group.designs[entry.design]
        name, found_pattern = found_at(self._plan, entry, outcome)
        if found_pattern:
            self._pattern_by_run_id[entry.key] = found_pattern
        run = Run(
            run_id=entry.key,
            name=name,
            role="candidate" if design else "baseline",
            condition=group.condition.label,
            design=design.label if design else None,
            tile=brief(found_pattern.pattern) if found_pattern else "",
            metrics=outcome.metrics,
            error=outcome.error,
        )
        task = replace(entry, fold=0).key
        self._runs_by_fold_and_condition[entry.fold, run.condition][task] = run

    def test_metrics(self, run: Run, condition: Condition) -> dict[str, float]:
        """Return a run's out-of-fold errors: those of the same task, such as the same restart, in each fold.

        The result is empty if that task failed or is missing in any fold.
        """
        task = self._task_by_run_id[run.run_id]
        metrics_by_fold = []
        for fold_runs in self._runs_of_each_fold(run.condition):
            fold_run = fold_runs.get(task)
            if fold_run is None or fold_run.error:
                return {}
            metrics_by_fold.append(fold_run.metrics)
        return over_rounds(metrics_by_fold, condition, self._plan.split)

    def stand_ins(self, run: Run, standing: Standing) -> list[FoundPattern]:
        """Return, for each fold, the pattern that is scored on its test scenes in place of a measured run's.

        A fold chooses among its own results by the rule that gave ``run`` its place in ``standing``.
        A runner-up is stood in for by the same task, such as the same restart.

        Raises
        ------
        InputError
            If a fold has no result to choose from.
        """
        stand_ins = []
        for fold, fold_runs in enumerate(self._runs_of_each_fold(run.condition), 1):
            contenders = self._contenders(run, standing, fold_runs)
            succeeded = [contender for contender in contenders if not contender.error]
            if not succeeded:
                reason = contenders[0].error if contenders else "its search gave no candidate"
                raise InputError(f"fold {fold} has no result for {run.design or run.name}: {reason}")
            fold_standing = replace(standing, runs=succeeded)
            if standing.is_runner_up(run):
                chosen = self._runner_up_in_fold(run, standing, fold_runs, fold_standing)
            else:
                chosen = _choose_by_same_rule(run, standing, fold_standing)
            stand_ins.append(self._pattern_by_run_id[chosen.run_id])
        return stand_ins

    def _runner_up_in_fold(
        self, run: Run, standing: Standing, fold_runs: _RunsByTask, fold_standing: Standing
    ) -> Run:
        """Return a fold's result of the same task or, if it has none, of the same place in the design."""
        same_task = fold_runs.get(self._task_by_run_id[run.run_id])
        if same_task and not same_task.error:
            return same_task
        runs_of_design = [other for other in standing.in_order if other.design == run.design]
        place = min(runs_of_design.index(run), len(fold_standing.runs) - 1)
        return fold_standing.in_order[place]

    def _contenders(self, run: Run, standing: Standing, fold_runs: _RunsByTask) -> list[Run]:
        """Return those of one fold's runs that could stand in for ``run``."""
        if run.role == "baseline":
            return [fold_runs[self._task_by_run_id[run.run_id]]]
        if _is_measured_as_simplest(run, standing):
            return [fold_run for fold_run in fold_runs.values() if fold_run.design]
        return [fold_run for fold_run in fold_runs.values() if fold_run.design == run.design]

    def _runs_of_each_fold(self, condition_label: str) -> list[_RunsByTask]:
        folds = range(1, len(self._plan.split.folds) + 1)
        return [self._runs_by_fold_and_condition[fold, condition_label] for fold in folds]


def _is_measured_as_simplest(run: Run, standing: Standing) -> bool:
    """Return whether a run is measured only as the simplest of those that nearly equal the winner."""
    return run == standing.simplest and run not in standing.leaders


def _choose_by_same_rule(run: Run, standing: Standing, fold_standing: Standing) -> Run:
    """Return a fold's simplest, least-error or best-by-objective run, whichever ``run`` is in the sweep.

    ``fold_standing`` holds only the contenders: one baseline, one design's candidates, or for the simplest,
    all the candidates.
    """
    if _is_measured_as_simplest(run, standing) and fold_standing.simplest:
        return fold_standing.simplest
    is_chosen_by_training_error = run.role == "baseline" or run in standing.design_bests
    if is_chosen_by_training_error:
        # A baseline is never a winner, but it is then the only leader.
        return fold_standing.winner or fold_standing.leaders[0]
    return fold_standing.objective_bests[0]
