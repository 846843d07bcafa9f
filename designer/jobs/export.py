"""Exporting winners, or one run, from the store alone."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

from cfa.errors import InputError, warn
from cfa.files import LONGEST_NAME
from cfa.scores.checks import max_snr10_check
from designer.exports.bundle import export_files
from designer.exports.folder import write_folder
from designer.exports.masks import Die
from designer.jobs.cameras import lending_plugins_of
from designer.judging.compliance import against_limit, worst_misses
from designer.judging.origin import store_of
from designer.judging.ranking import Run
from designer.judging.verdict import Standing
from designer.planning.pattern_lookup import is_run_id
from designer.planning.sweeps.manifest import Manifest
from designer.reporting.results import Results
from designer.running.from_store import read_results
from designer.running.lookup import open_sweep
from designer.running.stored_cameras import read_camera
from designer.scoring.camera import Camera
from designer.scoring.comparison import Margin
from tracking.errors import MissingError
from tracking.location import Location
from tracking.records import StoredSweep
from tracking.store import Store


def export(
    source: str | Results | Run | Camera | None = None,
    *,
    out: str | Path,
    pitch: float | None = None,
    sensor_size: str | None = None,
    force: bool = False,
    simplest: bool = False,
    tracking_uri: str | None = None,
) -> list[Path]:
    """Write a sweep's winners, or one run, as folders of files. It needs the store alone, and no scenes.

    Parameters
    ----------
    source
        A sweep or a run, or the camera of one. By default, the latest sweep.
    out
        The folder of a single camera. Several get a folder each inside it, named after their conditions.
    pitch, sensor_size
        The pitch in µm, and the pixels as rows x columns, such as ``"2208x3216"``. With them, GDSII masks
        are written too. The pitch is by default the design's own.
    force
        Whether to replace the files of an earlier export.
    simplest
        Whether each condition's simplest near-winner takes its winner's place.
    tracking_uri
        The MLflow store. By default, the one that ``source`` came from.

    Returns
    -------
    list of Path
        Each camera's folder.

    Raises
    ------
    cfa.InputError
        If there is no such sweep or run, the sweep has not finished, or ``out`` is taken.

    Examples
    --------
    >>> import designer
    >>> (folder,) = designer.export("first", out="winner")
    >>> (folder / "recipe.csv").is_file()
    True
    """
    given = source
    location = Location.of(store_of(source, tracking_uri))
    if isinstance(source, Results):
        source = source.sweep_id
    elif isinstance(source, Run):
        source = source.run_id
    elif isinstance(source, Camera):
        if source.run_id is None:
            raise InputError(f"{source.source} is no run of a sweep. To export it, use train.")
        source = source.run_id
    if pitch is not None:
        Die.of(pitch, sensor_size)  # A mistake shows before the store is opened.
    run_id = source if source and is_run_id(source) else None
    if run_id and simplest:
        raise InputError("simplest chooses among a sweep's runs. Give a sweep, or the run's id alone.")
    if run_id:
        store = Store(location)
        sweep = store.sweep_of(store.find_run(run_id))
    else:
        store, sweep = open_sweep(location, source)
    results = read_results(store, sweep)
    manifest = Manifest.fetch(store, sweep)
    runs = _runs_to_export(results, sweep, run_id, simplest)

    files: dict[Path, bytes | None] = {}
    folders = _folder_names(runs)
    for run, folder in zip(runs, folders, strict=True):
        standing = next(standing for standing in results.standings if standing.condition == run.condition)
        if not run_id:
            _warn_if_a_baseline_wins(run, standing)
        _warn_of_misses(run, standing)
        camera = read_camera(store, sweep, manifest, store.find_run(run.run_id), run.name)
        die = Die.of(standing.terms.pitch if sensor_size and pitch is None else pitch, sensor_size)
        record = {"sweep_id": sweep.sweep_id, **vars(run), "protocol": standing.protocol}
        with lending_plugins_of([given], {}):  # The order's yield may need them.
            camera_files = export_files(_with_masks(camera, die), record, _comparisons(store, standing, run))
        files |= {folder / name: content for name, content in camera_files.items()}
    write_folder(Path(out), files, force)
    return [Path(out) / folder for folder in folders]


def _runs_to_export(results: Results, sweep: StoredSweep, run_id: str | None, simplest: bool) -> list[Run]:
    if run_id:
        runs = [run for run in results.runs if run.run_id == run_id]
    elif results.status != "finished":
        raise InputError(
            f"{sweep.sweep_id} has no final winners: its status is {results.status}. "
            "Let it finish, resume it, or export one run by its id."
        )
    elif simplest:
        runs = [standing.simplest for standing in results.standings if standing.simplest]
    else:
        runs = results.winners
    if not runs:
        lost = f"run {run_id}" if run_id else f"every candidate of sweep {sweep.sweep_id}"
        raise InputError(f"{lost} has been deleted in MLflow. {sweep.how_to_mend}")
    return runs


def _warn_if_a_baseline_wins(run: Run, standing: Standing) -> None:
    choice = standing.choice
    if choice and choice != standing.winner:
        warn(
            f"under {run.condition} the baseline {choice.name} wins, but this exports the candidate "
            f"{run.name}. For the baseline, export run {choice.run_id}."
        )


def _warn_of_misses(run: Run, standing: Standing) -> None:
    if missed := worst_misses(run.metrics, standing.terms):
        warn(f"{run.name} misses a requirement: {missed}.")
    mean_snr10 = max_snr10_check(run.metrics)
    if mean_snr10 and mean_snr10.is_missed:
        warn(f"{run.name} misses max_snr10 ({against_limit(mean_snr10)}).")


def _comparisons(store: Store, standing: Standing, run: Run) -> list[str]:
    """Return the datasheet's sentences on a run's margins over the winner's rivals, if it was measured."""
    if run == standing.winner:
        warnings = [f"Beware: {standing.inseparable}"] if standing.inseparable else []
        return standing.comparisons + warnings

    winners_rivals = [standing.baseline(margin.baseline) for margin in standing.margins]
    margins = []
    try:
        for rival in winners_rivals:
            if rival and rival != run:
                ours, theirs = _cpsnr_by_scene(store, run), _cpsnr_by_scene(store, rival)
                margins.append(Margin.between(ours, theirs, rival.name, is_best=False))
    except MissingError:
        return []
    # In a standing where it is the only candidate, it is the winner.
    runs = [replace(run, role="candidate"), *(baseline for baseline in standing.baselines if baseline != run)]
    return Standing(standing.condition, standing.protocol, runs, margins).comparisons


def _cpsnr_by_scene(store: Store, run: Run) -> list[float]:
    table = store.file(run.run_id, "per_image.csv").decode()
    return [float(row["cpsnr"]) for row in csv.DictReader(io.StringIO(table))]


def _with_masks(camera: Camera, die: Die | None) -> Camera:
    if die is None:
        return camera
    provenance = camera.provenance.model_copy(update={"pitch": die.pitch, "sensor_size": die.size})
    return replace(camera, masks=die.masks(camera.pattern), provenance=provenance)


def _folder_names(runs: list[Run]) -> list[Path]:
    """Name each after its condition. A name that is too long, or is another's too, is cut and numbered."""
    if len(runs) == 1:
        return [Path()]
    names = [re.sub(r"[^\w.+]+", "-", run.condition) for run in runs]
    folded = [name.casefold() for name in names]  # As on macOS and Windows.
    folders = []
    for number, name in enumerate(names, 1):
        if folded.count(name.casefold()) > 1 or len(name.encode()) > LONGEST_NAME:
            # No condition's own name has an equals sign.
            name = f"{name.encode()[:100].decode(errors='ignore')}-condition={number}"
        folders.append(Path(name))
    return folders
