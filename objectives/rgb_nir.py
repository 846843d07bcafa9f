"""Visible and near-infrared light on one sensor with no hot mirror.

Y. M. Lu, C. Fredembach, M. Vetterli and S. Süsstrunk, "Designing Color Filter Arrays for the Joint Capture
of Visible and Near-Infrared Images", Proc. IEEE ICIP, 2009, equation (2):

    raw = c_r · r + c_g · g + c_b · b + nir

A design chooses each pixel's transmittances c_r, c_g and c_b. The NIR passes every filter alike.
"""

import numpy as np
from pydantic import Field

from cfa.errors import InputError
from cfa.patterns.carriers import NEGLIGIBLE
from cfa.patterns.catalogue import known_patterns
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB_NIR, Channels
from objectives.lmmse import Lmmse


class RgbNir(Lmmse):
    """Least RGB and NIR error when every filter passes NIR alike (Lu et al. 2009).

    It also has the settings of :class:`TiledObjective`.

    Attributes
    ----------
    nir_transmittance
        The share of the NIR that every filter passes. The paper has 1.
    """

    nir_transmittance: float = Field(default=1.0, gt=0, le=1)

    def pinned(self) -> dict[str, float]:
        return {"NIR": self.nir_transmittance}

    def channels(self, available: Channels) -> Channels:
        """Return R, G, B and NIR, which must be exactly the scenes' channels."""
        if available != RGB_NIR:
            raise InputError(
                f"rgb-nir needs R, G, B and NIR, and the scenes have {len(available)} channels. "
                "Give NAME_rgb and NAME_nir pairs, or four-band TIFF or NPY files."
            )
        return available

    def baselines(self, channels: Channels) -> list[Pattern]:
        """Add the catalogue's RGB-IR patterns, passing as much NIR as the candidates do."""
        baselines = super().baselines(channels)
        nir = self.nir_transmittance
        if nir == 1:
            return baselines
        with_same_nir = [
            pattern.with_nir(nir).named(f"{pattern.name}-nir-{nir:g}") for pattern in known_patterns(channels)
        ]
        return baselines + with_same_nir


def grey_nir_warning(pattern: Pattern) -> str | None:
    """Return a warning if a grey patch and a NIR patch give the same raw image (equation 3)."""
    if pattern.channels != RGB_NIR:
        return None
    grey_response = pattern.tile[:, :, :3].sum(axis=2).ravel()
    nir_response = pattern.tile[:, :, 3].ravel()
    if np.linalg.matrix_rank(np.stack([grey_response, nir_response]), tol=NEGLIGIBLE) == 2:
        return None
    return f'"{pattern.name}" cannot tell grey from NIR: every filter passes them in the same proportion.'
