"""What goes into a candidate's or a baseline's MLflow run."""

from designer.judging.found_pattern import FoundPattern, found_at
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

# In characters.
_LONGEST_NAME = 250
_LONGEST_CONDITION_SUFFIX = 24
_LONGEST_TAG = 5000


def new_run(plan: SweepPlan, manifest: Manifest, journal: Journal, entry: Entry) -> NewRun:
    """Return the run to log for a finished task, whose result the journal has under ``entry``.

    Its parameters are all that it takes to repeat it: the settings, seed, protocol and version.
    """
    group = plan.groups[entry.group]
    condition = group.condition
    design = None if entry.design is None else group.designs[entry.design]
    result = TaskResult.from_record(journal[entry.key])
    candidate = result.candidate
    pattern_name, found_pattern = found_at(plan, entry, result)

    params = {
        **(candidate.details if candidate else {}),
        **(design.settings if design else {}),
        **manifest.protocols[condition.label],
        "version": manifest.version,
    }
    run_name = pattern_name + _condition_suffix(condition, plan)
    return NewRun(
        key=entry.key,
        name=run_name[:_LONGEST_NAME],
        role="candidate" if design else "baseline",
        pattern=found_pattern.pattern if found_pattern else None,
        metrics=_metrics(plan, condition, result),
        params=protocol_cells(params),
        tags=_tags(plan, entry, result, pattern_name, found_pattern),
        finished_at=result.finished_at,
        history=candidate.history if candidate else (),
        files=_enumeration_file(result),
    )


def _metrics(plan: SweepPlan, condition: Condition, result: TaskResult) -> dict[str, float]:
    if result.candidate is None:
        return {}
    metrics = result.metrics
    if plan.split.folds:  # The search has seen every scene. Its test scores come from the folds, at the end.
        metrics = {name: value for name, value in metrics.items() if name not in condition.tested}
    # MLflow's filters compare parameters as text, so the condition's numeric axes are metrics too.
    return metrics | condition.axes


def _tags(
    plan: SweepPlan, entry: Entry, result: TaskResult, pattern_name: str, found_pattern: FoundPattern | None
) -> dict[str, str]:
    """Return the tags that say what a run's pattern is and how it was found, except the empty ones."""
    group = plan.groups[entry.group]
    tags: dict[str, object] = {"pattern": pattern_name, "condition": group.condition.label}
    if entry.design is None:
        baseline = group.all_baselines[entry.number]
        if isinstance(baseline, Design):
            tags["handicap"] = why_not_the_real_dyes(baseline, group.condition)
    else:
        design = group.designs[entry.design]
        tags["design"] = design.label
        tags["start"] = entry.name
        tags["family"] = design.family_name
    if found_pattern:
        tags["tile"] = brief(found_pattern.pattern)
        tags["filters"] = named_filters(found_pattern.pattern)[:_LONGEST_TAG]
        if plan.tolerance.amount:
            tags["tolerance"] = plan.tolerance.describe(found_pattern.made)
    tags["error"] = result.error
    if result.candidate:
        tags["optimum"] = result.candidate.details.get("optimum")
    return {key: str(value) for key, value in tags.items() if value}


def _enumeration_file(result: TaskResult) -> dict[str, bytes]:
    """Return a table of the other layouts that a search tried and their losses, if it kept any."""
    if result.candidate is None or not result.candidate.table:
        return {}
    rows = [("layout", "objective_loss"), *result.candidate.table]
    return {"enumeration.csv": csv_text(rows).encode()}


def _condition_suffix(condition: Condition, plan: SweepPlan) -> str:
    """Return a few words in brackets that tell a condition from the sweep's others, for a chart's labels."""
    distinguishing_words = []
    for key, word in condition.words:
        is_shared_by_all = all((key, word) in group.condition.words for group in plan.groups)
        if not is_shared_by_all:
            distinguishing_words.append(word)
    if not distinguishing_words:
        return ""
    text = " ".join(distinguishing_words)
    if len(text) > _LONGEST_CONDITION_SUFFIX:
        text = text[: _LONGEST_CONDITION_SUFFIX - 1] + "…"
    return f" ({text})"
