"""What goes into a candidate's or a baseline's MLflow run."""

from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import format_shape, in_cells_of
from cfa.scores.tolerance import Made
from designer.planning.designs import Design
from designer.planning.entries import Entry
from designer.planning.manifest import Manifest
from designer.planning.pattern_lookup import brief
from designer.planning.plan import SweepPlan
from designer.reporting.recipes import named_filters
from designer.reporting.tables import csv_text, protocol_cells
from designer.scoring.candidates import Outcome
from designer.scoring.from_statistics import is_test_metric
from designer.workers.journal import Journal
from tracking.records import NewRun

_LONGEST_NAME = 250
_LONGEST_TAG = 5000


def source_of(plan: SweepPlan, entry: Entry) -> Design | Pattern:
    """Return the design that found an entry's pattern, or that pattern if it is a known one."""
    group = plan.groups[entry.group]
    return group.all_baselines[entry.number] if entry.design is None else group.designs[entry.design]


def made_of(plan: SweepPlan, entry: Entry, outcome: Outcome) -> Made | None:
    """Return an entry's tile in its maker's terms, unless those are its curves."""
    source = source_of(plan, entry)
    if isinstance(source, Pattern) or source.family_name in ("smooth", "palette") or not outcome.candidate:
        return None
    return Made(source.family, in_cells_of(outcome.candidate.tile, source.cell))


def pattern_of(plan: SweepPlan, entry: Entry, outcome: Outcome) -> tuple[str, Pattern | None]:
    """Return a run's name and its pattern. A candidate's name says what it is, such as ``4x2-4-dyes #7``.

    The number makes it unique. With several designs it is the design's, and then the task's, as in ``#2.7``.
    """
    group = plan.groups[entry.group]
    source, found = source_of(plan, entry), None
    if outcome.candidate:
        found = source.pattern(outcome.candidate.tile, "") if isinstance(source, Design) else source
    if entry.design is None:
        name = entry.name
    elif found is None:
        name = f"{group.designs[entry.design].label} {entry.name}"
    else:
        cell = group.condition.sensor.cell
        size = format_shape([-(-side // cell) for side in found.shape]) + "-cells" * (cell > 1)
        kind = f"{size}-{len(found.distinct()[0])}-dyes"
        design = f"{entry.design + 1}." * (len(group.designs) > 1)
        name = f"{group.designs[entry.design].name or kind} #{design}{entry.number + 1}"
    return name, found and found.named(name)


def new_run(plan: SweepPlan, manifest: Manifest, journal: Journal, entry: Entry) -> NewRun:
    """Return the run with all that it takes to repeat it: settings, seed, protocol and version."""
    group, outcome = plan.groups[entry.group], Outcome.from_record(journal[entry.key])
    condition, found = group.condition, outcome.candidate
    design = None if entry.design is None else group.designs[entry.design]
    name, pattern = pattern_of(plan, entry, outcome)
    details = dict(found.details) if found else {}
    params = {**details, **(design.settings if design else {}), **manifest.protocols[condition.label]}
    tags = {
        "pattern": name,
        "condition": condition.label,
        "design": design and design.label,
        "start": design and entry.name,
        "tile": pattern and brief(pattern),
        "family": design and design.family_name,
        "filters": pattern and named_filters(pattern)[:_LONGEST_TAG],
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
