"""Patterns with the conditions that they were made for, from sweeps, runs and exports."""

import json
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cfa.camera.real_cameras import NIKON
from cfa.errors import CfaWarning, InputError, warn
from cfa.files import confine, read_text
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.palette import is_letters
from cfa.patterns.pattern import Pattern
from designer.exports.demosaicker import is_export
from designer.planning.manifest import Manifest
from designer.planning.pattern_lookup import PatternLike, find_pattern, is_run_id, named_pattern
from designer.planning.spec import REPLACES, Sensors
from designer.reporting.from_store import read_results
from designer.reporting.leaderboard import Results
from designer.reporting.ranking import Run
from designer.running.lookup import NotStoredError, open_sweep
from tracking.errors import TrackingError
from tracking.location import Location
from tracking.records import StoredSweep
from tracking.store import Store

Comparable = PatternLike | Results | Run

_READING = ("white_level", "wavelengths", "variable", "band_axis", "band_order", "scene_light")


@dataclass(frozen=True)
class Item:
    """``source`` is what the user called it. ``settings`` state its own condition, as keywords would."""

    source: str
    pattern: Pattern
    settings: Mapping[str, Any] = field(default_factory=dict)
    export: Path | None = None


def find_item(wanted: Comparable, tracking_uri: str | None, root: Path | None = None) -> list[Item]:
    """Return the item, or a sweep's winners. With a ``root``, a path is relative to it and stays inside."""
    if isinstance(wanted, Results | Run):
        wanted = wanted.sweep_id if isinstance(wanted, Results) else wanted.run_id
    if not isinstance(wanted, str | Path):
        return [Item((pattern := find_pattern(wanted)).name, pattern)]
    text, path = str(wanted), confine((root or Path()) / wanted, root)
    if isinstance(wanted, str) and text.lower() in (*CATALOGUE, NIKON):
        return [Item(text, named_pattern(text))]
    if path.is_dir() and is_export(path):
        for file in path.iterdir():
            confine(file, root)
        return [Item(text, find_pattern(path), _of_export(path), path)]
    if isinstance(wanted, Path) or path.is_file() or (path / "pattern.json").is_file():
        confine(path / "pattern.json", root)
        return [Item(text, find_pattern(path))]
    try:
        return _stored(text, Location.of(tracking_uri))
    except InputError as error:
        if is_letters(text.replace("/", "")):
            return [Item(text, named_pattern(text))]
        if is_run_id(text) or isinstance(error, NotStoredError | _UnfinishedError):
            raise
        raise InputError(
            f'"{text}" is no catalogue name, pattern file or export. As a sweep: {error}'
        ) from None


class _UnfinishedError(InputError):
    pass


def warn_of_dropped_sensor(pattern: PatternLike, given: Mapping[str, Any], tracking_uri: str | None) -> None:
    """Say so if an export or a run was made for a sensor that the settings do not speak of."""
    if not isinstance(pattern, str | Path) or not (is_run_id(str(pattern)) or is_export(Path(pattern))):
        return
    stated = {*given, *(key for flag in given for key in REPLACES.get(flag, ()))}
    own: Mapping[str, Any] = {}
    with suppress(InputError, TrackingError), warnings.catch_warnings(action="ignore", category=CfaWarning):
        own = find_item(pattern, tracking_uri)[0].settings
    found = [key for key, value in own.items() if key in Sensors.model_fields and key not in stated and value]
    if found:
        warn(
            f"{pattern} was made for a sensor with {', '.join(found)}, which this command leaves out. "
            "To score it under its own condition, use cfa compare."
        )


def _stored(text: str, location: Location) -> list[Item]:
    if is_run_id(text):
        store = Store(location)
        run = store.find_run(text)
        sweep = store.sweep_of(run)
        chosen = [
            (each.run_id, each.condition) for each in read_results(store, sweep).runs if each.run_id == text
        ]
    else:
        store, sweep = open_sweep(location, text)
        results = read_results(store, sweep)
        if results.status != "finished":
            raise _UnfinishedError(
                f"{text} has no final winners: its status is {results.status}. Compare its runs."
            )
        chosen = [(winner.run_id, winner.condition) for winner in results.winners]
    if not chosen:
        raise _UnfinishedError(f"{text} has been deleted in MLflow. {sweep.how_to_mend}")
    return [Item(text, store.pattern(run_id), _of_sweep(store, sweep, label)) for run_id, label in chosen]


def _of_sweep(store: Store, sweep: StoredSweep, label: str) -> dict[str, Any]:
    """The spec has the wavelengths and the lamps' paths, which the protocols of 0.2.0 lack."""
    manifest = Manifest.fetch(store, sweep)
    tables = [manifest.spec["sensor"], *manifest.spec.get("more_sensors", ())]
    lamps = [lamp for table in tables for lights in table.get("illuminant", ()) for lamp in lights or ()]
    older = {"wavelengths": manifest.spec["scenes"].get("wavelengths"), "illuminant_files": "\n".join(lamps)}
    return _settings(label, older | manifest.protocols[label])


def _of_export(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads(read_text(folder / "export.json"))
        return _settings(record["condition"], record["protocol"])
    except (json.JSONDecodeError, KeyError, TypeError):
        raise InputError(f"{folder / 'export.json'}: damaged. Export it again.") from None


def _settings(label: str, protocol: Mapping[str, Any]) -> dict[str, Any]:
    """A label names the keys that were stated, and the protocol has their values in full."""
    stated = dict(re.findall(r"(?:^| )([a-z_]+)=(\S+)", label))
    found = {key: protocol[key] for key in _READING if protocol.get(key) is not None}
    found |= {"images": protocol["scenes"], "seed": protocol["seed"], "border": protocol["border"]}
    is_split = protocol["test"] in ("held out", "out of fold")
    found |= {"folds": protocol.get("folds", 0)} if is_split else {"test": protocol["test"]}
    for key in (*Sensors.model_fields, "margin"):
        if key in stated and key in protocol:
            found[key] = [protocol[key]] if isinstance(protocol[key], list) else protocol[key]
    if "illuminant" in stated:
        files = {Path(path).name: path for path in protocol.get("illuminant_files", "").splitlines()}
        names = (
            [protocol["illuminant"]] if protocol["illuminant"] in files else protocol["illuminant"].split("+")
        )
        found["illuminant"] = [[files.get(name, name) for name in names]]
    found |= {"linear": True} if "linear" in label.split() else {}
    found |= {key: float(stated[key]) for key in ("chroma_weight", "nir_weight") if key in stated}
    if "weighted" in label.split() or ("bands" in stated and ":" not in stated["bands"]):
        found = {key: value for key, value in found.items() if not key.endswith("_weight")}
        found["weights"] = protocol["weights"]
    return found | ({"bands": [stated["bands"]]} if ":" in stated.get("bands", "") else {})
