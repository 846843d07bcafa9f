"""Test charts, on the scale 0–255, and what is read from their pictures."""

import numpy as np

from cfa.patterns.tiles import Array, Pixels

# Degrees from the horizontal. ISO 12233 tilts an edge by 5°, so that the pixels sample it at every phase.
EDGES = {"horizontal edge": 5.0, "vertical edge": 85.0, "diagonal edge": 40.0}
# The side of a colour patch, in pixels.
PATCH = 40

# The two sides of an edge. Their contrast is 4 to 1.
_DARK = 45.0
_LIGHT = 180.0
_SUBPIXELS = 8
_BINS_IN_A_PIXEL = 4
# The pixels on each side of an edge that are read, and those at the picture's sides that are not.
_REACH = 24
_BORDER = 12
_FFT_LENGTH = 4096


def slanted_edge(size: int, degrees: float) -> Pixels:
    """Return a square grey chart of ``size`` pixels a side, with a straight edge through its centre.

    The edge is at ``degrees`` from the horizontal. Each pixel is the mean over its area.
    """
    pixel_distances = _distances_from_edge(size, degrees)
    subpixel_offsets = _distances_from_edge(_SUBPIXELS, degrees).ravel() / _SUBPIXELS
    subpixel_distances = pixel_distances[:, :, None] + subpixel_offsets
    light_share = np.mean(np.clip(subpixel_distances * _SUBPIXELS + 0.5, 0, 1), axis=2)
    edge: Pixels = (_DARK + (_LIGHT - _DARK) * light_share).astype(np.float32)
    return edge


def mtf50(picture: Array | Pixels, degrees: float) -> float:
    """Return the frequency at which contrast has halved, in cycles a pixel up to 1, from a slanted edge.

    As in ISO 12233, the edge's profile is differentiated, windowed and transformed.

    Parameters
    ----------
    picture
        Rows × columns: one channel of a camera's picture of :func:`slanted_edge`.
    degrees
        The edge's angle. It is known here, so it is not estimated.
    """
    line_spread = np.diff(_edge_profile(picture, degrees))
    # A Tukey window is flat in the middle, where Hamming's would narrow a wide spread.
    from_middle = np.abs(np.linspace(-1, 1, len(line_spread)))
    line_spread *= np.sin(np.pi / 2 * np.minimum(2 - 2 * from_middle, 1)) ** 2

    frequencies = np.fft.rfftfreq(_FFT_LENGTH, 1 / _BINS_IN_A_PIXEL)
    # The bins blur the profile by one sinc, and the difference by another. Both are undone.
    method_blur = np.sinc(frequencies / _BINS_IN_A_PIXEL) ** 2
    mtf = np.abs(np.fft.rfft(line_spread, _FFT_LENGTH)) / method_blur

    half = mtf[0] / 2
    first_below = int(np.argmax((mtf <= half) | (frequencies > 1)))
    around_half = [first_below, first_below - 1]  # In rising order of the MTF, as interp needs.
    return min(1.0, float(np.interp(half, mtf[around_half], frequencies[around_half])))


def _edge_profile(picture: Array | Pixels, degrees: float) -> Array:
    """Return the edge spread function: the pixels binned by distance from the edge, four bins a pixel."""
    inner = np.s_[_BORDER:-_BORDER, _BORDER:-_BORDER]
    distances = _distances_from_edge(len(picture), degrees)[inner]
    is_near = np.abs(distances) < _REACH
    bins = np.floor((distances[is_near] + _REACH) * _BINS_IN_A_PIXEL).astype(int)
    counts = np.bincount(bins)
    mean_distances = np.bincount(bins, distances[is_near]) / counts
    mean_values = np.bincount(bins, picture[inner][is_near]) / counts
    bin_centres = (np.arange(len(counts)) + 0.5) / _BINS_IN_A_PIXEL - _REACH
    profile: Array = np.interp(bin_centres, mean_distances, mean_values)
    return profile


def _distances_from_edge(size: int, degrees: float) -> Array:
    """Return size × size: each pixel's signed distance from a line through the centre."""
    y, x = np.indices((size, size)) - (size - 1) / 2
    distances: Array = y * np.cos(np.radians(degrees)) + x * np.sin(np.radians(degrees))
    return distances


def false_colour(srgb: Pixels) -> float:
    """Return the mean CIELAB chroma of a grey zone plate's picture, in the circle that reaches Nyquist."""
    lab = cielab(srgb)
    chroma = np.hypot(lab[:, :, 1], lab[:, :, 2])
    radius = len(srgb) / 2
    y, x = np.indices(srgb.shape[:2]) - radius
    return float(chroma[np.hypot(y, x) < radius].mean())


def patches(colours: Array, binning: int = 1, side: int = PATCH) -> Pixels:
    """Return a chart with a square patch for each of ``colours``, which is rows × columns × channels.

    A patch has ``side`` values a side once it has been binned.
    """
    pixels = side * binning
    return colours.astype(np.float32).repeat(pixels, axis=1).repeat(pixels, axis=0)


def patch_errors(truth: Pixels, srgb: Pixels) -> Array:
    """Return each patch's ΔE2000, row by row, between a chart and its picture. Both are in sRGB."""
    from skimage import color

    true_lab = cielab(_patch_means(truth))
    pictured_lab = cielab(_patch_means(srgb))
    errors: Array = color.deltaE_ciede2000(true_lab, pictured_lab).ravel()
    return errors


def _patch_means(chart: Pixels) -> Pixels:
    """Return the mean of the middle 12 × 12 pixels of each patch."""
    middle = slice(PATCH // 2 - 6, PATCH // 2 + 6)
    by_patch = chart.reshape(len(chart) // PATCH, PATCH, -1, PATCH, chart.shape[2])
    means: Pixels = by_patch[:, middle, :, middle].mean(axis=(1, 3))
    return means


def cielab(srgb: Pixels) -> Array:
    """Return a picture's CIELAB, as rows × columns × 3. Any channel after R, G and B is ignored."""
    from skimage import color

    lab: Array = color.rgb2lab(np.clip(srgb[:, :, :3] / 255, 0, 1))
    return lab
