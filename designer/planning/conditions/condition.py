"""Conditions: only patterns under the same channels, sensor, margin and error weights are ranked together.

:func:`expand_conditions` builds a :class:`Condition` for each *point* of a spec: each way to take one value
from every axis of ``[sensor]`` and ``[score]``.
"""

import hashlib
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from cfa.camera.dyes import DyeSet
from cfa.camera.optics import MAX_LENS_RADIUS
from cfa.camera.real_cameras import NIKON, nikon_d5100
from cfa.camera.sensor import Sensor
from cfa.camera.target import SRGB, SRGB_AND_NIR
from cfa.demosaicking.error_model import ErrorModel
from cfa.errors import InputError
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, RGB_NIR, Array, Channels, cells_of, format_channels, in_cells_of
from cfa.scenes.lifting import lifted_statistics
from cfa.scenes.statistics import Statistics
from cfa.scores.checks import MAX_SNR10
from cfa.scores.figures import figures_under
from cfa.scores.weights import weight_matrix
from designer.planning.conditions.design_condition import DesignCondition
from designer.planning.conditions.labels import LabelWords, label_words
from designer.planning.conditions.lamp_limits import (
    manufacture_of,
    max_snr10_in_electrons,
    requirements_of,
    setting_that_needs_lamps,
)
from designer.planning.curves.lighting import Lighting, lighting
from designer.planning.curves.sensor_curves import crosstalk_curve
from designer.planning.pattern_lookup import fitted_to
from designer.planning.specs.curve_files import with_curves_read
from designer.planning.specs.fields import as_list
from designer.planning.specs.requirement_settings import NONE
from designer.planning.specs.score_settings import ScoreSettings
from designer.planning.specs.sensor_settings import is_curve_file
from designer.planning.specs.spec import Spec
from objectives.limits import Limits, Requirements
from objectives.manufacture import Manufacture

MAX_CONDITIONS = 200
_LENS_KEYS = ("f_number", "pitch", "axial_colour", "lateral_colour")

# One value for each axis, by its key. These are keyword settings, as Sensor.from_record takes them.
Point = dict[str, Any]


@dataclass(frozen=True)
class Condition:
    """All that a pattern's score depends on besides the scenes, built and ready to use.

    Attributes
    ----------
    words
        The label's words, each paired with the key that it states.
    channels
        The patterns' channels. Under an illuminant they are spectral bands.
    sensor
        The light, lens, noise and readout.
    linear
        Whether the scenes' sRGB gamma is removed.
    margin
        How many pixels the demosaicker sees beyond the tile, on each side.
    weights
        The matrix of error weights on the outputs, or None if they all count alike.
    sources
        Where the curves came from, as pairs of a protocol's key and its value.
    dyes
        The curve that each letter of the catalogue stands for. It is None without an illuminant.
    stated
        The settings from which this condition can be built again. The label and protocol are only output.
    requirements
        The figures to measure under each lamp, and their limits, if the spec asks for any.
    """

    words: LabelWords
    channels: Channels
    sensor: Sensor
    linear: bool
    margin: int
    weights: tuple[tuple[float, ...], ...] | None
    sources: tuple[tuple[str, str], ...] = ()
    dyes: DyeSet | None = field(default=None, repr=False)
    stated: DesignCondition = field(default_factory=DesignCondition, compare=False, repr=False)
    requirements: Requirements | None = field(default=None, compare=False, repr=False)

    @property
    def spec(self) -> Spec:
        """The spec that states this condition alone, with one point on each axis."""
        return self.stated.spec or Spec()

    @property
    def stated_max_snr10(self) -> float | str | None:
        """The limit on the mean SNR10 as the user gave it: a number of electrons, ``bayer`` or None."""
        limit = self.spec.requirements.get(MAX_SNR10, NONE)
        return None if limit == NONE else limit

    def limits(self) -> Limits:
        """Return every limit as a number. One that has no meaning under this condition is an error."""
        if self.stated_max_snr10 is None:
            return Limits(None, self.requirements)
        max_snr10 = max_snr10_in_electrons(self.stated_max_snr10, self.sensor, self.real_bayer)
        return Limits(max_snr10, self.requirements)

    @cached_property
    def manufacture(self) -> Manufacture | None:
        """The process with the limits on its parts, even if no yield is required. None without limits."""
        if self.requirements is None or not self.requirements.limits or self.real_bayer is None:
            return None
        return manufacture_of(self.spec, self.requirements, self.real_bayer)

    @property
    def label(self) -> str:
        """This condition's name, such as ``noise=4 crosstalk=0.1``. It is unique within a sweep."""
        return " ".join(word for _, word in self.words)

    @property
    def outputs(self) -> Channels:
        """The channels that the demosaicker reconstructs."""
        return self.sensor.target.channels

    @property
    def is_colour(self) -> bool:
        """Whether colour figures such as SNR10 apply: the outputs are RGB, or RGB and NIR under a light."""
        return self.outputs == RGB or bool(self.dyes and self.outputs == RGB_NIR)

    @property
    def is_camera(self) -> bool:
        """Whether the sensor is stated in an engineer's terms: by its exposure, electrons or light."""
        return "exposure" in self.sensor.record

    @property
    def digest(self) -> str:
        """A hash that differs for any two conditions under which one camera could score differently."""
        other_settings = (self.channels, self.linear, self.margin, self.weights)
        return hashlib.sha256(f"{self.sensor.digest} {other_settings}".encode()).hexdigest()

    @property
    def bayer(self) -> Pattern | None:
        """Bayer's layout in this condition's dyes and cells, or None if the outputs are not colour."""
        return self.fitted(CATALOGUE["bayer"]) if self.is_colour else None

    @property
    def real_bayer(self) -> Pattern | None:
        """The camera that can be bought: Bayer or, with NIR, the usual RGB-IR pattern. None if there is none.

        Under an illuminant, Bayer has the user's own dyes if they were given, or else a Nikon D5100's.
        """
        name = self.dyes.real_bayer if self.dyes else None
        if not name:
            return self.bayer
        pattern = nikon_d5100() if name == NIKON else CATALOGUE[name]
        return self.fitted(pattern)

    @property
    def weight_matrix(self) -> Array | None:
        """``weights`` as an array."""
        return None if self.weights is None else np.array(self.weights)

    def fitted(self, pattern: Pattern) -> Pattern:
        """Return a pattern as this sensor would carry it: on its channels, and in its cells.

        A cell is the square of pixels that one filter covers. A pattern that is drawn in cells already, as
        Quad Bayer is, keeps its own. No demosaicker is fitted here.
        """
        pattern = self._on_own_channels(pattern)
        cell = self.sensor.cell
        if cell == 1:
            return pattern
        has_cells = any(cells_of(pattern.tile, side) is not None for side in (cell, 2, 3))
        if has_cells:
            return pattern
        return replace(pattern, tile=in_cells_of(pattern.tile, cell))

    def unbinnable(self, pattern: Pattern) -> str | None:
        """Return a message if one of the binning modes would mix a pattern's filters, and otherwise None."""
        for binning in self.sensor.binning:
            if cells_of(pattern.tile, binning) is None:
                return f'binning {binning} would mix the filters of "{pattern.name}"'
        return None

    def _on_own_channels(self, pattern: Pattern) -> Pattern:
        """Return a pattern on exactly this condition's channels. Under a light, RGB filters become curves."""
        if self.dyes:
            if pattern.name == NIKON and pattern == nikon_d5100():
                return nikon_d5100(self.channels, self.dyes.qe)
            if set(pattern.channels) == set(RGB_NIR) and not self.dyes.has_nir:
                raise InputError(
                    f'"{pattern.name}" senses NIR. Give RGB+NIR pairs, or cubes with --target {SRGB_AND_NIR}.'
                )
            if set(pattern.channels) - {"NIR"} == set(RGB):
                pattern = self.dyes.realised(pattern)
        reordered = fitted_to(pattern, self.channels)
        if reordered.channels != self.channels:
            raise InputError(f'"{pattern.name}" lacks some of the bands {format_channels(self.channels)}.')
        return reordered

    def model(self, statistics: Statistics, available: Channels) -> ErrorModel:
        """Return the model that predicts any pattern's demosaicking error under this condition.

        Parameters
        ----------
        statistics
            The scenes' correlation by pixel lag.
        available
            The scenes' channels, in the order of those statistics.
        """
        light = self.sensor.light
        if light is None:
            statistics = statistics.select([available.index(channel) for channel in self.channels])
        elif light.is_lifted:  # The scenes are photographs, whose spectra are guessed.
            statistics = lifted_statistics(statistics, light)
        return ErrorModel(statistics, self.sensor, self.margin, self.weight_matrix)

    def under_highlights(self) -> Self:
        """Return a copy whose exposure is ``highlights``. Any electrons are then the brightest filter's."""
        return replace(self, sensor=replace(self.sensor, exposure="highlights"))

    def without_clipping(self) -> Self:
        """Return this condition without its over-exposure, for which no demosaicker is fitted."""
        if self.sensor.over_exposure is None:
            return self
        return replace(self, sensor=replace(self.sensor, over_exposure=None))

    @cached_property
    def tested(self) -> set[str]:
        """The names of the metrics that come from the test scenes' statistics."""
        return {name for name, figure in figures_under(self.protocol).items() if figure.is_tested}

    @property
    def axes(self) -> dict[str, float]:
        """The settings that are single numbers, so that MLflow can filter and plot by them."""
        values = self.sensor.record | {"noise": max(self.sensor.noise), "margin": self.margin}
        return {key: value for key, value in values.items() if isinstance(value, int | float)}

    @property
    def protocol(self) -> dict[str, Any]:
        """This condition's part of a score's protocol: the JSON that says how the score was measured."""
        protocol: dict[str, Any] = {"channels": list(self.channels)}
        protocol.update(self.sensor.record)
        if self.outputs not in (RGB, RGB_NIR, self.channels):
            protocol["outputs"] = list(self.outputs)
        protocol["linear"] = self.linear
        protocol.update(self.sources)
        protocol.update(self._requirements_protocol)
        protocol["margin"] = self.margin
        protocol["weights"] = None if self.weights is None else [list(row) for row in self.weights]
        return protocol

    @property
    def _requirements_protocol(self) -> dict[str, Any]:
        requirements = self.requirements
        if requirements is None:
            return {}
        protocol: dict[str, Any] = {"lamps": list(requirements.lamps)}
        if requirements.limits:
            protocol["requirements"] = {name: limits.tolist() for name, limits in requirements.limits.items()}
        if manufacture := requirements.manufacture:
            protocol["min_yield"] = manufacture.min_yield
            protocol["part_limits"] = {name: limits.tolist() for name, limits in manufacture.limits.items()}
            protocol |= self.spec.score.spreads
        if requirements.signals:
            protocol["signals"] = str(self.spec.score.signals)
            protocol["signal_classes"] = list(requirements.signals.classes)
        return protocol


class HasChannels(Protocol):
    """A design or a pattern: anything that senses named channels."""

    @property
    def channels(self) -> Channels: ...


Member = TypeVar("Member", bound=HasChannels)


def by_condition(
    spec: Spec, available: Channels, members: Callable[[Condition | None], Sequence[Member]]
) -> list[tuple[Condition, list[Member]]]:
    """Pair each of a spec's conditions with the designs or patterns that are ranked under it.

    Parameters
    ----------
    available
        The scenes' channels.
    members
        Makes the designs or patterns. Under an illuminant they depend on the dyes, so it is called with each
        condition. Otherwise it is called once, with None, and each set of channels among its results gets
        conditions of its own.
    """
    if any(spec.sensor.illuminant):
        conditions = expand_conditions(spec, available, available)
        return [(condition, list(members(condition))) for condition in conditions]

    members_by_channels: dict[Channels, list[Member]] = {}
    for member in members(None):
        members_by_channels.setdefault(member.channels, []).append(member)
    pairs = []
    for channels, members_on_channels in members_by_channels.items():
        for condition in expand_conditions(spec, channels, available):
            pairs.append((condition, list(members_on_channels)))
    return pairs


def expand_conditions(spec: Spec, channels: Channels, available: Channels) -> list[Condition]:
    """Return a condition for each point of the spec's axes, without repeats.

    Parameters
    ----------
    spec
        Its paths are absolute. Its ``more_sensors`` are not looked at: see ``Spec.for_each_sensor``.
    channels
        The channels that the patterns sense.
    available
        The scenes' channels.
    """
    has_nir_objective = any("rgb-nir" in as_list(table.get("objective")) for table in spec.design)
    default_target = SRGB_AND_NIR if available == RGB_NIR or has_nir_objective else SRGB
    targets = [target or default_target for target in spec.sensor.target]
    has_nir_target = any(spec.sensor.illuminant) and SRGB_AND_NIR in targets
    if spec.score.nir_weight != (None,) and "NIR" not in available and not has_nir_target:
        raise InputError("score.nir_weight: the scenes have no NIR channel.")
    # A camera's record has no objective, so a target that the objective chose must be stated in it.
    objective_chose_target = has_nir_objective and available != RGB_NIR
    is_visible_only = channels == RGB and available != RGB

    spec = with_curves_read(spec)
    lighting_cache: dict[str, Lighting] = {}
    conditions_by_label: dict[str, Condition] = {}
    for point in _points_of(spec, weighs_nir="NIR" in channels or has_nir_target):
        # The label has what the user gave, the record adds the objective's target, and the sensor needs one.
        words = label_words(point, spec.score, is_visible_only)
        if point["illuminant"] and not point["target"] and objective_chose_target:
            point["target"] = default_target
        stated = DesignCondition.at_point(spec, point)
        point["target"] = point["target"] or default_target

        point_lighting = _lighting_at(point, available, lighting_cache) if point["illuminant"] else None
        condition = _build_condition(words, point, spec.score, channels, point_lighting)
        condition = replace(condition, stated=stated)
        if setting_that_needs_lamps(spec):
            qe = condition.dyes.qe if condition.dyes else None
            requirements = requirements_of(spec, condition.sensor, qe, condition.real_bayer)
            condition = replace(condition, requirements=requirements)

        first_with_label = conditions_by_label.setdefault(condition.label, condition)
        if first_with_label != condition:
            raise InputError(f"two conditions are both {condition.label}. Give their files different names.")
    return list(conditions_by_label.values())


def _points_of(spec: Spec, weighs_nir: bool) -> list[Point]:
    """Return every combination of the values on the axes of ``[sensor]`` and ``[score]``."""
    axes: dict[str, tuple[Any, ...]] = dict(spec.sensor) | {
        "margin": spec.score.margin,
        "chroma_weight": spec.score.chroma_weight,
        "nir_weight": spec.score.nir_weight if weighs_nir else (None,),
    }
    point_count = math.prod(len(axis) for axis in axes.values())
    if point_count > MAX_CONDITIONS:
        raise InputError(
            f"the axes of [sensor] and [score] make more conditions than the limit of {MAX_CONDITIONS}."
        )
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _lighting_at(point: Point, available: Channels, cache: dict[str, Lighting]) -> Lighting:
    """Return a point's light and dyes. Points with the same files and target share them through ``cache``."""
    files = [point[key] for key in ("illuminant", "qe", "cut_filter", "dyes")]
    cache_key = repr([files, point["target"]])
    if cache_key not in cache:
        illuminant, qe, cut_filter, dyes = files
        cache[cache_key] = lighting(illuminant, qe, cut_filter, dyes, available, point["target"])
    return cache[cache_key]


def _build_condition(
    words: LabelWords,
    point: Point,
    score: ScoreSettings,
    channels: Channels,
    point_lighting: Lighting | None,
) -> Condition:
    """Build a point's sensor and error weights. The caller adds its record and its requirements."""
    light = point_lighting.light if point_lighting else None
    dyes = point_lighting.dyes if point_lighting else None
    sources = dict(point_lighting.sources) if point_lighting else {}
    pattern_channels = light.bands if light else channels

    crosstalk = point["crosstalk"]
    if is_curve_file(crosstalk):
        point = point | {"crosstalk": crosstalk_curve(crosstalk, pattern_channels)}
        sources["crosstalk_file"] = str(crosstalk)
    sensor = Sensor.from_record(point, light, channels)
    _refuse_wide_lens(sensor, point)

    linear = point["linear"]
    if linear is None:
        # Photons add up in linear light. Photographs have a gamma to remove, and cubes have none.
        counts_photons = bool(light or sensor.electrons)
        linear = counts_photons and channels[:3] == RGB

    return Condition(
        words=words,
        channels=pattern_channels,
        sensor=sensor,
        linear=linear,
        margin=point["margin"],
        weights=_error_weights(sensor.target.channels, point, score),
        sources=tuple(sources.items()),
        dyes=dyes,
    )


def _refuse_wide_lens(sensor: Sensor, point: Point) -> None:
    radius = sensor.optics.lens_radius
    if radius > MAX_LENS_RADIUS:
        lens = ", ".join(f"{key} {point[key]:g}" for key in _LENS_KEYS if point[key])
        raise InputError(
            f"a lens with {lens} spreads light over {radius} pixels on each side, and the statistics "
            f"allow {MAX_LENS_RADIUS}. The pitch is in µm, and the colour errors are in pixels."
        )


def _error_weights(
    outputs: Channels, point: Point, score: ScoreSettings
) -> tuple[tuple[float, ...], ...] | None:
    """Return the matrix of error weights as tuples, which can be hashed, or None for equal weights."""
    try:
        # A range of bands has been applied already, when the scenes were read.
        named_bands = None if score.span else score.bands
        matrix = weight_matrix(
            outputs, score.weights, point["chroma_weight"], point["nir_weight"], named_bands
        )
    except InputError as error:
        raise InputError(f"score: {error}") from None
    if matrix is None:
        return None
    return tuple(tuple(row) for row in matrix.tolist())
