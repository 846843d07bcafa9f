"""The exported demosaicking filters: ``demosaicker.npz``, and the same arrays in ``demosaicker.mat``."""

import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from cfa.camera.light import Light
from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.network.inference import FILE, Network
from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array

FORMAT = "cfa-demosaicker/1"
_NPZ = "demosaicker.npz"


@dataclass(frozen=True)
class Exported:
    """``filters`` has one set for each entry of ``noise``. ``linear`` says that they expect linear light.

    With a ``light``, the entries go through the noise levels for each of its illuminants in turn.
    """

    tile: Array
    filters: Array
    noise: Array
    linear: bool
    exposure: str | None
    light: Light | None

    def level(self, noise: float, illuminant: str | None) -> int:
        """Return the set of filters for an illuminant, the first by default, that is nearest in noise."""
        names = [name.casefold() for name in self.light.names] if self.light else [""]
        light = names.index(illuminant.casefold()) if illuminant and illuminant.casefold() in names else 0
        levels = len(self.noise) // len(names)
        return light * levels + int(np.abs(self.noise[:levels] - noise).argmin())


def demosaicker_files(pattern: Pattern, model: ErrorModel, protocol: Mapping[str, Any]) -> dict[str, bytes]:
    light = model.sensor.light
    arrays: dict[str, Any] = {
        "format": FORMAT,
        "filters": model.fit(pattern.tile),
        "noise": np.array([noise for _, noise in model.sensor.levels], float),
        "margin": model.margin,
        "tile": pattern.tile,
        "channels": np.array(pattern.channels),
        "linear": protocol["linear"] or bool(light),
    }
    if "exposure" in protocol:
        arrays["exposure"] = protocol["exposure"]
    if light:
        arrays |= {"illuminants": np.array(light.names), "photons": light.photons, "to_srgb": light.to_srgb}
    npz, mat = io.BytesIO(), io.BytesIO()
    np.savez(npz, **arrays)
    cells = {key: arrays[key].astype(object) for key in ("channels", "illuminants") if key in arrays}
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
            if saved["format"] == FORMAT:
                return Exported(
                    saved["tile"],
                    saved["filters"],
                    saved["noise"],
                    bool(saved["linear"]),
                    str(saved["exposure"]) if "exposure" in saved else None,
                    _light(saved),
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


def _light(saved: Mapping[str, Any]) -> Light | None:
    if "photons" not in saved:
        return None
    names, bands = (tuple(saved[key].tolist()) for key in ("illuminants", "channels"))
    return Light(names, bands, saved["photons"], saved["to_srgb"], np.eye(len(bands)))
