"""The end of a sweep: judging each condition's leaders, and storing the verdicts and the report."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from statistics import fmean

from cfa.errors import first_line, warn
from cfa.scenes.split import Split
from designer.judging.finalists import check_finalists
from designer.judging.found_pattern import FoundPattern
from designer.judging.leaders import JudgedCondition, Leader, judge
from designer.judging.ranking import Run
from designer.judging.rounds import Folds
from designer.judging.verdict import Standing
from designer.planning.sweeps.plan import SweepPlan
from designer.reporting.gallery import run_pictures
from designer.reporting.report import plain_report, report_files
from designer.reporting.results import Results
from designer.reporting.tables import csv_text
from designer.running.from_store import BASELINES_LEAD_TAG, HIGHLIGHTS_TAG, MARGINS_TAG, NETWORK_TAG
from designer.running.presentation import present
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.network import NetworkDemosaicker
from designer.scoring.score import Score
from tracking.records import StoredSweep
from tracking.store import Store
from tracking.views import PICTURES

_METRICS_IN_FOLDS_CSV = ("distinct_filters", "train_mse", "test_mse")


def conclude_sweep(
    store: Store,
    sweep: StoredSweep,
    plan: SweepPlan,
    context: ScoringContext,
    results: Results,
    pattern_of: Callable[[Run], FoundPattern],
    folds: Folds | None,
    release_workers: Callable[[], None],
    jobs: int,
    top: int,
) -> None:
    """Measure each condition's leaders on pixels, and store their scores, the verdicts and the report.

    Every step may be repeated, so a sweep that is cut short here resumes like any other.

    Parameters
    ----------
    context
        The scenes and the workers that scoring uses, and where to report progress.
    results
        The sweep as the store has it once its searches are done.
    pattern_of
        Gives the pattern that a run found.
    folds
        What each fold's searches found, if the sweep is cross-validated.
    release_workers
        Called as soon as the workers are no longer needed.
    jobs
        How many cores the training of networks may use.
    top
        How many of each condition's best distinct candidates to measure.
    """
    metric_log = _MetricLog(store, results.runs)
    standings_with_a_winner = {
        group.condition: standing
        for group, standing in zip(plan.groups, results.standings, strict=True)
        if standing.winner
    }
    judged_conditions = judge(standings_with_a_winner, pattern_of, folds, context, top)
    step_count = len(judged_conditions) + 1  # The report is the last step.
    for steps_done, judged in enumerate(judged_conditions):
        context.progress("report", steps_done, step_count)
        _log_pixel_scores(metric_log, judged, plan.split)
    if plan.spec.network:
        judged_conditions = check_finalists(judged_conditions, plan, context, jobs)
    release_workers()

    for judged in judged_conditions:
        _log_networks(metric_log, judged)
        _tag_winner(store, judged.standing)
        _tag_notable_runs(store, judged.standing)
    final_results = _with_verdicts(results, judged_conditions)
    present(store, sweep, final_results)
    _illustrate(store, sweep, final_results, judged_conditions)
    context.progress("report", step_count, step_count)


class _MetricLog:
    """Logs only the metrics that a run does not have yet: MLflow adds a row each time that one is logged."""

    def __init__(self, store: Store, stored_runs: Sequence[Run]) -> None:
        self._store = store
        self._logged_names = {run.run_id: set(run.metrics) for run in stored_runs}

    def add(
        self,
        run: Run,
        files: Mapping[str, bytes],
        curves: Mapping[str, Sequence[tuple[int, float]]] | None = None,
    ) -> None:
        """Log the files and the run's new metrics. With no new metric, the curves are there already too."""
        logged_names = self._logged_names[run.run_id]
        new_metrics = {name: value for name, value in run.metrics.items() if name not in logged_names}
        self._store.add(run.run_id, new_metrics, files=files, curves=curves if new_metrics else None)
        logged_names.update(new_metrics)


def _log_pixel_scores(metric_log: _MetricLog, judged: JudgedCondition, split: Split) -> None:
    tables_by_run = {leader.run.run_id: _score_tables(leader, split) for leader in judged.measured}
    for run in judged.standing.runs:
        metric_log.add(run, tables_by_run.get(run.run_id, {}))


def _log_networks(metric_log: _MetricLog, judged: JudgedCondition) -> None:
    """Log each finalist's trained network, with its scores and its training curve."""
    runs_by_id = {run.run_id: run for run in judged.standing.runs}
    for finalist in judged.finalists:
        network = finalist.score.demosaicker
        assert isinstance(network, NetworkDemosaicker) and network.curve is not None
        files = network.files() | {"network_per_image.csv": _per_image_csv(finalist.score)}
        training_curve = [(int(step), gain) for step, gain in network.curve.tolist()]
        metric_log.add(runs_by_id[finalist.run.run_id], files, {"network_training_gain": training_curve})


def _tag_winner(store: Store, standing: Standing) -> None:
    """Tag the winner, and keep on it as JSON the comparisons that the verdict is later rebuilt from."""
    assert standing.winner is not None, "only conditions with a winner are judged"
    tags = {"winner": "true", MARGINS_TAG: json.dumps([asdict(margin) for margin in standing.margins])}
    if standing.highlights:
        tags[HIGHLIGHTS_TAG] = json.dumps([asdict(standing.highlights)])
    if standing.baselines_lead:
        tags[BASELINES_LEAD_TAG] = json.dumps([asdict(standing.baselines_lead)])
    if standing.network:
        tags[NETWORK_TAG] = json.dumps(asdict(standing.network))
    store.add(standing.winner.run_id, tags=tags)


def _tag_notable_runs(store: Store, standing: Standing) -> None:
    """Tag the runs on each Pareto front, each design's best by its own objective, and the simplest."""
    assert standing.winner is not None, "only conditions with a winner are judged"
    runs_by_tag = {f"pareto_{name}": runs for name, runs in standing.fronts.items()}
    runs_by_tag["objective_best"] = standing.objective_bests
    runs_by_tag["simplest"] = [standing.simplest or standing.winner]
    for tag, runs in runs_by_tag.items():
        for run in runs:
            store.add(run.run_id, tags={tag: "true"})


def _with_verdicts(results: Results, judged_conditions: Sequence[JudgedCondition]) -> Results:
    """Return the results as finished, with the standings and the runs' metrics that judging gave."""
    judged_by_label = {judged.standing.condition: judged.standing for judged in judged_conditions}
    standings = [judged_by_label.get(standing.condition, standing) for standing in results.standings]
    successful_runs = [run for standing in standings for run in standing.runs]
    return replace(results, status="finished", standings=standings, runs=successful_runs + results.failures)


def _illustrate(
    store: Store, sweep: StoredSweep, results: Results, judged_conditions: Sequence[JudgedCondition]
) -> None:
    """Draw and store the leaders' pictures and the report. If drawing fails, store a report of text only."""
    try:
        pictures_by_run = {}
        for judged in judged_conditions:
            pictures_by_run.update(run_pictures(judged))
        files = report_files(results, judged_conditions)
    except Exception as error:  # The results are worth more than their pictures.
        reason = f"{type(error).__name__}: {first_line(error)}"
        warn(f"the report has no pictures, since they could not be drawn ({reason}).")
        pictures_by_run = {}
        files = plain_report(results, reason)
    for run_id, pictures in pictures_by_run.items():
        store.add_pictures(run_id, dict(zip(PICTURES, pictures, strict=True)))
    store.add(sweep.report_run, files=files)


def _score_tables(leader: Leader, split: Split) -> dict[str, bytes]:
    """Return a leader's CSV files: its scores by test scene and, if a search found it, by fold."""
    files = {"per_image.csv": _per_image_csv(leader.score)}
    was_searched_for = "objective_loss" in leader.run.metrics
    if split.folds and was_searched_for:
        files["folds.csv"] = _folds_csv(split, leader.stand_ins, leader.score.per_image)
    return files


def _per_image_csv(score: Score) -> bytes:
    header = ("image", *score.per_image[0])
    rows = [
        (scene.name, *metrics.values())
        for scene, metrics in zip(score.context.split.test, score.per_image, strict=True)
    ]
    return csv_text([header, *rows]).encode()


def _folds_csv(
    split: Split, stand_ins: Sequence[FoundPattern], per_image: Sequence[Mapping[str, float]]
) -> bytes:
    """Tabulate the pattern that each fold found in a leader's place, and its scores on that fold's scenes."""
    cpsnr_by_scene = {scene: metrics["cpsnr"] for scene, metrics in zip(split.test, per_image, strict=True)}
    header = ("fold", "test_scenes", "pattern", *_METRICS_IN_FOLDS_CSV, "cpsnr", "tile")
    rows = []
    for number, (fold, stand_in) in enumerate(zip(split.folds, stand_ins, strict=True), 1):
        scene_names = "; ".join(scene.name for scene in fold.test)
        metrics = [stand_in.metrics[name] for name in _METRICS_IN_FOLDS_CSV]
        mean_cpsnr = fmean(cpsnr_by_scene[scene] for scene in fold.test)
        tile = json.dumps(stand_in.pattern.tile.tolist())
        rows.append((number, scene_names, stand_in.pattern.name, *metrics, mean_cpsnr, tile))
    return csv_text([header, *rows]).encode()
