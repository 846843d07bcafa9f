"""A matplotlib figure of a tile beside its filters' transmittances.

Only ``Pattern.plot`` imports this module, and only when it is called, because matplotlib is slow to load.
"""

import io
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from cfa.patterns.pictures import Tiled, filter_colours
from cfa.patterns.srgb import LUMINANCE
from cfa.patterns.tiles import Array, Channels, Indices, distinct_filters, first_pixels

_OUTLINE = "0.25"
# Past these counts the labels would overlap, so they are left out.
_MOST_NUMBERED_SIDE = 16
_MOST_LABELLED_FILTERS = 36
_LEGEND_ROWS = 12
# Among more curves than this, some have nearly the same colour, and the legend cannot tell them apart.
_MOST_TOLD_BY_COLOUR = 6


class NotebookFigure(Figure):
    """A figure that Jupyter shows exactly once, as the result of a cell.

    pyplot does not know of it, so it needs no display and is not shown again at the end of the cell.
    Jupyter cannot draw a plain ``Figure`` until pyplot has been used, so this one draws itself.
    """

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png")
        return content.getvalue()


def plot_pattern(pattern: Tiled, wavelengths: Array | None, title: str) -> Figure:
    """Draw the tile on the left, and its distinct filters on the right.

    Parameters
    ----------
    pattern
        The tile and its channels' names.
    wavelengths
        Each channel's centre in nm. With None, the filters are drawn as bars and not as curves.
    title
        The figure's title.
    """
    filters, layout = distinct_filters(pattern.tile)
    pixel_colours = filter_colours(pattern) / 255
    colours = pixel_colours[first_pixels(layout)]

    figure = NotebookFigure(figsize=(10, 4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    tile_axes, filter_axes = figure.subplots(1, 2, width_ratios=(2, 3))
    _draw_tile(tile_axes, layout, colours)
    if wavelengths is None:
        _draw_bars(filter_axes, pattern.channels, filters, colours)
    else:
        _draw_curves(filter_axes, wavelengths, filters, colours)
    filter_axes.set(ylabel="transmittance", ylim=(0, 1.08))
    filter_axes.spines[["top", "right"]].set_visible(False)
    if len(filters) <= _MOST_LABELLED_FILTERS:
        columns = math.ceil(len(filters) / _LEGEND_ROWS)
        filter_axes.legend(title="filter", loc="upper left", bbox_to_anchor=(1, 1), ncols=columns)
    return figure


def _draw_tile(axes: Axes, layout: Indices, colours: Array) -> None:
    rows, columns = layout.shape
    axes.imshow(colours[layout], interpolation="nearest")
    axes.set(xticks=[], yticks=[], xlabel=f"{rows}×{columns} tile")
    longer_side = max(rows, columns)
    if longer_side > _MOST_NUMBERED_SIDE:
        return

    axes.hlines(np.arange(rows - 1) + 0.5, -0.5, columns - 0.5, color=_OUTLINE, linewidth=1)
    axes.vlines(np.arange(columns - 1) + 0.5, -0.5, rows - 0.5, color=_OUTLINE, linewidth=1)
    font_size = min(16, 90 / longer_side)
    for (row, column), index in np.ndenumerate(layout):
        is_light = colours[index] @ LUMINANCE > 0.45
        ink = "black" if is_light else "white"
        axes.text(column, row, str(index + 1), ha="center", va="center", color=ink, fontsize=font_size)


def _draw_curves(axes: Axes, wavelengths: Array, filters: Array, colours: Array) -> None:
    rising = np.argsort(wavelengths)
    # The outline keeps a white or yellow filter visible on the white page.
    outline = [withStroke(linewidth=3, foreground=_OUTLINE)]
    for number, (curve, colour) in enumerate(zip(filters, colours, strict=True), start=1):
        axes.plot(
            wavelengths[rising], curve[rising], color=colour, lw=2, path_effects=outline, label=str(number)
        )
    axes.set_xlabel("wavelength (nm)")
    if _MOST_TOLD_BY_COLOUR < len(filters) <= _MOST_LABELLED_FILTERS:
        _number_peaks(axes, wavelengths, filters)


def _number_peaks(axes: Axes, wavelengths: Array, filters: Array) -> None:
    """Write each curve's number above its peak. Curves that peak in the same band share one label."""
    peak_bands = filters.argmax(axis=1)
    for band in np.unique(peak_bands):
        indices = np.flatnonzero(peak_bands == band)
        label = ",".join(str(index + 1) for index in indices)
        peak = (wavelengths[band], filters[indices, band].max())
        axes.annotate(label, peak, xytext=(0, 4), textcoords="offset points", ha="center", size=8)


def _draw_bars(axes: Axes, channels: Channels, filters: Array, colours: Array) -> None:
    group_centres = np.arange(len(channels))
    bar_width = 0.8 / len(filters)
    for index, (transmittances, colour) in enumerate(zip(filters, colours, strict=True)):
        positions = group_centres + (index - (len(filters) - 1) / 2) * bar_width
        axes.bar(positions, transmittances, bar_width, color=colour, edgecolor=_OUTLINE, label=str(index + 1))
    rotation = 90 if len(channels) > 6 else 0
    axes.set_xticks(group_centres, channels, rotation=rotation, parse_math=False)
    axes.set_xlabel("channel")
