"""Matplotlib figures in one style. They avoid pyplot, so they need no display and touch no global state."""

import io
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

# Matplotlib's axes. Its own type is not named, so that Matplotlib loads only when something is drawn.
Axes = Any

# The keywords of ``Axes.plot`` that make the winner's curve stand out from the baselines'.
WINNER_STYLE = {"color": "black", "linewidth": 2.2, "zorder": 3}

_RC_SETTINGS: Any = {
    # With either of these two, a user's matplotlibrc would lay the figure out again.
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "text.parse_math": False,  # A $ in a user's name is text.
}


@contextmanager
def figure(output: io.BytesIO, rows: int, columns: int, size: tuple[float, float]) -> Iterator[Any]:
    """Yield a grid of axes to draw on, and when the block ends write the figure as a PNG.

    Parameters
    ----------
    output
        Where the PNG is written.
    rows, columns
        The grid's shape. Its axes are yielded as a flat array, row by row.
    size
        The figure's width and height in inches.
    """
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    with matplotlib.rc_context(_RC_SETTINGS):
        layout = ConstrainedLayoutEngine()
        canvas = Figure(figsize=size, dpi=110, layout=layout)
        yield canvas.subplots(rows, columns, squeeze=False).ravel()
        # Left to savefig, the layout would cost a whole drawing that is thrown away.
        layout.execute(canvas)
        canvas.set_layout_engine(None)
        canvas.savefig(output, format="png")


def legend_below(axes: Axes) -> None:
    """Put the legend under the label of the x axis, where it crosses no curve."""
    from matplotlib.transforms import offset_copy

    below = offset_copy(axes.transAxes, axes.figure, y=-38, units="points")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=3, fontsize=8)


def picture_grid(pictures: Mapping[str, Any], columns: int) -> bytes:
    """Return a PNG of pictures in a grid, ``columns`` to a row. ``pictures`` has each image by its title."""
    png = io.BytesIO()
    rows = math.ceil(len(pictures) / columns)
    with figure(png, rows, columns, (3.2 * columns, 3.4 * rows)) as grid:
        for axes in grid:
            axes.set_axis_off()
        for axes, (title, picture) in zip(grid, pictures.items(), strict=False):
            axes.imshow(picture)
            axes.set_title(title)
    return png.getvalue()
