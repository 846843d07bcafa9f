"""Measuring cameras on the test scenes, with the scores kept on disk: the baselines' rarely change."""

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
from designer.progress import Progress
from designer.scoring.on_pixels import Camera, Measure, Scores
from designer.workers.crew import Crew

# Part of every key: raise it when the way that a score is measured changes.
_FORMAT = "cfa-scores/2"


def measure_rounds(
    cameras: Mapping[Condition, Sequence[Sequence[Camera]]],
    plan: SweepPlan,
    dataset: Dataset,
    crew: Crew,
    progress: Progress,
) -> dict[Condition, list[list[Scores]]]:
    """Return each row's scores on every test scene. A row has a camera for each round.

    Only the cameras that have not met these scenes before are measured.
    """
    spec, versions = plan.spec, [version(package) for package in ("cfa-designer", "numpy", "scikit-image")]
    protocol = (_FORMAT, versions, spec.seed, spec.score.border, spec.score.perceptual)
    entries = {
        condition: [
            [
                _entry((protocol, each.digest, condition.digest), camera)
                for camera, each in zip(row, dataset.rounds, strict=True)
            ]
            for row in rows
        ]
        for condition, rows in cameras.items()
    }
    scores = {entry: _recall(entry) for rows in entries.values() for row in rows for entry in row}
    threads = crew.threads(len(plan.split.test), most=64)
    items, filled = {}, {}
    for number, split in enumerate(plan.split.rounds):
        new = {
            condition: {
                row[number]: own[number]
                for row, own in zip(rows, cameras[condition], strict=True)
                if not scores[row[number]]
            }
            for condition, rows in entries.items()
        }
        wanted = [(condition, list(found.values())) for condition, found in new.items() if found]
        names = [entry for found in new.values() for entry in found]
        digest = hashlib.sha256(" ".join(entry.name for entry in names).encode()).hexdigest()
        for index, scene in enumerate(split.test if wanted else ()):
            key = f"measuring/{digest}/{index}"
            items[key], filled[key] = Measure(scene, index, split.channels, wanted, spec, threads), names

    results = {}
    for key, result in crew.do(items, threads):
        results[key] = [each for of_condition in result["scores"] for each in of_condition]
        progress("measuring", len(results), len(items))
    for key, names in filled.items():
        for entry, measured in zip(names, results[key], strict=True):
            scores[entry].append(measured)
    for entry in {entry for names in filled.values() for entry in names}:
        _keep(entry, scores[entry])
    return {
        condition: [plan.split.in_order([scores[entry] for entry in row]) for row in rows]
        for condition, rows in entries.items()
    }


def measure_once(
    cameras: Mapping[Condition, Sequence[Camera]],
    plan: SweepPlan,
    dataset: Dataset,
    crew: Crew,
    progress: Progress,
) -> dict[Condition, list[list[Scores]]]:
    """The same for a plan without folds."""
    rows = {condition: [[camera] for camera in group] for condition, group in cameras.items()}
    return measure_rounds(rows, plan, dataset, crew, progress)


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
