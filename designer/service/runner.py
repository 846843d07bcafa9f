"""The child process in which the service runs one sweep.

It reads an ``Assignment`` as a line of JSON from standard input. Its exit status says how the sweep ended,
and it writes the reason for any failure to standard output.
"""

import os
import signal
import sys
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from cfa.errors import InputError
from designer.planning.specs.spec import Spec
from designer.planning.sweeps.plan import make_plan
from designer.progress import job_count, silent
from designer.running.lifecycle import Resources, SweepError, run_plan
from designer.workers.local_pool import exit_with_parent
from tracking.errors import TrackingError
from tracking.location import Location

# The exit statuses. A stopped sweep may finish if it is tried again, and a refused one never will.
FINISHED = 0
STOPPED = 1
REFUSED = 2

_LONGEST_REASON = 2000
_STDOUT = 1
_STDERR = 2


class ServiceSettings(BaseModel, frozen=True):
    """The settings that are given when the service starts, and that no request can change.

    data_root: the folder outside which a request may name no file.
    tracking_uri: the MLflow store.
    scheduler: the address of a Dask scheduler, or None for local workers.
    jobs: the number of local workers.
    """

    data_root: Path
    tracking_uri: str
    scheduler: str | None
    jobs: int | None


class Assignment(BaseModel, frozen=True):
    """The sweep that a runner is to run.

    site: the service's settings.
    spec: the sweep's spec as JSON.
    parent: the service's process id. The runner exits when that process does.
    """

    site: ServiceSettings
    sweep_id: str
    spec: dict[str, Any]
    parent: int


def run_sweep(assignment: Assignment) -> tuple[int, str]:
    """Start or continue the sweep. Return the exit status and, unless it finished, the reason."""
    settings = assignment.site
    location = Location.of(settings.tracking_uri)
    resources = Resources(location, job_count(settings.jobs), settings.scheduler, silent)
    try:
        # The paths are checked again, because a link may have changed while the sweep waited.
        spec = Spec.stored(assignment.spec).anchored(settings.data_root, confined=True)
        plan = make_plan(spec, root=settings.data_root)
        results = run_plan(plan, assignment.sweep_id, resources)
    except InputError as error:
        return REFUSED, str(error)
    except (SweepError, TrackingError, OSError) as error:
        return STOPPED, str(error)
    except KeyboardInterrupt:
        return STOPPED, "it was interrupted."
    if not results.winners:
        return REFUSED, "the searches gave no candidate."
    return FINISHED, ""


def main() -> int:
    """Run the assignment on standard input, and return the exit status."""
    assignment = Assignment.model_validate_json(sys.stdin.readline())
    exit_with_parent(assignment.parent)
    # The service cancels a sweep with SIGTERM, which is to act as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with os.fdopen(os.dup(_STDOUT), "w", encoding="utf-8") as pipe_to_service:
        # Whatever a plug-in prints goes to standard error, so that it is not taken for the reason.
        os.dup2(_STDERR, _STDOUT)
        status, reason = run_sweep(assignment)
        pipe_to_service.write(reason[:_LONGEST_REASON])
    return status


if __name__ == "__main__":
    sys.exit(main())
