"""SSIM and ΔE2000 of many estimates of one sRGB scene, on the scale 0–255.

Z. Wang et al., "Image quality assessment: from error visibility to structural similarity", 2004.
G. Sharma, W. Wu and E. Dalal, "The CIEDE2000 color-difference formula", 2005.

The figures are scikit-image's, and a test holds them equal. Its functions redo the scene's half of the work
for every estimate, and took a third of the time of measuring a large one.
"""

from collections.abc import Callable, Iterable

import numpy as np

from cfa.patterns.srgb import SCIKIT_IMAGE_SRGB_TO_XYZ
from cfa.patterns.tiles import RGB, Array, Channels, Indices, Pixels

# They cost several times the demosaicking, so a large image is judged on its centre.
PERCEPTUAL_SIDE = 1024
SSIM_WINDOW = 7

# In strips, the formulas' many temporary arrays stay in the processor's cache.
_STRIP = 32
_AREA = SSIM_WINDOW**2
_STEADY_MEANS, _STEADY_SPREADS = (0.01 * 255 * _AREA) ** 2, (0.03 * 255) ** 2 * _AREA * (_AREA - 1)
_TO_SHARES_OF_WHITE = (SCIKIT_IMAGE_SRGB_TO_XYZ / [[0.95047], [1], [1.08883]]).astype(np.float32)
_TO_LAB = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]], np.float32)
# With so many straight pieces up to white, a curve is as exact as float32, in a third of the time of a power.
_PIECES = 2**14
# A cube's vivid colours can lie past white.
_WHITES = 4
# Tables of this many hues leave a mean ΔE as exact as float32 holds it.
_HUES = 2**15


class Perceptual:
    def __init__(self, scene: Pixels, channels: Channels) -> None:
        scene = centre(scene)
        # SSIM's strips overlap, so that each position of its window is counted once.
        tops = range(0, len(scene) - SSIM_WINDOW + 1, _STRIP)
        self._windowed = [slice(top, top + _STRIP + SSIM_WINDOW - 1) for top in tops]
        self._moments = [(scene[rows], *_steadied(scene[rows])) for rows in self._windowed]
        self._strips = [slice(top, top + _STRIP) for top in range(0, len(scene), _STRIP)]
        self._labs = [_lab(scene[rows]) for rows in self._strips] if channels[:3] == RGB else []

    def __call__(self, estimate: Pixels) -> dict[str, float]:
        estimate = centre(estimate)
        maps = (
            _ssim(*ours, estimate[rows]) for ours, rows in zip(self._moments, self._windowed, strict=True)
        )
        scores = {"ssim": _mean(maps)}
        if self._labs:
            pairs = zip(self._labs, self._strips, strict=True)
            scores["delta_e2000"] = _mean(_delta_e2000(lab, _lab(estimate[rows])) for lab, rows in pairs)
        return scores


def centre(image: Pixels) -> Pixels:
    """Return the middle of a large image, or all of a small one."""
    return image[middle(image.shape[0]), middle(image.shape[1])]


def middle(side: int) -> slice:
    start = max(0, (side - PERCEPTUAL_SIDE) // 2)
    return slice(start, min(side, start + PERCEPTUAL_SIDE))


def _mean(maps: Iterable[Pixels]) -> float:
    total, count = np.sum([(float(each.sum()), each.size) for each in maps], axis=0)
    return float(total / count)


def _window_sums(image: Pixels) -> Pixels:
    for _ in range(2):
        pairs = image[:-1] + image[1:]
        sums = pairs[:-5] + pairs[2:-3]
        sums += pairs[4:-1]
        sums += image[6:]
        image = sums.swapaxes(0, 1)
    return image


def _moments(image: Pixels) -> tuple[Pixels, Pixels]:
    """Return each window's mean times its area, and its variance times the area squared."""
    centred = image - np.float32(128)  # This keeps float32's digits.
    mean = _window_sums(centred)
    centred *= centred
    variance = _window_sums(centred)
    variance *= _AREA
    variance -= mean * mean
    mean += 128 * _AREA
    return mean, variance


def _steadied(scene: Pixels) -> tuple[Pixels, Pixels, Pixels]:
    """Return the scene's means, and its share of SSIM's two denominators."""
    mean, variance = _moments(scene)
    return mean, mean * mean + _STEADY_MEANS, variance + _STEADY_SPREADS


def _ssim(scene: Pixels, mean: Pixels, power: Pixels, variance: Pixels, estimate: Pixels) -> Pixels:
    """Return (1 − bias² / powers) (1 − the error's variance / variances), working in place for speed."""
    powers, variances = _moments(estimate)
    bias = powers - mean
    bias *= bias
    powers *= powers
    powers += power
    variances += variance
    error = estimate - scene
    error *= error
    spread = _window_sums(error)
    spread *= _AREA
    spread -= bias
    for share, whole in ((bias, powers), (spread, variances)):
        share /= whole
        share -= 1
    bias *= spread
    return bias


class _Curve:
    """A function in straight pieces. The first and the last go on for ever."""

    def __init__(self, function: Callable[[Array], Array], white: float) -> None:
        x = np.linspace(0, _WHITES * white, _WHITES * _PIECES + 1)
        y = function(x)
        slopes = np.diff(y) / np.diff(x)
        self._slopes, self._starts = slopes.astype(np.float32), (y[1:] - slopes * x[1:]).astype(np.float32)
        self._scale = np.float32(_PIECES / white)

    def __call__(self, x: Pixels) -> Pixels:
        piece = (x * self._scale).astype(np.intp)
        y: Pixels = self._slopes.take(piece, mode="clip")
        y *= x
        y += self._starts.take(piece, mode="clip")
        return y


_LINEAR = _Curve(
    lambda x: np.where(x > 0.04045 * 255, ((x / 255 + 0.055) / 1.055) ** 2.4, x / 255 / 12.92), 255
)
_LIGHTNESS = _Curve(lambda x: np.where(x > 0.008856, np.cbrt(x) - 16 / 116, 7.787 * x), 1)


def _lab(image: Pixels) -> Pixels:
    """Return L*, a* and b* as three rows."""
    linear = _LINEAR(np.asarray(image[:, :, :3], np.float32)).reshape(-1, 3)
    return _TO_LAB @ _LIGHTNESS(_TO_SHARES_OF_WHITE @ linear.T)


def _delta_e2000(first: Pixels, second: Pixels) -> Pixels:
    """Sharma's equations 2 to 22, in his symbols."""
    (l1, a1, b1), (l2, a2, b2) = first, second
    bb1, bb2 = b1 * b1, b2 * b2
    stretch = 1.5 - 0.5 * _vividness(np.sqrt(a1 * a1 + bb1) + np.sqrt(a2 * a2 + bb2))
    a1, a2 = a1 * stretch, a2 * stretch
    c1, c2 = np.sqrt(a1 * a1 + bb1), np.sqrt(a2 * a2 + bb2)
    # The mean hue is that of the sum of the two directions, and the hue difference is the chord between them.
    x1, y1, x2, y2 = a1 * c2, b1 * c2, a2 * c1, b2 * c1
    dh = np.copysign(np.sqrt(((x2 - x1) ** 2 + (y2 - y1) ** 2) / (c1 * c2 + 1e-20)), a1 * b2 - b1 * a2)
    t, rotation = _HUE_TERMS.take(_hue_steps(x1 + x2, y1 + y2), axis=0).T
    twice_c, from_grey = c1 + c2, (l1 + l2 - 100) ** 2
    lightness = (l2 - l1) / (1 + 0.0075 * from_grey / np.sqrt(80 + from_grey))
    chroma, hue = (c2 - c1) / (1 + 0.0225 * twice_c), dh / (1 + twice_c * t)
    return np.sqrt(np.abs(lightness**2 + chroma**2 + hue * (hue + _vividness(twice_c) * rotation * chroma)))


def _hue_steps(x: Pixels, y: Pixels) -> Indices:
    """Return a direction's place on the way round a diamond, which needs no arc tangent."""
    along = 1 + x / (np.abs(x) + np.abs(y) + 1e-20)
    return ((2 - np.copysign(along, y)) * (_HUES / 4) + 0.5).astype(np.intp)


def _hue_terms() -> Pixels:
    """Return 0.015 T / 2, and R_T without its chroma factor, at each of :func:`_hue_steps`."""
    place = np.linspace(2, -2, _HUES + 1)
    x = np.abs(place) - 1
    h = np.arctan2(np.copysign(1 - np.abs(x), place), x) % (2 * np.pi)
    t = 1 - 0.17 * np.cos(h - np.radians(30)) + 0.24 * np.cos(2 * h)
    t += 0.32 * np.cos(3 * h + np.radians(6)) - 0.2 * np.cos(4 * h - np.radians(63))
    rotation = np.radians(60) * np.exp(-np.minimum(((np.degrees(h) - 275) / 25) ** 2, 40))
    return np.column_stack([0.0075 * t, -2 * np.sin(rotation)]).astype(np.float32)


_HUE_TERMS = _hue_terms()


def _vividness(twice_chroma: Pixels) -> Pixels:
    power = np.maximum(twice_chroma, 0.01)
    seventh = (power * power * power) ** 2 * power
    return np.sqrt(seventh / (seventh + 50.0**7))
