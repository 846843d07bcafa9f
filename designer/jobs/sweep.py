"""Starting and resuming sweeps."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from designer.planning.specs.python_values import document_as_text
from designer.planning.specs.spec import Spec
from designer.planning.specs.spec_files import read_spec
from designer.planning.sweeps.manifest import new_sweep_id
from designer.planning.sweeps.plan import make_plan
from designer.progress import Progress, job_count, silent
from designer.reporting.results import Results
from designer.running.lifecycle import Resources, run_plan
from designer.running.lookup import find_manifest
from tracking.location import Location


def sweep(
    spec: str | Path | Mapping[str, Any] = "quick-start",
    *,
    jobs: int | None = None,
    tracking_uri: str | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Results:
    """Run a spec: a TOML file, a preset's name, or the same keys as a mapping.

    ``settings`` override keys by their bare names, such as ``images="photos"`` or ``noise=[0, 4]``.
    ``images`` and ``test`` may be lists of arrays.
    """
    resources = Resources(Location.of(tracking_uri), job_count(jobs), scheduler, progress)
    if isinstance(spec, Mapping):
        parsed, source = Spec.parse(document_as_text(spec)), ""
    else:
        parsed, source = read_spec(spec), str(spec)
    plan = make_plan(parsed.overridden(settings).anchored(Path()), source)
    return run_plan(plan, new_sweep_id(), resources)


def design(objective: str = "lmmse", **settings: Any) -> Results:
    """Run a sweep of one design, such as ``design("lmmse", tile="4x2", noise=4)``. See :func:`sweep`."""
    return sweep({"name": objective, "design": [{"objective": objective}]}, **settings)


def resume(
    sweep: str | None = None,
    *,
    jobs: int | None = None,
    tracking_uri: str | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Results:
    """Continue a sweep, the latest by default. It ends with the candidates of an uninterrupted one."""
    resources = Resources(Location.of(tracking_uri), job_count(jobs), scheduler, progress)
    earlier = find_manifest(resources.location, sweep)
    return run_plan(make_plan(Spec.stored(earlier.spec)), earlier.sweep_id, resources, earlier)
