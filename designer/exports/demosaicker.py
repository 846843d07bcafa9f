"""The exported demosaicking filters: ``demosaicker.npz``, and the same arrays in ``demosaicker.mat``."""

import io
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from cfa.demosaicking.error_model import ErrorModel
from cfa.errors import InputError
from cfa.patterns.pattern import Array, Pattern

FORMAT = "cfa-demosaicker/1"
_NPZ = "demosaicker.npz"


@dataclass(frozen=True)
class Exported:
    """``filters`` has one set for each level in ``noise``. ``linear`` says that they expect linear light."""

    tile: Array
    filters: Array
    noise: Array
    linear: bool


def demosaicker_files(pattern: Pattern, model: ErrorModel, linear: bool) -> dict[str, bytes]:
    arrays: dict[str, Any] = {
        "format": FORMAT,
        "filters": model.fit(pattern.tile),
        "noise": np.array(model.sensor.noise, float),
        "margin": model.margin,
        "tile": pattern.tile,
        "channels": np.array(pattern.channels),
        "linear": linear,
    }
    npz, mat = io.BytesIO(), io.BytesIO()
    np.savez(npz, **arrays)
    savemat(mat, arrays | {"channels": np.array(pattern.channels, object), "margin": float(model.margin)})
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
                return Exported(saved["tile"], saved["filters"], saved["noise"], bool(saved["linear"]))
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
        pass
    raise InputError(f'{path}: damaged, or not in the format "{FORMAT}". Export it again.')
