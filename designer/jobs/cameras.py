"""Finding the camera that a user means, and the condition that a command takes from it."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cfa.camera.real_cameras import NIKON
from cfa.errors import InputError, warn
from cfa.files import check_path, confine
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.palette import is_letters
from cfa.scenes.samples import NAMES
from cfa.scores.checks import MAX_SNR10
from designer.exports.bundle import is_export, read_export
from designer.judging.origin import origin_of, store_of
from designer.judging.ranking import Run
from designer.planning import plugins
from designer.planning.pattern_lookup import PatternLike, find_pattern, is_run_id, named_pattern
from designer.planning.specs.python_values import plugins_in
from designer.planning.specs.requirement_settings import ALL, NONE, drops_every_limit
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
    """The text names a sweep, which has no winners to give."""


def camera(source: CameraLike, *, tracking_uri: str | None = None) -> Camera:
    """Read a finished camera, which then needs neither the store nor its export.

    Parameters
    ----------
    source
        An export, a run, a sweep with one winner, or a bare pattern.
    tracking_uri
        The MLflow store in which a run or a sweep is looked up.

    Returns
    -------
    Camera
        Every function that takes the source takes this too.

    Raises
    ------
    cfa.InputError
        If there is no such thing, or the sweep has several winners or has not finished.

    Examples
    --------
    >>> import designer
    >>> list(designer.camera("first").demosaickers)
    ['lmmse']
    """
    return one_camera(source, tracking_uri, fitted=True)


def one_camera(
    source: CameraLike,
    tracking_uri: str | None,
    fitted: bool = False,
    sweeps_first: bool = False,
    root: Path | None = None,
) -> Camera:
    """Return what :func:`find_cameras` finds, and refuse a sweep with several winners."""
    cameras = find_cameras(source, tracking_uri, root, fitted, sweeps_first)
    if len(cameras) > 1:
        name = source.sweep_id if isinstance(source, Results) else source
        runs = "; ".join(
            f"{winner.run_id} under {winner.source.partition(', ')[2]}" for winner in cameras[:4]
        )
        raise InputError(f"{name} has {len(cameras)} winners. Give one run's id, or its export: {runs}.")
    return cameras[0]


def find_cameras(
    wanted: CameraLike,
    tracking_uri: str | None,
    root: Path | None = None,
    fitted: bool = False,
    sweeps_first: bool = False,
) -> list[Camera]:
    """Return the camera that a user means, or each winner of a sweep.

    A text is tried as a catalogue name, an export, a pattern file, a run's id, a sweep, and a letter grid.

    Parameters
    ----------
    tracking_uri
        The store of runs and sweeps. By default, the one that ``wanted`` remembers.
    root
        If given, a path is relative to it and must stay inside it.
    fitted
        Whether a run gets its demosaickers. An export always has its own.
    sweeps_first
        Whether a text that could be a grid, such as RGB, is tried as a sweep's name first.
    """
    if isinstance(wanted, Camera):
        return [wanted]
    if isinstance(wanted, Results):
        return _stored(wanted.sweep_id, store_of(wanted, tracking_uri), fitted)
    if isinstance(wanted, Run):
        return _stored(wanted.run_id, store_of(wanted, tracking_uri), fitted)
    if not isinstance(wanted, str | Path):
        pattern = find_pattern(wanted)
        return [Camera(pattern, pattern.name)]

    text = str(wanted)
    check_path(text)
    path = confine((root or Path()) / wanted, root)
    if isinstance(wanted, str) and text.lower() in (*CATALOGUE, NIKON):
        return [Camera(named_pattern(text), text)]
    if is_export(path):
        return [read_export(path, text, root)]
    if isinstance(wanted, Path) or path.is_file() or confine(path / "pattern.json", root).is_file():
        return [Camera(find_pattern(path), text)]
    if is_run_id(text):
        return _stored(text, tracking_uri, fitted)
    if winners := _winners_if_a_sweep(text, tracking_uri, fitted, sweeps_first):
        return winners
    return [Camera(find_pattern(path) if path.suffix else named_pattern(text), text)]


def _winners_if_a_sweep(
    text: str, tracking_uri: str | None, fitted: bool, sweeps_first: bool
) -> list[Camera]:
    """Return a sweep's winners, or none if the text is still to be tried as a pattern."""
    is_grid = is_letters(text.replace("/", ""))
    if is_grid and not sweeps_first:
        return []
    try:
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
    return []


def _stored(text: str, tracking_uri: str | None, fitted: bool) -> list[Camera]:
    """Return the camera of a run's id, or the winners of a sweep's id or name."""
    location = Location.of(tracking_uri)
    if is_run_id(text):
        return [_of_run(Store(location), text, fitted)]
    store, sweep = open_sweep(location, text)
    results = read_results(store, sweep)
    manifest = Manifest.fetch(store, sweep)
    if results.status != "finished":
        raise _UnfinishedError(f"{text} has no final winners: its status is {results.status}. Give its runs.")
    if not results.winners:
        raise _UnfinishedError(f"{text} has been deleted in MLflow. {sweep.how_to_mend}")
    cameras = []
    for winner in results.winners:
        source = f"{text}, {winner.condition}" if len(results.winners) > 1 else text
        cameras.append(read_camera(store, sweep, manifest, store.find_run(winner.run_id), source, fitted))
    return cameras


def _of_run(store: Store, run_id: str, fitted: bool) -> Camera:
    run = store.find_run(run_id)
    try:
        sweep = store.sweep_of(run)
        return read_camera(store, sweep, Manifest.fetch(store, sweep), run, run_id, fitted)
    except InputError as error:
        warn(f"the condition of run {run_id} is unknown: {error}")
        return Camera(store.pattern(run_id), run_id)


@contextmanager
def lending_plugins_of(sources: Iterable[object], settings: Mapping[str, Any]) -> Iterator[None]:
    """Lend names to the plug-ins among a call's settings, and to those that its first source remembers.

    Only the first source's condition is inherited. A plug-in that is given again takes its namesake's place.
    """
    origin = origin_of(next(iter(sources), None))
    with plugins.lending(origin.plugins if origin else ()), plugins.lending(plugins_in(settings)):
        yield


def choose_demosaicker(
    name: str, typed: Mapping[str, Any], heir_of: Camera | None = None
) -> DemosaickerChoice:
    """Return a kind with its typed settings. Those override the settings of the firmware in ``heir_of``."""
    own = heir_of.demosaickers.get(name) if heir_of and kind_named(name).IS_FIRMWARE else None
    return DemosaickerChoice.of(name, {**(own.settings if own else {}), **typed})


def spec_for(
    demosaicker: str,
    typed: Mapping[str, Any],
    heir_of: Camera | None = None,
    root: Path | None = None,
    keeps_every_limit: bool = False,
) -> Spec:
    """Return the spec of the typed settings. They override the condition of ``heir_of``, or the defaults.

    Flags that replace the camera's full well drop its limit on the dynamic range. With ``keeps_every_limit``
    that limit stays, and is then an error, since it cannot be checked.
    """
    if "network" in typed:
        raise InputError('network is a setting of sweeps. To score with one, give demosaicker="network".')
    inherited = heir_of.made_for.left_by(typed) if heir_of else {}
    if heir_of and "requirements" in inherited:
        inherited["requirements"] = _checkable(inherited["requirements"], typed, heir_of.source)
        has_full_well = "full_well" in {*inherited, *typed}
        limits_range = inherited["requirements"].get("dynamic_range", NONE) != NONE
        if limits_range and not has_full_well and not keeps_every_limit:
            del inherited["requirements"]["dynamic_range"]
            warn("the limit on dynamic_range is left out, since your flags replace the full well.")
    spec = Spec().overridden(inherited | without_demosaicker_settings(typed))
    spec = kind_named(demosaicker).suited(spec).anchored(root or Path(), confined=bool(root))
    for key in ("images", "test"):
        _refuse_missing_scenes(key, inherited)
    return spec


def _checkable(limits: Mapping[str, Any], typed: Mapping[str, Any], source: str) -> dict[str, Any]:
    """Return a camera's limits. One whose plug-in is not here is an error, unless the flags drop them all."""
    known = {*plugins.names("requirement"), ALL, MAX_SNR10}
    missing = [name for name, limit in limits.items() if name not in known and limit != NONE]
    if missing and not drops_every_limit(typed):
        name = missing[0]
        raise InputError(
            f'{source} must meet the requirement "{name}", which is not installed. Install it, '
            f"give its class again in Python as require={{{name}: {limits[name]!r}}}, "
            "or drop the limits with --require none."
        )
    return {name: limit for name, limit in limits.items() if name in known}


def _refuse_missing_scenes(key: str, inherited: Mapping[str, Any]) -> None:
    """``key`` is ``images`` or ``test``."""
    folder = inherited.get(key)
    if folder is None or folder in ("same", *NAMES) or Path(folder).exists():
        return
    way_out = f"Give their folder as --{key}"
    # New images replace every key that says how to read and split the old ones.
    replaced = [f"{name} = {inherited[name]}" for name in SceneSettings.model_fields if inherited.get(name)]
    if key == "images" and replaced:
        way_out += f", with {', '.join(replaced)} again"
    raise InputError(f"{folder}: the camera's scenes are not here. {way_out}.")


def warn_of_dropped_sensor(camera: Camera, typed: Mapping[str, Any]) -> None:
    """Say so if a camera was made for a sensor that the typed settings do not speak of."""
    left = camera.made_for.left_by(typed)
    if keys := [key for key in SensorSettings.model_fields if any(left.get(key, ()))]:
        warn(
            f"{camera.source} was made for a sensor with {', '.join(keys)}, which this command leaves out. "
            "To start from its own condition, add --inherit, or use cfa compare."
        )
