"""The best linear demosaicker, saved as ``demosaicker.npz`` and as ``demosaicker.mat``."""

import io
import json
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
NPZ = "demosaicker.npz"
_MAT = "demosaicker.mat"


@dataclass(frozen=True, eq=False, repr=False)
class LinearDemosaicker(FittedDemosaicker):
    """The best linear filters, fitted in closed form. Statistics predict their error.

    A level's filters are tile rows × tile columns × channels × window rows × window columns: a kernel for
    each channel at each pixel of the tile. The window is the tile and ``margin`` pixels on each side of it.
    """

    margin: int

    FILES: ClassVar[tuple[str, ...]] = (NPZ, _MAT)
    FILE_NOTES: ClassVar[Mapping[str, str]] = {"demosaicker*": "what turns a raw image into a picture"}

    @classmethod
    def of(cls, pattern: Pattern, model: ErrorModel, linear: bool) -> Self:
        """Fit a pattern's filters on an error model. ``linear`` says that its scenes have no gamma."""
        is_linear = linear or model.sensor.target.is_linear
        return cls(pattern, model.sensor, is_linear, cls._filters(pattern, model), model.margin)

    @classmethod
    def fit(
        cls, requests: Sequence[FitRequest], starts: Sequence[Any], context: ScoringContext
    ) -> list[Self]:
        """Fit one for each request from the training scenes' statistics. ``starts`` is not used."""
        return [
            cls.of(request.pattern, context.dataset.under(request.condition).train, request.condition.linear)
            for request in requests
        ]

    @staticmethod
    def _filters(pattern: Pattern, model: ErrorModel) -> Array:
        """Fit the LMMSE kernels of each level. The spectral demosaicker overrides this with its own."""
        return model.fit(pattern.tile)

    def strips(self, raw: Pixels, level: int, threads: int) -> Strips:
        return demosaic_strips(raw, self.filters[level])

    @property
    def cost(self) -> tuple[float, int]:
        channels, window_rows, window_columns = self.filters[0].shape[2:]
        return channels * window_rows * window_columns, window_rows

    @property
    def content(self) -> bytes:
        """The kernels' shapes and taps, as bytes for a cache key."""
        return b"".join(repr(kernels.shape).encode() + kernels.tobytes() for kernels in self.filters)

    @classmethod
    def smaller(cls, request: FitRequest) -> dict[str, FitRequest]:
        """Return requests for cheaper versions with narrower windows, by title, for a review to score."""
        return {
            f"margin {margin}": request._replace(condition=replace(request.condition, margin=margin))
            for margin in (4, 2)
            if margin < request.condition.margin
        }

    def files(self) -> dict[str, bytes]:
        arrays = self._arrays_to_save()
        npz = io.BytesIO()
        np.savez(npz, **arrays)
        return {NPZ: npz.getvalue(), _MAT: _matlab_file(arrays)}

    def _arrays_to_save(self) -> dict[str, Any]:
        """Return the filters of each binning mode, and the pattern and sensor that they were fitted for."""
        sensor = self.sensor
        modes = sensor.binning
        arrays: dict[str, Any] = {"format": FORMAT}
        for mode in modes:
            _, levels_of_mode = sensor.in_mode(mode)
            arrays[_filters_key(mode, modes)] = np.stack(list(self.filters[levels_of_mode]))

        first_mode, _ = sensor.in_mode(modes[0])
        arrays |= {
            "noise": np.array([level.noise for level in first_mode.levels], float),
            "sensor": json.dumps(sensor.record),
            "margin": self.margin,
            "tile": self.pattern.tile,
            "channels": np.array(self.pattern.channels),
            "linear": self.linear,
        }
        if "exposure" in sensor.record:
            arrays["exposure"] = sensor.exposure
        if sensor.electrons:
            arrays["electrons"] = np.array([level.electrons for level in first_mode.levels], float)
        if sensor.light:
            arrays["illuminants"] = np.array(sensor.light.names)
            arrays["photons"] = sensor.light.photons
            arrays["to_srgb"] = sensor.light.to_srgb
        if modes != (1,):
            arrays["format"] = _WIDER_FORMAT
            arrays["binning"] = np.array(modes, float)
        if "target" in sensor.record:
            arrays["format"] = _WIDER_FORMAT
            arrays["outputs"] = np.array(sensor.target.channels)
        return arrays

    @classmethod
    def load(cls, saved: SavedFiles, lmmse: Any = None) -> Self:
        """Read ``demosaicker.npz``, which must be there. ``lmmse`` is not used."""
        try:
            with np.load(io.BytesIO(saved.read(NPZ) or b"")) as arrays:
                if arrays["format"] in (FORMAT, _WIDER_FORMAT):
                    return cls._from_arrays(arrays)
        except Exception:  # Damage to an archive raises whatever its zip, zlib or NumPy reader meets first.
            pass
        raise InputError(f'{saved.place}/{NPZ}: damaged, or not in the format "{FORMAT}". Export it again.')

    @classmethod
    def _from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        pattern = Pattern(arrays["tile"], tuple(arrays["channels"].tolist()))
        sensor = _saved_sensor(arrays)
        filters: list[Array] = []
        for mode in sensor.binning:
            filters.extend(arrays[_filters_key(mode, sensor.binning)])
        return cls(pattern, sensor, bool(arrays["linear"]), by_level(filters), int(arrays["margin"]))


def _matlab_file(arrays: Mapping[str, Any]) -> bytes:
    """Return the arrays as a MAT-file, with names in cell arrays and the margin as a double."""
    variables = dict(arrays)
    for key in arrays.keys() & {"channels", "illuminants", "outputs"}:
        variables[key] = arrays[key].astype(object)
    variables["margin"] = float(arrays["margin"])
    file = io.BytesIO()
    savemat(file, variables)
    return file.getvalue()


def _filters_key(binning: int, modes: tuple[int, ...]) -> str:
    return "filters" if binning == modes[0] else f"filters_binning_{binning}"


def _saved_sensor(saved: Mapping[str, Any]) -> Sensor:
    channels = tuple(saved["channels"].tolist())
    light = None
    if "photons" in saved:
        names = tuple(saved["illuminants"].tolist())
        to_spectra = np.eye(len(channels))  # It is not saved, so scenes are taken as reflectance cubes.
        light = Light(names, channels, saved["photons"], saved["to_srgb"], to_spectra)
    if "sensor" in saved:
        record = json.loads(str(saved["sensor"]))
    else:  # Releases up to 0.2.0 wrote only each level's noise, and the exposure.
        lamps = len(light.names) if light else 1
        levels_per_lamp = len(saved["noise"]) // lamps
        noise = saved["noise"][:levels_per_lamp]
        record = {"noise": noise, "exposure": str(saved.get("exposure", "equal"))}
    return Sensor.from_record(record, light, channels)
