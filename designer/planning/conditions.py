"""Conditions: only patterns under the same channels, sensor, margin and error weights are ranked together."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.demosaicking.error_model import ErrorModel
from cfa.errors import InputError
from cfa.patterns.pattern import RGB, Array, Channels
from cfa.scenes.statistics import Statistics
from cfa.scores.weights import weight_matrix
from designer.planning.spec import Spec

MAX_CONDITIONS = 200


@dataclass(frozen=True)
class Condition:
    """``linear`` says that the scenes' sRGB gamma is removed."""

    label: str
    channels: Channels
    sensor: Sensor
    linear: bool
    margin: int
    weights: tuple[tuple[float, ...], ...] | None

    @property
    def weight_matrix(self) -> Array | None:
        return None if self.weights is None else np.array(self.weights)

    def model(self, statistics: Statistics) -> ErrorModel:
        return ErrorModel(statistics, self.sensor, self.margin, self.weight_matrix)

    @property
    def protocol(self) -> dict[str, Any]:
        """This condition's part of the protocol."""
        noise = self.sensor.noise
        return {
            "channels": list(self.channels),
            **vars(self.sensor),
            "noise": noise[0] if len(noise) == 1 else list(noise),
            "linear": self.linear,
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
    conditions = []
    for values in itertools.product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        words = [
            _word(key, value) for key, value in point.items() if key == "noise" or (value,) != defaults[key]
        ]
        words += [f"bands={'+'.join(score.bands)}"[:60]] if score.bands else []
        words += ["weighted"] if score.weights else []
        words += ["visible"] if channels == RGB != available else []
        try:
            weights = weight_matrix(
                channels, score.weights, point["chroma_weight"], point["nir_weight"], score.bands
            )
        except InputError as error:
            raise InputError(f"score: {error}") from None
        sensor = Sensor(point["noise"], point["shot"], point["crosstalk"], point["blur"])
        matrix = None if weights is None else tuple(map(tuple, weights.tolist()))
        conditions.append(
            Condition(" ".join(words), channels, sensor, point["linear"], point["margin"], matrix)
        )
    return list(dict.fromkeys(conditions))


def _word(key: str, value: Any) -> str:
    if value is True:
        return key
    return f"{key}=" + "+".join(
        f"{number:.10g}" for number in (value if isinstance(value, tuple) else [value])
    )
