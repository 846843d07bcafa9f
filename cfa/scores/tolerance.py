"""What a pattern's error becomes when its dyes are not made exactly."""

from dataclasses import dataclass

import numpy as np

from cfa.demosaicking.error_model import ErrorModel
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array

DRAWS = 16


@dataclass(frozen=True)
class Tolerance:
    """Every transmittance of every dye is ``amount`` too high or too low.

    Pixels that share a dye share its error, and a transmittance stays within [0, 1].
    """

    amount: float
    seed: int

    def metrics(
        self, pattern: Pattern, filters: Array, train: ErrorModel, test: ErrorModel
    ) -> dict[str, float]:
        """Return the mean test error with the given demosaicker, and with one refitted to the dyes.

        The first is quadratic in the dyes, so its mean over all signs is exact. The second is sampled, in
        opposite pairs of seeded signs, which cancels the first-order part of the sampling error.
        """
        if not self.amount:
            return {}
        dyes, layout = pattern.distinct()
        low, high = np.clip([dyes - self.amount, dyes + self.amount], 0, 1)
        # Column i is the change in the flattened tile when one dye's one transmittance goes high.
        swings = np.diag((high - low).ravel() / 2).reshape(*dyes.shape, -1)[layout].reshape(-1, dyes.size)
        spread = np.sum(swings * (test.curvature(pattern.tile, filters) @ swings))
        signs = np.random.default_rng(self.seed).choice([-1, 1], (DRAWS // 2, *dyes.shape))
        made = [np.where(sign > 0, high, low)[layout] for sign in (*signs, *-signs)]
        return {
            "tolerance_mse_unchanged": test.error((low + high)[layout] / 2, filters, pattern.tile)
            + float(spread),
            "tolerance_mse_refitted": float(np.mean([test.error(tile, train.fit(tile)) for tile in made])),
        }
