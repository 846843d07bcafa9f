"""The best linear demosaicker, saved as ``demosaicker.npz`` and as ``demosaicker.mat``."""

import io
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.io import savemat

from cfa.camera.light import Light
from cfa.camera.sensor import Sensor
from cfa.demosaicking.error_model import ErrorModel, by_level
from cfa.demosaicking.linear import demosaic_strips
from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Pixels
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.base import FitRequest, FittedDemosaicker, SavedFiles, Strips

LMMSE = "lmmse"
FORMAT = "cfa-demosaicker/1"
# The first format's filters read every pixel, and under a light give sRGB. Any others are in the second.
_WIDER_FORMAT = "cfa-demosaicker/2"
NPZ, _MAT = "demosaicker.npz", "demosaicker.mat"


@dataclass(frozen=True, eq=False, repr=False)
class LinearDemosaicker(FittedDemosaicker):
    """The best linear filters, fitted in closed form. Statistics predict their error."""

    margin: int

    FILES: ClassVar[tuple[str, ...]] = (NPZ, _MAT)
    FILE_NOTES: ClassVar[Mapping[str, str]] = {"demosaicker*": "what turns a raw image into a picture"}

    @classmethod
    def of(cls, pattern: Pattern, model: ErrorModel, linear: bool) -> Self:
        """``linear`` says that the model's scenes had their gamma removed."""
        is_linear = linear or model.sensor.target.is_linear
        return cls(pattern, model.sensor, is_linear, cls._filters(pattern, model), model.margin)

    @classmethod
    def fit(
        cls, requests: Sequence[FitRequest], starts: Sequence[Any], context: ScoringContext
    ) -> list[Self]:
        """It needs no start."""
        return [
            cls.of(request.pattern, context.dataset.under(request.condition).train, request.condition.linear)
            for request in requests
        ]

    @staticmethod
    def _filters(pattern: Pattern, model: ErrorModel) -> Array:
        return model.fit(pattern.tile)

    def strips(self, raw: Pixels, level: int, threads: int) -> Strips:
        return demosaic_strips(raw, self.filters[level])

    @property
    def cost(self) -> tuple[float, int]:
        return math.prod(self.filters[0].shape[2:]), self.filters[0].shape[3]

    @property
    def content(self) -> bytes:
        return b"".join(repr(each.shape).encode() + each.tobytes() for each in self.filters)

    @classmethod
    def smaller(cls, request: FitRequest) -> dict[str, FitRequest]:
        return {
            f"margin {margin}": request._replace(condition=replace(request.condition, margin=margin))
            for margin in (4, 2)
            if margin < request.condition.margin
        }

    def files(self) -> dict[str, bytes]:
        sensor, light, modes = self.sensor, self.sensor.light, self.sensor.binning
        levels = sensor.in_mode(modes[0])[0].levels
        arrays: dict[str, Any] = {
            "format": FORMAT,
            **{_key(mode, modes): np.stack(list(self.filters[sensor.in_mode(mode)[1]])) for mode in modes},
            "noise": np.array([level.noise for level in levels], float),
            "sensor": json.dumps(sensor.record),
            "margin": self.margin,
            "tile": self.pattern.tile,
            "channels": np.array(self.pattern.channels),
            "linear": self.linear,
        }
        if "exposure" in sensor.record:
            arrays["exposure"] = sensor.exposure
        if sensor.electrons:
            arrays["electrons"] = np.array([level.electrons for level in levels], float)
        if light:
            arrays |= {
                "illuminants": np.array(light.names),
                "photons": light.photons,
                "to_srgb": light.to_srgb,
            }
        if modes != (1,):
            arrays |= {"format": _WIDER_FORMAT, "binning": np.array(modes, float)}
        if "target" in sensor.record:
            arrays |= {"format": _WIDER_FORMAT, "outputs": np.array(sensor.target.channels)}
        npz, mat = io.BytesIO(), io.BytesIO()
        np.savez(npz, **arrays)
        texts = arrays.keys() & {"channels", "illuminants", "outputs"}
        savemat(
            mat, arrays | {key: arrays[key].astype(object) for key in texts} | {"margin": float(self.margin)}
        )
        return {NPZ: npz.getvalue(), _MAT: mat.getvalue()}

    @classmethod
    def load(cls, saved: SavedFiles, lmmse: Any = None) -> Self:
        try:
            with np.load(io.BytesIO(saved.read(NPZ) or b"")) as arrays:
                if arrays["format"] in (FORMAT, _WIDER_FORMAT):
                    pattern = Pattern(arrays["tile"], tuple(arrays["channels"].tolist()))
                    sensor = _sensor(arrays)
                    filters = [each for mode in sensor.binning for each in arrays[_key(mode, sensor.binning)]]
                    return cls(
                        pattern, sensor, bool(arrays["linear"]), by_level(filters), int(arrays["margin"])
                    )
        except Exception:  # Damage to an archive raises whatever its zip, zlib or NumPy reader meets first.
            pass
        raise InputError(f'{saved.place}/{NPZ}: damaged, or not in the format "{FORMAT}". Export it again.')


def _key(binning: int, modes: tuple[int, ...]) -> str:
    return "filters" if binning == modes[0] else f"filters_binning_{binning}"


def _sensor(saved: Mapping[str, Any]) -> Sensor:
    light, channels = None, tuple(saved["channels"].tolist())
    if "photons" in saved:
        names = tuple(saved["illuminants"].tolist())
        light = Light(names, channels, saved["photons"], saved["to_srgb"], np.eye(len(channels)))
    if "sensor" in saved:
        record = json.loads(str(saved["sensor"]))
    else:  # Releases up to 0.2.0 wrote only each level's noise, and the exposure.
        noise = saved["noise"][: len(saved["noise"]) // (len(light.names) if light else 1)]
        record = {"noise": noise, "exposure": str(saved.get("exposure", "equal"))}
    return Sensor.from_record(record, light, channels)
