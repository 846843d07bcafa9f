"""A scene as reflectance under one or more lights.

photons(λ) = power(λ) · λ · QE(λ), scaled to sum to 1
raw = Σ transmittance(λ) · photons(λ) · reflectance(λ)
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from cfa.camera import colour_data
from cfa.errors import InputError
from cfa.patterns.bands import NIR_FROM, Curves, band_edges, band_names, rgb_shares, wavelengths_of
from cfa.patterns.gains import OPPONENT
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, Array, Channels

LIFTED = "photographs lifted to spectra, so the scores only rank patterns"

# The share of what RGB cannot see that lifted photographs get. The rest would take many more channels.
_HIDDEN_SHARE = 0.995
# Bands whose spacing varies by less than this, in nm, are even.
_EVEN = 0.5
_FINE = np.arange(380.0, 781, 5)


@dataclass(frozen=True, eq=False)
class Light:
    """``photons`` is lights × bands, and ``to_srgb`` is 3 × bands.

    ``to_spectra``, bands × the scenes' channels, makes reflectance of a scene's pixel. For a cube it is the
    identity. A photograph has its own channels, and then the hidden ones of :mod:`cfa.scenes.lifting`.
    """

    names: tuple[str, ...]
    bands: Channels
    photons: Array
    to_srgb: Array
    to_spectra: Array

    @classmethod
    def of(cls, names: Sequence[str], bands: Channels, power: Array, qe: Array | None = None) -> Self:
        """Return the light on cubes. ``power`` is lights × bands."""
        low, centres, high = np.transpose(band_edges(bands))
        is_even = np.allclose(np.diff(np.sort(centres), 2), 0, atol=_EVEN)
        samples = bands if is_even else band_names(_FINE)
        seen = held_beyond(colour_data.srgb_matching(), samples) * held_beyond(
            colour_data.illuminant("D65"), samples
        )
        to_srgb = seen * (high - low) if is_even else seen @ straight_between(centres, _FINE)
        spanned = np.arange(low.min() + 0.5, high.max())
        widths = high - low if is_even else straight_between(centres, spanned).sum(axis=0)
        photons = power * centres * widths * (1 if qe is None else qe)
        if not photons.sum(axis=1).all():
            raise InputError(f"the sensor gets no light from {names[photons.sum(axis=1).argmin()]}.")
        return cls(tuple(names), bands, _unit_rows(photons), _unit_rows(to_srgb), np.eye(len(bands)))

    @classmethod
    def from_arrays(cls, saved: Mapping[str, Any]) -> Self:
        names, bands = (tuple(saved[key].tolist()) for key in ("names", "bands"))
        return cls(names, bands, saved["photons"], saved["to_srgb"], saved["to_spectra"])

    @property
    def arrays(self) -> dict[str, Any]:
        return {key: np.asarray(value) for key, value in vars(self).items()}

    def index_of(self, photons: Array) -> int | None:
        """Return which of the lights has these photons in each band, if any does."""
        if photons.shape != self.photons.shape[1:]:
            return None
        matches = np.isclose(self.photons, photons, rtol=1e-9, atol=1e-12).all(axis=1)
        return int(matches.argmax()) if matches.any() else None

    def only(self, light: int) -> Self:
        return self.select([light])

    def select(self, indices: Sequence[int]) -> Self:
        names = tuple(self.names[index] for index in indices)
        return replace(self, names=names, photons=self.photons[list(indices)])

    def on_photographs(self, with_nir: bool = False) -> Self:
        """Return the same light on linear RGB, or RGB and NIR.

        With T = ``to_srgb`` and C the second moment of measured reflectances, the best linear guess of a
        spectrum is B = C Tᵀ (T C Tᵀ)⁻¹, and U = C − B T C is what RGB cannot see. Without U, a design would
        exploit metamerism. It is scaled as U is to the chrominance of those reflectances. NIR is a fourth
        row of T: the plain mean of its bands.
        """
        measured = measured_reflectances(self.bands)
        moment = measured.T @ measured / len(measured)
        taken = np.vstack([self.to_srgb, _unit_rows(self.in_nir[None])]) if with_nir else self.to_srgb
        seen = taken @ moment @ taken.T
        guess = np.linalg.solve(seen, taken @ moment).T
        hidden, strengths, _ = np.linalg.svd(moment - guess @ taken @ moment, hermitian=True)
        kept = np.searchsorted(np.cumsum(strengths), _HIDDEN_SHARE * strengths.sum()) + 1
        chrominance = np.trace(OPPONENT[1:] @ seen[:3, :3] @ OPPONENT[1:].T)
        hidden = hidden[:, :kept] * np.sqrt(strengths[:kept] / chrominance)
        # LAPACK's signs are arbitrary.
        hidden *= np.sign(hidden[np.abs(hidden).argmax(axis=0), np.arange(kept)])
        return type(self)(self.names, self.bands, self.photons, self.to_srgb, np.hstack([guess, hidden]))

    @property
    def in_nir(self) -> Array:
        """1 for each band that counts as NIR, and 0 for the others."""
        return (np.array(wavelengths_of(self.bands)) >= NIR_FROM).astype(float)

    @property
    def is_lifted(self) -> bool:
        return not np.array_equal(self.to_spectra, np.eye(len(self.bands)))

    @property
    def sensing(self) -> Array:
        """Lights × bands × the scenes' channels: a filter times this is its response to each channel."""
        return self.photons[:, :, None] * self.to_spectra

    def as_rgb(self, pattern: Pattern) -> Pattern:
        """Return each filter's effective RGB response: the shares that it passes of red, green and blue."""
        shares = rgb_shares(self.bands, self.photons.mean(axis=0))
        return Pattern(np.clip(pattern.tile @ shares.T, 0, 1), RGB, pattern.name)


def held_beyond(curves: Curves, bands: Channels) -> Array:
    """Bring curves onto the bands, with their end values standing in past their range."""
    order = np.argsort(curves.wavelengths)
    wavelengths = np.r_[0, curves.wavelengths[order], 1e9]
    return Curves(curves.names, wavelengths, np.pad(curves.values[:, order], ((0, 0), (1, 1)), "edge")).on(
        bands
    )


@lru_cache(maxsize=8)
def measured_reflectances(bands: Channels) -> Array:
    """Return reflectances × bands. Every lifted condition and every white balance asks for them."""
    measured = held_beyond(colour_data.reflectances(), bands)
    measured.flags.writeable = False
    return measured


def straight_between(centres: Array, wavelengths: Array) -> Array:
    """Return wavelengths × bands: the weights by which a spectrum runs straight between uneven bands."""
    order = np.argsort(centres)
    return np.array([np.interp(wavelengths, centres[order], band[order]) for band in np.eye(len(centres))]).T


def _unit_rows(matrix: Array) -> Array:
    return matrix / matrix.sum(axis=1, keepdims=True)
