"""How a run is told from the others in MLflow's tables and charts: its mark, its rank and its colour."""

import colorsys
import itertools
from collections.abc import Iterator, Mapping

from designer.judging.ranking import Run
from designer.judging.verdict import Standing
from designer.reporting.results import Results
from designer.reporting.tables import MISS_MARK
from tracking import views
from tracking.records import StoredRun

# These begin the name of the run to take under each condition, and of a run that misses a limit.
_STAR = "★ "
_CROSS = f"{MISS_MARK} "

# The gold that the report gives the pattern to take. No other colour here is yellow.
CHOICE_COLOUR = "#e8b500"
_COLOURS = (
    *("#1f77b4", "#d62728", "#2ca02c", "#9467bd", "#17becf", "#8c564b"),
    *("#e377c2", "#222222", "#999999", "#00695c", "#1a237e", "#880e4f"),
)
_GOLDEN_RATIO = 0.618034
_LONGEST_SWEEP_NAME = 200


def marked_name(standing: Standing, run: Run, stored_name: str) -> str:
    """Return a run's name with a star if it is the pattern to take, and a cross if it misses a limit."""
    name = stored_name.removeprefix(_STAR).removeprefix(_CROSS)
    if standing.misses(run):
        name = _CROSS + name
    if run == standing.choice:
        name = _STAR + name
    return name


def rank_text(condition_index: int, rank: int) -> str:
    """Return text that sorts every condition's first row first, and then each condition's other rows.

    >>> rank_text(1, 1) < rank_text(0, 2) < rank_text(0, 10) < rank_text(1, 2)
    True
    """
    tier = 1 if rank == 1 else 2
    return f"{tier}.{condition_index:03}.{rank:05}"


def condition_text(standing: Standing) -> str:
    """Return what two runs must share for their scores to be compared: the condition and the scenes."""
    return f"{standing.condition}, scenes {standing.terms.scenes_hash}"


def leader_tags(results: Results, standing: Standing, rank: int) -> dict[str, str]:
    """Return the tags by which the leaders' views select and label a run. ``rank`` counts from 1."""
    condition = condition_text(standing)
    return {
        views.LEADER_TAG: "true",
        views.SWEEP_NAME_TAG: results.name,
        views.GROUP_TAG: condition,
        # Sorted by this, the rows of one sweep and condition stay together, in their order.
        views.UNLIKE_TAG: f"{results.name[:_LONGEST_SWEEP_NAME]}: {condition}, {results.sweep_id}, {rank:05}",
    }


def leader_colours(results: Results, stored_by_id: Mapping[str, StoredRun]) -> dict[str, str]:
    """Return each compared run's colour, by its id. Every pattern to take is gold, and no others are alike.

    Any other run keeps a colour that it has, since the user may have chosen it.
    """
    taken = {run.colour for run in stored_by_id.values()}
    unused = (colour for colour in _palette() if colour not in taken)
    colours = {}
    for standing in results.standings:
        for run in standing.compared:
            current = stored_by_id[run.run_id].colour
            if run == standing.choice:
                colours[run.run_id] = CHOICE_COLOUR
            elif current and current != CHOICE_COLOUR:
                colours[run.run_id] = current
            else:
                colours[run.run_id] = next(unused)
    return colours


def _palette() -> Iterator[str]:
    """Yield the listed colours, and then hues from green to red without end, each far from the last."""
    yield from _COLOURS
    for number in itertools.count():
        hue = 0.25 + 0.75 * (number * _GOLDEN_RATIO % 1)
        lightness = (0.7, 0.5, 0.3)[number % 3]
        rgb = colorsys.hls_to_rgb(hue, lightness, 0.7)
        yield "#" + bytes(round(255 * value) for value in rgb).hex()
