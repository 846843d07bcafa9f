"""The end of a sweep: measure the leaders on pixels, mark the winners, and log the report."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from statistics import fmean

from PIL import ImageOps

from cfa.errors import warn
from cfa.patterns.pattern import Pattern
from cfa.patterns.pictures import tile_picture
from cfa.scenes.split import Split
from designer.planning.baselines import BEST_DYES
from designer.planning.conditions import Condition
from designer.planning.dataset import Dataset
from designer.planning.pattern_lookup import warn_if_blind
from designer.planning.plan import SweepPlan
from designer.progress import Progress, silent
from designer.reporting.gallery import Leader, Section, zone_plates
from designer.reporting.leaderboard import HIGHLIGHTS_TAG, MARGINS_TAG, NETWORK_TAG, Results, Run, Standing
from designer.reporting.report import report_files
from designer.reporting.tables import csv_text, per_image_csv
from designer.running.finalists import check_finalists
from designer.running.rounds import Folds, StandIn, measure_rounds
from designer.scoring.comparison import Margin
from designer.scoring.from_statistics import camera_metrics, over_rounds
from designer.scoring.on_pixels import Camera, Scores, mean_scores
from search.base import Candidate
from tracking.records import StoredSweep
from tracking.store import Store
from tracking.ui import LEADER_TAG, PICTURES


@dataclass(frozen=True)
class _Row:
    """A leader that is yet to be measured, with its pattern and camera in each round."""

    leader: Leader
    stand_ins: Sequence[StandIn]
    cameras: Sequence[Camera]


def finish(
    store: Store,
    sweep: StoredSweep,
    plan: SweepPlan,
    dataset: Dataset,
    results: Results,
    candidate_of: Callable[[Run], Candidate],
    folds: Folds | None,
    jobs: int,
    progress: Progress,
) -> None:
    """Every step may be repeated, so a sweep that is cut short here resumes like any other."""
    standings = {g.condition: s for g, s in zip(plan.groups, results.standings, strict=True) if s.winner}
    rows = {
        condition: [
            _row(run, candidate_of(run), standing, condition, dataset, folds) for run in standing.leaders
        ]
        for condition, standing in standings.items()
    }
    scores = measure_rounds(
        {c: [row.cameras for row in rows[c]] for c in rows}, plan, dataset, jobs, progress
    )
    winners = {c: row for c in rows for row in rows[c] if row.leader.run == standings[c].winner}
    highlights = _leads_under_highlights(winners, plan, dataset, jobs)

    sections: list[Section] = []
    for condition, standing in standings.items():
        progress("report", len(sections), len(standings) + 1)
        leaders = [
            _logged(store, row, per_image, condition, plan, dataset)
            for row, per_image in zip(rows[condition], scores[condition], strict=True)
        ]
        if folds:
            for run in (run for run in standing.candidates if run not in standing.leaders):
                store.add(run.run_id, folds.test_metrics(run))
        standing = replace(
            standing, margins=_margins(standing, leaders), highlights=highlights.get(condition)
        )
        if standing.inseparable:
            warn(f"under {condition.label}, {standing.inseparable}")
        sections.append(Section(condition, standing, dataset.models[condition], leaders))
    if plan.spec.network:
        sections = check_finalists(store, sections, plan, dataset, jobs, progress)
    for section in sections:
        _mark(store, section.standing)
        _log_pictures(store, section, plan)
    store.add(sweep.report_run, files=report_files(results, sections, plan))
    progress("report", len(standings) + 1, len(standings) + 1)


def _row(
    run: Run,
    found: Candidate,
    standing: Standing,
    condition: Condition,
    dataset: Dataset,
    folds: Folds | None,
) -> _Row:
    pattern = Pattern(found.tile, condition.channels, run.name).smallest_period()
    warn_if_blind(pattern)
    own = Camera(pattern, dataset.models[condition].train.fit(pattern.tile))
    leader = Leader(run, own, (), found.history)
    if folds is None:
        return _Row(leader, [StandIn(pattern, run.metrics)], [own])
    stand_ins = folds.stand_ins(run, standing, condition)
    cameras = [
        Camera(each.pattern, fold.models[condition].train.fit(each.pattern.tile))
        for each, fold in zip(stand_ins, dataset.folds, strict=True)
    ]
    return _Row(leader, stand_ins, cameras)


def _logged(
    store: Store,
    row: _Row,
    per_image: Sequence[Scores],
    condition: Condition,
    plan: SweepPlan,
    dataset: Dataset,
) -> Leader:
    run, pattern = row.leader.run, row.leader.camera.pattern
    by_round = [dict(each.metrics) for each in row.stand_ins]
    if "objective_loss" in run.metrics:  # A known pattern's worker has done this for it.
        for predicted, camera, each in zip(by_round, row.cameras, dataset.rounds, strict=True):
            models = each.models[condition]
            predicted |= plan.tolerance.metrics(camera.pattern, camera.filters, models.train, models.test)
    tested = over_rounds(plan.split, by_round)
    metrics = {name: value for name, value in tested.items() if name not in run.metrics}
    metrics |= mean_scores(per_image) | camera_metrics(pattern, condition)
    files = {"per_image.csv": per_image_csv([scene.name for scene in plan.split.test], per_image)}
    if plan.split.folds and "objective_loss" in run.metrics:
        files["folds.csv"] = _folds_csv(plan.split, row.stand_ins, per_image)
    store.add(run.run_id, metrics, files=files)
    return replace(row.leader, per_image=per_image).with_metrics(metrics)


def _folds_csv(split: Split, stand_ins: Sequence[StandIn], per_image: Sequence[Scores]) -> bytes:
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


def _margins(standing: Standing, leaders: Sequence[Leader]) -> list[Margin]:
    """Compare with Bayer, and with the baseline that does best on the test scenes: the hardest to beat."""
    assert standing.winner is not None
    cpsnr = {leader.run.run_id: [score["cpsnr"] for score in leader.per_image] for leader in leaders}
    best = max(standing.baselines, key=lambda run: sum(cpsnr[run.run_id]), default=None)
    bayer = [
        run
        for run in standing.baselines
        if run.name in ("bayer", "bayer-no-hot-mirror", BEST_DYES) and run != best
    ]
    return [
        Margin.between(cpsnr[standing.winner.run_id], cpsnr[run.run_id], run.name, run == best)
        for run in [*bayer, *filter(None, [best])]
    ]


def _leads_under_highlights(
    winners: Mapping[Condition, _Row], plan: SweepPlan, dataset: Dataset, jobs: int
) -> dict[Condition, Margin]:
    """Under noise, equal exposure makes a bright filter free. Measure each winner again without that gift."""
    cameras, others = {}, {}
    for condition, winner in winners.items():
        if condition.sensor.exposure == "equal" and not condition.sensor.noiseless and condition.bayer:
            others[condition] = other = condition.under_highlights()
            models = [replace(each.models[condition].train, sensor=other.sensor) for each in dataset.rounds]
            cameras[other] = [
                [Camera(p, model.fit(p.tile)) for p, model in zip(patterns, models, strict=True)]
                for patterns in ([each.pattern for each in winner.stand_ins], [condition.bayer] * len(models))
            ]
    plain = replace(plan, spec=plan.spec.overridden({"perceptual": False}))
    scores = measure_rounds(cameras, plain, dataset, jobs, silent)
    cpsnr = {c: [[score["cpsnr"] for score in each] for each in scores[other]] for c, other in others.items()}
    return {c: Margin.between(ours, bayers, "bayer", False) for c, (ours, bayers) in cpsnr.items()}


def _mark(store: Store, standing: Standing) -> None:
    assert standing.winner is not None
    margins = json.dumps([asdict(margin) for margin in standing.margins])
    tags = {HIGHLIGHTS_TAG: json.dumps([asdict(standing.highlights)])} if standing.highlights else {}
    tags |= {NETWORK_TAG: json.dumps(asdict(standing.network))} if standing.network else {}
    store.add(standing.winner.run_id, tags={"winner": "true", MARGINS_TAG: margins, **tags})
    marks = {f"pareto_{name}": runs for name, runs in standing.fronts.items()}
    marks |= {"objective_best": standing.objective_bests, "simplest": [standing.simplest or standing.winner]}
    for tag, runs in (marks | {LEADER_TAG: standing.shortlist}).items():
        for run in runs:
            store.add(run.run_id, tags={tag: "true"})


def _log_pictures(store: Store, section: Section, plan: SweepPlan) -> None:
    shortlisted = {run.run_id for run in section.standing.shortlist}
    leaders = [leader for leader in section.leaders if leader.run.run_id in shortlisted]
    _, *plates = zone_plates(leaders, section.condition, plan).pictures
    for leader, plate in zip(leaders, plates, strict=True):
        # The grid crops a picture that is not square.
        tile = ImageOps.pad(tile_picture(leader.camera.pattern, plate.height), plate.size, color="white")
        for key, picture in zip(PICTURES, (tile, plate), strict=True):
            store.add_picture(leader.run.run_id, key, picture)
