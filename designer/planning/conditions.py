"""Conditions: only patterns under the same channels, sensor, margin and error weights are ranked together."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from cfa.camera.dyes import DyeSet
from cfa.camera.exposure import signal_per_electron
from cfa.camera.light import LIFTED, Light
from cfa.camera.sensor import Sensor
from cfa.demosaicking.error_model import ErrorModel
from cfa.errors import InputError
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, Array, Channels, format_channels
from cfa.scenes.lifting import lifted_statistics
from cfa.scenes.statistics import Statistics
from cfa.scores.weights import weight_matrix
from designer.planning.lighting import lighting
from designer.planning.pattern_lookup import fitted_to
from designer.planning.spec import Score, Spec

MAX_CONDITIONS = 200


@dataclass(frozen=True)
class Condition:
    """``channels`` are the patterns'. ``linear`` says that the scenes' sRGB gamma is removed.

    ``camera`` has those keys of a real camera that are in use, as the protocol shows them.
    """

    label: str
    channels: Channels
    sensor: Sensor
    linear: bool
    margin: int
    weights: tuple[tuple[float, ...], ...] | None
    camera: tuple[tuple[str, Any], ...] = ()
    dyes: DyeSet | None = field(default=None, repr=False)

    @property
    def outputs(self) -> Channels:
        """The channels that are reconstructed."""
        return RGB if self.sensor.light else self.channels

    @property
    def electrons(self) -> float | None:
        return dict(self.camera).get("electrons")

    @property
    def bayer(self) -> Pattern | None:
        return self.fitted(CATALOGUE["bayer"]) if self.outputs == RGB else None

    @property
    def weight_matrix(self) -> Array | None:
        return None if self.weights is None else np.array(self.weights)

    def fitted(self, pattern: Pattern) -> Pattern:
        """Return a pattern on this condition's channels. Under an illuminant, RGB filters become curves."""
        if self.dyes and set(pattern.channels) == set(RGB):
            pattern = self.dyes.realised(pattern.select(RGB))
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
        sensor = replace(self.sensor, exposure="highlights")
        if self.electrons:
            sensor = _in_electrons(sensor, self.electrons, dict(self.camera)["read_noise"], self.channels)
        return replace(self, sensor=sensor)

    @property
    def axes(self) -> dict[str, float]:
        """What is a number here, so that MLflow can filter and plot by it."""
        values = self.protocol | {"noise": max(self.sensor.noise)}
        keys = ("noise", "shot", "crosstalk", "blur", "margin", "electrons", "read_noise")
        return {key: values[key] for key in keys if key in values}

    @property
    def protocol(self) -> dict[str, Any]:
        """This condition's part of the protocol."""
        sensor = self.sensor
        return {
            "channels": list(self.channels),
            "noise": sensor.noise[0] if len(sensor.noise) == 1 else list(sensor.noise),
            "shot": sensor.shot,
            "crosstalk": sensor.crosstalk,
            "blur": sensor.blur,
            "linear": self.linear,
            **dict(self.camera),
            "margin": self.margin,
            "weights": self.weights and [list(row) for row in self.weights],
        }


def expand_conditions(spec: Spec, channels: Channels, available: Channels) -> list[Condition]:
    """Return a condition for each point of the spec's axes, for patterns on ``channels``."""
    score = spec.score
    if score.nir_weight != (None,) and "NIR" not in available:
        raise InputError("score.nir_weight: the scenes have no NIR channel.")
    axes: dict[str, tuple[Any, ...]] = dict(spec.sensor) | {
        "margin": score.margin,
        "chroma_weight": score.chroma_weight,
        "nir_weight": score.nir_weight if "NIR" in channels else (None,),
    }
    if math.prod(map(len, axes.values())) > MAX_CONDITIONS:
        raise InputError(
            f"the axes of [sensor] and [score] make more conditions than the limit of {MAX_CONDITIONS}."
        )
    defaults = dict(Spec().sensor) | dict(Spec().score)
    lit = cache(partial(lighting, available=available))
    conditions: dict[str, Condition] = {}
    for values in itertools.product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        stated = {key: value for key, value in point.items() if (value,) != defaults[key]}
        if not (point["linear"] or point["electrons"] or point["illuminant"]):
            stated.pop("linear", None)
        stated = stated if point["electrons"] else {"noise": point["noise"]} | stated
        words = [_word(key, value) for key, value in stated.items()]
        words += [f"bands={'+'.join(score.bands)}"[:60]] if score.bands else []
        words += ["weighted"] if score.weights else []
        words += ["visible"] if channels == RGB != available else []
        light, dyes = (
            lit(point["illuminant"], point["qe"], point["dyes"]) if point["illuminant"] else (None, None)
        )
        condition = _condition(" ".join(words), point, score, channels, light, dyes)
        if conditions.setdefault(condition.label, condition) != condition:
            raise InputError(f"two conditions are both {condition.label}. Give their files different names.")
    return list(conditions.values())


def _condition(
    label: str,
    point: Mapping[str, Any],
    score: Score,
    channels: Channels,
    light: Light | None,
    dyes: DyeSet | None,
) -> Condition:
    try:
        weights = weight_matrix(
            RGB if light else channels,
            score.weights,
            point["chroma_weight"],
            point["nir_weight"],
            score.bands,
        )
    except InputError as error:
        raise InputError(f"score: {error}") from None
    sensor = Sensor(
        point["noise"], point["shot"], point["crosstalk"], point["blur"], point["exposure"], light
    )
    camera: dict[str, Any] = {}
    if point["electrons"]:
        sensor = _in_electrons(sensor, point["electrons"], point["read_noise"], channels)
        camera |= {"electrons": point["electrons"], "read_noise": point["read_noise"]}
    if light:
        camera |= {
            "illuminant": "+".join(light.names),
            "qe": point["qe"] or "flat",
            "dyes": point["dyes"] or "model",
        }
        camera |= {"spectra": LIFTED if light.is_lifted else "the scenes are reflectance cubes"}
    # Photons add up in linear light. Photographs have a gamma to remove, and cubes have none.
    linear = bool(camera) and channels[:3] == RGB if point["linear"] is None else point["linear"]
    if camera or sensor.exposure != "equal":
        camera = {"exposure": sensor.exposure} | camera
    matrix = None if weights is None else tuple(map(tuple, weights.tolist()))
    channels = light.bands if light else channels
    return Condition(label, channels, sensor, linear, point["margin"], matrix, tuple(camera.items()), dyes)


def _in_electrons(sensor: Sensor, electrons: float, read_noise: float, channels: Channels) -> Sensor:
    gain = signal_per_electron(electrons, sensor.exposure, 1 if sensor.light else len(channels))
    return replace(sensor, noise=(gain * read_noise,), shot=gain)


def _word(key: str, value: Any) -> str:
    if value is True:
        return key
    parts = value if isinstance(value, tuple) else [value]
    return f"{key}=" + "+".join(
        str(part).lower() if part is False else Path(part).name if isinstance(part, str) else f"{part:.10g}"
        for part in parts
    )
