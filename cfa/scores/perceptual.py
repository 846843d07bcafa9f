"""SSIM and ΔE2000 of many estimates of one sRGB scene, on the scale 0–255.

Z. Wang et al., "Image quality assessment: from error visibility to structural similarity", 2004.
G. Sharma, W. Wu and E. Dalal, "The CIEDE2000 color-difference formula", 2005.

The figures are scikit-image's, and a test holds them equal. Its functions redo the scene's half of the work
for every estimate, and took a third of the time of measuring a large one.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from cfa.patterns.srgb import SCIKIT_IMAGE_SRGB_TO_XYZ
from cfa.patterns.tiles import RGB, Array, Channels, Indices, Pixels

# SSIM and ΔE2000 cost several times the demosaicking, so a large image is judged on its centre, of this side.
PERCEPTUAL_SIDE = 1024
SSIM_WINDOW = 7

# In strips, the formulas' many temporary arrays stay in the processor's cache.
_STRIP_ROWS = 32
_WINDOW_AREA = SSIM_WINDOW**2
# Wang's constants C1 and C2, scaled for sums over a window in place of its mean and sample variance.
_SSIM_C1 = (0.01 * 255 * _WINDOW_AREA) ** 2
_SSIM_C2 = (0.03 * 255) ** 2 * _WINDOW_AREA * (_WINDOW_AREA - 1)
# From linear sRGB to X, Y and Z, each over that of D65's white.
_TO_RELATIVE_XYZ = (SCIKIT_IMAGE_SRGB_TO_XYZ / [[0.95047], [1], [1.08883]]).astype(np.float32)
_TO_LAB = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]], np.float32)
# With so many straight pieces up to white, a curve is as exact as float32, in a third of the time of a power.
_PIECES = 2**14
# A curve's table reaches so many times white, because a cube's vivid colours can lie past white.
_TABLE_REACH = 4
# Tables of this many hues leave a mean ΔE as exact as float32 holds it.
_HUES = 2**15


class _SsimStrip(NamedTuple):
    """Some rows of a scene, and the terms of SSIM that depend on the scene alone, at each window."""

    rows: slice
    pixels: Pixels
    mean: Pixels
    squared_mean_plus_c1: Pixels
    variance_plus_c2: Pixels


class _LabStrip(NamedTuple):
    """Some rows of a scene, and their CIELAB as 3 × pixels."""

    rows: slice
    lab: Pixels


class Perceptual:
    """Scores estimates of one scene by SSIM and ΔE2000. The scene's half of the work is done once.

    Parameters
    ----------
    scene
        Rows × columns × channels, on the scale 0–255.
    channels
        Their names. There is a ΔE2000 only if they begin with R, G and B.
    """

    def __init__(self, scene: Pixels, channels: Channels) -> None:
        scene = centre(scene)
        self._ssim_strips = _ssim_strips(scene)
        self._lab_strips = _lab_strips(scene) if channels[:3] == RGB else []

    def __call__(self, estimate: Pixels) -> dict[str, float]:
        """Return the metrics ``ssim`` and, in colour, ``delta_e2000`` of an estimate of the whole scene."""
        estimate = centre(estimate)
        ssim_maps = (_ssim(strip, estimate[strip.rows]) for strip in self._ssim_strips)
        scores = {"ssim": _mean_over_strips(ssim_maps)}
        if self._lab_strips:
            delta_e_maps = (_delta_e2000(strip.lab, _lab(estimate[strip.rows])) for strip in self._lab_strips)
            scores["delta_e2000"] = _mean_over_strips(delta_e_maps)
        return scores


def centre(image: Pixels) -> Pixels:
    """Return the middle of a large image, or all of a small one."""
    return image[middle(image.shape[0]), middle(image.shape[1])]


def middle(side: int) -> slice:
    """Return the slice of the middle ``PERCEPTUAL_SIDE`` pixels of a side, or all of a shorter one."""
    start = max(0, (side - PERCEPTUAL_SIDE) // 2)
    return slice(start, min(side, start + PERCEPTUAL_SIDE))


def _mean_over_strips(maps: Iterable[Pixels]) -> float:
    sums_and_sizes = [(float(strip_map.sum()), strip_map.size) for strip_map in maps]
    total, count = np.sum(sums_and_sizes, axis=0)
    return float(total / count)


def _window_sums(image: Pixels) -> Pixels:
    """Return the sum over every 7 × 7 window that fits in an image."""
    for _ in range(2):  # Down the rows, and then, transposed, along them.
        # Seven rows are three pairs and one more.
        pairs = image[:-1] + image[1:]
        sums = pairs[:-5] + pairs[2:-3]
        sums += pairs[4:-1]
        sums += image[6:]
        image = sums.swapaxes(0, 1)
    return image


def _window_moments(image: Pixels) -> tuple[Pixels, Pixels]:
    """Return each window's mean times its area, and its variance times the area squared."""
    centred = image - np.float32(128)  # This keeps float32's digits.
    mean = _window_sums(centred)
    centred *= centred
    variance = _window_sums(centred)
    variance *= _WINDOW_AREA
    variance -= mean * mean
    mean += 128 * _WINDOW_AREA
    return mean, variance


def _ssim_strips(scene: Pixels) -> list[_SsimStrip]:
    """Cut a scene into strips that overlap, so that each position of SSIM's window lies in exactly one."""
    strips = []
    for top in range(0, len(scene) - SSIM_WINDOW + 1, _STRIP_ROWS):
        rows = slice(top, top + _STRIP_ROWS + SSIM_WINDOW - 1)
        mean, variance = _window_moments(scene[rows])
        strips.append(_SsimStrip(rows, scene[rows], mean, mean * mean + _SSIM_C1, variance + _SSIM_C2))
    return strips


def _lab_strips(scene: Pixels) -> list[_LabStrip]:
    strips = []
    for top in range(0, len(scene), _STRIP_ROWS):
        rows = slice(top, top + _STRIP_ROWS)
        strips.append(_LabStrip(rows, _lab(scene[rows])))
    return strips


def _ssim(scene: _SsimStrip, estimate: Pixels) -> Pixels:
    """Return SSIM at each window of a strip.

    With x the scene and y the estimate, Wang's formula is rearranged as

        SSIM = (1 − (μy − μx)² / (μx² + μy² + C1)) · (1 − var(y − x) / (σx² + σy² + C2))

    For speed, the arrays are changed in place, and each is renamed as it takes a new meaning.
    """
    mean, variance = _window_moments(estimate)
    squared_bias = mean - scene.mean
    squared_bias *= squared_bias
    luminance_denominator = np.multiply(mean, mean, out=mean)
    luminance_denominator += scene.squared_mean_plus_c1
    structure_denominator = np.add(variance, scene.variance_plus_c2, out=variance)

    squared_error = estimate - scene.pixels
    squared_error *= squared_error
    error_variance = _window_sums(squared_error)
    error_variance *= _WINDOW_AREA
    error_variance -= squared_bias

    # Both factors come out negated, which their product undoes.
    luminance_factor = np.divide(squared_bias, luminance_denominator, out=squared_bias)
    luminance_factor -= 1
    structure_factor = np.divide(error_variance, structure_denominator, out=error_variance)
    structure_factor -= 1
    ssim: Pixels = np.multiply(luminance_factor, structure_factor, out=luminance_factor)
    return ssim


class _PiecewiseLinear:
    """A fast table of a function, in straight pieces from 0 to past ``white``. The end pieces extend."""

    def __init__(self, function: Callable[[Array], Array], white: float) -> None:
        x = np.linspace(0, _TABLE_REACH * white, _TABLE_REACH * _PIECES + 1)
        y = function(x)
        slopes = np.diff(y) / np.diff(x)
        self._slopes = slopes.astype(np.float32)
        self._intercepts = (y[1:] - slopes * x[1:]).astype(np.float32)
        self._pieces_in_a_unit = np.float32(_PIECES / white)

    def __call__(self, x: Pixels) -> Pixels:
        piece = (x * self._pieces_in_a_unit).astype(np.intp)
        y: Pixels = self._slopes.take(piece, mode="clip")
        y *= x
        y += self._intercepts.take(piece, mode="clip")
        return y


def _srgb_to_linear(srgb: Array) -> Array:
    """Decode sRGB on the scale 0–255 to linear light on the scale 0–1."""
    return np.where(srgb > 0.04045 * 255, ((srgb / 255 + 0.055) / 1.055) ** 2.4, srgb / 255 / 12.92)


def _lab_compression(relative_xyz: Array) -> Array:
    """Return CIELAB's cube root f, less 16/116, so that L* is a plain multiple of it."""
    return np.where(relative_xyz > 0.008856, np.cbrt(relative_xyz) - 16 / 116, 7.787 * relative_xyz)


_SRGB_TO_LINEAR = _PiecewiseLinear(_srgb_to_linear, white=255)
_LAB_COMPRESSION = _PiecewiseLinear(_lab_compression, white=1)


def _lab(image: Pixels) -> Pixels:
    """Return 3 × pixels: the L*, a* and b* of an sRGB image."""
    linear = _SRGB_TO_LINEAR(np.asarray(image[:, :, :3], np.float32)).reshape(-1, 3)
    return _TO_LAB @ _LAB_COMPRESSION(_TO_RELATIVE_XYZ @ linear.T)


def _delta_e2000(first: Pixels, second: Pixels) -> Pixels:
    """Return each pixel's ΔE2000 between two CIELAB images, each 3 × pixels.

    These are Sharma's equations 2 to 22, in his symbols, rearranged to need no trigonometry:

        ΔE² = (ΔL / S_L)² + (ΔC / S_C)² + (ΔH / S_H)² + R_T · (ΔC / S_C) · (ΔH / S_H)

    Sums of the two colours stand in for their means, so some constants are half or twice his.
    """
    l1, a1, b1 = first
    l2, a2, b2 = second
    b1_squared = b1 * b1
    b2_squared = b2 * b2

    # Near grey, a* is stretched by 1 + G.
    unstretched_chroma_sum = np.sqrt(a1 * a1 + b1_squared) + np.sqrt(a2 * a2 + b2_squared)
    stretch = 1.5 - 0.5 * _vividness(unstretched_chroma_sum)
    a1 = a1 * stretch
    a2 = a2 * stretch
    c1 = np.sqrt(a1 * a1 + b1_squared)
    c2 = np.sqrt(a2 * a2 + b2_squared)
    chroma_sum = c1 + c2

    # Both colours are scaled to the length c1 · c2, as (x, y). The mean hue is then that of their sum,
    # and the hue difference follows from the chord between them.
    x1, y1 = a1 * c2, b1 * c2
    x2, y2 = a2 * c1, b2 * c1
    squared_chord = (x2 - x1) ** 2 + (y2 - y1) ** 2
    delta_h = np.copysign(np.sqrt(squared_chord / (c1 * c2 + 1e-20)), a1 * b2 - b1 * a2)
    hue_weight, rotation = _HUE_TERMS.take(_hue_indices(x1 + x2, y1 + y2), axis=0).T

    from_mid_grey = (l1 + l2 - 100) ** 2
    lightness = (l2 - l1) / (1 + 0.0075 * from_mid_grey / np.sqrt(80 + from_mid_grey))
    chroma = (c2 - c1) / (1 + 0.0225 * chroma_sum)
    hue = delta_h / (1 + chroma_sum * hue_weight)
    r_t = _vividness(chroma_sum) * rotation
    return np.sqrt(np.abs(lightness**2 + chroma**2 + hue * (hue + r_t * chroma)))


def _hue_indices(x: Pixels, y: Pixels) -> Indices:
    """Return each direction's row of ``_HUE_TERMS``.

    That is how far round the diamond |x| + |y| = 1 it points, which needs no arc tangent.
    """
    from_left_corner = 1 + x / (np.abs(x) + np.abs(y) + 1e-20)
    return ((2 - np.copysign(from_left_corner, y)) * (_HUES / 4) + 0.5).astype(np.intp)


def _hue_terms() -> Pixels:
    """Tabulate the terms of ΔE2000 that depend on the mean hue h, as hues × 2.

    They are 0.015 T / 2, and R_T without its chroma factor. The rows are those of :func:`_hue_indices`.
    """
    round_the_diamond = np.linspace(2, -2, _HUES + 1)
    x = np.abs(round_the_diamond) - 1
    y = np.copysign(1 - np.abs(x), round_the_diamond)
    h = np.arctan2(y, x) % (2 * np.pi)
    t = 1 - 0.17 * np.cos(h - np.radians(30)) + 0.24 * np.cos(2 * h)
    t += 0.32 * np.cos(3 * h + np.radians(6)) - 0.2 * np.cos(4 * h - np.radians(63))
    from_blue = ((np.degrees(h) - 275) / 25) ** 2
    twice_delta_theta = np.radians(60) * np.exp(-np.minimum(from_blue, 40))
    return np.column_stack([0.0075 * t, -2 * np.sin(twice_delta_theta)]).astype(np.float32)


_HUE_TERMS = _hue_terms()


def _vividness(chroma_sum: Pixels) -> Pixels:
    """Return √(C⁷ / (C⁷ + 25⁷)) for the mean C of two chromas: 0 at grey, and 1 for vivid colours."""
    base = np.maximum(chroma_sum, 0.01)
    seventh_power = (base * base * base) ** 2 * base
    return np.sqrt(seventh_power / (seventh_power + 50.0**7))
