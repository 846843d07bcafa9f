"""SSIM and ΔE2000 of many estimates of one sRGB scene, on the scale 0–255.

Z. Wang et al., "Image quality assessment: from error visibility to structural similarity", 2004.
G. Sharma, W. Wu and E. Dalal, "The CIEDE2000 color-difference formula", 2005.

The figures are scikit-image's, and a test holds them equal. Its functions redo the scene's half of the work
for every estimate, and took a third of the time of measuring a large one.
"""

from collections.abc import Iterable

import numpy as np

from cfa.patterns.tiles import RGB, Channels, Indices, Pixels

# They cost several times the demosaicking, so a large image is judged on its centre.
PERCEPTUAL_SIDE = 1024
SSIM_WINDOW = 7

# In strips, the formulas' many temporary arrays stay in the processor's cache.
_STRIP = 32
_STEADY_MEANS, _STEADY_SPREADS = (0.01 * 255) ** 2, (0.03 * 255) ** 2
_TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
_TO_SHARES_OF_WHITE = (_TO_XYZ / [[0.95047], [1], [1.08883]]).astype(np.float32)
_KNEE = 0.04045 * 255
# Tables of this many hues leave a mean ΔE as exact as float32 holds it.
_HUES = 2**15


class Perceptual:
    def __init__(self, scene: Pixels, channels: Channels) -> None:
        scene = centre(scene)
        # SSIM's strips overlap, so that each position of its window is counted once.
        tops = range(0, len(scene) - SSIM_WINDOW + 1, _STRIP)
        self._windowed = [slice(top, top + _STRIP + SSIM_WINDOW - 1) for top in tops]
        self._moments = [(scene[rows], *_moments(scene[rows])) for rows in self._windowed]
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


def _window_means(image: Pixels) -> Pixels:
    for _ in range(2):
        pairs = image[:-1] + image[1:]
        image = (pairs[:-5] + pairs[2:-3] + pairs[4:-1] + image[6:]).swapaxes(0, 1)
    return image / np.float32(SSIM_WINDOW**2)


def _moments(image: Pixels) -> tuple[Pixels, Pixels]:
    """Return each window's mean and variance. Mid-grey is taken out first, to keep float32's digits."""
    centred = image - np.float32(128)
    mean = _window_means(centred)
    return mean + 128, _window_means(centred * centred) - mean * mean


def _ssim(scene: Pixels, mean: Pixels, variance: Pixels, estimate: Pixels) -> Pixels:
    other_mean, other_variance = _moments(estimate)
    error, bias = estimate - scene, other_mean - mean
    error_variance = _window_means(error * error) - bias * bias
    unbiased = SSIM_WINDOW**2 / (SSIM_WINDOW**2 - 1)
    means = 1 - bias * bias / (mean * mean + other_mean * other_mean + _STEADY_MEANS)
    spreads = 1 - error_variance / (variance + other_variance + _STEADY_SPREADS / unbiased)
    return np.multiply(means, spreads, dtype=np.float32)


def _lab(image: Pixels) -> Pixels:
    """Return L*, a* and b* as three rows. Each curve is a power above a knee, and straight below it."""
    stored = np.ascontiguousarray(image[:, :, :3].reshape(-1, 3).T, np.float32)
    above = np.maximum(stored, _KNEE)
    linear = np.exp(2.4 * np.log(above * (1 / 255 / 1.055) + 0.055 / 1.055))
    linear += (stored - above) * (1 / 255 / 12.92)
    shares = _TO_SHARES_OF_WHITE @ linear
    above = np.maximum(shares, 0.008856)
    x, y, z = np.exp(np.log(above) * (1 / 3)) + 7.787 * (shares - above)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def _delta_e2000(first: Pixels, second: Pixels) -> Pixels:
    """Sharma's equations 2 to 22, in his symbols."""
    (l1, a1, b1), (l2, a2, b2) = first, second
    stretch = 1.5 - 0.5 * _vividness((np.sqrt(a1 * a1 + b1 * b1) + np.sqrt(a2 * a2 + b2 * b2)) / 2)
    a1, a2 = a1 * stretch, a2 * stretch
    c1, c2 = np.sqrt(a1 * a1 + b1 * b1), np.sqrt(a2 * a2 + b2 * b2)
    # The mean hue is that of the sum of the two directions, and the hue difference is the chord between them.
    u1, u2 = (1 / (c + 1e-12) for c in (c1, c2))
    x1, y1, x2, y2 = a1 * u1, b1 * u1, a2 * u2, b2 * u2
    dh = np.copysign(np.sqrt(c1 * c2 * ((x2 - x1) ** 2 + (y2 - y1) ** 2)), x1 * y2 - y1 * x2)
    t, rotation = _HUE_TERMS.take(_hue_steps(x1 + x2, y1 + y2), axis=0).T
    c, from_grey = (c1 + c2) / 2, ((l1 + l2) / 2 - 50) ** 2
    lightness = (l2 - l1) / (1 + 0.015 * from_grey / np.sqrt(20 + from_grey))
    chroma, hue = (c2 - c1) / (1 + 0.045 * c), dh / (1 + c * t)
    return np.sqrt(np.abs(lightness**2 + chroma**2 + hue * (hue + _vividness(c) * rotation * chroma)))


def _hue_steps(x: Pixels, y: Pixels) -> Indices:
    """Return a direction's place on the way round a diamond, which needs no arc tangent."""
    along = 1 + x / (np.abs(x) + np.abs(y) + 1e-20)
    return ((2 - np.copysign(along, y)) * (_HUES / 4) + 0.5).astype(np.intp)


def _hue_terms() -> Pixels:
    """Return 0.015 T and the rotation term R_T, without its chroma factor, at each of :func:`_hue_steps`."""
    place = np.linspace(2, -2, _HUES + 1)
    x = np.abs(place) - 1
    h = np.arctan2(np.copysign(1 - np.abs(x), place), x) % (2 * np.pi)
    t = 1 - 0.17 * np.cos(h - np.radians(30)) + 0.24 * np.cos(2 * h)
    t += 0.32 * np.cos(3 * h + np.radians(6)) - 0.2 * np.cos(4 * h - np.radians(63))
    rotation = np.radians(60) * np.exp(-np.minimum(((np.degrees(h) - 275) / 25) ** 2, 40))
    return np.column_stack([0.015 * t, -2 * np.sin(rotation)]).astype(np.float32)


_HUE_TERMS = _hue_terms()


def _vividness(chroma: Pixels) -> Pixels:
    share = np.maximum(chroma / 25, 1e-3)
    cube = share * share * share
    return np.sqrt(1 - 1 / (1 + cube * cube * share))
