"""Scores of a demosaicked image against its scene, both on the scale 0–255."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, geometric_mean

import numpy as np

from cfa.camera.level import Step
from cfa.demosaicking.lmmse import weighted_error
from cfa.patterns.tiles import RGB_NIR, Array, Channels, Pixels
from cfa.scores.figures import FIGURES

_PERFECT_MSE = 1e-10


def inside(image: Pixels, border: int) -> Pixels:
    return image[border : image.shape[0] - border, border : image.shape[1] - border]


def error_products(scene: Pixels, estimate: Pixels) -> Array:
    """Return the sum of e eᵀ over the pixels of a strip, channels × channels."""
    channels = scene.shape[2]
    errors = (estimate - scene).ravel()
    # BLAS is slow on three columns, so several pixels go side by side.
    abreast = max(1, 12 // channels)
    spare = len(errors) % (abreast * channels)
    wide, rest = errors[spare:].reshape(-1, abreast * channels), errors[:spare].reshape(-1, channels)
    products = (wide.T @ wide).reshape(abreast, channels, abreast, channels)
    return np.trace(products, axis1=0, axis2=2, dtype=np.float64) + rest.T @ rest


def error_squares(scene: Pixels, estimate: Pixels) -> Array:
    """Return a multiple of the identity with the trace of :func:`error_products`, in a third of its time."""
    errors = (estimate - scene).reshape(len(scene), scene.shape[1] * scene.shape[2])
    return np.eye(scene.shape[2]) * (np.vecdot(errors, errors).sum(dtype=np.float64) / scene.shape[2])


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


def band_scores(covariance: Array, bands: Channels) -> dict[str, float]:
    """Return each band's PSNR, as ``psnr_450nm``."""
    return {
        FIGURES["psnr"].in_band(band).name: cpsnr(error)
        for band, error in zip(bands, covariance.diagonal().tolist(), strict=True)
    }


def spectral_angles(scene: Pixels, estimate: Pixels) -> Array:
    """Return the sum of the angles in degrees between true and estimated spectra, and their number.

    A black pixel of the scene has no direction, and is left out.

    >>> spectral_angles(np.array([[[1.0, 0], [0, 0]]]), np.array([[[2.0, 2], [1, 1]]])).round(6).tolist()
    [45.0, 1.0]
    """
    true, shared, ours = (
        np.einsum("yxc,yxc->yx", a, b, dtype=np.float64)
        for a, b in ((scene, scene), (scene, estimate), (estimate, estimate))
    )
    cosines = (shared / np.sqrt(np.maximum(true * ours, 1e-300)))[true > 0]
    return np.array([np.degrees(np.arccos(np.minimum(cosines, 1))).sum(), cosines.size])


def over_steps(steps: Sequence[Step], scores: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Return the scores over a range, and the main ones at each step. Squared errors are averaged in dB.

    >>> found = over_steps([Step(1), Step(2)], [{"test_mse": 8}, {"test_mse": 2}])
    >>> {name: round(value, 9) for name, value in found.items()}
    {'test_mse': 4.0, 'test_mse_1e': 8, 'test_mse_2e': 2}
    """
    found = _averaged(scores)
    main = [FIGURES[name] for name in found if name in FIGURES and FIGURES[name].by_step and steps[1:]]
    for part in dict.fromkeys(part for step in steps for part in step.parts):
        alike = _averaged([each for step, each in zip(steps, scores, strict=True) if part in step.parts])
        found |= {figure.at(part).name: alike[figure.name] for figure in main}
    return found


def _averaged(steps: Sequence[Mapping[str, float]]) -> dict[str, float]:
    if len(steps) == 1:
        return dict(steps[0])
    return {
        name: geometric_mean(max(each[name], _PERFECT_MSE) for each in steps)
        if name in FIGURES and FIGURES[name].is_error
        else fmean(each[name] for each in steps)
        for name in steps[0]
    }
