"""Filling in the Jinja templates. Every value is escaped, so a name that a user typed stays text."""

import base64
from functools import cache
from typing import Any

import jinja2
from PIL import Image

from cfa.patterns.carriers import components
from cfa.patterns.gains import has_colour
from cfa.patterns.pictures import filter_colours, png_bytes, tile_picture
from designer.reporting.tables import (
    columns_of,
    filter_cells,
    lamp_table_blocks,
    level_cells,
    metric_cells,
    protocol_cells,
    protocol_line,
)


def render(template: str, **values: Any) -> str:
    """Return the text of a file in ``templates``, such as ``report.html``, filled in with ``values``."""
    return _environment().get_template(template).render(values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("designer.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["inline"] = _data_uri
    template_functions = (
        columns_of,
        components,
        filter_cells,
        filter_colours,
        has_colour,
        lamp_table_blocks,
        metric_cells,
        protocol_cells,
        protocol_line,
        level_cells,
        tile_picture,
        zip,
    )
    environment.globals.update({function.__name__: function for function in template_functions})
    return environment


def _data_uri(picture: Image.Image | bytes) -> str:
    """Encode an image or a PNG's bytes as the ``src`` of an ``img``, so that a page needs no other file."""
    png = picture if isinstance(picture, bytes) else png_bytes(picture)
    return "data:image/png;base64," + base64.b64encode(png).decode()
