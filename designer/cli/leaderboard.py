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
    MISSES,
    aligned,
    columns_of,
    lamp_table,
    metric_cells,
    protocol_line,
    step_table,
)


def leaderboard(results: Results, every_row: bool = False) -> str:
    protocol, count = results.standings[0].protocol, len(results.runs)
    parts = [
        f"Sweep {results.name} ({results.sweep_id}): {results.status}, {count} run{'s' * (count != 1)}.\n"
        f"{protocol_line(protocol)}",
        *(_standing(standing, every_row) for standing in results.standings if results.runs),
    ]
    columns = {f.heading: f for each in results.standings for f in _columns(each, every_row)}
    if columns:
        parts.append(aligned([[heading, f.explained] for heading, f in columns.items()], text_columns=2))
    if results.status in ("failed", "cancelled") and len(results.runs) > len(results.failures):
        parts.append(f"These results are not final. To continue: cfa sweep --resume {results.sweep_id}")
    if results.failures:
        parts.append("\n".join(f"Failed: {run.name}: {run.error}" for run in results.failures[:10]))
    return "\n\n".join(parts)


def _standing(standing: Standing, every_row: bool) -> str:
    runs = standing.leaders if every_row else standing.shortlist
    names = [["", "pattern", "tile"]] + [[_marks(run, standing), run.name, run.tile] for run in runs]
    if len(standing.design_bests) > 1:
        names = [[*row, design] for row, design in zip(names, ["design", *_designs(runs)], strict=True)]
    cells = metric_cells([run.metrics for run in runs], _columns(standing, every_row))
    table = aligned([name + row for name, row in zip(names, cells, strict=True)], len(names[0])).splitlines()
    rows = [run.name for run in runs], [run.metrics for run in runs], standing.protocol
    verdict = standing.verdict()
    has_won = standing.choice == standing.winner
    if has_won and standing.pattern and (tile := _coloured(standing.pattern)):
        blank = " " * 2 * standing.pattern.shape[1]
        verdict = [f"{left or blank}  {line or ''}" for left, line in itertools.zip_longest(tile, verdict)]
    hidden = len(standing.leaders) - len(runs)
    more = f", {hidden} more with --all" if hidden else ""
    marks = f"* {'winner' if has_won else 'best candidate'}, b baseline{more}"
    marks += f", {MISSES} misses a limit" * any(map(standing.misses, runs))
    heading = f"{standing.condition}  (margin {standing.terms.margin}; {marks})"
    return "\n".join(
        [
            heading,
            *verdict,
            *table,
            *(f"   {line}" for line in (*step_table(*rows), *lamp_table(*rows))),
            *(_fronts(standing) if every_row else ()),
        ]
    )


def _marks(run: Run, standing: Standing) -> str:
    role = "*" if run == standing.winner else "b" if run.role == "baseline" else ""
    return role + MISSES * standing.misses(run)


def _columns(standing: Standing, every_row: bool) -> list[Figure]:
    rows = [run.metrics for run in standing.leaders]
    few = columns_of(rows, standing.protocol)
    return [each for each in columns_of(rows) if each in few or (every_row and each.name == "test_mse")]


def _designs(runs: Sequence[Run]) -> list[str]:
    """Return what sets each run's design apart from the others'."""
    words = [(run.design or "").split() for run in runs]
    shared = set.intersection(*(set(each) for each in words if each))
    return [" ".join(word for word in each if word not in shared) or " ".join(each) for each in words]


def _coloured(pattern: Pattern) -> list[str]:
    """Return a line for each row of a tile, or none where the output has no colour."""
    console = Console()
    if not console.color_system or console.no_color:
        return []
    with console.capture() as captured:
        for row in filter_colours(pattern).tolist():
            console.print(Text.assemble(*(("  ", f"on rgb({r},{g},{b})") for r, g, b in row)), soft_wrap=True)
    return captured.get().splitlines()


def _fronts(standing: Standing) -> list[str]:
    """Write each Pareto front that offers a choice."""
    return [
        f"Pareto front, train MSE by {COLUMNS[metric].heading}: "
        + ", ".join(f"{run.metrics['train_mse']:.3f} at {run.metrics[metric]:.3g}" for run in front)
        for metric, front in standing.fronts.items()
        if len(front) > 1
    ]
