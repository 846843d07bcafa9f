"""A leaderboard's rows: their cameras in each round, and what their runs get once they are measured."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from PIL import ImageOps

from cfa.patterns.pattern import Pattern
from cfa.patterns.pictures import tile_picture
from cfa.scenes.split import Split
from cfa.scores.tolerance import Made
from designer.judging.rounds import Folds, StandIn
from designer.planning.conditions import Condition
from designer.planning.dataset import Dataset
from designer.planning.pattern_lookup import warn_if_blind
from designer.planning.plan import SweepPlan
from designer.reporting.gallery import Leader, Section, zone_plates
from designer.reporting.leaderboard import Standing
from designer.reporting.ranking import Run
from designer.reporting.tables import csv_text, per_image_csv
from designer.scoring.from_statistics import camera_metrics, over_rounds
from designer.scoring.on_pixels import Camera, Scores, mean_scores
from tracking.store import Store
from tracking.ui import PICTURES


@dataclass(frozen=True)
class Row:
    """A leader that is yet to be measured, with its pattern and camera in each round."""

    leader: Leader
    stand_ins: Sequence[StandIn]
    cameras: Sequence[Camera]


@dataclass(frozen=True)
class Found:
    """What a run's search gave."""

    pattern: Pattern
    made: Made | None
    history: Sequence[float]


def row_of(
    run: Run,
    found: Found,
    standing: Standing,
    condition: Condition,
    dataset: Dataset,
    folds: Folds | None,
) -> Row:
    pattern = found.pattern.named(run.name)
    warn_if_blind(pattern)
    own = Camera(pattern, dataset.models[condition].train.fit(pattern.tile))
    leader = Leader(run, own, (), found.history, found.made)
    if folds is None:
        return Row(leader, [StandIn(pattern, run.metrics, found.made)], [own])
    stand_ins = folds.stand_ins(run, standing)
    cameras = [
        Camera(each.pattern, fold.models[condition].train.fit(each.pattern.tile))
        for each, fold in zip(stand_ins, dataset.folds, strict=True)
    ]
    return Row(leader, stand_ins, cameras)


def log_scores(
    store: Store,
    row: Row,
    per_image: Sequence[Scores],
    condition: Condition,
    plan: SweepPlan,
    dataset: Dataset,
) -> Leader:
    run, pattern = row.leader.run, row.leader.camera.pattern
    by_round = [dict(each.metrics) for each in row.stand_ins]
    if "objective_loss" in run.metrics:  # A known pattern's worker has done this for it.
        for predicted, camera, stand_in, each in zip(
            by_round, row.cameras, row.stand_ins, dataset.rounds, strict=True
        ):
            models = each.models[condition]
            predicted |= plan.tolerance.metrics(
                camera.pattern, camera.filters, models.train, models.test, stand_in.made
            )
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


def log_pictures(store: Store, section: Section, plan: SweepPlan) -> None:
    shortlisted = {run.run_id for run in section.standing.shortlist}
    leaders = [leader for leader in section.leaders if leader.run.run_id in shortlisted]
    _, *plates = zone_plates(leaders, section.condition, plan).pictures
    for leader, plate in zip(leaders, plates, strict=True):
        # The grid crops a picture that is not square.
        tile = ImageOps.pad(tile_picture(leader.camera.pattern, plate.height), plate.size, color="white")
        for key, picture in zip(PICTURES, (tile, plate), strict=True):
            store.add_picture(leader.run.run_id, key, picture)
