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
_PEAK = 0.9
# Where the sensor has under this share of its best response, a ratio to it says little of a dye's peak.
_RESPONSIVE = 0.3


def nikon_d5100(bands: Channels = VISIBLE, qe: Array | None = None) -> Pattern:
    """Return Bayer's layout, with dyes that have that camera's curves on a sensor of this QE."""
    per_photon = held_beyond(colour_data.nikon_d5100(), bands) / centres_of(bands)
    return Pattern(dyes_behind(per_photon, qe, _PEAK)[[[0, 1], [1, 2]]], bands, NIKON)


def dyes_behind(sensitivities: Array, qe: Array | None, peak: float) -> Array:
    """Return the transmittances, up to ``peak``, that give relative ``sensitivities`` on this QE."""
    qe = np.ones(sensitivities.shape[1]) if qe is None else qe / qe.max()
    dyes = sensitivities / np.maximum(qe, 1e-6)
    return np.clip(dyes * peak / dyes[:, qe >= _RESPONSIVE].max(), 0, peak)
