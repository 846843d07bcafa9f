"""The end of a sweep: its verdicts, and all that they add to the store."""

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


def finish(
    store: Store,
    sweep: StoredSweep,
    plan: SweepPlan,
    context: ScoringContext,
    results: Results,
    found_by: Callable[[Run], FoundPattern],
    folds: Folds | None,
    release_workers: Callable[[], None],
    jobs: int,
) -> None:
    """Every step may be repeated, so a sweep that is cut short here resumes like any other."""
    logged = {run.run_id: set(run.metrics) for run in results.runs}

    def log(run: Run, files: Mapping[str, bytes], **curves: Sequence[tuple[int, float]]) -> None:
        """MLflow adds a row each time that a metric is logged."""
        new = {name: value for name, value in run.metrics.items() if name not in logged[run.run_id]}
        store.add(run.run_id, new, files=files, curves=curves if new else None)
        logged[run.run_id].update(new)

    standings = {g.condition: s for g, s in zip(plan.groups, results.standings, strict=True) if s.winner}
    sections = judge(standings, found_by, folds, context)
    for done, section in enumerate(sections):
        context.progress("report", done, len(sections) + 1)
        files = {leader.run.run_id: _tables(leader, plan.split) for leader in section.measured}
        for run in section.standing.runs:
            log(run, files.get(run.run_id, {}))
    if plan.spec.network:
        sections = check_finalists(sections, plan, context, jobs)
    release_workers()
    for section in sections:
        runs = {run.run_id: run for run in section.standing.runs}
        for finalist in section.finalists:
            network = finalist.score.demosaicker
            assert isinstance(network, NetworkDemosaicker) and network.curve is not None
            own = network.files() | {"network_per_image.csv": _per_image_csv(finalist.score)}
            curve = [(int(step), gain) for step, gain in network.curve.tolist()]
            log(runs[finalist.run.run_id], own, network_training_gain=curve)
        _mark(store, section.standing)
    results = replace(results, status="finished", standings=_standings(results, sections))
    results = replace(
        results, runs=[*(run for each in results.standings for run in each.runs), *results.failures]
    )
    present(store, sweep, results)
    _illustrate(store, sweep, results, sections)
    context.progress("report", len(sections) + 1, len(sections) + 1)


def _standings(results: Results, sections: Sequence[JudgedCondition]) -> list[Standing]:
    judged = {section.standing.condition: section.standing for section in sections}
    return [judged.get(standing.condition, standing) for standing in results.standings]


def _illustrate(
    store: Store, sweep: StoredSweep, results: Results, sections: Sequence[JudgedCondition]
) -> None:
    try:
        pictures = {run_id: each for section in sections for run_id, each in run_pictures(section).items()}
        files = report_files(results, sections)
    except Exception as error:  # The results are worth more than their pictures.
        reason = f"{type(error).__name__}: {first_line(error)}"
        warn(f"the report has no pictures, since they could not be drawn ({reason}).")
        pictures, files = {}, plain_report(results, reason)
    for run_id, each in pictures.items():
        store.add_pictures(run_id, dict(zip(PICTURES, each, strict=True)))
    store.add(sweep.report_run, files=files)


def _tables(leader: Leader, split: Split) -> dict[str, bytes]:
    files = {"per_image.csv": _per_image_csv(leader.score)}
    if split.folds and "objective_loss" in leader.run.metrics:
        files["folds.csv"] = _folds_csv(split, leader.stand_ins, leader.score.per_image)
    return files


def _per_image_csv(score: Score) -> bytes:
    scenes = zip(score.context.split.test, score.per_image, strict=True)
    return csv_text(
        [("image", *score.per_image[0]), *((s.name, *each.values()) for s, each in scenes)]
    ).encode()


def _folds_csv(
    split: Split, stand_ins: Sequence[FoundPattern], per_image: Sequence[Mapping[str, float]]
) -> bytes:
    cpsnr = {scene: score["cpsnr"] for scene, score in zip(split.test, per_image, strict=True)}
    shown = ("distinct_filters", "train_mse", "test_mse")
    rows = [
        (
            number,
            "; ".join(scene.name for scene in fold.test),
            each.pattern.name,
            *(each.metrics[name] for name in shown),
            fmean(cpsnr[scene] for scene in fold.test),
            json.dumps(each.pattern.tile.tolist()),
        )
        for number, (fold, each) in enumerate(zip(split.folds, stand_ins, strict=True), 1)
    ]
    return csv_text([("fold", "test_scenes", "pattern", *shown, "cpsnr", "tile"), *rows]).encode()


def _mark(store: Store, standing: Standing) -> None:
    assert standing.winner is not None
    margins = json.dumps([asdict(margin) for margin in standing.margins])
    leads = {HIGHLIGHTS_TAG: standing.highlights, BASELINES_LEAD_TAG: standing.baselines_lead}
    tags = {tag: json.dumps([asdict(lead)]) for tag, lead in leads.items() if lead}
    tags |= {NETWORK_TAG: json.dumps(asdict(standing.network))} if standing.network else {}
    store.add(standing.winner.run_id, tags={"winner": "true", MARGINS_TAG: margins, **tags})
    marks = {f"pareto_{name}": runs for name, runs in standing.fronts.items()}
    marks |= {"objective_best": standing.objective_bests, "simplest": [standing.simplest or standing.winner]}
    for tag, runs in marks.items():
        for run in runs:
            store.add(run.run_id, tags={tag: "true"})
