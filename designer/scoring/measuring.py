"""Measuring cameras on the test scenes, with the scores kept on disk: the baselines' rarely change."""

import contextlib
import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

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


class _Entry(NamedTuple):
    """One demosaicker's scores on one round's test scenes, and the file that keeps them."""

    condition: Condition
    demosaicker: Demosaicker
    path: Path


def measure(
    rows: Sequence[tuple[Condition, Sequence[Demosaicker]]], context: ScoringContext
) -> list[list[Scores]]:
    """Return each row's scores on every test scene. A row has a condition, and a demosaicker for each round.

    Only those that have not met these scenes before are measured, and each scene is read once for all.
    """
    entries_by_row = _entries(rows, context)
    scores = {entry.path: _recall(entry.path) for entries in entries_by_row for entry in entries}

    work: dict[str, Measure] = {}
    measured_by: dict[str, list[_Entry]] = {}
    threads = _threads_for(context)
    for number, split in enumerate(context.split.rounds):
        lacking = [entries[number] for entries in entries_by_row if not scores[entries[number].path]]
        groups = _by_condition(lacking)
        if not groups:
            continue
        in_order = [entry for group in groups for entry in group]
        demosaickers = [(group[0].condition, [entry.demosaicker for entry in group]) for group in groups]
        digest = hashlib.sha256(" ".join(entry.path.name for entry in in_order).encode()).hexdigest()
        for index, scene in enumerate(split.test):
            key = f"measuring/{digest}/{index}"
            work[key] = Measure(scene, index, split.channels, demosaickers, context.spec, threads)
            measured_by[key] = in_order

    results = _carried_out(work, threads, context)
    for key, entries in measured_by.items():
        for entry, scene_scores in zip(entries, results[key], strict=True):
            scores[entry.path].append(scene_scores)
    for path in {
        entry.path for entries in measured_by.values() for entry in entries if entry.demosaicker.is_known
    }:
        _keep(path, scores[path])
    return [context.split.in_order([scores[entry.path] for entry in entries]) for entries in entries_by_row]


def _entries(
    rows: Sequence[tuple[Condition, Sequence[Demosaicker]]], context: ScoringContext
) -> list[list[_Entry]]:
    """Return rows × rounds. An entry's path stands for all that its scores depend on."""
    spec = context.spec
    versions = [version(package) for package in ("cfa-designer", "numpy", "scikit-image")]
    protocol = (_FORMAT, versions, spec.seed, spec.score.border, spec.score.perceptual)
    entries_by_row = []
    for condition, demosaickers in rows:
        entries = []
        for demosaicker, scenes in zip(demosaickers, context.dataset.rounds, strict=True):
            name = demosaicker.key((protocol, scenes.digest, condition.digest))
            entries.append(_Entry(condition, demosaicker, cache_folder() / "scores" / name))
        entries_by_row.append(entries)
    return entries_by_row


def _threads_for(context: ScoringContext) -> int:
    scenes = context.split.test
    are_small = all(math.prod(scene.shape[:2]) < _LEAST_FOR_THREADS for scene in scenes)
    return context.runner.threads(len(scenes), most=1 if are_small else 64)


def _by_condition(entries: Sequence[_Entry]) -> list[list[_Entry]]:
    """Group entries, each once, since the cameras under one condition share the scene's focused image."""
    groups: dict[Condition, dict[Path, _Entry]] = defaultdict(dict)
    for entry in entries:
        groups[entry.condition][entry.path] = entry
    return [list(group.values()) for group in groups.values()]


def _carried_out(
    work: Mapping[str, Measure], threads: int, context: ScoringContext
) -> dict[str, list[Scores]]:
    """Return each item's scores, one for each of its demosaickers."""
    # With the largest scenes first, the workers finish together.
    largest_first = dict(sorted(work.items(), key=lambda item: -math.prod(item[1].scene.shape)))
    results = {}
    for key, result in context.runner.do(largest_first, threads):
        results[key] = [scores for of_condition in result["scores"] for scores in of_condition]
        context.progress("measuring", len(results), len(work))
    return results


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
