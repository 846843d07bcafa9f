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


class _CacheEntry(NamedTuple):
    """One demosaicker's scores on one round's test scenes, and the file that keeps them."""

    condition: Condition
    demosaicker: Demosaicker
    path: Path


def measure(
    rows: Sequence[tuple[Condition, Sequence[Demosaicker]]], context: ScoringContext
) -> list[list[Scores]]:
    """Return each row's scores on every test scene.

    Only scores that are not in the cache are measured, and each scene is read once for all the rows.

    Parameters
    ----------
    rows
        For each camera: its condition, and its demosaicker in each round. A round is one fold of a
        cross-validation, or else the only split into training and test scenes.
    context
        The scenes and the workers.

    Returns
    -------
    Rows × test scenes: the metrics by name.
    """
    entries_by_row = _entries(rows, context)
    scores = {entry.path: _read_cache(entry.path) for entries in entries_by_row for entry in entries}

    work: dict[str, Measure] = {}
    entries_by_work: dict[str, list[_CacheEntry]] = {}
    threads = _threads_for(context)
    for number, split in enumerate(context.split.rounds):
        uncached = [entries[number] for entries in entries_by_row if not scores[entries[number].path]]
        groups = _by_condition(uncached)
        if not groups:
            continue
        in_order = [entry for group in groups for entry in group]
        demosaickers = [_condition_and_demosaickers(group) for group in groups]
        digest = hashlib.sha256(" ".join(entry.path.name for entry in in_order).encode()).hexdigest()
        for index, scene in enumerate(split.test):
            key = f"measuring/{digest}/{index}"
            work[key] = Measure(scene, index, split.channels, demosaickers, context.spec, threads)
            entries_by_work[key] = in_order

    results = _run_work(work, threads, context)
    paths_to_cache = set()
    for key, entries in entries_by_work.items():
        for entry, scene_scores in zip(entries, results[key], strict=True):
            scores[entry.path].append(scene_scores)
            if entry.demosaicker.is_known:
                paths_to_cache.add(entry.path)
    for path in paths_to_cache:
        _write_cache(path, scores[path])

    scores_by_row = []
    for entries in entries_by_row:
        by_round = [scores[entry.path] for entry in entries]
        scores_by_row.append(context.split.in_order(by_round))
    return scores_by_row


def _entries(
    rows: Sequence[tuple[Condition, Sequence[Demosaicker]]], context: ScoringContext
) -> list[list[_CacheEntry]]:
    """Return the cache entries, rows × rounds. Each file's name hashes all that its scores depend on."""
    spec = context.spec
    versions = [version(package) for package in ("cfa-designer", "numpy", "scikit-image")]
    protocol = (_FORMAT, versions, spec.seed, spec.score.border, spec.score.perceptual)
    entries_by_row = []
    for condition, demosaickers in rows:
        entries = []
        for demosaicker, scenes in zip(demosaickers, context.dataset.rounds, strict=True):
            name = demosaicker.key((protocol, scenes.digest, condition.digest))
            entries.append(_CacheEntry(condition, demosaicker, cache_folder() / "scores" / name))
        entries_by_row.append(entries)
    return entries_by_row


def _threads_for(context: ScoringContext) -> int:
    scenes = context.split.test
    are_small = all(math.prod(scene.shape[:2]) < _LEAST_FOR_THREADS for scene in scenes)
    return context.runner.threads(len(scenes), most=1 if are_small else 64)


def _by_condition(entries: Sequence[_CacheEntry]) -> list[list[_CacheEntry]]:
    """Group entries, each once, since the cameras under one condition share the scene's focused image."""
    groups: dict[Condition, dict[Path, _CacheEntry]] = defaultdict(dict)
    for entry in entries:
        groups[entry.condition][entry.path] = entry
    return [list(group.values()) for group in groups.values()]


def _condition_and_demosaickers(group: Sequence[_CacheEntry]) -> tuple[Condition, list[Demosaicker]]:
    return group[0].condition, [entry.demosaicker for entry in group]


def _run_work(work: Mapping[str, Measure], threads: int, context: ScoringContext) -> dict[str, list[Scores]]:
    """Return each item's scores, one for each of its demosaickers."""
    # With the largest scenes first, the workers finish together.
    largest_first = dict(sorted(work.items(), key=lambda item: -math.prod(item[1].scene.shape)))
    results = {}
    for key, result in context.runner.do(largest_first, threads):
        results[key] = [scores for of_condition in result["scores"] for scores in of_condition]
        context.progress("measuring", len(results), len(work))
    return results


def _write_cache(path: Path, scores: list[Scores]) -> None:
    content = json.dumps(scores).encode()
    with contextlib.suppress(OSError):  # A full or read-only cache costs only time.
        write_whole(path, hashlib.sha256(content).digest() + content)


def _read_cache(path: Path) -> list[Scores]:
    """Return the scores in a cache file, or an empty list if it is missing or damaged."""
    try:
        saved = path.read_bytes()
    except OSError:
        return []
    checksum, content = saved[:32], saved[32:]
    return json.loads(content) if hashlib.sha256(content).digest() == checksum else []
