"""The MLflow store: one experiment for each sweep, and one flat run for each candidate and baseline.

A user may delete or rename any part of it in MLflow. What can be told from the rest is, with a warning.
"""

import re
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from PIL.Image import Image

from cfa.errors import InputError, unknown, warn
from cfa.formats.pattern_file import parse_pattern
from cfa.patterns.pattern import Pattern
from tracking import schema, shortcut, sqlite, views
from tracking.client import Client, ExperimentRow, RunRow
from tracking.errors import MissingError, blaming_store
from tracking.location import Location
from tracking.passwords import without_password
from tracking.records import FORMAT, SWEEP_ID, NewRun, Point, Status, StoredRun, StoredSweep, this_process

_STATUS = re.compile(r"(running|finished|failed|cancelled) (\d+) (.* \d+ \d+)")
_KEY = re.compile(r"\d+/(\d+|baseline)/\d+")


class Store:
    """An open store. With ``create``, a database that is not there yet is made at its first use."""

    def __init__(self, location: Location, create: bool = False) -> None:
        self.location = location
        location.check_reachable()
        self._client = Client(location)
        if not location.is_sql:
            return
        revision = schema.revision_of(location)
        if revision is None and not create:
            raise InputError(f"there are no sweeps in {location} yet. Run cfa sweep, or give --tracking-uri.")
        if location.database and revision == shortcut.REVISION and not location.workspace:
            self._client = shortcut.Shortcut(location)
        if create or not isinstance(self._client, shortcut.Shortcut):
            schema.require_current(location, revision)
        if location.database and revision:
            with blaming_store(str(location), location.uri):
                sqlite.follow_move(location.database, location.artifact_folder)

    def connect(self) -> None:
        """Do now the slow part of the first write: import MLflow, and make the database if it is new."""
        self._client.connect()

    def begin_sweep(self, sweep_id: str, name: str, files: Mapping[str, bytes]) -> StoredSweep:
        """Create a sweep, or complete one that lacks its report run, and mark it as running here."""
        location, tags = self.location, {"cfa.format": FORMAT, "cfa.sweep": sweep_id, "cfa.name": name}
        tags |= views.experiment_tags()
        if self._experiment(sweep_id) is None:
            # A server, and a workspace, have their own place for artifacts.
            is_ours = location.is_sql and not location.workspace
            folder = location.artifact_folder(sweep_id).as_uri() if is_ours else None
            self._client.create_experiment(f"{name} {sweep_id}", folder, tags)
        experiment = self._experiment(sweep_id)
        assert experiment is not None
        for key in tags.keys() - experiment.tags.keys():
            self._client.tag_experiment(experiment.experiment_id, key, tags[key])
        sweep = _stored_sweep(experiment)
        self.set_status(sweep, "running")
        report = NewRun(None, "report", "report", None, {}, {}, {}, time.time(), files=files)
        if begun := self._report_run(sweep):
            run_id = begun.run_id
            self._client.complete(run_id, report)
        else:
            run_id = self._client.log(sweep.experiment_id, sweep_id, report)
        # This tag comes last: a sweep is listed only when it is whole.
        self._client.tag_experiment(sweep.experiment_id, "cfa.report_run", run_id)
        return replace(
            sweep, report_run=run_id, status="running", holder=this_process(), heartbeat=time.time()
        )

    def set_status(self, sweep: StoredSweep, status: Status, runs: int | None = None) -> None:
        """Record the status, and at the end the number of runs. Repeating ``running`` is the heartbeat."""
        if runs is not None:
            self._client.tag_experiment(sweep.experiment_id, "cfa.runs", str(runs))
        # One tag, so that a reader never sees a status without its holder.
        text = f"{status} {time.time():.0f} {this_process()}"
        self._client.tag_experiment(sweep.experiment_id, "cfa.status", text)

    def tag_sweep(self, sweep: StoredSweep, tags: Mapping[str, str]) -> None:
        for key, value in tags.items():
            self._client.tag_experiment(sweep.experiment_id, key, value)

    def sweeps(self) -> list[StoredSweep]:
        """Return the sweeps, newest first."""
        found = (self._whole(e) for e in self._experiments() if not e.deleted)
        return [sweep for sweep in found if sweep]

    def sweep(self, sweep_id: str) -> StoredSweep | None:
        """Return the sweep with this id, if the store has it. One that is in MLflow's bin is an error."""
        experiment = self._experiment(sweep_id)
        return self._whole(experiment) if experiment else None

    def find_sweep(self, wanted: str | None = None) -> StoredSweep:
        """Return the sweep with this id, or the newest with this name here or in MLflow, or the newest."""
        experiments = self._experiments()
        for experiment in sorted(experiments, key=lambda experiment: experiment.deleted):
            sweep = _stored_sweep(experiment)
            if wanted in (None, sweep.sweep_id, sweep.name, experiment.name):
                _refuse_deleted(experiment)
                if whole := self._whole(experiment):
                    for tag in whole.lost_tags:
                        warn(f"sweep {sweep.sweep_id} has lost its tag {tag}. {whole.how_to_mend}")
                    return whole
        if not (sweeps := self.sweeps()):
            raise InputError(f"there are no sweeps in {self.location} yet. Run cfa sweep first.")
        if SWEEP_ID.fullmatch(str(wanted)):
            raise MissingError(
                f"there is no sweep {wanted} in {self.location}: it was deleted, or is in another store. "
                f"The latest here is {sweeps[0].sweep_id}."
            )
        raise unknown(
            "sweep", without_password(str(wanted)), {key for s in sweeps[:5] for key in (s.sweep_id, s.name)}
        )

    def log(self, sweep: StoredSweep, run: NewRun, run_id: str | None = None) -> str:
        """Log a run, or with ``run_id`` complete one. Logging the same values twice changes nothing."""
        if run_id is None:
            return self._client.log(sweep.experiment_id, sweep.sweep_id, run)
        self._client.complete(run_id, run)
        return run_id

    def add(
        self,
        run_id: str,
        metrics: Mapping[str, float] | None = None,
        tags: Mapping[str, str] | None = None,
        files: Mapping[str, bytes] | None = None,
        curves: Mapping[str, Iterable[tuple[int, float]]] | None = None,
    ) -> None:
        """``curves`` are metrics with a value at each of several steps."""
        now = round(time.time() * 1000)
        points = [Point(name, float(value), now, 0) for name, value in (metrics or {}).items()]
        points += [Point(name, y, now, step) for name, curve in (curves or {}).items() for step, y in curve]
        if points or tags:
            self._client.add_values(run_id, points, tags or {}, {})
        if files:
            self._client.add_files(run_id, files)

    def add_pictures(self, run_id: str, pictures: Mapping[str, Image]) -> None:
        """Log pictures, once, so that MLflow's image grid shows them beside the other runs'."""
        self._client.add_pictures(run_id, pictures)

    def runs(self, sweep: StoredSweep) -> list[StoredRun]:
        """Return the sweep's candidates and baselines."""
        rows = self._rows(sweep)
        for row in rows:
            if not _has_key(row) and row.tags.get("role") in ("candidate", "baseline"):
                warn(f"run {row.run_id} has lost its tag cfa.key, and is left out.")
        return [_stored_run(row) for row in rows if _has_key(row)]

    def find_run(self, run_id: str) -> StoredRun:
        run = self._client.run(run_id)
        if run is None:
            raise MissingError(f"there is no run {run_id} in {self.location}.")
        if not _has_key(run) or run.status != "FINISHED":
            raise InputError(f"run {run_id} has no pattern: it is not a finished candidate or baseline.")
        return _stored_run(run)

    def sweep_of(self, run: StoredRun) -> StoredSweep:
        experiment = next((e for e in self._experiments() if e.experiment_id == run.experiment_id), None)
        if experiment is None:
            raise MissingError(f"run {run.run_id} is not in a sweep's experiment.")
        return self.find_sweep(_stored_sweep(experiment).sweep_id)

    def params(self, run_id: str) -> dict[str, str]:
        return self._client.params(run_id)

    def delete(self, run_id: str) -> None:
        self._client.delete(run_id)

    def file(self, run_id: str, name: str) -> bytes:
        content = self._client.file(run_id, name)
        if content is None:
            raise MissingError(f"run {run_id} has lost its {name}: it was deleted, or is on another machine.")
        return content

    def has_report_run(self, sweep: StoredSweep) -> bool:
        run = self._client.run(sweep.report_run) if sweep.report_run else None
        return bool(run and not run.deleted)

    def sweep_file(self, sweep: StoredSweep, name: str) -> bytes:
        """Return a file of the sweep's report run. It stays readable in MLflow's bin, until ``mlflow gc``."""
        content = self._client.file(sweep.report_run, name) if sweep.report_run else None
        if content is None:
            lost = name if self.has_report_run(sweep) else f'"report" run, which held {name}'
            raise MissingError(f"sweep {sweep.sweep_id} has lost its {lost}. {sweep.how_to_mend}")
        return content

    def pattern(self, run_id: str) -> Pattern:
        return parse_pattern(self.file(run_id, "pattern.json").decode(), Path(f"{run_id}/pattern.json"))

    def _experiments(self) -> list[ExperimentRow]:
        ours = [e for e in self._client.experiments() if any(tag.startswith("cfa.") for tag in e.tags)]
        return sorted(ours, key=lambda experiment: -experiment.created)

    def _experiment(self, sweep_id: str) -> ExperimentRow | None:
        found = next((e for e in self._experiments() if _stored_sweep(e).sweep_id == sweep_id), None)
        if found:
            _refuse_deleted(found)
        return found

    def _whole(self, experiment: ExperimentRow) -> StoredSweep | None:
        """Return the sweep, unless its creation is under way or was cut short."""
        sweep = _stored_sweep(experiment)
        if sweep.report_run:
            return sweep
        report = self._report_run(sweep)
        if report and report.status == "FINISHED" and not sweep.is_live:
            return replace(sweep, report_run=report.run_id)
        return sweep if any(map(_has_key, self._rows(sweep))) else None

    def _rows(self, sweep: StoredSweep) -> list[RunRow]:
        """Leave out the runs of another sweep, which release 0.1.0 could leave under a reused id."""

        def is_stray(owner: str) -> bool:
            return owner != sweep.sweep_id and all(map(SWEEP_ID.fullmatch, (owner, sweep.sweep_id)))

        return [r for r in self._client.runs(sweep.experiment_id) if not is_stray(r.tags.get("sweep", ""))]

    def _report_run(self, sweep: StoredSweep) -> RunRow | None:
        rows = self._rows(sweep)
        return next((r for r in rows if r.run_id == sweep.report_run or r.tags.get("role") == "report"), None)


def _refuse_deleted(experiment: ExperimentRow) -> None:
    if experiment.deleted:
        raise MissingError(
            f"sweep {_stored_sweep(experiment).sweep_id} has been deleted in MLflow. To bring it back, run "
            f"mlflow experiments restore --experiment-id {experiment.experiment_id} on the same store."
        )


def _stored_sweep(experiment: ExperimentRow) -> StoredSweep:
    tags = experiment.tags
    in_name = SWEEP_ID.search(experiment.name)
    sweep_id = tags.get("cfa.sweep") or (in_name[0] if in_name else f"experiment-{experiment.experiment_id}")
    found = _STATUS.fullmatch(tags.get("cfa.status", ""))
    status: Any
    ended = "finished" if "cfa.runs" in tags else "failed"  # Runs are counted at the very end.
    status, heartbeat, holder = found.groups() if found else (ended, "0", "")
    return StoredSweep(
        sweep_id,
        tags.get("cfa.name") or experiment.name.removesuffix(f" {sweep_id}"),
        experiment.experiment_id,
        tags.get("cfa.report_run", ""),
        status,
        holder,
        float(heartbeat),
        int(tags["cfa.runs"]) if tags.get("cfa.runs", "").isdecimal() else None,
        (*(tag for tag in ("cfa.sweep", "cfa.report_run") if tag not in tags), *["cfa.status"] * (not found)),
        tags=tags,
    )


def _has_key(run: RunRow) -> bool:
    return bool(_KEY.fullmatch(run.tags.get("cfa.key", "")))


def _stored_run(run: RunRow) -> StoredRun:
    key = run.tags["cfa.key"]
    return StoredRun(
        run_id=run.run_id,
        experiment_id=run.experiment_id,
        key=key,
        name=run.name,
        role="baseline" if "baseline" in key else "candidate",
        complete=run.status in ("FINISHED", "FAILED"),
        metrics=run.metrics,
        tags={name: value for name, value in run.tags.items() if not name.startswith("mlflow.")},
        description=run.tags.get(views.DESCRIPTION_TAG, ""),
    )
