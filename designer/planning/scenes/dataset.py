"""From a spec's ``[scenes]`` to the statistics of its training and test scenes.

There are two stages. :func:`open_scenes` reads only the files' headers, so that a spec can be checked
quickly. :func:`gather` then reads the pixels, and :func:`protocol_of` records what a score was measured on.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cfa.errors import InputError, warn
from cfa.formats.images.contents import Reading
from cfa.formats.images.levels import WHITE_RULE
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.tiles import Channels, Shape, format_channels
from cfa.scenes.brightness import warn_of_levels
from cfa.scenes.cache import Survey
from cfa.scenes.folders import channels_of, find_scenes
from cfa.scenes.identity import SceneId
from cfa.scenes.samples import NAMES, named_scenes
from cfa.scenes.scene import Scene
from cfa.scenes.split import Split, cross_validate, hold_out
from cfa.scenes.statistics import Statistics
from cfa.scores.perceptual import PERCEPTUAL_SIDE, SSIM_WINDOW
from designer.planning.conditions.condition import Condition
from designer.planning.conditions.protocol import HELD_OUT, OUT_OF_FOLD
from designer.planning.scenes.error_models import ErrorModels
from designer.planning.scenes.pooling import SceneSet, pool_statistics
from designer.planning.specs.spec import Spec
from designer.progress import Progress

ON_TRAINING_SCENES = "scored on the training scenes, as the papers do"


@dataclass(frozen=True)
class Dataset:
    """A split of scenes, with the statistics of its training and test sets.

    Attributes
    ----------
    statistics
        The training and the test statistics: under True in linear light, and under False as stored.
        Only those that some condition needs are there.
    digest
        Identifies the pixels of the whole split.
    ids
        Identifies each scene by its content.
    folds
        A dataset for each fold of cross-validation, if there are folds.
    white_by_rule
        How many scenes have no natural white level, so that a rule chose one.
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
        """The datasets that each fit on their training scenes and then score: the folds, or else this one."""
        return self.folds or (self,)

    def under(self, condition: Condition) -> ErrorModels:
        """Return a condition's error models on the training and test scenes. They are built only once."""
        if condition not in self._models:
            train, test = self.statistics[condition.linear]
            # If both sets are the same scenes, they share one model.
            models = {
                statistics: condition.model(statistics, self.split.channels) for statistics in {train, test}
            }
            self._models[condition] = ErrorModels(models[train], models[test], condition.requirements)
        return self._models[condition]


def open_scenes(spec: Spec, root: Path | None = None, is_designing: bool = False) -> Split:
    """Find a spec's scenes and split them into training and test sets, reading only their files' headers.

    Parameters
    ----------
    root
        If given, every file must lie in this folder, and nothing is downloaded.
    is_designing
        Whether each fold designs its own pattern. It changes only the split's description.
    """
    train = scenes_at(spec.scenes.train, spec.reading, root)
    if spec.scenes.test is None or spec.scenes.test == "same":
        test = train
    else:
        test = scenes_at(spec.scenes.test, spec.reading, root)
    channels = _common_channels(train, test)
    warn_of_kinds(train + test)

    if spec.scenes.test is not None:
        description = ON_TRAINING_SCENES if test == train else "scored on separate test scenes"
        return Split(train, test, channels, description)

    fold_count = spec.scenes.folds
    if fold_count is None and spec.scenes.train == "samples":
        fold_count = len(train)
    if not fold_count:
        return hold_out(train, channels, spec.seed)
    made_in_each_fold = "a design and a fit" if is_designing else "a fit"
    return cross_validate(train, channels, fold_count, spec.seed, made_in_each_fold)


def scenes_at(source: str, reading: Reading, root: Path | None = None) -> tuple[Scene, ...]:
    """Return the scenes of a built-in set's name, or at a path.

    If a ``root`` is given, every file must lie in that folder, and nothing is downloaded.
    """
    if source in NAMES:
        may_download = root is None
        return named_scenes(source, may_download, reading)
    return find_scenes(Path(source), root, reading)


def _common_channels(train: SceneSet, test: SceneSet) -> Channels:
    """Return the channels that all the scenes have, or explain how the two sets differ."""
    try:
        return channels_of(train + test)
    except InputError:
        train_channels = channels_of(train)
        test_channels = channels_of(test)
        if wavelengths_of(train_channels) and wavelengths_of(test_channels):
            raise  # They can be averaged onto common bands.
        raise InputError(
            f"the test scenes have {format_channels(test_channels)}, and the training scenes, such as "
            f"{train[0].name}, have {format_channels(train_channels)}. "
            "To fit and score on the test scenes alone, give them as --images, and add --folds."
        ) from None


def warn_of_kinds(scenes: Sequence[Scene]) -> None:
    """Warn of lossy files, and of scenes in linear light that are mixed with photographs."""
    lossy = [scene for scene in scenes if scene.header.lossy]
    if lossy:
        warn(
            f"JPEG and other lossy scenes, such as {lossy[0].name}, flatter every pattern: "
            "their chroma is subsampled."
        )
    linear = [scene for scene in scenes if scene.header.linear]
    if 0 < len(linear) < len(scenes):
        warn(
            f"{linear[0].name} is linear light among photographs, "
            "so it gets their gamma unless --linear is given."
        )


def suited_to(spec: Spec, split: Split) -> Spec:
    """Return the spec with ``linear`` on by default if all scenes are linear, as raw and OpenEXR are."""
    are_all_linear = all(scene.header.linear for scene in split.train + split.test)
    return spec.in_linear_light() if are_all_linear else spec


def check_sizes(split: Split, tile: Shape, margin: int, border: int, binning: int = 1) -> None:
    """Refuse a scene that is too small to fit a demosaicker on, or to score. All sizes are in pixels.

    Parameters
    ----------
    tile, margin
        Every scene must hold the demosaicker's window: the tile, with the margin on each side.
    border, binning
        A test scene must hold SSIM's window once it is binned and has lost its border.
    """
    window = (tile[0] + 2 * margin, tile[1] + 2 * margin)
    for scene in split.train + split.test:
        scene.require_size(window, "window")

    binned_border = (border + binning - 1) // binning
    least_side = binning * (2 * binned_border + SSIM_WINDOW)
    for scene in split.test:
        scene.require_size((least_side, least_side), "that the border needs")


def gather(
    split: Split, conditions: Sequence[Condition], radius: int, jobs: int, progress: Progress
) -> Dataset:
    """Read the scenes, and average their statistics over the training and test sets, and those of each fold.

    Parameters
    ----------
    conditions
        At least one. They decide whether statistics are needed in linear light, as stored, or both.
    radius
        The longest pixel lag that the statistics must hold.
    jobs
        How many threads may work at once.
    """
    scene_sets: list[SceneSet] = []
    for part in (split, *split.folds):
        scene_sets += [part.train, part.test]
    scene_sets = list(dict.fromkeys(scene_sets))

    # If both kinds of statistics are needed, the surveys of the last pass, in linear light, are kept.
    means_by_linearity = {}
    for linear in sorted({condition.linear for condition in conditions}):
        means_by_linearity[linear], surveys = pool_statistics(scene_sets, radius, linear, jobs, progress)

    _check_pixels(split, surveys)
    for condition in conditions:
        _warn_of_misread_scenes(list(surveys), condition)

    ids = {
        scene: SceneId(survey.digest[:16], survey.files_digest[:16], scene.part, survey.whole_digest[:16])
        for scene, survey in surveys.items()
    }
    white_by_rule = sum(survey.by_rule for survey in surveys.values())

    def dataset_of(part: Split) -> Dataset:
        statistics = {
            linear: (means[part.train], means[part.test]) for linear, means in means_by_linearity.items()
        }
        folds = tuple(dataset_of(fold) for fold in part.folds)
        return Dataset(part, statistics, _split_digest(part, surveys), ids, folds, white_by_rule)

    return dataset_of(split)


def _split_digest(split: Split, surveys: Mapping[Scene, Survey]) -> str:
    """Hash the training scenes' pixels, and the test scenes' too if those are another set."""
    digests = [[surveys[scene].digest for scene in split.train]]
    if split.test != split.train:
        digests.append([surveys[scene].digest for scene in split.test])
    return hashlib.sha256(repr(digests).encode()).hexdigest()[:16]


def _check_pixels(split: Split, surveys: Mapping[Scene, Survey]) -> None:
    """Refuse scenes that are all black. Warn of copies across the split, and of doubtful white levels."""
    if all(survey.statistics.mean.max() <= 0 for survey in surveys.values()):
        raise InputError(f"{split.train[0].files[0]}: this scene and all the others are black.")
    _warn_of_copies(split, surveys)
    peaks = {scene: survey.peak for scene, survey in surveys.items()}
    scenes_with_white_by_rule = [scene for scene, survey in surveys.items() if survey.by_rule]
    warn_of_levels(peaks, scenes_with_white_by_rule)


def _warn_of_copies(split: Split, surveys: Mapping[Scene, Survey]) -> None:
    """Warn of test scenes that have a training scene's pixels, unless the two sets are meant to be one."""
    copies: list[tuple[Scene, Scene]] = []
    for part in split.rounds:
        if part.test == part.train:
            continue
        training_scene_by_digest = {surveys[scene].digest: scene for scene in part.train}
        for scene in part.test:
            digest = surveys[scene].digest
            if digest in training_scene_by_digest:
                copies.append((scene, training_scene_by_digest[digest]))
    if copies:
        test_scene, training_scene = copies[0]
        warn(
            f"{len(copies)} of the test scenes are also training scenes, which flatters the scores: "
            f"{test_scene.files[0]} is {training_scene.files[0]}."
        )


def _warn_of_misread_scenes(scenes: Sequence[Scene], condition: Condition) -> None:
    """Warn where a condition takes radiance for reflectance, or another colour profile for sRGB."""
    in_radiance = [scene for scene in scenes if scene.header.radiance]
    if condition.sensor.light and in_radiance:
        warn(
            f"{in_radiance[0].name} holds radiance, and is taken as reflectance, so it is lit twice. "
            "To divide its own light out, name that light with --scene-light."
        )
    not_in_srgb = [scene for scene in scenes if scene.header.profile]
    if condition.linear and not_in_srgb:
        example = not_in_srgb[0]
        warn(f"{example.name} has {example.header.profile}, and is taken as sRGB. Convert it to sRGB.")


def protocol_of(spec: Spec, dataset: Dataset, condition: Condition) -> dict[str, Any]:
    """Return a score's protocol: everything that it depends on, as the JSON that is stored with it."""
    protocol: dict[str, Any] = {"demosaicker": "lmmse"}
    protocol |= condition.protocol
    protocol["border"] = spec.score.border
    protocol["seed"] = spec.seed
    protocol |= _split_protocol(spec, dataset)
    protocol |= _reading_protocol(spec, dataset)
    protocol["tolerance"] = spec.score.tolerance
    if spec.network:
        protocol |= spec.network.protocol(condition.outputs)
    protocol["pixels"] = "scale 0–255; portrait images turned 90° left; output clipped, not rounded"
    protocol["averaging"] = (
        "MSE per sample; each score per image, then averaged; "
        f"SSIM and ΔE2000 on the central {PERCEPTUAL_SIDE}² pixels"
    )
    return protocol


def _split_protocol(spec: Spec, dataset: Dataset) -> dict[str, Any]:
    """Return the protocol's entries on which scenes were used, and how they were split."""
    split = dataset.split
    protocol: dict[str, Any] = {"scenes": spec.scenes.train}
    if split.folds:
        protocol["test"] = spec.scenes.test or OUT_OF_FOLD
        protocol["folds"] = len(split.folds)
    else:
        protocol["test"] = spec.scenes.test or HELD_OUT
    protocol["split"] = split.how
    protocol["train_scenes"] = len(split.train)
    protocol["test_scenes"] = len(split.test)
    protocol["scenes_hash"] = dataset.digest
    return protocol


def _reading_protocol(spec: Spec, dataset: Dataset) -> dict[str, Any]:
    """Return the protocol's entries on how the scenes' files were read."""
    settings = spec.scenes
    protocol: dict[str, Any] = {"white_level": settings.white_level}
    if dataset.white_by_rule:
        protocol["white"] = f"{dataset.white_by_rule} with no natural white: {WHITE_RULE}"
    if settings.variable is not None:
        protocol["variable"] = settings.variable
    if settings.band_axis is not None:
        protocol["band_axis"] = settings.band_axis
    if settings.scene_light:
        protocol["scene_light"] = str(settings.scene_light)
    if settings.band_order:
        protocol["band_order"] = list(settings.band_order)
    if settings.wavelengths:
        protocol["wavelengths"] = list(settings.wavelengths)
    return protocol
