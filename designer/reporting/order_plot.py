"""The large plot of an order: each filter's curve between its limits."""

import io

import numpy as np

from cfa.camera.curve_limits import CurveLimits, filter_name
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array
from designer.reporting.canvas import Axes, figure
from designer.reporting.light_plots import dyes_and_line_colours

_SIZE_IN_INCHES = (10, 3.2)
_MOST_NAMED_FILTERS = 16
# Two filters may have like colours, and a page may be printed in grey.
_MARKERS = "os^Dv<>p"


def order_plot(pattern: Pattern, limits: CurveLimits, cut_filter: Array | None) -> bytes:
    """Return a PNG of a pattern's curves with their ``limits`` shaded, and of any ``cut_filter``."""
    rising = np.argsort(limits.wavelengths)
    wavelengths = limits.wavelengths[rising]
    is_free = limits.is_free[rising]
    curves, colours = dyes_and_line_colours(pattern)
    png = io.BytesIO()
    with figure(png, 1, 1, _SIZE_IN_INCHES) as (axes,):
        for index, colour in enumerate(colours):
            lower = limits.lower[index, rising]
            upper = limits.upper[index, rising]
            axes.fill_between(wavelengths, lower, upper, ~is_free, color=colour, alpha=0.2, linewidth=0)
            style = {"color": colour, "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4}
            axes.plot(wavelengths, curves[index, rising], label=filter_name(index), **style)
        if cut_filter is not None:
            axes.plot(wavelengths, cut_filter[rising], color="black", linestyle="--", label="cut filter")
        _hatch_free_bands(axes, wavelengths, is_free)
        axes.set(xlabel="wavelength in nm", ylabel="transmittance", ylim=(0, 1.02))
        axes.set_xlim(wavelengths[0], wavelengths[-1])
        if len(curves) <= _MOST_NAMED_FILTERS:
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), labelspacing=0.3)
    return png.getvalue()


def _hatch_free_bands(axes: Axes, wavelengths: Array, is_free: np.ndarray) -> None:
    edges = np.r_[wavelengths[0], (wavelengths[1:] + wavelengths[:-1]) / 2, wavelengths[-1]]
    for count, band in enumerate(np.flatnonzero(is_free)):
        style = {"facecolor": "none", "edgecolor": "0.7", "hatch": "//", "linewidth": 0}
        axes.axvspan(edges[band], edges[band + 1], label=None if count else "free", **style)
