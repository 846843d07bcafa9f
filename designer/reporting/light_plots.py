"""Pictures of a camera under an illuminant: its dye curves, and the ColorChecker as it renders it."""

import io
import math
import textwrap
from collections.abc import Mapping

import numpy as np
from PIL import Image

from cfa.camera.dyes import visible_part
from cfa.camera.gamma import apply_gamma
from cfa.camera.light import Light
from cfa.patterns.bands import covers_colour, wavelengths_of
from cfa.patterns.pattern import Pattern
from cfa.patterns.pictures import filter_colours, to_bytes
from cfa.patterns.tiles import Array
from cfa.scores.colour import ColourCalibration
from designer.reporting.canvas import Axes, figure

_PLOTS_IN_A_ROW = 4
_MOST_NUMBERED_DYES = 8
_LABEL_CHARACTERS = 34

# The ColorChecker's patches, and their size and spacing in pixels.
_CHART_ROWS = 4
_CHART_COLUMNS = 6
_PATCH_SIDE = 36
_PATCH_GAP = 3
_CHART_BACKGROUND = 30


def dye_plots(patterns: Mapping[str, Pattern], light: Light, rival: Pattern | None = None) -> bytes:
    """Return a PNG that plots each pattern's transmittance curves, with each dye in its own colour.

    Parameters
    ----------
    patterns
        The patterns, by the titles of their plots. Their channels are the light's bands.
    light
        Its photons in each band are shaded behind the curves.
    rival
        If given, its dyes are added to the first plot, dashed.
    """
    rows = math.ceil(len(patterns) / _PLOTS_IN_A_ROW)
    columns = min(len(patterns), _PLOTS_IN_A_ROW)
    plot_width = min(4.4, 11.5 / columns)  # In inches.
    png = io.BytesIO()
    with figure(png, rows, columns, (plot_width * columns, 2.7 * rows)) as grid:
        for unused_axes in grid[len(patterns) :]:
            unused_axes.set_axis_off()
        for axes, (title, pattern) in zip(grid, patterns.items(), strict=False):
            _shade_photons(axes, light)
            if rival and axes is grid[0]:
                title += f",\nand {rival.name} dashed"
                _plot_dashed_dyes(axes, rival, light)
            _plot_numbered_dyes(axes, pattern, light)
            axes.set(xlabel="wavelength in nm", ylabel="transmittance", ylim=(0, 1.1))
            axes.set_title(wrapped_label(title), fontsize=9)
    return png.getvalue()


def _shade_photons(axes: Axes, light: Light) -> None:
    wavelengths = wavelengths_of(light.bands)
    for lamp_photons in light.photons:
        relative_photons = lamp_photons / lamp_photons.max()
        axes.fill_between(wavelengths, relative_photons, color="black", alpha=0.05, linewidth=0)


def _plot_dashed_dyes(axes: Axes, pattern: Pattern, light: Light) -> None:
    wavelengths = wavelengths_of(light.bands)
    dyes, colours = dyes_and_line_colours(pattern)
    for dye, colour in zip(dyes, colours, strict=True):
        axes.plot(wavelengths, dye, color=colour, linewidth=0.9, linestyle="--", alpha=0.7)


def _plot_numbered_dyes(axes: Axes, pattern: Pattern, light: Light) -> None:
    """Plot a pattern's dyes, and if they are few, write each one's number above its peak."""
    wavelengths = wavelengths_of(light.bands)
    dyes, colours = dyes_and_line_colours(pattern)
    # Dyes that are all clear in the NIR would share one peak there, so they are numbered in the visible.
    are_alike_in_nir = covers_colour(light.bands) and light.in_nir.any() and np.ptp(dyes[:, -1]) < 0.01
    bands_to_search = len(visible_part(light.bands)) if are_alike_in_nir else dyes.shape[1]
    for number, (dye, colour) in enumerate(zip(dyes, colours, strict=True), 1):
        axes.plot(wavelengths, dye, color=colour, linewidth=1.6)
        if len(dyes) <= _MOST_NUMBERED_DYES:
            peak = _peak_band(dye, bands_to_search)
            axes.annotate(str(number), (wavelengths[peak], dye[peak] + 0.02), color=colour, ha="center")


def _peak_band(dye: Array, bands_to_search: int) -> int:
    """Return the index of the band in the middle of a dye's peak, looking first among its shortest bands."""
    searched = dye[:bands_to_search]
    passes_only_nir = searched.max() <= dye.max() / 4
    if passes_only_nir:
        searched = dye
    bands_at_peak = np.flatnonzero(searched >= 0.98 * searched.max())
    return int(np.median(bands_at_peak))


def dyes_and_line_colours(pattern: Pattern) -> tuple[Array, Array]:
    """Return the distinct dyes, dyes × bands, and an RGB colour in [0, 1] for each, dyes × 3."""
    dyes, _ = pattern.distinct()
    dyes_in_a_row = Pattern(dyes[None], pattern.channels)
    colours = filter_colours(dyes_in_a_row)[0].astype(float)
    # Each is scaled to one brightness, at which even a clear filter shows on white.
    brightest_channel = np.maximum(colours.max(axis=1, keepdims=True), 1)
    return dyes, colours * 0.75 / brightest_channel


def chart_picture(calibration: ColourCalibration, rendered: bool = True) -> Image.Image:
    """Draw the ColorChecker as a camera renders it under its first light.

    The middle of each patch has the true colour. Without ``rendered``, the whole patch has.
    """
    true_colours = _to_srgb_bytes(calibration.truth)
    outer_colours = _to_srgb_bytes(calibration.rendered[0]) if rendered else true_colours

    pitch = _PATCH_SIDE + _PATCH_GAP
    height = _CHART_ROWS * pitch + _PATCH_GAP
    width = _CHART_COLUMNS * pitch + _PATCH_GAP
    picture = np.full((height, width, 3), _CHART_BACKGROUND, np.uint8)
    middle = slice(_PATCH_SIDE // 4, -_PATCH_SIDE // 4)
    for index, (row, column) in enumerate(np.ndindex(_CHART_ROWS, _CHART_COLUMNS)):
        top = _PATCH_GAP + row * pitch
        left = _PATCH_GAP + column * pitch
        patch = picture[top : top + _PATCH_SIDE, left : left + _PATCH_SIDE]
        patch[:] = outer_colours[index]
        patch[middle, middle] = true_colours[index]
    return Image.fromarray(picture)


def _to_srgb_bytes(linear_colours: Array) -> np.ndarray:
    return to_bytes(apply_gamma(255 * linear_colours.astype(np.float32)))


def wrapped_label(label: str) -> str:
    """Break a long title or legend entry into lines that fit above or beside a small plot."""
    return "\n".join(textwrap.fill(line, _LABEL_CHARACTERS) for line in label.splitlines())
