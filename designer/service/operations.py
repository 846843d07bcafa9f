"""The work behind each of the service's routes.

A sweep may be in the service's queue, in a journal on this machine, and in the MLflow store. The routes show
those three as one list of sweeps.
"""

import shutil
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from fastapi import HTTPException
from pydantic import Field

from cfa.errors import InputError
from cfa.files import decode_text
from designer.jobs.cameras import find_cameras, one_camera
from designer.jobs.compare import compare_cameras
from designer.jobs.export import export
from designer.jobs.review import find_rival, review_camera
from designer.planning.specs.spec import Spec
from designer.planning.specs.spec_files import parse_document
from designer.planning.sweeps.manifest import new_sweep_id
from designer.planning.sweeps.plan import SweepPlan, make_plan
from designer.progress import job_count, silent
from designer.reporting.results import REPORT, Results
from designer.reporting.review import Review
from designer.running.from_store import read_results
from designer.running.lifecycle import Resources
from designer.running.local_sweeps import LocalSweep, local_sweeps
from designer.running.lookup import as_it_stands, not_stored
from designer.scoring.demosaickers.kinds import kind_named
from designer.service.dispatcher import MAX_QUEUE, Dispatcher
from designer.service.queue import Job
from designer.service.runner import ServiceSettings
from objectives.settings import Settings
from tracking.errors import MissingError
from tracking.records import Status, StoredSweep
from tracking.store import Store

# The largest sweep that the service accepts.
MAX_RUNS = 5000
# A network of 3,200 steps takes about as long as this many 4×4 candidates.
RUNS_IN_A_NETWORK = 500

# What names a camera in a request, such as a sweep's id, a catalogue name or a path. It may hold no NUL.
_CameraSource = Annotated[str, Field(min_length=1, max_length=1000, pattern=r"^[^\x00]*$")]


class _ReviewRequest(Settings):
    """The body of ``POST /reviews``: a camera, its rival, and spec keys that change the condition."""

    source: _CameraSource
    against: _CameraSource | None = None
    demosaicker: str | None = None
    settings: dict[str, Any] = Field(default_factory=dict)


class _ComparisonRequest(Settings):
    """The body of ``POST /comparisons``: the cameras, and spec keys that change the condition."""

    patterns: list[_CameraSource] = Field(max_length=16)
    settings: dict[str, Any] = Field(default_factory=dict)
    as_exported: bool = False


@dataclass(frozen=True)
class _SweepRecords:
    """The records of one sweep, of which at least one exists.

    job: its entry in the service's queue, until it has finished.
    journal: its journal on this machine, while the store does not have the sweep yet.
    stored: its record in the store.
    """

    job: Job | None
    journal: LocalSweep | None
    stored: StoredSweep | None

    @property
    def name(self) -> str:
        if self.stored:
            return self.stored.name
        if self.journal:
            return self.journal.name
        return str(self.required_job.spec["name"])

    @property
    def status(self) -> Status:
        """The queue's status, unless the store or the journal shows the sweep running or finished.

        The queue does not know when the command line has resumed one of its sweeps, or finished it.
        """
        if self.stored:
            recorded_status = self.stored.current_status
        elif self.journal:
            recorded_status = self.journal.status
        else:
            return self.required_job.status
        if self.job is None or recorded_status in ("finished", "running"):
            return recorded_status
        return self.job.status

    @property
    def error(self) -> str | None:
        """Why the sweep stopped, if the queue or the journal can say."""
        if self.job:
            return self.job.error
        if self.journal:
            return self.journal.advice
        return None

    @property
    def required_job(self) -> Job:
        """The job of a sweep that has neither of the other two records."""
        assert self.job is not None
        return self.job


class Operations:
    """A method for each route. Bad input raises an InputError, and any other refusal an HTTPException."""

    def __init__(self, settings: ServiceSettings, store: Store, dispatcher: Dispatcher) -> None:
        self._settings = settings
        self._store = store
        self._dispatcher = dispatcher

    def submit(self, body: bytes, is_json: bool) -> str:
        """Check a spec as the command line does, queue it, and return the new sweep's id.

        The ``body`` is read as TOML, unless ``is_json`` is set or it begins with a brace.
        """
        root = self._settings.data_root
        text = decode_text(body, "the spec")
        document = parse_document(text, is_json or text.lstrip().startswith("{"))
        spec = Spec.parse(document).anchored(root, confined=True)
        plan = make_plan(spec, root=root)
        _check_sweep_size(plan)

        job = Job(sweep_id=new_sweep_id(), spec=spec.model_dump(mode="json"), expected_runs=plan.size)
        is_queued = self._dispatcher.submit(job)
        if not is_queued:
            message = f"the queue is full: it holds {MAX_QUEUE} sweeps. Try again when one has finished."
            raise HTTPException(429, message, {"Retry-After": "30"})
        return job.sweep_id

    def compare(self, body: bytes) -> dict[str, Any]:
        """Score a request's patterns as ``cfa compare`` does, within the data root, and return its JSON."""
        request = _ComparisonRequest.parse(_parse_json_body(body))
        root = self._settings.data_root
        cameras = []
        for source in request.patterns:
            cameras += find_cameras(source, self._settings.tracking_uri, root, sweeps_first=True)
        comparison = compare_cameras(
            cameras, request.settings, as_exported=request.as_exported, jobs=self._settings.jobs, root=root
        )
        return comparison.to_json()

    def review(self, body: bytes, wants_page: bool) -> tuple[Review, bytes]:
        """Review a request's camera as ``cfa review`` does, within the data root.

        Return the review, and its HTML page, which is drawn only if ``wants_page`` is set.
        """
        request = _ReviewRequest.parse(_parse_json_body(body))
        if request.demosaicker and kind_named(request.demosaicker).IS_SLOW:
            raise InputError(
                f"demosaicker: a {request.demosaicker} takes too long for a request. Use cfa review."
            )
        tracking_uri = self._settings.tracking_uri
        root = self._settings.data_root
        camera = one_camera(request.source, tracking_uri, sweeps_first=True, root=root)
        rival = find_rival(request.against, camera, tracking_uri, root) if request.against else None
        jobs = job_count(self._settings.jobs)
        resources = Resources(self._store.location, jobs, self._settings.scheduler, silent)
        return review_camera(
            camera, rival, request.settings, request.demosaicker, resources, wants_page, root
        )

    def list_sweeps(self) -> list[dict[str, str]]:
        """Return the id, name and status of every sweep, newest first, those from the command line too."""
        jobs = {job.sweep_id: job for job in self._dispatcher.queue.jobs()}
        all_journals = local_sweeps(self._store.location)
        journals = {sweep.sweep_id: sweep for sweep in not_stored(self._store, all_journals)}
        stored = {sweep.sweep_id: as_it_stands(sweep, all_journals) for sweep in self._store.sweeps()}

        listing = []
        for sweep_id in sorted({*jobs, *journals, *stored}, reverse=True):  # Ids sort by time.
            sweep = _SweepRecords(jobs.get(sweep_id), journals.get(sweep_id), stored.get(sweep_id))
            listing.append({"sweep_id": sweep_id, "name": sweep.name, "status": sweep.status})
        return listing

    def describe(self, sweep_id: str) -> dict[str, Any]:
        """Return a sweep's status and its results so far as JSON, with the ``error`` if it has failed."""
        sweep = self._find(sweep_id)
        status = sweep.status
        if sweep.stored:
            results = read_results(self._store, sweep.stored)
        elif sweep.journal:
            results = sweep.journal.results()
        else:  # It has not begun.
            results = Results(sweep_id, sweep.name, status, [], [], sweep.required_job.expected_runs)

        description = replace(results, status=status).to_json()
        if status == "failed" and sweep.error:
            return description | {"error": sweep.error}
        return description

    def cancel(self, sweep_id: str) -> dict[str, Any]:
        """Cancel a sweep, and describe it. Answer 409 if it has ended, or another process is running it."""
        self._dispatcher.cancel(sweep_id)
        description = self.describe(sweep_id)
        status = description["status"]
        if status == "running":
            raise HTTPException(409, f"{sweep_id} is being run by another process. Stop it there.")
        if status != "cancelled":
            raise HTTPException(409, f"{sweep_id} cannot be cancelled: it has already {status}.")
        return description

    def report(self, sweep_id: str) -> bytes:
        """Return a finished sweep's HTML report."""
        return self._store.sweep_file(self._require_finished(sweep_id), REPORT)

    def export_zip(
        self, sweep_id: str, pitch: float | None, sensor_size: str | None, simplest: bool
    ) -> bytes:
        """Return a ZIP of the files that ``cfa export`` writes for a finished sweep, given the same flags."""
        self._require_finished(sweep_id)
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder) / "winners"
            export(
                sweep_id,
                out=out,
                pitch=pitch,
                sensor_size=sensor_size,
                simplest=simplest,
                tracking_uri=self._settings.tracking_uri,
            )
            archive = shutil.make_archive(str(out), "zip", out)
            return Path(archive).read_bytes()

    def _find(self, sweep_id: str) -> _SweepRecords:
        """Return a sweep's records, or answer 404 if it has none."""
        # The store is asked last. A job leaves the queue, and a journal this machine, only after the store
        # has the whole sweep, so in this order a sweep that is just finishing cannot be missed.
        job = self._dispatcher.queue.get(sweep_id)
        journals = [sweep for sweep in local_sweeps(self._store.location) if sweep.sweep_id == sweep_id]
        try:
            stored = self._store.sweep(sweep_id)
        except MissingError as error:  # It is in MLflow's bin. An id that the store lacks gives None.
            raise HTTPException(404, str(error)) from None
        if stored:
            return _SweepRecords(job, journal=None, stored=as_it_stands(stored, journals))

        # If the store once had the sweep and now lacks it, a user has removed it, and its journal is ignored.
        journal = next((sweep for sweep in journals if not sweep.was_stored), None)
        if job is None and journal is None:
            raise HTTPException(404, f"there is no sweep {sweep_id}.")
        return _SweepRecords(job, journal, stored=None)

    def _require_finished(self, sweep_id: str) -> StoredSweep:
        """Return the store's record of a finished sweep, or answer 409 if it has not finished."""
        sweep = self._find(sweep_id)
        if sweep.stored is not None and sweep.stored.status == "finished":
            return sweep.stored
        message = f"{sweep_id} has not finished: its status is {sweep.status}."
        has_begun = bool(sweep.stored or sweep.journal)
        if has_begun and sweep.status in ("failed", "cancelled"):
            message += f" To continue: cfa sweep --resume {sweep_id}"
        raise HTTPException(409, message)


def _parse_json_body(body: bytes) -> Any:
    return parse_document(decode_text(body, "the request"), True)


def _check_sweep_size(plan: SweepPlan) -> None:
    """Raise an InputError if a sweep's searches and networks together cost more than :data:`MAX_RUNS`."""
    search_runs = plan.size_with_folds
    network_runs = round(sum(budget.cost for budget in plan.networks) * RUNS_IN_A_NETWORK)
    if search_runs + network_runs <= MAX_RUNS:
        return
    work = f"make {search_runs} runs"
    if plan.split.folds:
        work += ", counting those of its folds"
    if network_runs:
        work += f" and train {len(plan.networks)} networks, which count as {network_runs} more"
    raise InputError(f"this sweep would {work}, and the service's limit is {MAX_RUNS}.")
