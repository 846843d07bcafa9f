"""Starting and resuming sweeps."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from designer.jobs.keywords import DesignKeywords, SweepKeywords, with_keywords
from designer.jobs.results import with_origin
from designer.planning import plugins as plugin_names
from designer.planning.specs.python_values import as_text, document_as_text, plugins_in
from designer.planning.specs.spec import Spec
from designer.planning.specs.spec_files import read_spec
from designer.planning.sweeps.manifest import new_sweep_id
from designer.planning.sweeps.plan import make_plan
from designer.progress import Progress, job_count, silent
from designer.reporting.results import Results
from designer.running.lifecycle import Resources, run_plan
from designer.running.lookup import find_manifest
from objectives import Objective
from tracking.location import Location


@with_keywords(SweepKeywords)
def sweep(
    spec: str | Path | Mapping[str, Any] = "quick-start",
    *,
    jobs: int | None = None,
    tracking_uri: str | None = None,
    scheduler: str | None = None,
    top: int | None = None,
    progress: Progress = silent,
    **settings: Unpack[SweepKeywords],
) -> Results:
    """Run every design of a spec under each of its conditions, and log the candidates in MLflow.

    Parameters
    ----------
    spec
        A TOML or JSON file, a preset's name, or the same keys as a mapping. In a mapping, an objective,
        a search, a family or a requirement may be a class of your own, or an instance of one.
    jobs
        The worker processes. By default, one for each core.
    tracking_uri
        The MLflow store. By default ``MLFLOW_TRACKING_URI``, or else the folder ``mlruns``.
    scheduler
        The address of a Dask cluster, to work there in place of this machine.
    top
        How many of each condition's best distinct candidates get every figure. By default, five.
    progress
        Called as ``progress(stage, done, total)``.
    **settings
        They override the spec's keys. A list makes an axis, so ``noise=[0, 4]`` is two conditions.

    Returns
    -------
    Results
        Every run, and the winner under each condition.

    Raises
    ------
    cfa.InputError
        If the spec or a file is at fault. Nothing is stored then.
    SweepError
        If it stops early. :func:`resume` continues it.

    Examples
    --------
    >>> import designer
    >>> spec = {"sensor": {"noise": [0, 8]}, "design": [{"tile": "2x2", "restarts": 1}]}
    >>> results = designer.sweep(spec, images="photos", margin=2, baselines=["bayer"], jobs=1)
    >>> [winner.condition for winner in results.winners]
    ['noise=0 margin=2', 'noise=8 margin=2']
    """
    resources = Resources(Location.of(tracking_uri), job_count(jobs), scheduler, progress, top)
    with plugin_names.lending(plugins_in([spec, settings])):
        if isinstance(spec, Mapping):
            parsed = Spec.parse(document_as_text(spec))
            source = ""
        else:
            parsed = read_spec(spec)
            source = str(spec)
        plan = make_plan(parsed.overridden(settings).anchored(Path()), source)
        return with_origin(run_plan(plan, new_sweep_id(), resources), resources.location)


@with_keywords(DesignKeywords)
def design(
    objective: str | Objective | type[Objective] = "lmmse",
    *,
    jobs: int | None = None,
    tracking_uri: str | None = None,
    scheduler: str | None = None,
    top: int | None = None,
    progress: Progress = silent,
    **settings: Unpack[DesignKeywords],
) -> Results:
    """Search for the best pattern under one objective. It is a sweep of one design.

    Parameters
    ----------
    objective
        ``lmmse``, ``chroma-gain``, ``rgb-nir`` or an installed plug-in's name. It may also be a class of
        your own, or an instance of one, which needs no package.
    jobs, tracking_uri, scheduler, top, progress
        As for :func:`sweep`.
    **settings
        The keys of a spec, and those of your own objective or search. A list makes an axis.

    Returns
    -------
    Results
        Every run, and the winner under each condition.

    Raises
    ------
    cfa.InputError
        If a setting or a file is at fault. Nothing is stored then.
    SweepError
        If it stops early. :func:`resume` continues it.

    Examples
    --------
    >>> import designer
    >>> quick = {"tile": "2x2", "restarts": 1, "margin": 2, "baselines": ["bayer"], "jobs": 1}
    >>> results = designer.design("lmmse", name="example", images="photos", noise=4, **quick)
    >>> (standing,) = results.standings
    >>> standing.winner.metrics["train_mse"] < standing.baseline("bayer").metrics["train_mse"]
    True
    """
    spec = {"name": as_text("objective", objective), "design": [{"objective": objective}]}
    return sweep(
        spec,
        jobs=jobs,
        tracking_uri=tracking_uri,
        scheduler=scheduler,
        top=top,
        progress=progress,
        **settings,
    )


def resume(
    sweep: str | None = None,
    *,
    plugins: Sequence[Any] = (),
    jobs: int | None = None,
    tracking_uri: str | None = None,
    scheduler: str | None = None,
    top: int | None = None,
    progress: Progress = silent,
) -> Results:
    """Continue a sweep that has stopped. It ends with the candidates of an uninterrupted one.

    Parameters
    ----------
    sweep
        Its id or name. By default, the latest.
    plugins
        The classes or instances of your own that it was started with. A store keeps no code.
    jobs, tracking_uri, scheduler, top, progress
        As for :func:`sweep`.

    Returns
    -------
    Results
        Those of the whole sweep. One that has finished is left as it is, unless ``top`` asks for
        candidates that it has not scored yet.

    Raises
    ------
    cfa.InputError
        If its scenes, files or plug-ins are missing or have changed.
    SweepError
        If it stops again.

    Examples
    --------
    >>> import designer
    >>> designer.resume("first", jobs=1).status
    'finished'
    """
    resources = Resources(Location.of(tracking_uri), job_count(jobs), scheduler, progress, top)
    earlier = find_manifest(resources.location, sweep)
    with plugin_names.lending(plugins):
        earlier.check_same_plugins()
        plan = make_plan(Spec.stored(earlier.spec))
        return with_origin(run_plan(plan, earlier.sweep_id, resources, earlier), resources.location)
