"""Scores of a demosaicked image against its scene, both on the scale 0–255."""

import math

import numpy as np

from cfa.demosaicking.lmmse import weighted_error
from cfa.patterns.pattern import RGB, RGB_NIR, Array, Channels, Pixels

# SSIM and ΔE2000 cost many times the demosaicking, so a large image is judged on its centre.
PERCEPTUAL_SIDE = 1024
SSIM_WINDOW = 7
_STRIP = 48
_PERFECT_MSE = 1e-10


def inside(image: Pixels, border: int) -> Pixels:
    return image[border : image.shape[0] - border, border : image.shape[1] - border]


def error_products(scene: Pixels, estimate: Pixels) -> Array:
    """Return the sum of e eᵀ over the pixels of a strip, channels × channels."""
    channels = scene.shape[2]
    errors = (estimate - scene).ravel()
    # BLAS is slow on three columns, so several pixels go side by side.
    abreast = max(1, 16 // channels)
    spare = len(errors) % (abreast * channels)
    wide, rest = errors[spare:].reshape(-1, abreast * channels), errors[:spare].reshape(-1, channels)
    products = (wide.T @ wide).reshape(abreast, channels, abreast, channels)
    return np.trace(products, axis1=0, axis2=2, dtype=np.float64) + rest.T @ rest


def error_metrics(
    prefix: str, covariance: Array, channels: Channels, weights: Array | None
) -> dict[str, float]:
    """Return ``<prefix>_mse``, and for RGB+NIR the visible and NIR errors apart, unweighted."""
    metrics = {f"{prefix}_mse": weighted_error(covariance, weights)}
    if channels == RGB_NIR:
        metrics[f"{prefix}_mse_visible"] = weighted_error(covariance[:3, :3], None)
        metrics[f"{prefix}_mse_nir"] = float(covariance[3, 3])
    return metrics


def cpsnr(mse: float) -> float:
    """Return the colour peak signal-to-noise ratio in dB.

    >>> round(cpsnr(6.5025), 6)
    40.0
    """
    return 10 * math.log10(255**2 / max(mse, _PERFECT_MSE))


class Perceptual:
    """SSIM and mean ΔE2000 of estimates of one sRGB scene, by scikit-image."""

    def __init__(self, scene: Pixels, channels: Channels) -> None:
        from skimage import color

        self._scene = centre(scene)
        self._lab = color.rgb2lab(self._scene[:, :, :3] / 255) if channels[:3] == RGB else None

    def __call__(self, estimate: Pixels) -> dict[str, float]:
        from skimage import color, metrics

        estimate = centre(estimate)
        # In strips, the formulas' many temporary arrays stay in the processor's cache.
        # SSIM's strips overlap, so that each position of its window is counted once.
        overlap = SSIM_WINDOW - 1
        strips = [
            slice(top, top + 2 * _STRIP + overlap) for top in range(0, len(estimate) - overlap, 2 * _STRIP)
        ]
        parts = [
            metrics.structural_similarity(self._scene[s], estimate[s], data_range=255, channel_axis=2)
            for s in strips
        ]
        scores = {"ssim": np.average(parts, weights=[len(estimate[s]) - overlap for s in strips])}
        if self._lab is not None:
            strips = [slice(top, top + _STRIP) for top in range(0, len(estimate), _STRIP)]
            gaps = [
                color.deltaE_ciede2000(self._lab[s], color.rgb2lab(estimate[s, :, :3] / 255)) for s in strips
            ]
            scores["delta_e2000"] = np.concatenate(gaps).mean(dtype=np.float64)
        return {name: float(value) for name, value in scores.items()}


def centre(image: Pixels) -> Pixels:
    """Return the middle of a large image, or all of a small one."""
    return image[middle(image.shape[0]), middle(image.shape[1])]


def middle(side: int) -> slice:
    start = max(0, (side - PERCEPTUAL_SIDE) // 2)
    return slice(start, min(side, start + PERCEPTUAL_SIDE))
