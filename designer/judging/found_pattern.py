"""Turning the result of one of a sweep's tasks into a named pattern."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, format_shape, in_cells_of
from cfa.scores.tolerance import FilterParameters
from designer.planning.sweeps.designs import Design
from designer.planning.sweeps.entries import Entry
from designer.planning.sweeps.plan import Group, SweepPlan
from designer.scoring.candidates import TaskResult
from search.centring import CENTRED
from search.free import FREE

# These families' filters are ordered as transmittance curves, and not by their parameters.
_FAMILIES_OF_CURVES = ("smooth", "palette")


@dataclass(frozen=True)
class FoundPattern:
    """The pattern of a candidate or a baseline, before it is measured on pixels.

    metrics: its scores as predicted from the scenes' statistics.
    history: the search's loss at each iteration, if the search iterates.
    made: the parameters by which its filters are manufactured, such as the amounts of colourants.
        It is None for filters that are given as curves.
    """

    pattern: Pattern
    metrics: Mapping[str, float]
    history: Sequence[float] = ()
    made: FilterParameters | None = None


def found_at(plan: SweepPlan, entry: Entry, outcome: TaskResult) -> tuple[str, FoundPattern | None]:
    """Return the name of a task's run, and the pattern that the task found.

    Parameters
    ----------
    plan
        The sweep's plan.
    entry
        The task's place in that plan.
    outcome
        The task's result, from the sweep's journal.

    Returns
    -------
    The name, such as ``bayer`` or ``4x2-4-dyes #7``, and the pattern, which is None if the task failed.
    """
    group = plan.groups[entry.group]
    candidate = outcome.candidate
    if candidate is None:
        if entry.design is None:
            return entry.name, None
        return f"{group.designs[entry.design].label} {entry.name}", None

    source = group.all_baselines[entry.number] if entry.design is None else group.designs[entry.design]
    if isinstance(source, Pattern):
        pattern = source
        parameters = None
    else:
        pattern = source.pattern(candidate.tile, "")
        parameters = _filter_parameters(source, candidate.tile)

    name = entry.name if entry.design is None else _candidate_name(pattern, group, entry.design, entry)
    return name, FoundPattern(pattern.named(name), outcome.metrics, candidate.history, parameters)


def _filter_parameters(design: Design, searched_tile: Array) -> FilterParameters | None:
    if design.family_name in _FAMILIES_OF_CURVES:
        return None
    return FilterParameters(design.family, in_cells_of(searched_tile, design.cell))


def _candidate_name(pattern: Pattern, group: Group, design_index: int, entry: Entry) -> str:
    """Name a candidate by what it is, and by a number that makes the name unique: ``4x2-4-dyes #7``.

    The number is the task's. With several designs, the design's number comes before it, as in ``#2.7``.
    """
    description = group.designs[design_index].name or _size_and_dyes(pattern, group.condition.sensor.cell)
    if entry.name == FREE:  # This task searched without the requirements.
        description += " free"
    elif entry.name == CENTRED:
        description += " centred"
    if len(group.designs) > 1:
        return f"{description} #{design_index + 1}.{entry.number + 1}"
    return f"{description} #{entry.number + 1}"


def _size_and_dyes(pattern: Pattern, cell_side: int) -> str:
    size = format_shape([math.ceil(side / cell_side) for side in pattern.shape])
    if cell_side > 1:
        size += "-cells"
    dyes, _ = pattern.distinct()
    return f"{size}-{len(dyes)}-dyes"
