"""What a pattern's error becomes when its dyes are not made exactly."""

import numpy as np

from cfa.lmmse import ErrorModel
from cfa.pattern import Array, Pattern

DRAWS = 16


def tolerance_metrics(
    pattern: Pattern, filters: Array, train: ErrorModel, test: ErrorModel, amount: float, seed: int
) -> dict[str, float]:
    """Return the mean test error when every transmittance of every dye is ``amount`` too high or too low.

    Pixels that share a dye share its error, and a transmittance stays within [0, 1]. The signs are seeded
    and come in opposite pairs, which cancels the first-order part of the sampling error.
    """
    dyes, layout = pattern.distinct()
    signs = np.random.default_rng(seed).choice([-1, 1], (DRAWS // 2, *dyes.shape))
    made = [np.clip(dyes + amount * sign, 0, 1)[layout] for sign in (*signs, *-signs)]
    return {
        "tolerance_mse_unchanged": float(np.mean([test.error(tile, filters) for tile in made])),
        "tolerance_mse_refitted": float(np.mean([test.error(tile, train.fit(tile)) for tile in made])),
    }
