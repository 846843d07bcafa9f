"""Test charts, on the scale 0–255, and what is read from their pictures."""

import numpy as np

from cfa.patterns.tiles import Array, Pixels

# Degrees from the horizontal. ISO 12233 tilts an edge by 5°, so that the pixels sample it at every phase.
EDGES = {"horizontal edge": 5.0, "vertical edge": 85.0, "diagonal edge": 40.0}
PATCH = 40

# Its contrast is 4 to 1.
_DARK, _LIGHT = 45.0, 180.0
_SUBPIXELS = 8
_BINS_IN_A_PIXEL = 4
# The pixels on each side of an edge that are read, and those at the picture's sides that are not.
_REACH, _BORDER = 24, 12


def slanted_edge(size: int, degrees: float) -> Pixels:
    """Return a grey edge through the centre. Each pixel is the mean over its area."""
    distance = _distances(size, degrees)
    within = _distances(_SUBPIXELS, degrees).ravel() / _SUBPIXELS
    lit = np.mean(np.clip((distance[:, :, None] + within) * _SUBPIXELS + 0.5, 0, 1), axis=2)
    edge: Pixels = (_DARK + (_LIGHT - _DARK) * lit).astype(np.float32)
    return edge


def mtf50(picture: Array | Pixels, degrees: float) -> float:
    """Return the cycles a pixel at which the response to such an edge has fallen to a half, up to 1.

    As in ISO 12233, the pixels are gathered by their distance from the edge, four bins to a pixel. That
    profile is differentiated, windowed and transformed, and the bins' and the difference's blur is undone.
    The edge's angle is known here, so it is not estimated.
    """
    inner = (slice(_BORDER, -_BORDER),) * 2
    distance = _distances(len(picture), degrees)[inner]
    near = np.abs(distance) < _REACH
    bins = np.floor((distance[near] + _REACH) * _BINS_IN_A_PIXEL).astype(int)
    places, values = (
        np.bincount(bins, each) / np.bincount(bins) for each in (distance[near], picture[inner][near])
    )
    spread = np.diff(np.interp((np.arange(len(places)) + 0.5) / _BINS_IN_A_PIXEL - _REACH, places, values))
    # A Tukey window is flat in the middle, where Hamming's would narrow a wide spread.
    spread *= np.sin(np.pi / 2 * np.minimum(2 - 2 * np.abs(np.linspace(-1, 1, len(spread))), 1)) ** 2
    frequencies = np.fft.rfftfreq(4096, 1 / _BINS_IN_A_PIXEL)
    response = np.abs(np.fft.rfft(spread, 4096)) / np.sinc(frequencies / _BINS_IN_A_PIXEL) ** 2
    after = int(np.argmax((response <= response[0] / 2) | (frequencies > 1)))
    return min(
        1.0, float(np.interp(response[0] / 2, response[[after, after - 1]], frequencies[[after, after - 1]]))
    )


def _distances(size: int, degrees: float) -> Array:
    y, x = np.indices((size, size)) - (size - 1) / 2
    distances: Array = y * np.cos(np.radians(degrees)) + x * np.sin(np.radians(degrees))
    return distances


def false_colour(srgb: Pixels) -> float:
    """Return the mean CIELAB chroma of a zone plate's picture, within the circle that reaches Nyquist."""
    lab, radius = _lab(srgb), len(srgb) / 2
    within = np.hypot(*(np.indices(srgb.shape[:2]) - radius)) < radius
    return float(np.hypot(lab[:, :, 1], lab[:, :, 2])[within].mean())


def patches(colours: Array, binning: int = 1) -> Pixels:
    """Return a chart with a square for each of rows × columns × channels."""
    return colours.astype(np.float32).repeat(PATCH * binning, axis=0).repeat(PATCH * binning, axis=1)


def patch_errors(truth: Pixels, srgb: Pixels) -> Array:
    """Return the ΔE2000 of the middle of each patch of a chart's picture."""
    from skimage import color

    middle = slice(PATCH // 2 - 6, PATCH // 2 + 6)
    means = (
        each.reshape(len(each) // PATCH, PATCH, -1, PATCH, each.shape[2])[:, middle, :, middle].mean(
            axis=(1, 3)
        )
        for each in (truth, srgb)
    )
    errors: Array = color.deltaE_ciede2000(*map(_lab, means)).ravel()
    return errors


def _lab(srgb: Pixels) -> Array:
    from skimage import color

    lab: Array = color.rgb2lab(np.clip(srgb[:, :, :3] / 255, 0, 1))
    return lab
