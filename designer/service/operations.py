"""What each route does: the queue and the store, seen as one list of sweeps."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from fastapi import HTTPException

from cfa.errors import InputError
from cfa.files import decode_text
from designer.jobs.export import export
from designer.planning.manifest import new_sweep_id
from designer.planning.plan import make_plan
from designer.planning.spec import Spec, parse_document
from designer.reporting.from_store import read_results
from designer.reporting.leaderboard import REPORT, Results
from designer.service.dispatcher import MAX_QUEUE, Dispatcher
from designer.service.queue import Job
from designer.service.runner import Site
from tracking.errors import MissingError
from tracking.records import Status, StoredSweep
from tracking.store import Store

MAX_RUNS = 5000
# A network of the default budget takes about as long as this many 4×4 candidates.
RUNS_IN_A_NETWORK = 500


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
        training = round(plan.networks * spec.network.budget.cost * RUNS_IN_A_NETWORK) if spec.network else 0
        if size + training > MAX_RUNS:
            folds = ", counting those of its folds" if plan.split.folds else ""
            more = f" and train {plan.networks} networks, which count as {training} more" if training else ""
            raise InputError(
                f"this sweep would make {size} runs{folds}{more}, and the service's limit is {MAX_RUNS}."
            )
        job = Job(sweep_id=new_sweep_id(), spec=spec.model_dump(mode="json"), expected_runs=plan.size)
        if not self._dispatcher.submit(job):
            message = f"the queue is full: it holds {MAX_QUEUE} sweeps. Try again when one has finished."
            raise HTTPException(429, message, {"Retry-After": "30"})
        return job.sweep_id

    def listing(self) -> list[dict[str, str]]:
        """Return every sweep, newest first, those from the command line too."""
        jobs = {job.sweep_id: job for job in self._dispatcher.queue.jobs()}
        stored = {sweep.sweep_id: sweep for sweep in self._store.sweeps()}
        return [
            {
                "sweep_id": key,
                "name": stored[key].name if key in stored else jobs[key].spec["name"],
                "status": _status(jobs.get(key), stored.get(key)),
            }
            for key in sorted(jobs.keys() | stored.keys(), reverse=True)
        ]

    def describe(self, sweep_id: str) -> dict[str, Any]:
        job, stored = self._find(sweep_id)
        status = _status(job, stored)
        if stored:
            results = replace(read_results(self._store, stored), status=status)
        else:
            assert job is not None
            results = Results(sweep_id, job.spec["name"], status, [], [], job.expected_runs)
        return results.to_json() | ({"error": job.error} if job and status == "failed" else {})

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

    def _find(self, sweep_id: str) -> tuple[Job | None, StoredSweep | None]:
        # The queue first: a job leaves it only after the store has the finished sweep.
        job = self._dispatcher.queue.get(sweep_id)
        try:
            stored = self._store.sweep(sweep_id)
        except MissingError as error:
            raise HTTPException(404, str(error)) from None
        if job is None and stored is None:
            raise HTTPException(404, f"there is no sweep {sweep_id}.")
        return job, stored

    def _finished(self, sweep_id: str) -> StoredSweep:
        job, stored = self._find(sweep_id)
        if stored is None or stored.status != "finished":
            raise HTTPException(409, f"{sweep_id} has not finished: its status is {_status(job, stored)}.")
        return stored


def _status(job: Job | None, stored: StoredSweep | None) -> Status:
    """The store knows best when a sweep is done or under way, since the command line may have resumed it."""
    if stored and (job is None or stored.current_status in ("finished", "running")):
        return stored.current_status
    assert job is not None
    return job.status
