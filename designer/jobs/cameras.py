"""Finding the camera that a user means, and the condition that a command takes from it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cfa.camera.real_cameras import NIKON
from cfa.errors import InputError, warn
from cfa.files import check_path, confine
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.palette import is_letters
from cfa.scenes.samples import NAMES
from designer.exports.bundle import is_export, read_export
from designer.judging.ranking import Run
from designer.planning.pattern_lookup import PatternLike, find_pattern, is_run_id, named_pattern
from designer.planning.specs.scene_settings import SceneSettings
from designer.planning.specs.sensor_settings import SensorSettings
from designer.planning.specs.spec import Spec
from designer.planning.sweeps.manifest import Manifest
from designer.reporting.results import Results
from designer.running.from_store import read_results
from designer.running.lookup import NotStoredError, open_sweep
from designer.running.stored_cameras import read_camera
from designer.scoring.camera import Camera
from designer.scoring.demosaickers.kinds import DemosaickerChoice, kind_named, without_demosaicker_settings
from tracking.errors import TrackingError
from tracking.location import Location
from tracking.store import Store

CameraLike = Camera | Results | Run | PatternLike


class _UnfinishedError(InputError):
    pass


def camera(source: CameraLike, *, tracking_uri: str | None = None) -> Camera:
    """Return the camera of an export, a run, a sweep with one winner, or a bare pattern.

    Every function that takes one of those takes the camera too. It needs neither the store nor the export.
    """
    return one_camera(source, tracking_uri, fitted=True)


def one_camera(
    source: CameraLike,
    tracking_uri: str | None,
    fitted: bool = False,
    sweeps_first: bool = False,
    root: Path | None = None,
) -> Camera:
    first, *others = cameras = find_cameras(source, tracking_uri, root, fitted, sweeps_first)
    if others:
        name = source.sweep_id if isinstance(source, Results) else source
        runs = "; ".join(f"{each.run_id} under {each.source.partition(', ')[2]}" for each in cameras[:4])
        raise InputError(f"{name} has {len(cameras)} winners. Give one run's id, or its export: {runs}.")
    return first


def find_cameras(
    wanted: CameraLike,
    tracking_uri: str | None,
    root: Path | None = None,
    fitted: bool = False,
    sweeps_first: bool = False,
) -> list[Camera]:
    """Return the camera, or a sweep's winners. With a ``root``, a path is relative to it and stays inside.

    A run gets its demosaickers only if ``fitted``. With ``sweeps_first``, a name such as RGB is a sweep's.
    """
    if isinstance(wanted, Camera):
        return [wanted]
    if isinstance(wanted, Results | Run):
        return _stored(
            wanted.sweep_id if isinstance(wanted, Results) else wanted.run_id, tracking_uri, fitted
        )
    if not isinstance(wanted, str | Path):
        return [Camera(pattern := find_pattern(wanted), pattern.name)]
    check_path(text := str(wanted))
    path = confine((root or Path()) / wanted, root)
    if isinstance(wanted, str) and text.lower() in (*CATALOGUE, NIKON):
        return [Camera(named_pattern(text), text)]
    if is_export(path):
        return [read_export(path, text, root)]
    if isinstance(wanted, Path) or path.is_file() or confine(path / "pattern.json", root).is_file():
        return [Camera(find_pattern(path), text)]
    if is_run_id(text):
        return _stored(text, tracking_uri, fitted)
    is_grid = is_letters(text.replace("/", ""))
    try:
        if sweeps_first or not is_grid:
            return _stored(text, tracking_uri, fitted)
    except (NotStoredError, _UnfinishedError):
        raise
    except (InputError, TrackingError) as error:
        if sweeps_first and isinstance(error, TrackingError):
            raise
        if sweeps_first and not is_grid:
            raise InputError(
                f'"{text}" is no catalogue name, pattern file or export. As a sweep: {error}'
            ) from None
    return [Camera(find_pattern(path) if path.suffix else named_pattern(text), text)]


def _stored(text: str, tracking_uri: str | None, fitted: bool) -> list[Camera]:
    location = Location.of(tracking_uri)
    if is_run_id(text):
        store = Store(location)
        run = store.find_run(text)
        try:
            sweep = store.sweep_of(run)
            return [read_camera(store, sweep, Manifest.fetch(store, sweep), run, text, fitted)]
        except InputError as error:
            warn(f"the condition of run {text} is unknown: {error}")
            return [Camera(store.pattern(text), text)]
    store, sweep = open_sweep(location, text)
    results, manifest = read_results(store, sweep), Manifest.fetch(store, sweep)
    if results.status != "finished":
        raise _UnfinishedError(f"{text} has no final winners: its status is {results.status}. Give its runs.")
    if not results.winners:
        raise _UnfinishedError(f"{text} has been deleted in MLflow. {sweep.how_to_mend}")
    sources = [f"{text}, {run.condition}" for run in results.winners] if results.winners[1:] else [text]
    return [
        read_camera(store, sweep, manifest, store.find_run(run.run_id), source, fitted)
        for run, source in zip(results.winners, sources, strict=True)
    ]


def choose_demosaicker(
    name: str, typed: Mapping[str, Any], heir_of: Camera | None = None
) -> DemosaickerChoice:
    """Return a kind with its typed settings. Those override the settings of the firmware in ``heir_of``."""
    own = heir_of.demosaickers.get(name) if heir_of and kind_named(name).IS_FIRMWARE else None
    return DemosaickerChoice.of(name, {**(own.settings if own else {}), **typed})


def spec_for(
    demosaicker: str, typed: Mapping[str, Any], heir_of: Camera | None = None, root: Path | None = None
) -> Spec:
    """Return the spec of the typed settings. They override the condition of ``heir_of``, or the defaults."""
    if "network" in typed:
        raise InputError('network is a setting of sweeps. To score with one, give demosaicker="network".')
    kept = heir_of.made_for.left_by(typed) if heir_of else {}
    spec = Spec().overridden(kept | without_demosaicker_settings(typed))
    spec = kind_named(demosaicker).suited(spec).anchored(root or Path(), confined=bool(root))
    for key in ("images", "test") if heir_of else ():
        if kept.get(key) not in (None, "same", *NAMES) and not Path(kept[key]).exists():
            lost = [name for name in SceneSettings.model_fields if kept.get(name)] if key == "images" else []
            again = f", with {', '.join(f'{name} = {kept[name]}' for name in lost)} again" * bool(lost)
            raise InputError(
                f"{kept[key]}: the camera's scenes are not here. Give their folder as --{key}{again}."
            )
    return spec


def warn_of_dropped_sensor(camera: Camera, typed: Mapping[str, Any]) -> None:
    """Say so if a camera was made for a sensor that the typed settings do not speak of."""
    left = camera.made_for.left_by(typed)
    if keys := [key for key in SensorSettings.model_fields if any(left.get(key, ()))]:
        warn(
            f"{camera.source} was made for a sensor with {', '.join(keys)}, which this command leaves out. "
            "To start from its own condition, add --inherit, or use cfa compare."
        )
