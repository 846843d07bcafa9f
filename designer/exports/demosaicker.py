"""The exported demosaicking filters: ``demosaicker.npz``, and the same arrays in ``demosaicker.mat``."""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from cfa.camera.light import Light
from cfa.camera.sensor import Sensor
from cfa.demosaicking.error_model import ErrorModel, by_level
from cfa.demosaicking.network.inference import Network, file_of
from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, in_whole_cells

FORMAT = "cfa-demosaicker/1"
# The first format's filters read every pixel, and under a light give sRGB. Any others are in the second.
_WIDER_FORMAT = "cfa-demosaicker/2"
_NPZ = "demosaicker.npz"


@dataclass(frozen=True)
class Exported:
    """``filters`` has one set for each of the sensor's levels. If ``linear``, they expect linear light."""

    tile: Array
    filters: Array
    linear: bool
    sensor: Sensor
    # Whether its sensor was stated by exposure, electrons or light.
    is_camera: bool

    def in_mode(self, binning: int) -> "Exported":
        """Return the demosaicker of one mode, whose tile has a filter for each raw value."""
        sensor, levels = self.sensor.in_mode(binning)
        tile = in_whole_cells(self.tile, binning)[::binning, ::binning]
        return replace(self, tile=tile, filters=np.stack(list(self.filters[levels])), sensor=sensor)


def demosaicker_files(pattern: Pattern, model: ErrorModel, protocol: Mapping[str, Any]) -> dict[str, bytes]:
    light, filters, modes = model.sensor.light, model.fit(pattern.tile), model.sensor.binning
    levels = model.sensor.in_mode(modes[0])[0].levels
    arrays: dict[str, Any] = {
        "format": FORMAT,
        **{_key(mode, modes): np.stack(list(filters[model.sensor.in_mode(mode)[1]])) for mode in modes},
        "noise": np.array([level.noise for level in levels], float),
        "sensor": json.dumps(model.sensor.record),
        "margin": model.margin,
        "tile": pattern.tile,
        "channels": np.array(pattern.channels),
        "linear": protocol["linear"] or model.sensor.target.is_linear,
    }
    if "exposure" in protocol:
        arrays["exposure"] = model.sensor.exposure
    if model.sensor.electrons:
        arrays["electrons"] = np.array([level.electrons for level in levels], float)
    if light:
        arrays |= {"illuminants": np.array(light.names), "photons": light.photons, "to_srgb": light.to_srgb}
    if modes != (1,):
        arrays |= {"format": _WIDER_FORMAT, "binning": np.array(modes, float)}
    if "target" in model.sensor.record:
        arrays |= {"format": _WIDER_FORMAT, "outputs": np.array(model.sensor.target.channels)}
    npz, mat = io.BytesIO(), io.BytesIO()
    np.savez(npz, **arrays)
    cells = {
        key: arrays[key].astype(object) for key in ("channels", "illuminants", "outputs") if key in arrays
    }
    savemat(mat, arrays | cells | {"margin": float(model.margin)})
    return {_NPZ: npz.getvalue(), "demosaicker.mat": mat.getvalue()}


def read_demosaicker(folder: Path) -> Exported:
    path = folder / _NPZ
    if not path.is_file():
        inner = sorted(folder.glob(f"*/{_NPZ}"))
        hint = (
            f"It holds several: choose one, such as {inner[0].parent}."
            if inner
            else "Make one with cfa export."
        )
        raise InputError(f"{folder}: not an export, since it has no {_NPZ}. {hint}")
    try:
        with path.open("rb") as file, np.load(file) as saved:
            if saved["format"] in (FORMAT, _WIDER_FORMAT):
                sensor = _sensor(saved)
                filters = by_level(
                    [each for mode in sensor.binning for each in saved[_key(mode, sensor.binning)]]
                )
                return Exported(saved["tile"], filters, bool(saved["linear"]), sensor, "exposure" in saved)
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
        pass
    raise InputError(f'{path}: damaged, or not in the format "{FORMAT}". Export it again.')


def read_network(folder: Path, exported: Exported, binning: int, threads: int) -> Network:
    path, exported = folder / file_of(binning, exported.sensor.binning), exported.in_mode(binning)
    if not path.is_file():
        raise InputError(
            f"{folder} has no {path.name}. Make one with cfa train, or export a sweep with --network."
        )
    network = Network(path.read_bytes(), str(path), threads)
    if network.tile.shape != exported.tile.shape or not np.allclose(network.tile, exported.tile):
        raise InputError(f"{path} was trained for another pattern than that of {folder}.")
    return network


def is_export(folder: Path) -> bool:
    return (folder / _NPZ).is_file()


def _key(binning: int, modes: tuple[int, ...]) -> str:
    return "filters" if binning == modes[0] else f"filters_binning_{binning}"


def _sensor(saved: Mapping[str, Any]) -> Sensor:
    light = _light(saved)
    if "sensor" in saved:
        record = json.loads(str(saved["sensor"]))
    else:  # Releases up to 0.2.0 wrote only each level's noise, and the exposure.
        noise = saved["noise"][: len(saved["noise"]) // (len(light.names) if light else 1)]
        record = {"noise": noise, "exposure": str(saved.get("exposure", "equal"))}
    return Sensor.from_record(record, light, tuple(saved["channels"].tolist()))


def _light(saved: Mapping[str, Any]) -> Light | None:
    if "photons" not in saved:
        return None
    names, bands = (tuple(saved[key].tolist()) for key in ("illuminants", "channels"))
    return Light(names, bands, saved["photons"], saved["to_srgb"], np.eye(len(bands)))
