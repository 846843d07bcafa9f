"""Measured scores, kept on disk. The baselines' are the slowest part of a small sweep, and rarely change."""

import contextlib
import hashlib
import json
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

from cfa.files import write_whole
from cfa.scenes.cache import cache_folder
from designer.planning.conditions import Condition
from designer.planning.dataset import Dataset
from designer.planning.plan import SweepPlan
from designer.progress import Progress, in_parts
from designer.scoring.on_pixels import Camera, Scores, measure

# Part of every key: raise it when the way that a score is measured changes.
_FORMAT = "cfa-scores/1"


def measure_once(
    cameras: Mapping[Condition, Sequence[Camera]],
    plan: SweepPlan,
    scenes_hash: str,
    jobs: int,
    progress: Progress,
) -> dict[Condition, list[list[Scores]]]:
    """Return what :func:`measure` does, measuring only the cameras that have not met these scenes before."""
    versions = [version(package) for package in ("cfa-designer", "numpy", "scikit-image")]
    protocol = (
        _FORMAT,
        versions,
        scenes_hash,
        plan.spec.seed,
        plan.spec.score.border,
        plan.spec.score.perceptual,
    )
    entries = {c: [_entry((protocol, c.digest), camera) for camera in group] for c, group in cameras.items()}
    scores = {entry: _recall(entry) for group in entries.values() for entry in group}
    new = {
        condition: {
            entry: camera
            for entry, camera in zip(group, cameras[condition], strict=True)
            if not scores[entry]
        }
        for condition, group in entries.items()
    }
    if wanted := {condition: list(group.values()) for condition, group in new.items() if group}:
        for condition, found in measure(wanted, plan.split, plan.spec, jobs, progress).items():
            for entry, per_image in zip(new[condition], found, strict=True):
                scores[entry] = per_image
                _keep(entry, per_image)
    return {condition: [scores[entry] for entry in group] for condition, group in entries.items()}


def _entry(protocol: object, camera: Camera) -> Path:
    return cache_folder() / "scores" / camera.key(protocol)


def _keep(entry: Path, scores: list[Scores]) -> None:
    content = json.dumps(scores).encode()
    with contextlib.suppress(OSError):  # A full or read-only cache costs only time.
        write_whole(entry, hashlib.sha256(content).digest() + content)


def _recall(entry: Path) -> list[Scores]:
    """Return an entry's scores, or none if it is missing or damaged."""
    try:
        saved = entry.read_bytes()
    except OSError:
        return []
    checksum, content = saved[:32], saved[32:]
    return json.loads(content) if hashlib.sha256(content).digest() == checksum else []


def measure_rounds(
    cameras: Mapping[Condition, Sequence[Sequence[Camera]]],
    plan: SweepPlan,
    dataset: Dataset,
    jobs: int,
    progress: Progress,
) -> dict[Condition, list[list[Scores]]]:
    """Return each row's scores on every test scene. A row has a camera for each round."""
    rounds = [
        measure_once(
            {condition: [row[number] for row in rows] for condition, rows in cameras.items()},
            each,
            dataset.rounds[number].digest,
            jobs,
            in_parts(progress, number, len(dataset.rounds)),
        )
        for number, each in enumerate(plan.rounds)
    ]
    return {
        condition: [plan.split.in_order(row) for row in zip(*(r[condition] for r in rounds), strict=True)]
        for condition in cameras
    }
