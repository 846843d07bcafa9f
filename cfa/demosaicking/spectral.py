"""Demosaicking by spectral selection, with least-squares low-pass filters.

L. Condat, "A New Class of Color Filter Arrays with Optimal Sensing Properties", 2008, hal-00347433,
Section V.

Each chrominance is demodulated from each of its carriers and low-passed; luminance is what remains of the
raw value. The result is linear and periodic, so it is returned in the form that :func:`demosaic` applies.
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

MARGIN = 4
_SIDE = 2 * MARGIN + 1


def check_separable(pattern: Pattern) -> None:
    """Refuse a pattern whose luminance and two chrominances share a carrier and a phase."""
    reason = _obstacle(pattern)
    if reason:
        raise InputError(f'the spectral demosaicker cannot separate "{pattern.name}": {reason}. Use lmmse.')


def fit_spectral(pattern: Pattern, model: ErrorModel) -> tuple[Array, Array]:
    """Return the demosaicking filters, and the 9×9 low-pass filters that they are made of.

    As in the paper, the fit ignores noise, two chrominances on one carrier share a low-pass filter, and
    carriers that mirror each other in the diagonal (Bayer's) use one filter and its transpose.
    """
    check_separable(pattern)
    pattern = Pattern(model.sensor.response(pattern.tile), RGB, pattern.name)
    rows, columns = pattern.shape
    axes = chroma_axes(pattern)[1]
    basis = _demodulators(pattern, axes)
    model = replace(model, sensor=model.sensor.without_noise, margin=MARGIN)
    gram, cross, variances = model.moments(pattern.tile)
    colours = np.vstack([OPPONENT[0], axes.T @ OPPONENT[1:]])
    wanted = cross.reshape(len(gram), rows * columns, 3) @ colours[1:].T

    # basis: tile pixel × chrominance × window pixel × coefficient
    stacked = basis.reshape(-1, basis.shape[-1])
    normal = stacked.T @ ((gram + np.diag(variances[0])) @ basis).reshape(stacked.shape)
    coefficients = linalg.lstsq(normal, stacked.T @ wanted.transpose(1, 2, 0).ravel())[0]
    chroma = basis @ coefficients

    sensed = opponent_tile(pattern).reshape(-1, 3)
    own_pixel = np.zeros((rows, columns, rows + 2 * MARGIN, columns + 2 * MARGIN))
    for y, x in np.ndindex(rows, columns):
        own_pixel[y, x, y + MARGIN, x + MARGIN] = 1
    remodulated = np.einsum("pc,pcw->pw", sensed[:, 1:] @ axes, chroma)
    luminance = (own_pixel.reshape(remodulated.shape) - remodulated) / sensed[:, :1]
    filters = colours.T @ np.concatenate([luminance[:, None], chroma], axis=1)
    return filters.reshape(rows, columns, 3, *own_pixel.shape[2:]), coefficients.reshape(-1, _SIDE, _SIDE)


def _obstacle(pattern: Pattern) -> str | None:
    if pattern.channels != RGB:
        return "it has channels other than R, G and B"
    gains, axes = chroma_axes(pattern)
    if gains[1] <= NEGLIGIBLE:
        return "it does not sense two chrominances"
    for part in components(pattern)[1:]:
        if part.luminance > NEGLIGIBLE:
            return "its filters differ in brightness, which puts luminance on a carrier"
        if abs(np.mean(np.prod(part.wave[:, :, 1:] @ axes, axis=2))) > NEGLIGIBLE:
            return "its two chrominances overlap on one carrier"
    return None


def _demodulators(pattern: Pattern, axes: Array) -> Array:
    """Return the linear map from low-pass coefficients to each chrominance's weights on the window."""
    rows, columns = pattern.shape
    taps = np.arange(_SIDE * _SIDE).reshape(_SIDE, _SIDE)
    parts = components(pattern)[1:]
    waves = [part.wave[:, :, 1:] @ axes for part in parts]
    power = np.sum([np.mean(wave**2, axis=(0, 1)) for wave in waves], axis=0)

    tap_index: dict[tuple[float, float], Indices] = {}
    count = 0
    for part in parts:
        down, across = part.carrier.frequency
        if (across, down) in tap_index:
            tap_index[down, across] = tap_index[across, down].T
        else:
            tap_index[down, across] = taps + count
            count += taps.size

    basis = np.zeros((rows, columns, 2, rows + 2 * MARGIN, columns + 2 * MARGIN, count))
    dy, dx = np.indices(taps.shape)
    for part, wave in zip(parts, waves, strict=True):
        for y, x, chroma in np.ndindex(rows, columns, 2):
            demodulator = wave[(y + dy - MARGIN) % rows, (x + dx - MARGIN) % columns, chroma] / power[chroma]
            basis[y, x, chroma, y + dy, x + dx, tap_index[part.carrier.frequency]] += demodulator
    return basis.reshape(rows * columns, 2, -1, count)
