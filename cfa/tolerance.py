"""What a pattern's error becomes when its dyes are not made exactly."""

from dataclasses import dataclass

import numpy as np

from cfa.lmmse import ErrorModel
from cfa.pattern import Array, Pattern

DRAWS = 16


@dataclass(frozen=True)
class Tolerance:
    """Every transmittance of every dye is ``amount`` too high or too low.

    Pixels that share a dye share its error, and a transmittance stays within [0, 1]. The signs are seeded
    and come in opposite pairs, which cancels the first-order part of the sampling error.
    """

    amount: float
    seed: int

    def metrics(
        self, pattern: Pattern, filters: Array, train: ErrorModel, test: ErrorModel
    ) -> dict[str, float]:
        """Return the mean test error with the given demosaicker, and with one refitted to the dyes."""
        if not self.amount:
            return {}
        dyes, layout = pattern.distinct()
        signs = np.random.default_rng(self.seed).choice([-1, 1], (DRAWS // 2, *dyes.shape))
        made = [np.clip(dyes + self.amount * sign, 0, 1)[layout] for sign in (*signs, *-signs)]
        return {
            "tolerance_mse_unchanged": float(np.mean([test.error(tile, filters) for tile in made])),
            "tolerance_mse_refitted": float(np.mean([test.error(tile, train.fit(tile)) for tile in made])),
        }
