"""Averaging the statistics of several sets of scenes, in one pass over the scenes."""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from cfa.scenes.cache import Survey, survey
from cfa.scenes.scene import Scene
from cfa.scenes.statistics import Statistics, StatisticsSum
from designer.progress import Progress

SceneSet = tuple[Scene, ...]


def pool_statistics(
    scene_sets: Sequence[SceneSet], radius: int, linear: bool, jobs: int, progress: Progress
) -> tuple[dict[SceneSet, Statistics], dict[Scene, Survey]]:
    """Return each set's mean statistics, and each scene's survey. A scene in several sets is read once.

    A survey is what one pass over a scene yields: its statistics, its digests and its peak. To save memory,
    the surveys that are returned keep their statistics only at lag 0.

    Parameters
    ----------
    radius
        The longest pixel lag that the mean statistics hold.
    linear
        Whether the scenes' sRGB gamma is removed first.
    jobs
        How many threads may work at once.
    """
    members_by_set = [set(scene_set) for scene_set in scene_sets]
    totals = [StatisticsSum() for _ in scene_sets]
    scenes = list(dict.fromkeys(itertools.chain.from_iterable(scene_sets)))

    surveys: dict[Scene, Survey] = {}
    for scene, full_survey in zip(scenes, _survey_in_parallel(scenes, radius, linear, jobs), strict=True):
        surveys[scene] = replace(full_survey, statistics=full_survey.statistics.within(0))
        for members, total in zip(members_by_set, totals, strict=True):
            if scene in members:
                total.add(full_survey.statistics)
        progress("statistics", len(surveys), len(scenes))
    means = {scene_set: total.mean for scene_set, total in zip(scene_sets, totals, strict=True)}
    return means, surveys


def _survey_in_parallel(scenes: Sequence[Scene], radius: int, linear: bool, jobs: int) -> Iterator[Survey]:
    """Yield each scene's survey in order, working on ``jobs`` scenes at once and holding only a few."""
    # The last batch may have fewer scenes than jobs. Those scenes share out the cores that would be idle.
    last_batch_size = len(scenes) % jobs
    last_batch_start = len(scenes) - last_batch_size

    executor = ThreadPoolExecutor(jobs)
    pending: deque[Future[Survey]] = deque()
    try:
        for index, scene in enumerate(scenes):
            threads = jobs // last_batch_size if index >= last_batch_start else 1
            pending.append(executor.submit(survey, scene, radius, linear, threads))
            if len(pending) > jobs:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
