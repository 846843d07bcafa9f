"""A requirement that a user wrote against release 0.4.0."""

import numpy as np

from objectives import LitTile, Measured, Requirement


class Dimness(Requirement):
    """One over the mean pixel's signal from white."""

    def measure(self, lit: LitTile) -> Measured:
        assert len(lit.wavelengths) == lit.tile.shape[2]
        rows, columns, _ = lit.tile.shape
        signal = lit.photons @ lit.tile.mean(axis=(0, 1))

        def gradient(weights):
            by_band = -(weights / signal**2) @ lit.photons / (rows * columns)
            return np.broadcast_to(by_band, lit.tile.shape)

        return Measured(1 / signal, gradient)
