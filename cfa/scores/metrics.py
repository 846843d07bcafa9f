"""Scores of a demosaicked image against its scene, both on the scale 0–255."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean, geometric_mean

import numpy as np

from cfa.camera.level import Step
from cfa.demosaicking.lmmse import weighted_error
from cfa.patterns.tiles import RGB_NIR, Array, Channels, Pixels
from cfa.scores.figures import FIGURES

# A smaller error counts as this one, so that its logarithm is finite.
_PERFECT_MSE = 1e-10


def inside(image: Pixels, border: int) -> Pixels:
    """Return an image without the ``border`` pixels along each of its sides."""
    return image[border : image.shape[0] - border, border : image.shape[1] - border]


def error_products(scene: Pixels, estimate: Pixels) -> Array:
    """Return channels × channels: the sum over the pixels of e eᵀ, where e is the estimate's error.

    Both images, or strips of them, are rows × columns × channels.
    """
    channels = scene.shape[2]
    errors = (estimate - scene).ravel()
    # BLAS is slow on three columns, so several pixels go side by side in each row.
    pixels_in_a_row = max(1, 12 // channels)
    row_length = pixels_in_a_row * channels
    leftover_count = len(errors) % row_length
    wide_rows = errors[leftover_count:].reshape(-1, row_length)
    leftovers = errors[:leftover_count].reshape(-1, channels)

    products = (wide_rows.T @ wide_rows).reshape(pixels_in_a_row, channels, pixels_in_a_row, channels)
    # Only the blocks on the diagonal pair a pixel with itself.
    return np.trace(products, axis1=0, axis2=2, dtype=np.float64) + leftovers.T @ leftovers


def error_squares(scene: Pixels, estimate: Pixels) -> Array:
    """Return the sum of squared errors, spread evenly along the diagonal of a channels × channels matrix.

    Where only the trace matters, it stands in for :func:`error_products`, in a third of the time.
    """
    rows, columns, channels = scene.shape
    errors = (estimate - scene).reshape(rows, columns * channels)
    total = np.vecdot(errors, errors).sum(dtype=np.float64)
    return np.eye(channels) * (total / channels)


def error_metrics(
    prefix: str, covariance: Array, channels: Channels, weights: Array | None
) -> dict[str, float]:
    """Return the metric ``<prefix>_mse``, and for RGB+NIR the visible and NIR errors apart, unweighted.

    Parameters
    ----------
    prefix
        Which error it is, such as "train" or "test".
    covariance
        Channels × channels: the mean of e eᵀ over the pixels' errors e.
    channels
        The names of the estimate's channels.
    weights
        Channels × channels: the error weights, or None if all channels count alike.
    """
    metrics = {f"{prefix}_mse": weighted_error(covariance, weights)}
    if channels == RGB_NIR:
        metrics[f"{prefix}_mse_visible"] = weighted_error(covariance[:3, :3], None)
        metrics[f"{prefix}_mse_nir"] = float(covariance[3, 3])
    return metrics


def cpsnr(mse: float) -> float:
    """Return the colour peak signal-to-noise ratio in dB of a mean squared error on the scale 0–255.

    >>> round(cpsnr(6.5025), 6)
    40.0
    """
    return 10 * math.log10(255**2 / max(mse, _PERFECT_MSE))


def band_scores(covariance: Array, bands: Channels) -> dict[str, float]:
    """Return each band's PSNR, named as ``psnr_450nm``, from the errors' covariance, bands × bands."""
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
    scene_power = _pixel_dot_products(scene, scene)
    estimate_power = _pixel_dot_products(estimate, estimate)
    lengths = np.sqrt(np.maximum(scene_power * estimate_power, 1e-300))
    cosines = (_pixel_dot_products(scene, estimate) / lengths)[scene_power > 0]
    angles = np.degrees(np.arccos(np.minimum(cosines, 1)))
    return np.array([angles.sum(), angles.size])


def _pixel_dot_products(first: Pixels, second: Pixels) -> Array:
    products: Array = np.einsum("yxc,yxc->yx", first, second, dtype=np.float64)
    return products


def over_steps(steps: Sequence[Step], scores: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Average scores over a range of light and binning modes, and add the main ones at each step.

    ``scores`` has the metrics of each of the ``steps``. Squared errors are averaged in dB. The main figures
    are also averaged for each amount of light over the modes, and for each mode over the light.

    >>> metrics = over_steps([Step(1), Step(2)], [{"test_mse": 8}, {"test_mse": 2}])
    >>> {name: round(value, 9) for name, value in metrics.items()}
    {'test_mse': 4.0, 'test_mse_1e': 8, 'test_mse_2e': 2}
    """
    metrics = _averaged(scores)
    if len(steps) == 1:
        return metrics
    main_figures = [FIGURES[name] for name in metrics if name in FIGURES and FIGURES[name].by_step]

    scores_by_part = defaultdict(list)
    for step, step_scores in zip(steps, scores, strict=True):
        for part in step.parts:
            scores_by_part[part].append(step_scores)
    for part, part_scores in scores_by_part.items():
        averages = _averaged(part_scores)
        for figure in main_figures:
            metrics[figure.at(part).name] = averages[figure.name]
    return metrics


def _averaged(scores: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Return each metric's mean. For a squared error it is the geometric one, which is the mean in dB."""
    if len(scores) == 1:
        return dict(scores[0])
    averages = {}
    for name in scores[0]:
        values = [step_scores[name] for step_scores in scores]
        if name in FIGURES and FIGURES[name].is_error:
            averages[name] = geometric_mean(max(value, _PERFECT_MSE) for value in values)
        else:
            averages[name] = fmean(values)
    return averages
