"""Results as rows of text cells, for the terminal, CSV files and HTML pages.

Throughout, ``rows`` has the metrics of each pattern in the table, by their names in MLflow, and ``protocol``
is the JSON record of how those patterns were scored.
"""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfa.patterns.pattern import Pattern
from cfa.patterns.recipe import Recipe
from cfa.patterns.tiles import Array
from cfa.scores.checks import Check
from cfa.scores.figures import (
    COLUMNS,
    FIGURES,
    GAINS,
    USUAL_REQUIREMENTS,
    YIELD,
    Figure,
    required_figure,
    scores_by_step,
)
from designer.planning.conditions.protocol import ScoreProtocol
from designer.scoring.comparison import FEWEST_IMAGES

# The mark of a run or a figure that misses a limit.
MISS_MARK = "✗"

# A filter with more channels than this is summarised by its peak and its pass bands.
_MOST_CHANNELS_LISTED = 5
_MOST_LAMP_COLUMNS = 14
_MOST_NAMES_LISTED = 8
_FORMULA_PREFIXES = ("=", "+", "-", "@")


def columns_of(
    rows: Sequence[Mapping[str, float]], protocol: Mapping[str, Any] | None = None
) -> list[Figure]:
    """Return a table's columns: the figures that any row has. With a protocol, only the key ones."""
    columns = [figure for name, figure in COLUMNS.items() if any(name in row for row in rows)]
    if protocol is None:
        return columns
    # Once an exposure is modelled, figures such as SNR10 take the place of the luminance and chroma gains.
    shows_gains = ScoreProtocol.read(protocol).exposure is None
    return [figure for figure in columns if figure.is_key or (shows_gains and figure.name in GAINS)]


def metric_cells(
    rows: Sequence[Mapping[str, float]], columns: Sequence[Figure] | None = None
) -> list[list[str]]:
    """Return a row of headings, and then each pattern's figures. By default every figure has a column."""
    if columns is None:
        columns = columns_of(rows)
    cells = [[figure.heading for figure in columns]]
    for metrics in rows:
        cells.append([_number_cell(metrics.get(figure.name), figure.decimals) for figure in columns])
    return cells


def _number_cell(value: float | None, decimals: int) -> str:
    return "" if value is None else f"{value:z.{decimals}f}"


def filter_cells(pattern: Pattern) -> list[list[str]]:
    """Return a row of headings, and then a row for each of a pattern's distinct filters.

    A row says what the filter is made of, if its recipe is more than a letter, and then what it passes.
    """
    cells = _transmittance_cells(pattern)
    has_recipes = any(len(recipe.name) > 1 or len(recipe.order) > 1 for recipe in pattern.recipes)
    if not has_recipes:
        return cells
    recipe_column = ["made of", *(_recipe_text(recipe) for recipe in pattern.recipes)]
    return [[recipe, *row] for recipe, row in zip(recipe_column, cells, strict=True)]


def _transmittance_cells(pattern: Pattern) -> list[list[str]]:
    dyes, _ = pattern.distinct()
    if len(pattern.channels) > _MOST_CHANNELS_LISTED:
        summaries = [[f"{dye.max():.3f}", _pass_bands(dye, pattern.channels)] for dye in dyes]
        return [["peak", "above half of it"], *summaries]
    cells = [list(pattern.channels)]
    for dye in dyes:
        cells.append([f"{transmittance:.3f}" for transmittance in dye])
    return cells


def _pass_bands(dye: Array, bands: Sequence[str]) -> str:
    """Name the ranges of bands in which a filter passes more than half of its peak.

    >>> _pass_bands(np.array([0.9, 0.5, 0.1, 0.8]), ["400nm", "500nm", "600nm", "700nm"])
    '400nm–500nm, 700nm'
    """
    passes = dye > dye.max() / 2
    edges = np.flatnonzero(np.diff(passes, prepend=False, append=False))
    ranges = []
    for start, stop in edges.reshape(-1, 2):
        first_band = bands[start]
        last_band = bands[stop - 1]
        ranges.append(first_band if first_band == last_band else f"{first_band}–{last_band}")
    return ", ".join(ranges)


def _recipe_text(recipe: Recipe) -> str:
    """Write a recipe's quantities to four digits. Its name has them too, rounded past their tolerance."""
    quantities = [
        f"{name} {value:.4g}" for name, value in recipe.order.items() if value and not isinstance(value, str)
    ]
    return ", ".join(quantities) or recipe.name


def level_cells(rows: Sequence[Mapping[str, float]], protocol: Mapping[str, Any]) -> list[list[str]]:
    """Return a row of headings, and then each pattern's CPSNR at each level of light and binning mode.

    The result is empty if the condition has only one level.
    """
    scores_by_pattern = [scores_by_step(metrics, protocol) for metrics in rows]
    levels = list(dict.fromkeys(level for scores in scores_by_pattern for level in scores))
    if not levels:
        return []
    cells = [levels]
    for scores in scores_by_pattern:
        cells.append([f"{scores[level]:.2f}" if level in scores else "" for level in levels])
    return cells


def level_lines(
    names: Sequence[str], rows: Sequence[Mapping[str, float]], protocol: Mapping[str, Any]
) -> list[str]:
    """Return a terminal's table of the named patterns' CPSNR at each level. One level needs no table."""
    cells = level_cells(rows, protocol)
    if not cells:
        return []
    first_column = ["CPSNR at", *names]
    named_rows = [[name, *row] for name, row in zip(first_column, cells, strict=True)]
    return aligned(named_rows).splitlines()


@dataclass(frozen=True)
class LampTable:
    """One figure, such as SNR10, of several patterns under each lamp, as text.

    lamps: the columns' headings. A figure that no lamp changes has the single column "any lamp".
    limits: the limit in each column, which is blank if there is none.
    values: patterns × columns. A value that misses its limit begins with ``MISS_MARK``.
    """

    heading: str
    lamps: Sequence[str]
    limits: Sequence[str]
    values: Sequence[Sequence[str]]


def lamp_tables(rows: Sequence[Mapping[str, float]], protocol: Mapping[str, Any]) -> list[LampTable]:
    """Return a table for each figure that a requirement can limit, and that every pattern has."""
    terms = ScoreProtocol.read(protocol)
    if not terms.lamps:
        return []
    # The usual figures come first, whether they are required or not, and then any others.
    requirements = dict.fromkeys([*USUAL_REQUIREMENTS, *terms.requirements])
    tables = [_lamp_table(requirement, rows, terms) for requirement in requirements]
    if terms.min_yield and all(YIELD in metrics for metrics in rows):
        yields = [metrics[YIELD] for metrics in rows]
        limit, *cells = _lamp_column(FIGURES[YIELD], yields, 100 * terms.min_yield)
        tables.append(LampTable("yield, %", ["all"], [limit], [[cell] for cell in cells]))
    return [table for table in tables if table]


def lamp_table_blocks(
    rows: Sequence[Mapping[str, float]], protocol: Mapping[str, Any]
) -> list[list[LampTable]]:
    """Return the :func:`lamp_tables` in blocks that are narrow enough to stand side by side on a screen."""
    blocks: list[list[LampTable]] = []
    columns_left = 0
    for table in lamp_tables(rows, protocol):
        if len(table.lamps) > columns_left:
            blocks.append([])
            columns_left = _MOST_LAMP_COLUMNS
        blocks[-1].append(table)
        columns_left -= len(table.lamps)
    return blocks


def _lamp_table(
    requirement: str, rows: Sequence[Mapping[str, float]], terms: ScoreProtocol
) -> LampTable | None:
    def is_in_every_row(column: Figure) -> bool:
        return all(column.name in metrics for metrics in rows)

    figure = required_figure(requirement)
    columns = figure.by_lamp(terms.lamps, len(terms.lamps))
    if all(is_in_every_row(column) for column in columns):
        lamps = terms.lamps
    elif is_in_every_row(figure):
        columns = [figure]
        lamps = ["any lamp"]
    else:
        return None

    limits = terms.requirements.get(requirement, [None] * len(columns))
    cells_by_column = []
    for column, limit in zip(columns, limits, strict=True):
        cells_by_column.append(_lamp_column(figure, [metrics[column.name] for metrics in rows], limit))
    limit_cells, *value_cells = zip(*cells_by_column, strict=True)
    return LampTable(figure.heading, lamps, limit_cells, value_cells)


def _lamp_column(figure: Figure, values: Sequence[float], limit: float | None) -> list[str]:
    """Return the cell of a limit, and then of each value. They have enough decimals to show every miss."""
    if limit is None:
        return ["", *(f"{value:.{figure.decimals}f}" for value in values)]
    checks = [Check(figure, 0, value, limit) for value in values]
    decimals = max((check.decimals for check in checks), default=figure.decimals)
    cells = [f"{limit:.{decimals}f}"]
    for check in checks:
        mark = MISS_MARK if check.is_missed else ""
        cells.append(f"{mark}{check.value:.{decimals}f}")
    return cells


def lamp_lines(
    names: Sequence[str], rows: Sequence[Mapping[str, float]], protocol: Mapping[str, Any]
) -> list[str]:
    """Return a terminal's table of the named patterns' figures under each lamp, or no lines without lamps."""
    lines = []
    for tables in lamp_table_blocks(rows, protocol):
        lines += _side_by_side(names, tables)
    return lines


def _side_by_side(names: Sequence[str], tables: Sequence[LampTable]) -> list[str]:
    # Each figure's table is laid out alone, and then becomes one wide column of the whole.
    columns = [["", "under", "limit", *names]]
    for table in tables:
        body = aligned([table.lamps, table.limits, *table.values], text_columns=0).split("\n")
        columns.append([f" {line}" for line in (table.heading, *body)])
    side_by_side = list(zip(*columns, strict=True))
    lines = aligned(side_by_side, text_columns=len(columns)).splitlines()
    # Where nothing is required, the row of limits has only its label.
    return [line for line in lines if line != "limit"]


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Lay out rows of cells as text. The first ``text_columns`` align left, and the others right.

    >>> print(aligned([["pattern", "dB"], ["bayer", "39.5"]]))
    pattern    dB
    bayer    39.5
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        padded_cells = []
        for column, (cell, width) in enumerate(zip(row, widths, strict=True)):
            padded_cells.append(cell.ljust(width) if column < text_columns else cell.rjust(width))
        lines.append("  ".join(padded_cells).rstrip())
    return "\n".join(lines)


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Return rows of cells as CSV, in which no text cell can be taken for a spreadsheet formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow([_quoted_if_formula(cell) for cell in row])
    return text.getvalue()


def _quoted_if_formula(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_PREFIXES):
        return f"'{cell}"
    return cell


def protocol_cells(protocol: Mapping[str, Any]) -> dict[str, str]:
    """Return each of a protocol's values as short text, by its key. Those that are None are left out."""
    return {key: _value_text(value) for key, value in protocol.items() if value is not None}


def _value_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        if len(value) <= _MOST_NAMES_LISTED:
            return ", ".join(value)
        return f"{value[0]} to {value[-1]} ({len(value)})"
    return json.dumps(value)


def protocol_line(protocol: Mapping[str, Any]) -> str:
    """Summarise a protocol in two lines: the scenes with their split, and how they were scored."""
    terms = ScoreProtocol.read(protocol)
    spectra = f"; {terms.spectra}" if terms.spectra else ""
    return (
        f"Scenes: {terms.scenes} ({terms.train_scenes} train, {terms.test_scenes} test); "
        f"{terms.split}{spectra}.\n"
        f"Protocol: {terms.demosaicker} demosaicker; border {terms.border}; {terms.pixels}."
    )


def folds_hint(protocol: Mapping[str, Any]) -> str:
    """Advise ``--folds`` if the test scenes are too few for a confidence interval, and all would be enough.

    The advice begins with a line break, so that it can be appended. Without any, the result is empty.
    """
    terms = ScoreProtocol.read(protocol)
    scene_count = terms.scenes_to_fold
    if terms.test_scenes < FEWEST_IMAGES <= scene_count:
        return f"\nSo few test scenes say little. Add --folds {scene_count}, and every scene counts."
    return ""
