"""What goes into a candidate's or a baseline's MLflow run."""

from designer.judging.found_pattern import found_at
from designer.planning.conditions.condition import Condition
from designer.planning.pattern_lookup import brief, named_filters
from designer.planning.sweeps.baselines import why_not_the_real_dyes
from designer.planning.sweeps.designs import Design
from designer.planning.sweeps.entries import Entry
from designer.planning.sweeps.manifest import Manifest
from designer.planning.sweeps.plan import SweepPlan
from designer.reporting.tables import csv_text, protocol_cells
from designer.scoring.candidates import TaskResult
from designer.workers.journal import Journal
from tracking.records import NewRun

_LONGEST_NAME = 250
_LONGEST_ENDING = 24
_LONGEST_TAG = 5000


def new_run(plan: SweepPlan, manifest: Manifest, journal: Journal, entry: Entry) -> NewRun:
    """Return the run with all that it takes to repeat it: settings, seed, protocol and version."""
    group, outcome = plan.groups[entry.group], TaskResult.from_record(journal[entry.key])
    condition, found = group.condition, outcome.candidate
    design = None if entry.design is None else group.designs[entry.design]
    known = None if design else group.all_baselines[entry.number]
    name, result = found_at(plan, entry, outcome)
    pattern = result.pattern if result else None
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
        "tolerance": result and plan.tolerance.amount and plan.tolerance.describe(result.made),
        "error": outcome.error,
        "optimum": details.get("optimum"),
        "handicap": isinstance(known, Design) and why_not_the_real_dyes(known, condition),
    }
    table = found and found.table and csv_text([("layout", "objective_loss"), *found.table]).encode()
    metrics = outcome.metrics
    if plan.split.folds:  # It has seen every scene. Its test scores come from the folds, at the end.
        metrics = {name: value for name, value in metrics.items() if name not in condition.tested}
    return NewRun(
        key=entry.key,
        name=f"{name}{_apart(condition, plan)}"[:_LONGEST_NAME],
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


def _apart(condition: Condition, plan: SweepPlan) -> str:
    """Return a few words that tell a condition from the sweep's others, for a chart's labels."""
    own = [
        word
        for key, word in condition.words
        if any((key, word) not in g.condition.words for g in plan.groups)
    ]
    text = " ".join(own)
    return f" ({text if len(text) <= _LONGEST_ENDING else text[: _LONGEST_ENDING - 1] + '…'})" if own else ""
