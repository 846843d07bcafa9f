"""From a spec's ``[scenes]`` to the statistics of its train and test sets."""

import hashlib
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cfa.errors import InputError, warn
from cfa.formats.images.contents import Reading
from cfa.formats.images.levels import WHITE_RULE
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.tiles import Channels, Shape, format_channels
from cfa.scenes.brightness import warn_of_levels
from cfa.scenes.cache import Survey, survey
from cfa.scenes.folders import channels_of, find_scenes
from cfa.scenes.identity import SceneId
from cfa.scenes.samples import NAMES, named_scenes
from cfa.scenes.scene import Scene
from cfa.scenes.split import Split, cross_validate, hold_out
from cfa.scenes.statistics import Statistics, StatisticsSum
from cfa.scores.perceptual import PERCEPTUAL_SIDE, SSIM_WINDOW
from designer.planning.conditions.condition import Condition
from designer.planning.conditions.protocol import HELD_OUT, OUT_OF_FOLD
from designer.planning.scenes.error_models import ErrorModels
from designer.planning.specs.spec import Spec
from designer.progress import Progress

ON_TRAINING_SCENES = "scored on the training scenes, as the papers do"


@dataclass(frozen=True)
class Dataset:
    """The statistics of a split's training and test scenes, in linear light or as stored.

    ``digest`` identifies the pixels of the whole split, and ``ids`` each scene.
    ``white_by_rule`` counts those with no natural white.
    """

    split: Split
    statistics: dict[bool, tuple[Statistics, Statistics]]
    digest: str
    ids: Mapping[Scene, SceneId]
    folds: tuple["Dataset", ...] = ()
    white_by_rule: int = 0
    _models: dict[Condition, ErrorModels] = field(default_factory=dict)

    @property
    def rounds(self) -> tuple["Dataset", ...]:
        return self.folds or (self,)

    def under(self, condition: Condition) -> ErrorModels:
        if condition not in self._models:
            train, test = self.statistics[condition.linear]
            models = {each: condition.model(each, self.split.channels) for each in {train, test}}
            self._models[condition] = ErrorModels(models[train], models[test], condition.requirements)
        return self._models[condition]


def _channels_of_both(train: tuple[Scene, ...], test: tuple[Scene, ...]) -> Channels:
    try:
        return channels_of(train + test)
    except InputError:
        fitted, scored = channels_of(train), channels_of(test)
        if wavelengths_of(fitted) and wavelengths_of(scored):  # They can be averaged onto common bands.
            raise
        raise InputError(
            f"the test scenes have {format_channels(scored)}, and the training scenes, such as "
            f"{train[0].name}, have {format_channels(fitted)}. "
            "To fit and score on the test scenes alone, give them as --images, and add --folds."
        ) from None


def open_scenes(spec: Spec, root: Path | None = None, is_designing: bool = False) -> Split:
    """Find and split the scenes, from their files' headers. Under a ``root`` nothing is downloaded."""
    train = scenes_at(spec.scenes.train, spec.reading, root)
    test = (
        train if spec.scenes.test in (None, "same") else scenes_at(str(spec.scenes.test), spec.reading, root)
    )
    channels = _channels_of_both(train, test)
    warn_of_kinds(train + test)
    if spec.scenes.test is None:
        folds = spec.scenes.folds
        if folds := len(train) if folds is None and spec.scenes.train == "samples" else folds:
            return cross_validate(train, channels, folds, spec.seed, "a design and " * is_designing + "a fit")
        return hold_out(train, channels, spec.seed)
    return Split(
        train, test, channels, ON_TRAINING_SCENES if test == train else "scored on separate test scenes"
    )


def scenes_at(source: str, reading: Reading, root: Path | None = None) -> tuple[Scene, ...]:
    return (
        named_scenes(source, root is None, reading)
        if source in NAMES
        else find_scenes(Path(source), root, reading)
    )


def warn_of_kinds(scenes: Sequence[Scene]) -> None:
    if lossy := [scene for scene in scenes if scene.header.lossy]:
        warn(
            f"JPEG and other lossy scenes, such as {lossy[0].name}, flatter every pattern: "
            "their chroma is subsampled."
        )
    if 0 < len(linear := [scene for scene in scenes if scene.header.linear]) < len(scenes):
        warn(
            f"{linear[0].name} is linear light among photographs, "
            "so it gets their gamma unless --linear is given."
        )


def warn_of_meanings(scenes: Sequence[Scene], condition: Condition) -> None:
    """Say so where a condition takes the scenes' numbers for something that their files say they are not."""
    if condition.sensor.light and (lit := [scene for scene in scenes if scene.header.radiance]):
        warn(
            f"{lit[0].name} holds radiance, and is taken as reflectance, so it is lit twice. "
            "To divide its own light out, name that light with --scene-light."
        )
    if condition.linear and (others := [scene for scene in scenes if scene.header.profile]):
        warn(f"{others[0].name} has {others[0].header.profile}, and is taken as sRGB. Convert it to sRGB.")


def suited_to(spec: Spec, split: Split) -> Spec:
    """Camera raw and OpenEXR are scored in linear light, unless the spec says otherwise."""
    return spec.in_linear_light() if all(scene.header.linear for scene in split.train + split.test) else spec


def check_sizes(split: Split, tile: Shape, margin: int, border: int, binning: int = 1) -> None:
    for scene in split.train + split.test:
        scene.require_size((tile[0] + 2 * margin, tile[1] + 2 * margin), "window")
    for scene in split.test:
        scene.require_size(
            (binning * (2 * -(-border // binning) + SSIM_WINDOW),) * 2, "that the border needs"
        )


def gather(
    split: Split, conditions: Sequence[Condition], radius: int, jobs: int, progress: Progress
) -> Dataset:
    """Pool the scenes' statistics, to ``radius``, for these conditions and each fold."""
    splits = (split, *split.folds)
    sets = list(dict.fromkeys(scenes for each in splits for scenes in (each.train, each.test)))
    pooled = {}
    for linear in sorted({condition.linear for condition in conditions}):
        pooled[linear], seen = _pooled(sets, radius, linear, jobs, progress)
    _warn_of_surprises(split, seen)
    for condition in conditions:
        warn_of_meanings(list(seen), condition)

    ids = {scene: SceneId(s.digest[:16], s.files_digest[:16], scene.part) for scene, s in seen.items()}

    def dataset(each: Split) -> Dataset:
        digests = [
            [seen[scene].digest for scene in scenes] for scenes in dict.fromkeys((each.train, each.test))
        ]
        return Dataset(
            each,
            {linear: (found[each.train], found[each.test]) for linear, found in pooled.items()},
            hashlib.sha256(repr(digests).encode()).hexdigest()[:16],
            ids,
            tuple(map(dataset, each.folds)),
            sum(found.by_rule for found in seen.values()),
        )

    return dataset(split)


def protocol_of(spec: Spec, dataset: Dataset, condition: Condition) -> dict[str, Any]:
    """Return everything that a score under this condition depends on."""
    split = dataset.split
    return {
        "demosaicker": "lmmse",
        **condition.protocol,
        "border": spec.score.border,
        "seed": spec.seed,
        "scenes": spec.scenes.train,
        "test": spec.scenes.test or (OUT_OF_FOLD if split.folds else HELD_OUT),
        **({"folds": len(split.folds)} if split.folds else {}),
        "split": split.how,
        "train_scenes": len(split.train),
        "test_scenes": len(split.test),
        "scenes_hash": dataset.digest,
        "white_level": spec.scenes.white_level,
        **(
            {"white": f"{dataset.white_by_rule} with no natural white: {WHITE_RULE}"}
            if dataset.white_by_rule
            else {}
        ),
        **{
            key: value
            for key in ("variable", "band_axis")
            if (value := getattr(spec.scenes, key)) is not None
        },
        **({"scene_light": str(spec.scenes.scene_light)} if spec.scenes.scene_light else {}),
        **({"band_order": list(spec.scenes.band_order)} if spec.scenes.band_order else {}),
        **({"wavelengths": list(spec.scenes.wavelengths)} if spec.scenes.wavelengths else {}),
        "tolerance": spec.score.tolerance,
        **(spec.network.protocol(condition.outputs) if spec.network else {}),
        "pixels": "scale 0–255; portrait images turned 90° left; output clipped, not rounded",
        "averaging": "MSE per sample; each score per image, then averaged; "
        f"SSIM and ΔE2000 on the central {PERCEPTUAL_SIDE}² pixels",
    }


def _pooled(
    sets: Sequence[tuple[Scene, ...]], radius: int, linear: bool, jobs: int, progress: Progress
) -> tuple[dict[tuple[Scene, ...], Statistics], dict[Scene, Survey]]:
    """Return each set's mean statistics, and the rest of each scene's survey. A scene is surveyed once."""
    totals = [(set(scenes), StatisticsSum()) for scenes in sets]
    scenes = list(dict.fromkeys(scene for scenes in sets for scene in scenes))
    seen: dict[Scene, Survey] = {}
    for scene, found in zip(scenes, _surveys(scenes, radius, linear, jobs), strict=True):
        seen[scene] = replace(found, statistics=found.statistics.within(0))
        for members, total in totals:
            if scene in members:
                total.add(found.statistics)
        progress("statistics", len(seen), len(scenes))
    return {scenes: total.mean for scenes, (_, total) in zip(sets, totals, strict=True)}, seen


def _surveys(scenes: Sequence[Scene], radius: int, linear: bool, jobs: int) -> Iterator[Survey]:
    """Yield them in order, holding only a few. The last scenes share out the cores that would be idle."""
    pool, ahead, spare = ThreadPoolExecutor(jobs), deque[Future[Survey]](), len(scenes) % jobs
    try:
        for number, scene in enumerate(scenes):
            threads = jobs // spare if number >= len(scenes) - spare else 1
            ahead.append(pool.submit(survey, scene, radius, linear, threads))
            if len(ahead) > jobs:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _warn_of_surprises(split: Split, seen: dict[Scene, Survey]) -> None:
    if all(found.statistics.mean.max() <= 0 for found in seen.values()):
        raise InputError(f"{split.train[0].files[0]}: this scene and all the others are black.")
    twins: list[tuple[Scene, Scene]] = []
    for each in split.rounds:
        trained = {seen[scene].digest: scene for scene in each.train if each.test != each.train}
        twins += [
            (scene, trained[seen[scene].digest]) for scene in each.test if seen[scene].digest in trained
        ]
    if twins:
        warn(
            f"{len(twins)} of the test scenes are also training scenes, which flatters the scores: "
            f"{twins[0][0].files[0]} is {twins[0][1].files[0]}."
        )
    warn_of_levels({scene: found.peak for scene, found in seen.items()}, [s for s in seen if seen[s].by_rule])
