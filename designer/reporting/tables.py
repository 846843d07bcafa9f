"""Leaderboards as rows of cells, for the terminal, CSV files and pages."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from cfa.patterns.pattern import Pattern
from cfa.patterns.recipe import Recipe
from cfa.patterns.tiles import Array
from cfa.scores.figures import COLUMNS, GAINS, REQUIRED, Figure, required_figure, scores_by_step
from designer.planning.conditions.protocol import ScoreProtocol
from designer.scoring.comparison import FEWEST_IMAGES

MISSES = "✗"

_FEW_CHANNELS = 5


def columns_of(
    rows: Sequence[Mapping[str, float]], protocol: Mapping[str, Any] | None = None
) -> list[Figure]:
    """Return the figures that any row has. With a protocol, only those that matter under it."""
    found = [figure for name, figure in COLUMNS.items() if any(name in row for row in rows)]
    if protocol is None:
        return found
    # The gains give way to the engineer's figures.
    shows_gains = ScoreProtocol.read(protocol).exposure is None
    return [figure for figure in found if figure.is_key or (figure.name in GAINS and shows_gains)]


def metric_cells(
    rows: Sequence[Mapping[str, float]], columns: Sequence[Figure] | None = None
) -> list[list[str]]:
    """Return a row of headings, then each row's figures."""
    columns = columns_of(rows) if columns is None else columns
    body = [[f"{row[f.name]:z.{f.decimals}f}" if f.name in row else "" for f in columns] for row in rows]
    return [[figure.heading for figure in columns], *body]


def filter_cells(pattern: Pattern) -> list[list[str]]:
    """Return a row of headings, then what each distinct filter is made of, or else what it passes."""
    dyes, _ = pattern.distinct()
    if any(len(recipe.name) > 1 or len(recipe.order) > 1 for recipe in pattern.recipes):
        rows = [["made of"], *([_to_order(recipe)] for recipe in pattern.recipes)]
    else:
        rows = [[] for _ in range(1 + len(dyes))]
    if len(pattern.channels) <= _FEW_CHANNELS:
        values = [list(pattern.channels), *([f"{value:.3f}" for value in dye] for dye in dyes)]
    else:
        values = [["peak", "above half of it"]]
        values += [[f"{dye.max():.3f}", _pass_bands(dye, pattern.channels)] for dye in dyes]
    return [row + own for row, own in zip(rows, values, strict=True)]


def _pass_bands(dye: Array, bands: Sequence[str]) -> str:
    """Name the runs of bands in which a filter passes more than half of its peak.

    >>> _pass_bands(np.array([0.9, 0.5, 0.1, 0.8]), ["400nm", "500nm", "600nm", "700nm"])
    '400nm–500nm, 700nm'
    """
    runs = np.flatnonzero(np.diff(dye > dye.max() / 2, prepend=False, append=False)).reshape(-1, 2)
    return ", ".join("–".join(dict.fromkeys([bands[start], bands[stop - 1]])) for start, stop in runs)


def _to_order(recipe: Recipe) -> str:
    """A recipe's name is rounded by more than its tolerance."""
    sizes = [f"{key} {size:.4g}" for key, size in recipe.order.items() if size and not isinstance(size, str)]
    return ", ".join(sizes) or recipe.name


def step_cells(rows: Sequence[Mapping[str, float]], protocol: Mapping[str, Any]) -> list[list[str]]:
    """Return a row of headings, then each row's CPSNR at each step; or nothing, without a range."""
    scores = [scores_by_step(row, protocol) for row in rows]
    steps = list(dict.fromkeys(step for row in scores for step in row))
    body = [[f"{row[step]:.2f}" if step in row else "" for step in steps] for row in scores]
    return [steps, *body] if steps else []


def step_table(
    names: Sequence[str], rows: Sequence[Mapping[str, float]], protocol: Mapping[str, Any]
) -> list[str]:
    """Return the same as lines for a terminal."""
    named = [
        [name, *row] for name, row in zip(["CPSNR at", *names], step_cells(rows, protocol), strict=False)
    ]
    return aligned(named).splitlines()


def lamp_cells(rows: Sequence[Mapping[str, float]], protocol: Mapping[str, Any]) -> list[list[list[str]]]:
    """Return a table for each figure that is checked under lamps: headings, any limits, then each row.

    A table's first cell is the figure's heading, and a figure that misses its limit is marked.
    """
    terms = ScoreProtocol.read(protocol)
    lamps, required, tables = terms.lamps, terms.requirements, []
    for name in {**REQUIRED, **required} if lamps else ():
        figure = required_figure(name)
        each = figure.by_lamp(lamps, len(lamps))
        each = each if all(one.name in row for one in each for row in rows) else [figure]
        if not all(one.name in row for one in each for row in rows):
            continue
        limits = required.get(name, [math.inf] * len(each))
        table = [[figure.heading, *(lamps if each != [figure] else ["any lamp"])]]
        table.append([f"{most:.{figure.decimals}f}" if most < math.inf else "" for most in limits])
        for row in rows:
            values = zip((row[one.name] for one in each), limits, strict=True)
            table.append([f"{MISSES * (value > most)}{value:.{figure.decimals}f}" for value, most in values])
        tables.append(table)
    return tables


def lamp_table(
    names: Sequence[str], rows: Sequence[Mapping[str, float]], protocol: Mapping[str, Any]
) -> list[str]:
    """Return the same side by side, as lines for a terminal."""
    if not (tables := lamp_cells(rows, protocol)):
        return []
    columns = [["", "under", "limit", *names]]
    for (heading, *lamps), *body in tables:
        columns.append([f" {heading}", *(f" {line}" for line in aligned([lamps, *body], 0).split("\n"))])
    lines = aligned(list(zip(*columns, strict=True)), len(columns)).splitlines()
    return [line for line in lines if line != "limit"]


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Lay out cells in columns: the first few to the left, figures to the right. Nothing is cut."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    padded = (
        [
            c.ljust(w) if i < text_columns else c.rjust(w)
            for i, (c, w) in enumerate(zip(row, widths, strict=True))
        ]
        for row in rows
    )
    return "\n".join("  ".join(cells).rstrip() for cells in padded)


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Return CSV in which no text cell can be taken for a spreadsheet formula."""
    content = io.StringIO()
    csv.writer(content, lineterminator="\n").writerows(
        [
            f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell
            for cell in row
        ]
        for row in rows
    )
    return content.getvalue()


def protocol_cells(protocol: Mapping[str, Any]) -> dict[str, str]:
    """Return a protocol's values as text."""
    return {key: _text(value) for key, value in protocol.items() if value is not None}


def protocol_line(protocol: Mapping[str, Any]) -> str:
    terms = ScoreProtocol.read(protocol)
    spectra = f"; {terms.spectra}" if terms.spectra else ""
    return (
        f"Scenes: {terms.scenes} ({terms.train_scenes} train, {terms.test_scenes} test); "
        f"{terms.split}{spectra}.\n"
        f"Protocol: {terms.demosaicker} demosaicker; border {terms.border}; {terms.pixels}."
    )


def _text(value: Any) -> str:
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return ", ".join(value) if len(value) <= 8 else f"{value[0]} to {value[-1]} ({len(value)})"
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value)


def folds_hint(protocol: Mapping[str, Any]) -> str:
    """Return a further line where folds would give the interval that too few held-out scenes cannot."""
    terms = ScoreProtocol.read(protocol)
    scenes = terms.scenes_to_fold
    if not terms.test_scenes < FEWEST_IMAGES <= scenes:
        return ""
    return f"\nSo few test scenes say little. Add --folds {scenes}, and every scene counts."
