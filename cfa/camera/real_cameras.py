"""Cameras that can be bought, as patterns of dyes.

A camera's measured curves hold its silicon and its IR cut as well as its dyes. A sensor under study has its
own of both, so they are divided out again, and nothing counts twice.
"""

import numpy as np

from cfa.camera import colour_data
from cfa.camera.light import held_beyond
from cfa.patterns.bands import VISIBLE, centres_of
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Channels

NIKON = "nikon-d5100"
_PEAK_TRANSMITTANCE = 0.9
# Indices into R, G and B.
_BAYER_LAYOUT = np.array([[0, 1], [1, 2]])
# Where the sensor has under this share of its best response, a ratio to it says little of a dye's peak.
_RESPONSIVE = 0.3


def nikon_d5100(bands: Channels = VISIBLE, qe: Array | None = None) -> Pattern:
    """Return a Bayer pattern whose dyes give the Nikon D5100's sensitivities on a sensor with this ``qe``.

    ``qe`` is the quantum efficiency in each band. None is flat.
    """
    per_unit_energy = held_beyond(colour_data.nikon_d5100(), bands)
    per_photon = per_unit_energy / centres_of(bands)
    dyes = dyes_behind(per_photon, qe, _PEAK_TRANSMITTANCE)
    return Pattern(dyes[_BAYER_LAYOUT], bands, NIKON)


def dyes_behind(sensitivities: Array, qe: Array | None, peak: float) -> Array:
    """Divide a sensor's quantum efficiency out of a camera's sensitivities, to leave its dyes.

    Parameters
    ----------
    sensitivities
        Filters × bands, per photon, on any scale.
    qe
        The quantum efficiency in each band. None is flat.
    peak
        The highest transmittance, to which the dyes are scaled together.

    Returns
    -------
    Filters × bands: the transmittances.
    """
    relative_qe = np.ones(sensitivities.shape[1]) if qe is None else qe / qe.max()
    dyes = sensitivities / np.maximum(relative_qe, 1e-6)
    highest = dyes[:, relative_qe >= _RESPONSIVE].max()
    return np.clip(dyes * peak / highest, 0, peak)
