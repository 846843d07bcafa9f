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
from designer.judging.compliance import against_limit, worst_misses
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
from tracking.store import Store


def export(
    source: str | Results | Run | None = None,
    *,
    out: str | Path,
    pitch: float | None = None,
    sensor_size: str | None = None,
    force: bool = False,
    simplest: bool = False,
    tracking_uri: str | None = None,
) -> list[Path]:
    """Write a folder for each winner of a sweep (the latest by default) or for one run, and return them.

    A single folder is ``out`` itself. With ``pitch`` in µm and ``sensor_size`` as rows x columns, GDSII masks
    are written too. The pitch is by default the design's own. No file is replaced without ``force``.
    With ``simplest``, each condition's simplest near-winner takes its winner's place.
    """
    if isinstance(source, Results | Run):
        source = source.sweep_id if isinstance(source, Results) else source.run_id
    if pitch is not None:
        Die.of(pitch, sensor_size)  # A mistake shows before the store is opened.
    location = Location.of(tracking_uri)
    run_id = source if source and is_run_id(source) else None
    if run_id and simplest:
        raise InputError("simplest chooses among a sweep's runs. Give a sweep, or the run's id alone.")
    if run_id:
        store = Store(location)
        sweep = store.sweep_of(store.find_run(run_id))
    else:
        store, sweep = open_sweep(location, source)
    results, manifest = read_results(store, sweep), Manifest.fetch(store, sweep)
    if run_id is None and results.status != "finished":
        raise InputError(
            f"{sweep.sweep_id} has no final winners: its status is {results.status}. "
            "Let it finish, resume it, or export one run by its id."
        )
    runs = [s.simplest for s in results.standings if s.simplest] if simplest else results.winners
    runs = [run for run in results.runs if run.run_id == run_id] if run_id else runs
    if not runs:
        lost = f"run {run_id}" if run_id else f"every candidate of sweep {sweep.sweep_id}"
        raise InputError(f"{lost} has been deleted in MLflow. {sweep.how_to_mend}")

    files: dict[Path, bytes | None] = {}
    folders = _folder_names(runs)
    for run, folder in zip(runs, folders, strict=True):
        standing = next(standing for standing in results.standings if standing.condition == run.condition)
        if not run_id and (choice := standing.choice) and choice != standing.winner:
            warn(
                f"under {run.condition} the baseline {choice.name} wins, but this exports the candidate "
                f"{run.name}. For the baseline, export run {choice.run_id}."
            )
        if missed := worst_misses(run.metrics, standing.terms):
            warn(f"{run.name} misses a requirement: {missed}.")
        if (mean_snr10 := max_snr10_check(run.metrics)) and mean_snr10.is_missed:
            warn(f"{run.name} misses max_snr10 ({against_limit(mean_snr10)}).")
        camera = read_camera(store, sweep, manifest, store.find_run(run.run_id), run.name)
        die = Die.of(standing.terms.pitch if sensor_size and pitch is None else pitch, sensor_size)
        record = {"sweep_id": sweep.sweep_id, **vars(run), "protocol": standing.protocol}
        own = export_files(_with_masks(camera, die), record, _comparisons(store, standing, run))
        files |= {folder / name: content for name, content in own.items()}
    write_folder(Path(out), files, force)
    return [Path(out) / folder for folder in folders]


def _comparisons(store: Store, standing: Standing, run: Run) -> list[str]:
    """Return a run's margins over the winner's rivals, if it was measured."""
    if run == standing.winner:
        return standing.comparisons + [f"Beware: {standing.inseparable}"] * bool(standing.inseparable)

    def scores(of: Run) -> list[float]:
        return [
            float(row["cpsnr"])
            for row in csv.DictReader(io.StringIO(store.file(of.run_id, "per_image.csv").decode()))
        ]

    rivals = [
        rival for each in standing.margins if (rival := standing.baseline(each.baseline)) and rival != run
    ]
    try:
        margins = [Margin.between(scores(run), scores(rival), rival.name, False) for rival in rivals]
    except MissingError:
        return []
    runs = [replace(run, role="candidate"), *(other for other in standing.baselines if other != run)]
    return Standing(standing.condition, standing.protocol, runs, margins).comparisons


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
    return [
        Path(name)
        if folded.count(name.casefold()) == 1 and len(name.encode()) <= LONGEST_NAME
        # No condition's own name has an equals sign.
        else Path(f"{name.encode()[:100].decode(errors='ignore')}-condition={number}")
        for number, name in enumerate(names, 1)
    ]
