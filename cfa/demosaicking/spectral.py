"""Demosaicking by spectral selection, with least-squares low-pass filters.

L. Condat, "A New Class of Color Filter Arrays with Optimal Sensing Properties", 2008, hal-00347433,
Section V.

"Spectral" here means spatial frequency. A mosaic is the luminance, plus two chrominances that the pattern
has modulated onto carriers. Each chrominance is demodulated from each of its carriers and low-passed;
luminance is what remains of the raw value. The result is linear and periodic, so it is returned as the
kernels that :func:`cfa.demosaicking.linear.demosaic` applies.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from cfa.demosaicking.error_model import ErrorModel
from cfa.errors import InputError
from cfa.patterns.carriers import NEGLIGIBLE, components
from cfa.patterns.gains import OPPONENT, chroma_axes, opponent_tile
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, Array, Indices

# A low-pass filter reaches so many pixels on each side.
MARGIN = 4
_LOW_PASS_SIDE = 2 * MARGIN + 1


def check_separable(pattern: Pattern) -> None:
    """Raise ``InputError`` unless demodulation can tell a pattern's luminance and two chrominances apart."""
    reason = _why_inseparable(pattern)
    if reason:
        raise InputError(f'the spectral demosaicker cannot separate "{pattern.name}": {reason}. Use lmmse.')


def fit_spectral(pattern: Pattern, model: ErrorModel) -> tuple[Array, Array]:
    """Fit the low-pass filters that give the chrominances with the least squared error on a model's scenes.

    As in the paper, the fit ignores noise, two chrominances on one carrier share a low-pass filter, and
    carriers that mirror each other in the diagonal (Bayer's) use one filter and its transpose.

    Returns
    -------
    filters
        The demosaicker's kernels: the tile's rows × columns × RGB × window rows × window columns.
    low_pass_filters
        The filters that the kernels are made of: filters × 9 × 9.

    Raises
    ------
    InputError
        If the pattern cannot be separated.
    """
    check_separable(pattern)
    pattern = Pattern(model.sensor.response(pattern.tile), RGB, pattern.name)
    rows, columns = pattern.shape
    window_shape = (rows + 2 * MARGIN, columns + 2 * MARGIN)
    _, axes = chroma_axes(pattern)
    # Its rows are the luminance and the pattern's two chrominances, and it is orthogonal.
    from_rgb = np.vstack([OPPONENT[0], axes.T @ OPPONENT[1:]])

    demodulators = _demodulators(pattern, axes)
    coefficients = _fit_low_pass(pattern, model, demodulators, from_rgb[1:])
    chroma_kernels = demodulators @ coefficients

    # The luminance is the pixel's raw value less its modulated chrominances, over its gain for luminance.
    pixel_gains = opponent_tile(pattern).reshape(-1, 3)
    raw_value_kernels = np.zeros((rows, columns, *window_shape))
    for y, x in np.ndindex(rows, columns):
        raw_value_kernels[y, x, y + MARGIN, x + MARGIN] = 1
    modulated = np.einsum("pc,pcw->pw", pixel_gains[:, 1:] @ axes, chroma_kernels)
    luminance_kernels = (raw_value_kernels.reshape(modulated.shape) - modulated) / pixel_gains[:, :1]

    rgb_kernels = from_rgb.T @ np.concatenate([luminance_kernels[:, None], chroma_kernels], axis=1)
    filters = rgb_kernels.reshape(rows, columns, 3, *window_shape)
    return filters, coefficients.reshape(-1, _LOW_PASS_SIDE, _LOW_PASS_SIDE)


def _fit_low_pass(pattern: Pattern, model: ErrorModel, demodulators: Array, to_chroma: Array) -> Array:
    """Return the low-pass coefficients h that minimise the chrominances' squared error.

    With B a demodulator, window pixels × coefficients, and sums over the tile's pixels and both chrominances:

        (Σ Bᵀ gram B) h = Σ Bᵀ cross
    """
    noiseless = replace(model, sensor=model.sensor.without_noise, margin=MARGIN)
    gram, rgb_cross, variances = noiseless.moments(pattern.tile)
    chroma_cross = rgb_cross.reshape(len(gram), len(demodulators), 3) @ to_chroma.T

    stacked = demodulators.reshape(-1, demodulators.shape[-1])
    normal_matrix = stacked.T @ ((gram + np.diag(variances[0])) @ demodulators).reshape(stacked.shape)
    right_side = stacked.T @ chroma_cross.transpose(1, 2, 0).ravel()
    coefficients: Array = linalg.lstsq(normal_matrix, right_side)[0]
    return coefficients


def _why_inseparable(pattern: Pattern) -> str | None:
    if pattern.channels != RGB:
        return "it has channels other than R, G and B"
    gains, axes = chroma_axes(pattern)
    if gains[1] <= NEGLIGIBLE:
        return "it does not sense two chrominances"
    for component in components(pattern)[1:]:  # The first is the baseband.
        if component.luminance > NEGLIGIBLE:
            return "its filters differ in brightness, which puts luminance on a carrier"
        chroma_waves = component.wave[:, :, 1:] @ axes
        overlap = np.mean(np.prod(chroma_waves, axis=2))
        if abs(overlap) > NEGLIGIBLE:
            return "its two chrominances overlap on one carrier"
    return None


def _demodulators(pattern: Pattern, axes: Array) -> Array:
    """Return the linear map from the low-pass coefficients to each chrominance's kernel.

    It is the tile's pixels × 2 chrominances × window pixels × coefficients.
    """
    rows, columns = pattern.shape
    modulated = components(pattern)[1:]  # The first is the baseband.
    frequencies = [component.carrier.frequency for component in modulated]
    waves = [component.wave[:, :, 1:] @ axes for component in modulated]
    power = np.sum([np.mean(wave**2, axis=(0, 1)) for wave in waves], axis=0)
    coefficient_numbers, count = _number_coefficients(frequencies)

    demodulators = np.zeros((rows, columns, 2, rows + 2 * MARGIN, columns + 2 * MARGIN, count))
    dy, dx = np.indices((_LOW_PASS_SIDE, _LOW_PASS_SIDE))
    for frequency, wave in zip(frequencies, waves, strict=True):
        for y, x, chroma in np.ndindex(rows, columns, 2):
            carrier = wave[(y + dy - MARGIN) % rows, (x + dx - MARGIN) % columns, chroma]
            demodulators[y, x, chroma, y + dy, x + dx, coefficient_numbers[frequency]] += (
                carrier / power[chroma]
            )
    return demodulators.reshape(rows * columns, 2, -1, count)


def _number_coefficients(
    frequencies: list[tuple[float, float]],
) -> tuple[dict[tuple[float, float], Indices], int]:
    """Return the 9×9 numbers of each carrier's low-pass coefficients, and how many there are in all."""
    first_filter = np.arange(_LOW_PASS_SIDE**2).reshape(_LOW_PASS_SIDE, _LOW_PASS_SIDE)
    numbers: dict[tuple[float, float], Indices] = {}
    count = 0
    for down, across in frequencies:
        if (across, down) in numbers:  # The mirror image of an earlier carrier.
            numbers[down, across] = numbers[across, down].T
        else:
            numbers[down, across] = first_filter + count
            count += first_filter.size
    return numbers, count
