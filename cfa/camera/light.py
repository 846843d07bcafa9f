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
_EVEN_SPACING = 0.5
# The wavelengths at which colour is integrated where the bands are uneven.
_FINE_WAVELENGTHS = np.arange(380.0, 781, 5)


@dataclass(frozen=True, eq=False)
class Light:
    """The lamps over a scene as the sensor sees them, and the maps between pixels, spectra and colour.

    Attributes
    ----------
    names
        Each lamp's name.
    bands
        The bands on which every curve is sampled.
    photons
        Lights × bands: each band's share of the photons that an unfiltered pixel senses from white.
    to_srgb
        3 × bands: turns a reflectance into its linear sRGB under D65.
    to_spectra
        Bands × the scenes' channels: turns a scene's pixel into a reflectance. For a cube it is the identity.
        A photograph has its own channels, and then the hidden ones of :mod:`cfa.scenes.lifting`.
    """

    names: tuple[str, ...]
    bands: Channels
    photons: Array
    to_srgb: Array
    to_spectra: Array

    @classmethod
    def of(cls, names: Sequence[str], bands: Channels, power: Array, qe: Array | None = None) -> Self:
        """Return the light for scenes that are reflectance cubes.

        Parameters
        ----------
        names
            Each lamp's name.
        bands
            The cubes' bands.
        power
            Lights × bands: each lamp's relative spectral power.
        qe
            The sensor's quantum efficiency in each band. None is flat.
        """
        low, centres, high = np.transpose(band_edges(bands))
        is_evenly_spaced = np.allclose(np.diff(np.sort(centres), 2), 0, atol=_EVEN_SPACING)
        if is_evenly_spaced:
            widths = high - low
            to_srgb = _srgb_under_d65(bands) * widths
        else:
            # A spectrum runs straight from band to band, so a band is as wide as the area under its weight.
            every_nm = np.arange(low.min() + 0.5, high.max())
            widths = straight_between(centres, every_nm).sum(axis=0)
            to_fine = straight_between(centres, _FINE_WAVELENGTHS)
            to_srgb = _srgb_under_d65(band_names(_FINE_WAVELENGTHS)) @ to_fine

        photons = power * centres * widths
        if qe is not None:
            photons = photons * qe
        photons_by_lamp = photons.sum(axis=1)
        if not photons_by_lamp.all():
            raise InputError(f"the sensor gets no light from {names[photons_by_lamp.argmin()]}.")
        return cls(tuple(names), bands, _unit_rows(photons), _unit_rows(to_srgb), np.eye(len(bands)))

    @classmethod
    def from_arrays(cls, saved: Mapping[str, Any]) -> Self:
        """Rebuild a light from its saved :attr:`arrays`."""
        names = tuple(saved["names"].tolist())
        bands = tuple(saved["bands"].tolist())
        return cls(names, bands, saved["photons"], saved["to_srgb"], saved["to_spectra"])

    @property
    def arrays(self) -> dict[str, Any]:
        """Each field as an array, by its name, for saving and hashing."""
        return {key: np.asarray(value) for key, value in vars(self).items()}

    def index_of(self, photons: Array) -> int | None:
        """Return the index of the first lamp that has these photons in each band, or None if none has."""
        if photons.shape != self.photons.shape[1:]:
            return None
        matches = np.isclose(self.photons, photons, rtol=1e-9, atol=1e-12).all(axis=1)
        return int(matches.argmax()) if matches.any() else None

    def only(self, light: int) -> Self:
        """Return this light with just the lamp of this index."""
        return self.select([light])

    def select(self, indices: Sequence[int]) -> Self:
        """Return this light with just the lamps of these indices."""
        names = tuple(self.names[index] for index in indices)
        return replace(self, names=names, photons=self.photons[list(indices)])

    def on_photographs(self, with_nir: bool = False) -> Self:
        """Return this light for scenes that are photographs in linear RGB, or in RGB and NIR.

        Their spectra must be guessed. With T = ``to_srgb``, channels × bands, and C the second moment of
        measured reflectances, bands × bands:

            B = C Tᵀ (T C Tᵀ)⁻¹      the best linear guess of a spectrum from a pixel
            U = C − B T C            the second moment of what RGB cannot see

        The new ``to_spectra`` is B, followed by U's main eigenvectors as hidden channels. Without those, a
        design would exploit metamerism. They are scaled as U is to the chrominance of the measured
        reflectances. NIR is a fourth row of T: the plain mean of its bands.
        """
        reflectances = measured_reflectances(self.bands)
        spectral_moment = reflectances.T @ reflectances / len(reflectances)
        to_channels = self.to_srgb
        if with_nir:
            to_channels = np.vstack([to_channels, _unit_rows(self.in_nir[None])])

        channel_moment = to_channels @ spectral_moment @ to_channels.T
        best_guess = np.linalg.solve(channel_moment, to_channels @ spectral_moment).T
        unseen_moment = spectral_moment - best_guess @ to_channels @ spectral_moment
        chrominance_power = np.trace(OPPONENT[1:] @ channel_moment[:3, :3] @ OPPONENT[1:].T)
        hidden = _hidden_spectra(unseen_moment, chrominance_power)
        return replace(self, to_spectra=np.hstack([best_guess, hidden]))

    @property
    def in_nir(self) -> Array:
        """1 for each band that counts as NIR, and 0 for the others."""
        return (np.array(wavelengths_of(self.bands)) >= NIR_FROM).astype(float)

    @property
    def is_lifted(self) -> bool:
        """Whether the scenes are photographs whose spectra are guessed, and not cubes."""
        return not np.array_equal(self.to_spectra, np.eye(len(self.bands)))

    @property
    def sensing(self) -> Array:
        """Lights × bands × the scenes' channels: a filter times this is its response to each channel."""
        return self.photons[:, :, None] * self.to_spectra

    def as_rgb(self, pattern: Pattern) -> Pattern:
        """Return each filter's effective RGB response: the shares that it passes of red, green and blue."""
        shares = rgb_shares(self.bands, self.photons.mean(axis=0))
        return Pattern(np.clip(pattern.tile @ shares.T, 0, 1), RGB, pattern.name)


def _srgb_under_d65(bands: Channels) -> Array:
    """Return 3 × bands: sRGB's colour-matching functions times the power of D65."""
    matching = held_beyond(colour_data.srgb_matching(), bands)
    daylight = held_beyond(colour_data.illuminant("D65"), bands)
    return matching * daylight


def _hidden_spectra(unseen_moment: Array, chrominance_power: float) -> Array:
    """Return bands × hidden channels: the main eigenvectors, each scaled by √(eigenvalue / chrominance)."""
    eigenvectors, eigenvalues, _ = np.linalg.svd(unseen_moment, hermitian=True)
    count = np.searchsorted(np.cumsum(eigenvalues), _HIDDEN_SHARE * eigenvalues.sum()) + 1
    hidden: Array = eigenvectors[:, :count] * np.sqrt(eigenvalues[:count] / chrominance_power)
    # LAPACK's signs are arbitrary, so each spectrum is turned to make its largest entry positive.
    largest_entries = hidden[np.abs(hidden).argmax(axis=0), np.arange(count)]
    hidden *= np.sign(largest_entries)
    return hidden


def held_beyond(curves: Curves, bands: Channels) -> Array:
    """Resample curves as curves × bands. Past its range, a curve keeps the value at its end."""
    rising = np.argsort(curves.wavelengths)
    wavelengths = np.r_[0, curves.wavelengths[rising], 1e9]
    values = np.pad(curves.values[:, rising], ((0, 0), (1, 1)), "edge")
    return Curves(curves.names, wavelengths, values).on(bands)


@lru_cache(maxsize=8)
def measured_reflectances(bands: Channels) -> Array:
    """Return the 190 measured reflectances × bands, read-only.

    They are cached, because every lifted condition and every white balance asks for them.
    """
    measured = held_beyond(colour_data.reflectances(), bands)
    measured.flags.writeable = False
    return measured


def straight_between(centres: Array, wavelengths: Array) -> Array:
    """Return wavelengths × bands: the matrix that linearly interpolates a spectrum given at ``centres``."""
    rising = np.argsort(centres)
    unit_spectra = np.eye(len(centres))
    columns = [np.interp(wavelengths, centres[rising], spectrum[rising]) for spectrum in unit_spectra]
    return np.array(columns).T


def _unit_rows(matrix: Array) -> Array:
    """Scale each row to a sum of 1."""
    return matrix / matrix.sum(axis=1, keepdims=True)
