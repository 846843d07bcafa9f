"""Conditions: only patterns under the same channels, sensor, margin and error weights are ranked together."""

import hashlib
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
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
from cfa.formats.tables.curve_source import CurveFile, short_name
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, RGB_NIR, Array, Channels, cells_of, format_channels, in_cells_of
from cfa.scenes.lifting import lifted_statistics
from cfa.scenes.statistics import Statistics
from cfa.scores.checks import MAX_SNR10
from cfa.scores.figures import figures_under
from cfa.scores.weights import weight_matrix
from designer.planning.conditions.design_condition import DesignCondition
from designer.planning.conditions.lamp_limits import asks_for_lamps, max_snr10_of, requirements_of
from designer.planning.curves.lighting import Lighting, lighting
from designer.planning.curves.sensor_curves import crosstalk_curve
from designer.planning.pattern_lookup import fitted_to
from designer.planning.specs.curve_files import with_curves_read
from designer.planning.specs.fields import as_list
from designer.planning.specs.requirement_settings import NONE
from designer.planning.specs.sensor_settings import is_curve_file
from designer.planning.specs.spec import ScoreSettings, Spec
from objectives.limits import Limits, Requirements

MAX_CONDITIONS = 200
_LENS_KEYS = ("f_number", "pitch", "axial_colour", "lateral_colour")

Words = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Condition:
    """All that a pattern's score depends on besides the scenes, built and ready to use.

    ``stated`` is the one record of it, from which it is built again. The label and protocol are output.

    channels: the patterns' channels.
    linear: whether the scenes' sRGB gamma is removed.
    words: the label's words, each after the key that it states.
    sources: where the curves came from, as the protocol shows it.
    """

    words: Words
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
        """The settings that state it, with one point on each axis."""
        return self.stated.spec or Spec()

    @property
    def stated_max_snr10(self) -> float | str | None:
        limit = self.spec.requirements.get(MAX_SNR10, NONE)
        return None if limit == NONE else limit

    def limits(self) -> Limits:
        """Return every limit as a number. One that has no meaning under this condition is an error."""
        if self.stated_max_snr10 is None:
            return Limits(None, self.requirements)
        return Limits(max_snr10_of(self.stated_max_snr10, self.sensor, self.real_bayer), self.requirements)

    @property
    def label(self) -> str:
        return " ".join(word for _, word in self.words)

    @property
    def outputs(self) -> Channels:
        """The channels that are reconstructed."""
        return self.sensor.target.channels

    @property
    def is_colour(self) -> bool:
        """Whether the engineer's figures apply: it estimates RGB, and under a light perhaps NIR too."""
        return self.outputs == RGB or bool(self.dyes and self.outputs == RGB_NIR)

    @property
    def is_camera(self) -> bool:
        """Whether the sensor is stated in an engineer's terms: by its exposure, electrons or light."""
        return "exposure" in self.sensor.record

    @property
    def digest(self) -> str:
        """Differs for any two conditions under which one camera could score differently."""
        rest = (self.channels, self.linear, self.margin, self.weights)
        return hashlib.sha256(f"{self.sensor.digest} {rest}".encode()).hexdigest()

    @property
    def bayer(self) -> Pattern | None:
        return self.fitted(CATALOGUE["bayer"]) if self.is_colour else None

    @property
    def real_bayer(self) -> Pattern | None:
        """The camera that can be bought: Bayer or, with NIR, the usual RGB-IR pattern."""
        if self.dyes and (name := self.dyes.real_bayer):
            return self.fitted(nikon_d5100() if name == NIKON else CATALOGUE[name])
        return self.bayer

    @property
    def weight_matrix(self) -> Array | None:
        return None if self.weights is None else np.array(self.weights)

    def fitted(self, pattern: Pattern) -> Pattern:
        """Return a pattern on this condition's channels, and in its cells unless it has cells already."""
        pattern, cell = self._on_channels(pattern), self.sensor.cell
        if cell == 1 or any(cells_of(pattern.tile, side) is not None for side in (cell, 2, 3)):
            return pattern
        return replace(pattern, tile=in_cells_of(pattern.tile, cell))

    def unbinnable(self, pattern: Pattern) -> str | None:
        """Say so if one of the sensor's modes would mix two of a pattern's filters."""
        for binning in self.sensor.binning:
            if cells_of(pattern.tile, binning) is None:
                return f'binning {binning} would mix the filters of "{pattern.name}"'
        return None

    def _on_channels(self, pattern: Pattern) -> Pattern:
        """Under an illuminant, RGB filters become curves."""
        if self.dyes and pattern.name == NIKON and pattern == nikon_d5100():
            return nikon_d5100(self.channels, self.dyes.qe)
        if self.dyes and set(pattern.channels) == set(RGB_NIR) and not self.dyes.has_nir:
            raise InputError(
                f'"{pattern.name}" senses NIR. Give RGB+NIR pairs, or cubes with --target {SRGB_AND_NIR}.'
            )
        if self.dyes and set(pattern.channels) - {"NIR"} == set(RGB):
            pattern = self.dyes.realised(pattern)
        fitted = fitted_to(pattern, self.channels)
        if fitted.channels != self.channels:
            raise InputError(f'"{pattern.name}" lacks some of the bands {format_channels(self.channels)}.')
        return fitted

    def model(self, statistics: Statistics, available: Channels) -> ErrorModel:
        """Return the error on scenes with these statistics and channels."""
        if (light := self.sensor.light) is None:
            statistics = statistics.select([available.index(channel) for channel in self.channels])
        elif light.is_lifted:
            statistics = lifted_statistics(statistics, light)
        return ErrorModel(statistics, self.sensor, self.margin, self.weight_matrix)

    def under_highlights(self) -> Self:
        """Return this condition with the other exposure. Any electrons are then the brightest filter's."""
        return replace(self, sensor=replace(self.sensor, exposure="highlights"))

    def without_clipping(self) -> Self:
        """Return this condition without its over-exposure, for which no demosaicker is fitted."""
        if self.sensor.over_exposure is None:
            return self
        return replace(self, sensor=replace(self.sensor, over_exposure=None))

    @cached_property
    def tested(self) -> set[str]:
        """The metrics that come from the test scenes' statistics."""
        return {name for name, figure in figures_under(self.protocol).items() if figure.is_tested}

    @property
    def axes(self) -> dict[str, float]:
        """What is a number here, so that MLflow can filter and plot by it."""
        values = self.sensor.record | {"noise": max(self.sensor.noise), "margin": self.margin}
        return {key: value for key, value in values.items() if isinstance(value, int | float)}

    @property
    def protocol(self) -> dict[str, Any]:
        """This condition's part of the protocol."""
        return {
            "channels": list(self.channels),
            **self.sensor.record,
            **({"outputs": list(self.outputs)} if self.outputs not in (RGB, RGB_NIR, self.channels) else {}),
            "linear": self.linear,
            **dict(self.sources),
            **self._requirements_protocol,
            "margin": self.margin,
            "weights": self.weights and [list(row) for row in self.weights],
        }

    @property
    def _requirements_protocol(self) -> dict[str, Any]:
        if (required := self.requirements) is None:
            return {}
        protocol: dict[str, Any] = {"lamps": list(required.lamps)}
        if required.limits:
            protocol["requirements"] = {name: limits.tolist() for name, limits in required.limits.items()}
        if required.signals:
            protocol["signals"] = str(self.spec.score.signals)
            protocol["signal_classes"] = list(required.signals.classes)
        return protocol


class OnChannels(Protocol):
    @property
    def channels(self) -> Channels: ...


Member = TypeVar("Member", bound=OnChannels)


def by_condition(
    spec: Spec, available: Channels, members: Callable[[Condition | None], Sequence[Member]]
) -> list[tuple[Condition, list[Member]]]:
    """Return each of a spec's conditions with the designs or patterns that are ranked under it.

    Under an illuminant the members depend on the dyes, so ``members`` is asked for each condition's.
    Otherwise it is asked once, with None, and each set of channels among them gets conditions of its own.
    """
    if any(spec.sensor.illuminant):
        return [(c, list(members(c))) for c in expand_conditions(spec, available, available)]
    found = members(None)
    return [
        (condition, [member for member in found if member.channels == channels])
        for channels in dict.fromkeys(member.channels for member in found)
        for condition in expand_conditions(spec, channels, available)
    ]


def expand_conditions(spec: Spec, channels: Channels, available: Channels) -> list[Condition]:
    """Return a condition for each point of the spec's axes, for patterns on ``channels``."""
    wants_nir = any("rgb-nir" in as_list(table.get("objective")) for table in spec.design)
    usual_target = SRGB_AND_NIR if available == RGB_NIR or wants_nir else SRGB
    targets = [name or usual_target for name in spec.sensor.target]
    has_nir = any(spec.sensor.illuminant) and SRGB_AND_NIR in targets
    if spec.score.nir_weight != (None,) and "NIR" not in available and not has_nir:
        raise InputError("score.nir_weight: the scenes have no NIR channel.")

    spec = with_curves_read(spec)
    lightings: dict[str, Lighting] = {}
    conditions: dict[str, Condition] = {}
    for point in _points(spec, weighs_nir="NIR" in channels or has_nir):
        words = _words(point, spec.score, is_visible_only=channels == RGB != available)
        if point["illuminant"] and not point["target"] and wants_nir and available != RGB_NIR:
            point["target"] = usual_target  # The objective chose it, and does not travel with the camera.
        stated = DesignCondition.at_point(spec, point)

        point["target"] = point["target"] or usual_target
        lit = _lighting_at(point, available, lightings) if point["illuminant"] else None
        condition = replace(_condition(words, point, spec.score, channels, lit), stated=stated)
        if asks_for_lamps(spec):
            qe = lit.dyes.qe if lit else None
            required = requirements_of(spec, condition.sensor, qe, condition.real_bayer)
            condition = replace(condition, requirements=required)
        if conditions.setdefault(condition.label, condition) != condition:
            raise InputError(f"two conditions are both {condition.label}. Give their files different names.")
    return list(conditions.values())


def _points(spec: Spec, weighs_nir: bool) -> list[dict[str, Any]]:
    """Return every combination of the values on the axes of ``[sensor]`` and ``[score]``."""
    axes: dict[str, tuple[Any, ...]] = dict(spec.sensor) | {
        "margin": spec.score.margin,
        "chroma_weight": spec.score.chroma_weight,
        "nir_weight": spec.score.nir_weight if weighs_nir else (None,),
    }
    if math.prod(map(len, axes.values())) > MAX_CONDITIONS:
        raise InputError(
            f"the axes of [sensor] and [score] make more conditions than the limit of {MAX_CONDITIONS}."
        )
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _words(point: Mapping[str, Any], score: ScoreSettings, is_visible_only: bool) -> Words:
    """Return the label's words: the noise, and whatever differs from the defaults."""
    defaults = dict(Spec().sensor) | dict(Spec().score)
    shown = {key: value for key, value in point.items() if (value,) != defaults[key]}
    if point["exposure"] == "equal":
        del shown["exposure"]
    if not (point["linear"] or point["electrons"] or point["illuminant"]):
        shown.pop("linear", None)
    if not point["electrons"]:
        shown = {"noise": point["noise"]} | shown

    words = {key: _word(key, value) for key, value in shown.items()}
    if score.bands:
        words["bands"] = f"bands={'+'.join(score.bands)}"[:60]
    if score.weights:
        words["weights"] = "weighted"
    if is_visible_only:
        words["visible_only"] = "visible"
    return tuple(words.items())


def _lighting_at(point: Mapping[str, Any], available: Channels, known: dict[str, Lighting]) -> Lighting:
    """Return a point's light and dyes. Points with the same files share one, which is kept in ``known``."""
    files = [point[key] for key in ("illuminant", "qe", "cut_filter", "dyes")]
    key = repr([files, point["target"]])
    if key not in known:
        illuminant, qe, cut_filter, dyes = files
        known[key] = lighting(illuminant, qe, cut_filter, dyes, available, point["target"])
    return known[key]


def _condition(
    words: Words,
    point: Mapping[str, Any],
    score: ScoreSettings,
    channels: Channels,
    lit: Lighting | None,
) -> Condition:
    light, dyes, sources = (lit.light, lit.dyes, lit.sources) if lit else (None, None, {})
    if is_curve_file(file := point["crosstalk"]):
        point = {**point, "crosstalk": crosstalk_curve(file, light.bands if light else channels)}
        sources = sources | {"crosstalk_file": str(file)}
    sensor = Sensor.from_record(point, light, channels)
    if (radius := sensor.optics.lens_radius) > MAX_LENS_RADIUS:
        lens = ", ".join(f"{key} {point[key]:g}" for key in _LENS_KEYS if point[key])
        raise InputError(
            f"a lens with {lens} spreads light over {radius} pixels on each side, and the statistics "
            f"allow {MAX_LENS_RADIUS}. The pitch is in µm, and the colour errors are in pixels."
        )
    try:
        weights = weight_matrix(
            sensor.target.channels,
            score.weights,
            point["chroma_weight"],
            point["nir_weight"],
            None if score.span else score.bands,
        )
    except InputError as error:
        raise InputError(f"score: {error}") from None
    # Photons add up in linear light. Photographs have a gamma to remove, and cubes have none.
    counts_photons = bool(light or sensor.electrons)
    linear = counts_photons and channels[:3] == RGB if point["linear"] is None else point["linear"]
    matrix = None if weights is None else tuple(map(tuple, weights.tolist()))
    channels = light.bands if light else channels
    return Condition(words, channels, sensor, linear, point["margin"], matrix, tuple(sources.items()), dyes)


def _word(key: str, value: Any) -> str:
    if value is True:
        return key
    parts = value if isinstance(value, tuple) else [value]
    return f"{key}=" + "+".join(map(_value_in_label, parts))


def _value_in_label(value: Any) -> str:
    if value is False:
        return "false"
    if isinstance(value, str | CurveFile):
        return short_name(value)
    return f"{value:.10g}"
