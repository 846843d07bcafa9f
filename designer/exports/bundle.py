"""A camera's export folder: all its files, and reading the camera back from them."""

import json
from collections.abc import Mapping, Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from cfa.camera.sensor import Sensor
from cfa.errors import InputError
from cfa.files import confine, decode_text
from cfa.formats.pattern_file import read_pattern
from designer.exports.dyes import dye_files
from designer.exports.firmware import folder as firmware
from designer.exports.masks import Die
from designer.exports.tile import tile_files
from designer.planning.older import older_condition
from designer.planning.stated import Stated
from designer.reporting.html import render
from designer.reporting.light_plots import dye_plots
from designer.scoring.camera import Camera
from designer.scoring.demosaickers.adaptive import Adaptive
from designer.scoring.demosaickers.base import Saved
from designer.scoring.demosaickers.kinds import KINDS
from designer.scoring.demosaickers.linear import NPZ, Linear

FORMAT = "cfa-export/1"
_CONDITION = "condition.json"
_CONTENTS = {
    "recipe.csv": "the order, to every digit. Its rows A, B, … are the filters 1, 2, …",
    "dyes.csv": "each filter's transmittance by wavelength",
    "filters.csv": "a row of transmittances for each filter",
    "layout.csv": "the filter's number at each pixel of the tile",
    "masks.gds": "a mask layer for each filter's number",
    "tile.*": "the tile, pixel by pixel and as pictures",
    "isetcam.mat": "the filters, for ISETCam",
    "demosaicker*": "what turns a raw image into a picture",
    "adaptive.npz": "the same in integers",
    "firmware/README.md": "that as C, for your firmware",
    "*.json": "the pattern, its condition and its scores, for programs",
}


def export_files(
    camera: Camera,
    record: Mapping[str, Any],
    margins: Sequence[str] = (),
    die: Die | None = None,
    miss: str = "",
    lit: Sensor | None = None,
) -> dict[str, bytes | None]:
    """``record`` has at least a name, a condition, metrics and a protocol. ``miss`` words the tolerance.

    ``lit`` is the sensor under each lamp that an adaptive demosaicker's firmware is to serve.
    A file that this export lacks is None, so that an export which it replaces loses it too.
    """
    pattern, light = camera.pattern, camera.lmmse.sensor.light
    files = {
        **tile_files(pattern),
        **{name: None for kind in KINDS.values() for name in kind.FILES},
        **{name: data for each in camera.demosaickers.values() for name, data in each.files().items()},
        _CONDITION: json.dumps(camera.made_for.record, ensure_ascii=False).encode(),
        **dye_files(pattern, f"{record['name']}, from cfa-designer under {record['condition']}"),
        "export.json": json.dumps({"format": FORMAT, **record}, indent=2, ensure_ascii=False).encode(),
        "masks.gds": die.masks(pattern) if die else None,
        **dict.fromkeys(firmware.FILES),
    }
    if isinstance(adaptive := camera.demosaickers.get("adaptive"), Adaptive):
        files |= firmware.firmware_files(adaptive, record["name"], lit or adaptive.sensor)
    listed = {glob: ", ".join(n for n in files if files[n] and fnmatch(n, glob)) for glob in _CONTENTS}
    sheet = render(
        "datasheet.html",
        pattern=pattern,
        curves=light and dye_plots({"": pattern}, light),
        run=record,
        margins=margins,
        miss=miss,
        die=die,
        files={names: _CONTENTS[glob] for glob, names in listed.items() if names},
        protocol=record["protocol"],
    )
    return files | {"datasheet.html": sheet.encode()}


def is_export(folder: Path) -> bool:
    return (folder / NPZ).is_file()


def read_export(folder: Path, source: str, root: Path | None = None) -> Camera:
    """Return an export's camera. Only its ``demosaicker.npz`` must be there."""

    def read(name: str) -> bytes | None:
        return path.read_bytes() if (path := confine(folder / name, root)).is_file() else None

    if not is_export(folder):
        inner = next(iter(sorted(folder.glob(f"*/{NPZ}"))), None)
        hint = (
            f"It holds several: choose one, such as {inner.parent}." if inner else "Make one with cfa export."
        )
        raise InputError(f"{folder}: not an export, since it has no {NPZ}. {hint}")
    saved = Saved(str(folder), read)
    lmmse = Linear.load(saved)
    others = {name: kind.load(saved, lmmse) for name, kind in KINDS.items() if not issubclass(kind, Linear)}
    pattern = read_pattern(folder / "pattern.json") if read("pattern.json") else lmmse.pattern
    demosaickers = {"lmmse": lmmse, **{name: each for name, each in others.items() if each}}
    return Camera(pattern, source, _made_for(saved), demosaickers)


def _made_for(saved: Saved) -> Stated:
    name = _CONDITION if saved.read(_CONDITION) is not None else "export.json"
    if (content := saved.read(name)) is None:
        return Stated()
    try:
        record = json.loads(decode_text(content, name))
        return (
            Stated.from_record(record)
            if name == _CONDITION
            else older_condition(record["condition"], record["protocol"])
        )
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{saved.place}/{name}: damaged, or from a later version. Export it again."
        ) from None
