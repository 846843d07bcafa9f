"""A camera's export folder: all its files, and reading the camera back from them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from cfa.camera.sensor import Sensor
from cfa.errors import InputError
from cfa.files import confine, decode_text
from cfa.formats.pattern_file import read_pattern
from designer.exports.dyes import dye_files
from designer.exports.order import ORDER_TABLE, Order, order_files, order_page_values
from designer.exports.tile import tile_files
from designer.planning.conditions.design_condition import DesignCondition
from designer.planning.conditions.older_records import older_condition
from designer.planning.conditions.protocol import ScoreProtocol
from designer.planning.scenes.seen_scenes import SeenScenes
from designer.reporting.html import render
from designer.scoring.camera import Camera
from designer.scoring.demosaickers.base import FittedDemosaicker, SavedFiles
from designer.scoring.demosaickers.kinds import KINDS
from designer.scoring.demosaickers.linear import LMMSE, NPZ, LinearDemosaicker
from designer.scoring.provenance import Provenance, tolerance_in_words

FORMAT = "cfa-export/1"
_RECORD = "export.json"
_CONDITION = "condition.json"
_PROVENANCE = "provenance.json"
_MASKS = "masks.gds"
# What the datasheet says of each file, by a name or a glob.
_FILE_NOTES = {
    ORDER_TABLE: "the order's curves, with their lower and upper limits",
    "recipe.csv": "the recipes, to every digit. Its rows A, B, … are the filters 1, 2, …",
    "dyes.csv": "each filter's transmittance by wavelength",
    "filters.csv": "a row of transmittances for each filter",
    "layout.csv": "the filter's number at each pixel of the tile",
    _MASKS: "a mask layer for each filter's number",
    "tile.*": "the tile, pixel by pixel and as pictures",
    "isetcam.mat": "the filters, for ISETCam",
    **{glob: note for kind in KINDS.values() for glob, note in kind.FILE_NOTES.items()},
    "*.json": "the pattern, its condition, its origin, its yield and its scores, for programs",
}


class _Record(BaseModel):
    """The keys of ``export.json`` that are read back. Only an export of a sweep's run has a ``role``."""

    condition: str = ""
    protocol: dict[str, Any] = {}
    metrics: dict[str, float] = {}
    role: str | None = None
    run_id: str | None = None
    sweep_id: str | None = None
    family: str | None = None


def export_files(
    camera: Camera, record: Mapping[str, Any], margins: Sequence[str] = (), under_lamps: Sensor | None = None
) -> dict[str, bytes | None]:
    """Return an export's files by name.

    A file that it lacks is None, so that an export which it replaces loses that file too.

    Parameters
    ----------
    camera
        A camera with its demosaickers.
    record
        What ``export.json`` holds: at least a name, a condition, metrics and a protocol.
    margins
        The datasheet's sentences on how it compares with its rivals.
    under_lamps
        Its sensor under each lamp that firmware is to serve. By default, under its own.
    """
    name = record["name"]
    files: dict[str, bytes | None] = dict(tile_files(camera.pattern))
    for kind in KINDS.values():
        files |= dict.fromkeys(kind.FILES)
    for demosaicker in camera.demosaickers.values():
        files |= demosaicker.exported_files(name, under_lamps or demosaicker.sensor)
    files[_CONDITION] = json.dumps(camera.made_for.record, ensure_ascii=False).encode()
    files |= dye_files(camera.pattern, f"{name}, from cfa-designer under {record['condition']}")
    files[_RECORD] = json.dumps({"format": FORMAT, **record}, indent=2, ensure_ascii=False).encode()
    files[_PROVENANCE] = camera.provenance.model_dump_json().encode()
    files[_MASKS] = camera.masks
    order = Order.of(camera)
    files |= order_files(order)
    written = [file_name for file_name, content in files.items() if content]
    files["datasheet.html"] = _datasheet(camera, order, record, margins, written).encode()
    return files


def _datasheet(
    camera: Camera,
    order: Order | None,
    record: Mapping[str, Any],
    margins: Sequence[str],
    files: Sequence[str],
) -> str:
    notes = {}
    for glob, note in _FILE_NOTES.items():
        if names := [name for name in files if fnmatch(name, glob)]:
            notes[", ".join(names)] = note
    return render(
        "datasheet.html",
        pattern=camera.pattern,
        provenance=camera.provenance,
        run=record,
        margins=margins,
        files=notes,
        protocol=record["protocol"],
        **order_page_values(camera, order),
    )


def is_export(folder: Path) -> bool:
    """Return whether a folder holds an exported camera."""
    return (folder / NPZ).is_file()


def read_export(folder: Path, source: str, root: Path | None = None) -> Camera:
    """Return an export's camera. Only its ``demosaicker.npz`` must be there.

    ``source`` is what the user called it. With a ``root``, a file or link that leads out of that is refused.
    """

    def read(name: str) -> bytes | None:
        path = confine(folder / name, root)
        return path.read_bytes() if path.is_file() else None

    if not is_export(folder):
        in_subfolders = sorted(folder.glob(f"*/{NPZ}"))
        hint = "Make one with cfa export."
        if in_subfolders:
            hint = f"It holds several: choose one, such as {in_subfolders[0].parent}."
        raise InputError(f"{folder}: not an export, since it has no {NPZ}. {hint}")

    content = read(_RECORD)
    with _reporting_damage_to(folder / _RECORD):
        record = _Record() if content is None else _Record.model_validate(_parse_json(content))
    saved = SavedFiles(str(folder), read, record.protocol)
    demosaickers = _load_demosaickers(saved)
    pattern = read_pattern(folder / "pattern.json") if read("pattern.json") else demosaickers[LMMSE].pattern
    made_for = _load_condition(saved, record).with_limit_of(record.metrics)
    provenance = _load_provenance(saved, record, list(demosaickers))
    return Camera(pattern, source, made_for, demosaickers, provenance=provenance, masks=read(_MASKS))


def _load_demosaickers(saved: SavedFiles) -> dict[str, FittedDemosaicker]:
    lmmse = LinearDemosaicker.load(saved)
    demosaickers: dict[str, FittedDemosaicker] = {LMMSE: lmmse}
    for name, kind in KINDS.items():
        if name == LMMSE or not kind.FILES:
            continue
        if demosaicker := kind.load(saved, lmmse):
            demosaickers[name] = demosaicker
    return demosaickers


def _load_condition(saved: SavedFiles, record: _Record) -> DesignCondition:
    """Read the condition that the camera was made for. An older export has it only in its record."""
    content = saved.read(_CONDITION)
    if content is not None:
        with _reporting_damage_to(Path(saved.place, _CONDITION)):
            return DesignCondition.from_record(_parse_json(content))
    if saved.read(_RECORD) is None:
        return DesignCondition()
    with _reporting_damage_to(Path(saved.place, _RECORD)):
        return older_condition(record.condition, record.protocol)


def _load_provenance(saved: SavedFiles, record: _Record, kinds: Sequence[str]) -> Provenance:
    """Read where the camera comes from. Releases up to 0.4.0 kept only a part of that, in the record."""
    content = saved.read(_PROVENANCE)
    if content is not None:
        with _reporting_damage_to(Path(saved.place, _PROVENANCE)):
            return Provenance.model_validate(_parse_json(content))
    with _reporting_damage_to(Path(saved.place, _RECORD)):
        protocol = ScoreProtocol.read(record.protocol)
        scenes = SeenScenes(split_digest=protocol.scenes_hash or None)
        return Provenance(
            filters_designed_on=scenes if record.role else SeenScenes(),
            kernels_fitted_on=dict.fromkeys(kinds, scenes),
            run_id=record.run_id,
            sweep_id=record.sweep_id,
            family=record.family,
            tolerance=tolerance_in_words(record.metrics, record.family, protocol),
        )


def _parse_json(content: bytes) -> Any:
    return json.loads(decode_text(content, "it"))


@contextmanager
def _reporting_damage_to(file: Path) -> Iterator[None]:
    """Turn any failure to parse a file into an input error that names it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: damaged, or from a later version. {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
        raise InputError(f"{file}: damaged, or from a later version. Export it again.") from None
