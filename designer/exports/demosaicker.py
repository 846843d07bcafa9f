"""The exported demosaicking filters: ``demosaicker.npz``, and the same arrays in ``demosaicker.mat``."""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from cfa.camera.light import Light
from cfa.camera.sensor import Sensor
from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.network.inference import FILE, Network
from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array

FORMAT = "cfa-demosaicker/1"
# Under a light, the first format's filters give sRGB. Those that do not are in the second.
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


def demosaicker_files(pattern: Pattern, model: ErrorModel, protocol: Mapping[str, Any]) -> dict[str, bytes]:
    light = model.sensor.light
    arrays: dict[str, Any] = {
        "format": FORMAT,
        "filters": model.fit(pattern.tile),
        "noise": np.array([level.noise for level in model.sensor.levels], float),
        "sensor": json.dumps(model.sensor.record),
        "margin": model.margin,
        "tile": pattern.tile,
        "channels": np.array(pattern.channels),
        "linear": protocol["linear"] or model.sensor.target.is_linear,
    }
    if "exposure" in protocol:
        arrays["exposure"] = model.sensor.exposure
    if model.sensor.electrons:
        arrays["electrons"] = np.array([level.electrons for level in model.sensor.levels], float)
    if light:
        arrays |= {"illuminants": np.array(light.names), "photons": light.photons, "to_srgb": light.to_srgb}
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
                return Exported(
                    saved["tile"],
                    saved["filters"],
                    bool(saved["linear"]),
                    _sensor(saved),
                    "exposure" in saved,
                )
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
        pass
    raise InputError(f'{path}: damaged, or not in the format "{FORMAT}". Export it again.')


def read_network(folder: Path, exported: Exported, threads: int) -> Network:
    path = folder / FILE
    if not path.is_file():
        raise InputError(
            f"{folder} has no {FILE}. Make one with cfa train, or export a sweep with --network."
        )
    network = Network(path.read_bytes(), str(path), threads)
    if network.tile.shape != exported.tile.shape or not np.allclose(network.tile, exported.tile):
        raise InputError(f"{path} was trained for another pattern than that of {folder}.")
    return network


def is_export(folder: Path) -> bool:
    return (folder / _NPZ).is_file()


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
