"""What goes into a candidate's or a baseline's MLflow run."""

from cfa.patterns.pattern import Pattern
from designer.planning.entries import Entry
from designer.planning.manifest import Manifest
from designer.planning.pattern_lookup import brief
from designer.planning.plan import SweepPlan
from designer.reporting.tables import csv_text, protocol_cells
from designer.scoring.candidates import Outcome
from designer.scoring.from_statistics import is_test_metric
from designer.workers.journal import Journal
from tracking.records import NewRun

_LONGEST_NAME = 250


def name_of(plan: SweepPlan, entry: Entry) -> str:
    if entry.design is None:
        return entry.name
    return f"{plan.groups[entry.group].designs[entry.design].label} {entry.name}"


def new_run(plan: SweepPlan, manifest: Manifest, journal: Journal, entry: Entry) -> NewRun:
    """Return the run with all that it takes to repeat it: settings, seed, protocol and version."""
    group, outcome = plan.groups[entry.group], Outcome.from_record(journal[entry.key])
    condition, found = group.condition, outcome.candidate
    design = None if entry.design is None else group.designs[entry.design]
    name = name_of(plan, entry)
    pattern = (
        None if outcome.tile is None else Pattern(outcome.tile, condition.channels, name).smallest_period()
    )
    details = dict(found.details) if found else {}
    params = {**details, **(design.settings if design else {}), **manifest.protocols[condition.label]}
    tags = {
        "pattern": name,
        "condition": condition.label,
        "design": design and design.label,
        "tile": pattern and brief(pattern),
        "error": outcome.error,
        "optimum": details.get("optimum"),
    }
    table = found and found.table and csv_text([("layout", "objective_loss"), *found.table]).encode()
    metrics = outcome.metrics
    if plan.split.folds:  # It has seen every scene. Its test scores come from the folds, at the end.
        metrics = {name: value for name, value in metrics.items() if not is_test_metric(name)}
    return NewRun(
        key=entry.key,
        name=f"{name}{'' if design else ' baseline'} ({condition.label})"[:_LONGEST_NAME],
        role="candidate" if design else "baseline",
        pattern=pattern,
        # MLflow's filters compare parameters as text, so the numeric axes are metrics too.
        metrics=metrics | condition.axes if found else {},
        params=protocol_cells(params | {"version": manifest.version}),
        tags={key: str(value) for key, value in tags.items() if value},
        finished_at=outcome.finished_at,
        history=found.history if found else (),
        files={"enumeration.csv": table} if table else {},
    )
