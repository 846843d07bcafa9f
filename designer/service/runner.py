"""The process in which the service runs one sweep. It reads an assignment from standard input."""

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

FINISHED, STOPPED, REFUSED = 0, 1, 2


class Site(BaseModel, frozen=True):
    """What the person who starts the service decides, and no request can."""

    data_root: Path
    tracking_uri: str
    scheduler: str | None
    jobs: int | None


class Assignment(BaseModel, frozen=True):
    site: Site
    sweep_id: str
    spec: dict[str, Any]
    parent: int


def carry_out(assignment: Assignment) -> tuple[int, str]:
    """Start or continue the sweep. Return the exit status and, unless it finished, the reason."""
    site = assignment.site
    resources = Resources(Location.of(site.tracking_uri), job_count(site.jobs), site.scheduler, silent)
    try:
        # Checked again, because a link may have changed while the sweep waited.
        spec = Spec.stored(assignment.spec).anchored(site.data_root, confined=True)
        results = run_plan(make_plan(spec, root=site.data_root), assignment.sweep_id, resources)
    except InputError as error:
        return REFUSED, str(error)
    except (SweepError, TrackingError, OSError) as error:
        return STOPPED, str(error)
    except KeyboardInterrupt:
        return STOPPED, "it was interrupted."
    return (FINISHED, "") if results.winners else (REFUSED, "the searches gave no candidate.")


def main() -> int:
    assignment = Assignment.model_validate_json(sys.stdin.readline())
    exit_with_parent(assignment.parent)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with os.fdopen(os.dup(1), "w", encoding="utf-8") as answer:
        os.dup2(2, 1)  # What a plug-in prints is not our answer.
        status, reason = carry_out(assignment)
        answer.write(reason[:2000])
    return status


if __name__ == "__main__":
    sys.exit(main())
