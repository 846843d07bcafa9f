"""Figures in one style, made without pyplot, so that they need no display and touch no global state."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

_STYLE: Any = {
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
    """Yield a flat array of axes, then write the figure as PNG. ``size`` is in inches."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    with matplotlib.rc_context(_STYLE):
        layout = ConstrainedLayoutEngine()
        canvas = Figure(figsize=size, dpi=110, layout=layout)
        yield canvas.subplots(rows, columns, squeeze=False).ravel()
        # Left to savefig, the layout would cost a whole drawing that is thrown away.
        layout.execute(canvas)
        canvas.set_layout_engine(None)
        canvas.savefig(output, format="png")


def legend_below(axes: Any) -> None:
    """Put the legend under the axes' label, where it crosses no curve."""
    from matplotlib.transforms import offset_copy

    below = offset_copy(axes.transAxes, axes.figure, y=-38, units="points")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=3, fontsize=8)


def picture_grid(pictures: Mapping[str, Any], columns: int) -> bytes:
    """Return a PNG of titled pictures, ``columns`` to a row."""
    content = io.BytesIO()
    rows = -(-len(pictures) // columns)
    with figure(content, rows, columns, (3.2 * columns, 3.4 * rows)) as cells:
        for axes in cells:
            axes.set_axis_off()
        for axes, (title, picture) in zip(cells, pictures.items(), strict=False):
            axes.imshow(picture)
            axes.set_title(title)
    return content.getvalue()
