"""What each route does: the queue, this machine's journals and the store, seen as one list of sweeps."""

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
from designer.planning.sweeps.plan import make_plan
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
from designer.service.runner import Site
from objectives.settings import Settings
from tracking.errors import MissingError
from tracking.records import Status, StoredSweep
from tracking.store import Store

MAX_RUNS = 5000
# A network of 3,200 steps takes about as long as this many 4×4 candidates.
RUNS_IN_A_NETWORK = 500


_Source = Annotated[str, Field(min_length=1, max_length=1000, pattern=r"^[^\x00]*$")]


class _Review(Settings):
    source: _Source
    against: _Source | None = None
    demosaicker: str | None = None
    settings: dict[str, Any] = Field(default_factory=dict)


class _Comparison(Settings):
    patterns: list[_Source] = Field(max_length=16)
    settings: dict[str, Any] = Field(default_factory=dict)
    as_exported: bool = False


@dataclass(frozen=True)
class _Sweep:
    """What is known of one sweep, in at least one place. It is ``early`` until the store has it."""

    job: Job | None
    early: LocalSweep | None
    stored: StoredSweep | None

    @property
    def name(self) -> str:
        if known := self.stored or self.early:
            return known.name
        assert self.job is not None
        return str(self.job.spec["name"])

    @property
    def status(self) -> Status:
        """The queue does not know when the command line has resumed one of its sweeps, or finished it."""
        seen = self.stored.current_status if self.stored else self.early.status if self.early else None
        if seen and (self.job is None or seen in ("finished", "running")):
            return seen
        assert self.job is not None
        return self.job.status


class Operations:
    def __init__(self, site: Site, store: Store, dispatcher: Dispatcher) -> None:
        self._site, self._store, self._dispatcher = site, store, dispatcher

    def submit(self, body: bytes, is_json: bool) -> str:
        """Check a spec as the command line does, queue it, and return its id."""
        text, root = decode_text(body, "the spec"), self._site.data_root
        document = parse_document(text, is_json or text.lstrip().startswith("{"))
        spec = Spec.parse(document).anchored(root, confined=True)
        plan = make_plan(spec, root=root)
        size = plan.searched
        training = round(sum(budget.cost for budget in plan.networks) * RUNS_IN_A_NETWORK)
        if size + training > MAX_RUNS:
            folds = ", counting those of its folds" if plan.split.folds else ""
            more = (
                f" and train {len(plan.networks)} networks, which count as {training} more"
                if training
                else ""
            )
            raise InputError(
                f"this sweep would make {size} runs{folds}{more}, and the service's limit is {MAX_RUNS}."
            )
        job = Job(sweep_id=new_sweep_id(), spec=spec.model_dump(mode="json"), expected_runs=plan.size)
        if not self._dispatcher.submit(job):
            message = f"the queue is full: it holds {MAX_QUEUE} sweeps. Try again when one has finished."
            raise HTTPException(429, message, {"Retry-After": "30"})
        return job.sweep_id

    def compare(self, body: bytes) -> dict[str, Any]:
        """Score the patterns of a request as the command line does, within the data root."""
        request = _Comparison.parse(parse_document(decode_text(body, "the request"), True))
        uri, root = self._site.tracking_uri, self._site.data_root
        found = compare_cameras(
            [
                camera
                for each in request.patterns
                for camera in find_cameras(each, uri, root, sweeps_first=True)
            ],
            request.settings,
            as_exported=request.as_exported,
            jobs=self._site.jobs,
            root=root,
        )
        return found.to_json()

    def review(self, body: bytes, wants_page: bool) -> tuple[Review, bytes]:
        """Review a request's camera as the command line does, within the data root."""
        request, site = _Review.parse(parse_document(decode_text(body, "the request"), True)), self._site
        if request.demosaicker and kind_named(request.demosaicker).IS_SLOW:
            raise InputError(
                f"demosaicker: a {request.demosaicker} takes too long for a request. Use cfa review."
            )
        ours = one_camera(request.source, site.tracking_uri, sweeps_first=True, root=site.data_root)
        rival = (
            find_rival(request.against, ours, site.tracking_uri, site.data_root) if request.against else None
        )
        resources = Resources(self._store.location, job_count(site.jobs), site.scheduler, silent)
        return review_camera(
            ours, rival, request.settings, request.demosaicker, resources, wants_page, site.data_root
        )

    def listing(self) -> list[dict[str, str]]:
        """Return every sweep, newest first, those from the command line too."""
        jobs = {job.sweep_id: job for job in self._dispatcher.queue.jobs()}
        local = local_sweeps(self._store.location)
        early = {sweep.sweep_id: sweep for sweep in not_stored(self._store, local)}
        stored = {sweep.sweep_id: as_it_stands(sweep, local) for sweep in self._store.sweeps()}
        sweeps = {
            key: _Sweep(jobs.get(key), early.get(key), stored.get(key))
            for key in sorted({*jobs, *early, *stored}, reverse=True)
        }
        return [{"sweep_id": key, "name": s.name, "status": s.status} for key, s in sweeps.items()]

    def describe(self, sweep_id: str) -> dict[str, Any]:
        sweep = self._find(sweep_id)
        job, status = sweep.job, sweep.status
        if sweep.stored:
            results = read_results(self._store, sweep.stored)
        elif sweep.early:
            results = sweep.early.results()
        else:
            assert job is not None
            results = Results(sweep_id, sweep.name, status, [], [], job.expected_runs)
        error = job.error if job else sweep.early and sweep.early.advice
        return replace(results, status=status).to_json() | (
            {"error": error} if error and status == "failed" else {}
        )

    def cancel(self, sweep_id: str) -> dict[str, Any]:
        self._dispatcher.cancel(sweep_id)
        described = self.describe(sweep_id)
        if described["status"] == "running":
            raise HTTPException(409, f"{sweep_id} is being run by another process. Stop it there.")
        if described["status"] != "cancelled":
            raise HTTPException(409, f"{sweep_id} cannot be cancelled: it has already {described['status']}.")
        return described

    def report(self, sweep_id: str) -> bytes:
        return self._store.sweep_file(self._finished(sweep_id), REPORT)

    def archive(self, sweep_id: str, pitch: float | None, sensor_size: str | None, simplest: bool) -> bytes:
        self._finished(sweep_id)
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder) / "winners"
            export(
                sweep_id,
                out=out,
                pitch=pitch,
                sensor_size=sensor_size,
                simplest=simplest,
                tracking_uri=self._site.tracking_uri,
            )
            return Path(shutil.make_archive(str(out), "zip", out)).read_bytes()

    def _find(self, sweep_id: str) -> _Sweep:
        # The store last: a job leaves the queue, and a journal this machine, only after the store has it all.
        job = self._dispatcher.queue.get(sweep_id)
        local = [sweep for sweep in local_sweeps(self._store.location) if sweep.sweep_id == sweep_id]
        try:
            stored = self._store.sweep(sweep_id)
        except MissingError as error:
            raise HTTPException(404, str(error)) from None
        if stored:
            return _Sweep(job, None, as_it_stands(stored, local))
        early = next((sweep for sweep in local if not sweep.was_stored), None)
        if job is None and early is None:
            raise HTTPException(404, f"there is no sweep {sweep_id}.")
        return _Sweep(job, early, None)

    def _finished(self, sweep_id: str) -> StoredSweep:
        sweep = self._find(sweep_id)
        if sweep.stored is None or sweep.stored.status != "finished":
            is_stopped = sweep.status in ("failed", "cancelled") and (sweep.stored or sweep.early)
            way_out = f" To continue: cfa sweep --resume {sweep_id}" if is_stopped else ""
            raise HTTPException(409, f"{sweep_id} has not finished: its status is {sweep.status}.{way_out}")
        return sweep.stored
