"""A sweep's leaderboard in a terminal: for each condition the winner's tile and verdict, then the rows."""

import itertools
from collections.abc import Sequence

from rich.console import Console
from rich.text import Text

from cfa.patterns.pattern import Pattern
from cfa.patterns.pictures import filter_colours
from cfa.scores.figures import COLUMNS, Figure
from designer.judging.ranking import Run
from designer.judging.verdict import Standing
from designer.reporting.results import Results
from designer.reporting.tables import (
    MISS_MARK,
    aligned,
    columns_of,
    lamp_lines,
    level_lines,
    metric_cells,
    protocol_line,
)

_MOST_FAILURES_LISTED = 10
# Two characters of a terminal are about square, and draw one pixel of a tile.
_PIXEL = "  "


def leaderboard(results: Results, show_all: bool = False) -> str:
    """Return a sweep's results as text: a heading, each condition's table, and any failures.

    With ``show_all`` the tables have every baseline and the test MSE, and the Pareto fronts follow them.
    Only then is each column explained.
    """
    run_count = len(results.runs)
    noun = "run" if run_count == 1 else "runs"
    title = f"Sweep {results.name} ({results.sweep_id}): {results.status}, {run_count} {noun}."
    paragraphs = [f"{title}\n{protocol_line(results.standings[0].protocol)}"]
    if results.runs:
        paragraphs += [_condition_text(standing, show_all) for standing in results.standings]

    glossary = _glossary(results, show_all)
    if glossary and show_all:
        paragraphs.append(glossary)
    elif glossary:
        paragraphs.append(f"What the columns mean: cfa results {results.sweep_id} --all")

    some_succeeded = run_count > len(results.failures)
    if results.status in ("failed", "cancelled") and some_succeeded:
        paragraphs.append(f"These results are not final. To continue: cfa sweep --resume {results.sweep_id}")
    if results.failures:
        failures = results.failures[:_MOST_FAILURES_LISTED]
        paragraphs.append("\n".join(f"Failed: {run.name}: {run.error}" for run in failures))
    return "\n\n".join(paragraphs)


def _glossary(results: Results, show_all: bool) -> str:
    """Explain each column that any condition's table has."""
    meanings = {}
    for standing in results.standings:
        for figure in _columns(standing, show_all):
            meanings[figure.heading] = figure.explained
    return aligned(list(meanings.items()), text_columns=2)


def _condition_text(standing: Standing, show_all: bool) -> str:
    runs = standing.leaders if show_all else standing.shortlist
    lines = [_heading(standing, runs)]
    lines += _verdict_beside_tile(standing)
    lines += _main_table(standing, runs, show_all)

    names = [run.name for run in runs]
    metrics = [run.metrics for run in runs]
    detail_lines = level_lines(names, metrics, standing.protocol)
    detail_lines += lamp_lines(names, metrics, standing.protocol)
    lines += [f"   {line}" for line in detail_lines]
    if show_all:
        lines += _pareto_front_lines(standing)
    return "\n".join(lines)


def _heading(standing: Standing, runs: Sequence[Run]) -> str:
    """Name the condition, and give a key to the marks in the table of these runs."""
    key = ["* winner" if standing.choice == standing.winner else "* best candidate", "b baseline"]
    hidden_count = len(standing.leaders) - len(runs)
    if hidden_count:
        key.append(f"{hidden_count} more with --all")
    if any(standing.misses(run) for run in runs):
        key.append(f"{MISS_MARK} misses a limit")
    return f"{standing.condition}  (margin {standing.terms.margin}; {', '.join(key)})"


def _verdict_beside_tile(standing: Standing) -> list[str]:
    """Return the verdict's lines. On a colour terminal, a winning candidate's tile is to their left."""
    verdict = standing.verdict()
    if standing.choice != standing.winner or standing.pattern is None:
        return verdict
    tile_rows = _coloured_tile_rows(standing.pattern)
    if not tile_rows:
        return verdict
    blank_row = _PIXEL * standing.pattern.shape[1]
    side_by_side = itertools.zip_longest(tile_rows, verdict, fillvalue="")
    return [f"{tile_row or blank_row}  {sentence}" for tile_row, sentence in side_by_side]


def _main_table(standing: Standing, runs: Sequence[Run], show_all: bool) -> list[str]:
    """Return a line of headings, and then a line for each run: what it is, and its figures."""
    labels = [["", "pattern", "tile"]]
    labels += [[_marks(run, standing), run.name, run.tile] for run in runs]
    if len(standing.design_bests) > 1:
        design_column = ["design", *_short_design_names(runs)]
        for row, design in zip(labels, design_column, strict=True):
            row.append(design)
    figures = metric_cells([run.metrics for run in runs], _columns(standing, show_all))
    rows = [row_labels + row_figures for row_labels, row_figures in zip(labels, figures, strict=True)]
    return aligned(rows, text_columns=len(labels[0])).splitlines()


def _marks(run: Run, standing: Standing) -> str:
    marks = ""
    if run == standing.winner:
        marks += "*"
    elif run.role == "baseline":
        marks += "b"
    if standing.misses(run):
        marks += MISS_MARK
    return marks


def _columns(standing: Standing, show_all: bool) -> list[Figure]:
    """Return the key figures that the leaders have, and with ``show_all`` the test MSE too."""
    metrics = [run.metrics for run in standing.leaders]
    key_columns = columns_of(metrics, standing.protocol)
    if not show_all:
        return key_columns
    return [figure for figure in columns_of(metrics) if figure in key_columns or figure.name == "test_mse"]


def _short_design_names(runs: Sequence[Run]) -> list[str]:
    """Return each run's design without the words that all the designs share. A baseline's is empty."""
    words_by_run = [(run.design or "").split() for run in runs]
    word_sets = [set(words) for words in words_by_run if words]
    shared_words = set.intersection(*word_sets)
    names = []
    for words in words_by_run:
        distinctive_words = [word for word in words if word not in shared_words]
        names.append(" ".join(distinctive_words or words))
    return names


def _coloured_tile_rows(pattern: Pattern) -> list[str]:
    """Draw each row of a tile with the terminal's colour codes. Where it has none, return no rows."""
    console = Console()
    if not console.color_system or console.no_color:
        return []
    with console.capture() as captured:
        for row in filter_colours(pattern).tolist():
            pixels = [(_PIXEL, f"on rgb({red},{green},{blue})") for red, green, blue in row]
            console.print(Text.assemble(*pixels), soft_wrap=True)
    return captured.get().splitlines()


def _pareto_front_lines(standing: Standing) -> list[str]:
    """Write a line for each Pareto front that has more than one candidate."""
    lines = []
    for metric, front in standing.fronts.items():
        if len(front) > 1:
            points = [f"{run.metrics['train_mse']:.3f} at {run.metrics[metric]:.3g}" for run in front]
            lines.append(f"Pareto front, train MSE by {COLUMNS[metric].heading}: {', '.join(points)}")
    return lines
