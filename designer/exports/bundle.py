"""Everything in one pattern's export folder."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.network import inference
from cfa.patterns.bands import covers_colour
from cfa.patterns.pattern import Pattern
from cfa.patterns.recipe import letter_of
from designer.exports.demosaicker import demosaicker_files
from designer.exports.dyes import dye_files
from designer.exports.masks import Die
from designer.exports.tile import tile_files
from designer.planning.spec import MAX_CELL
from designer.reporting.html import render
from designer.reporting.light_plots import dye_plots
from designer.reporting.tables import metric_cells

FORMAT = "cfa-export/1"


def export_files(
    pattern: Pattern,
    model: ErrorModel,
    record: Mapping[str, Any],
    margins: Sequence[str] = (),
    networks: Mapping[str, bytes] | None = None,
    die: Die | None = None,
) -> dict[str, bytes | None]:
    """``record`` has at least a name, a condition, metrics and a protocol.

    A file that this export lacks is None, so that an export which it replaces loses it too.
    """
    light = model.sensor.light
    sheet = render(
        "datasheet.html",
        pattern=pattern,
        colours=light.as_rgb(pattern) if light and covers_colour(light.bands) else pattern,
        curves=light and dye_plots({"": pattern}, light),
        run=record,
        scores=metric_cells([record["metrics"]]),
        margins=margins,
        letter_of=letter_of,
        protocol=record["protocol"],
    )
    return {
        **tile_files(pattern),
        **demosaicker_files(pattern, model, record["protocol"]),
        **dye_files(pattern, f"{record['name']}, from cfa-designer under {record['condition']}"),
        "export.json": json.dumps({"format": FORMAT, **record}, indent=2, ensure_ascii=False).encode(),
        "datasheet.html": sheet.encode(),
        **{inference.file_of(mode, (1, mode)): None for mode in range(1, MAX_CELL + 1)},
        **(networks or {}),
        "masks.gds": die.masks(pattern) if die else None,
    }
