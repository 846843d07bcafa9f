"""Rendering the templates. Every value is escaped, so a name that a user typed stays text."""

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
    lamp_cells,
    metric_cells,
    protocol_cells,
    protocol_line,
    step_cells,
)


def render(template: str, **values: Any) -> str:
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
    environment.filters["inline"] = _inline
    helpers = (
        columns_of,
        components,
        filter_cells,
        filter_colours,
        has_colour,
        lamp_cells,
        metric_cells,
        protocol_cells,
        protocol_line,
        step_cells,
        tile_picture,
        zip,
    )
    environment.globals.update({helper.__name__: helper for helper in helpers})
    return environment


def _inline(picture: Image.Image | bytes) -> str:
    content = picture if isinstance(picture, bytes) else png_bytes(picture)
    return "data:image/png;base64," + base64.b64encode(content).decode()
