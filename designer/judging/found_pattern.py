"""What one task of a sweep found, from its entry in the journal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import format_shape, in_cells_of
from cfa.scores.tolerance import FilterParameters
from designer.planning.sweeps.entries import Entry
from designer.planning.sweeps.plan import SweepPlan
from designer.scoring.candidates import TaskResult
from search.free import FREE


@dataclass(frozen=True)
class FoundPattern:
    """A pattern with its scores from statistics. ``made`` is its tile in its maker's terms, unless curves."""

    pattern: Pattern
    metrics: Mapping[str, float]
    history: Sequence[float] = ()
    made: FilterParameters | None = None


def found_at(plan: SweepPlan, entry: Entry, outcome: TaskResult) -> tuple[str, FoundPattern | None]:
    """Return a run's name, and what it found. A candidate's name says what it is, such as ``4x2-4-dyes #7``.

    The number makes it unique. With several designs it is the design's, and then the task's, as in ``#2.7``.
    """
    group, name = plan.groups[entry.group], entry.name
    design = None if entry.design is None else group.designs[entry.design]
    if (candidate := outcome.candidate) is None:
        return f"{design.label} {name}" if design else name, None
    source, made = design or group.all_baselines[entry.number], None
    pattern = source if isinstance(source, Pattern) else source.pattern(candidate.tile, "")
    if not isinstance(source, Pattern) and source.family_name not in ("smooth", "palette"):
        made = FilterParameters(source.family, in_cells_of(candidate.tile, source.cell))
    if design and entry.design is not None:
        cell = group.condition.sensor.cell
        size = format_shape([-(-side // cell) for side in pattern.shape]) + "-cells" * (cell > 1)
        number = f"{entry.design + 1}." * (len(group.designs) > 1) + str(entry.number + 1)
        what = design.name or f"{size}-{len(pattern.distinct()[0])}-dyes"
        name = f"{what} free #{number}" if entry.name == FREE else f"{what} #{number}"
    return name, FoundPattern(pattern.named(name), outcome.metrics, candidate.history, made)
