"""Measuring cameras on the test scenes, with the scores kept on disk: the baselines' rarely change."""

import contextlib
import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from cfa.files import write_whole
from cfa.scenes.cache import cache_folder
from designer.planning.conditions.condition import Condition
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.base import Demosaicker
from designer.scoring.on_pixels import Measure, Scores

# Part of every key: raise it when the way that a score is measured changes.
_FORMAT = "cfa-scores/2"
# On a scene of fewer pixels, threads mostly wait for Python's lock.
_LEAST_FOR_THREADS = 2**17


def measure(
    rows: Sequence[tuple[Condition, Sequence[Demosaicker]]], context: ScoringContext
) -> list[list[Scores]]:
    """Return each row's scores on every test scene. A row has a demosaicker for each round.

    Only those that have not met these scenes before are measured, and each scene is read once for all.
    """
    spec, versions = context.spec, [version(package) for package in ("cfa-designer", "numpy", "scikit-image")]
    protocol = (_FORMAT, versions, spec.seed, spec.score.border, spec.score.perceptual)
    entries = [
        [
            cache_folder() / "scores" / each.key((protocol, scenes.digest, condition.digest))
            for each, scenes in zip(row, context.dataset.rounds, strict=True)
        ]
        for condition, row in rows
    ]
    scores = {entry: _recall(entry) for row in entries for entry in row}
    is_small = all(math.prod(scene.shape[:2]) < _LEAST_FOR_THREADS for scene in context.split.test)
    threads = context.runner.threads(len(context.split.test), most=1 if is_small else 64)
    items, filled = {}, {}
    for number, split in enumerate(context.split.rounds):
        new: dict[Condition, dict[Path, Demosaicker]] = defaultdict(dict)
        for (condition, row), own in zip(rows, entries, strict=True):
            if not scores[own[number]]:
                new[condition][own[number]] = row[number]
        wanted = [(condition, list(found.values())) for condition, found in new.items()]
        names = [entry for found in new.values() for entry in found]
        digest = hashlib.sha256(" ".join(entry.name for entry in names).encode()).hexdigest()
        for index, scene in enumerate(split.test if wanted else ()):
            key = f"measuring/{digest}/{index}"
            items[key], filled[key] = Measure(scene, index, split.channels, wanted, spec, threads), names

    # With the largest scenes first, the workers finish together.
    items, results = dict(sorted(items.items(), key=lambda item: -math.prod(item[1].scene.shape))), {}
    for key, result in context.runner.do(items, threads):
        results[key] = [each for of_condition in result["scores"] for each in of_condition]
        context.progress("measuring", len(results), len(items))
    for key, names in filled.items():
        for entry, measured in zip(names, results[key], strict=True):
            scores[entry].append(measured)
    for entry in {entry for names in filled.values() for entry in names}:
        _keep(entry, scores[entry])
    return [context.split.in_order([scores[entry] for entry in row]) for row in entries]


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
