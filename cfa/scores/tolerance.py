"""What a pattern's error becomes when its filters are not made exactly."""

from dataclasses import dataclass
from statistics import geometric_mean

import numpy as np

from cfa.camera.family import TRANSMITTANCES, Family
from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.lmmse import weighted_error
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array

DRAWS = 16


@dataclass(frozen=True)
class FilterParameters:
    """A pattern's tile as parameters of the family that makes it."""

    family: Family
    tile: Array


@dataclass(frozen=True)
class Tolerance:
    """Every parameter of every filter is too high or too low. Pixels that share a filter share its error.

    A filter that is ``made`` by a family misses as that says. Any other misses each transmittance by
    ``amount``, within [0, 1].
    """

    amount: float
    seed: int

    def describe(self, made: FilterParameters | None) -> str:
        return (
            made.family.describe_miss(self.amount) if made else f"each transmittance off by ±{self.amount:g}"
        )

    def metrics(
        self,
        pattern: Pattern,
        filters: Array,
        train: ErrorModel,
        test: ErrorModel,
        made: FilterParameters | None = None,
    ) -> dict[str, float]:
        """Return the mean test error with the given demosaicker, and with one refitted to the filters.

        The first is quadratic in the curves, so its mean over all signs is exact, or to second order in a
        family. The second is sampled, in opposite pairs of seeded signs, which cancels the first-order part
        of the sampling error.
        """
        if not self.amount:
            return {}
        layout, (family, _, low, high) = pattern.distinct()[1], self._limits(pattern, made)
        mean, spreads = self._spreads(pattern, filters, test, made)
        signs = np.random.default_rng(self.seed).choice([-1, 1], (DRAWS // 2, *low.shape))
        drawn = [family.curves(np.where(sign > 0, high, low))[layout] for sign in (*signs, *-signs)]
        return {
            "tolerance_mse_unchanged": _error(test, mean[layout], filters, pattern, spreads.sum(axis=1)),
            "tolerance_mse_refitted": float(np.mean([test.error(tile, train.fit(tile)) for tile in drawn])),
        }

    def by_filter(
        self, pattern: Pattern, filters: Array, model: ErrorModel, made: FilterParameters | None = None
    ) -> Array:
        """Return the error under the given demosaicker when only one distinct filter misses, for each."""
        dyes, layout = pattern.distinct()
        mean, spreads = self._spreads(pattern, filters, model, made)
        tiles = (np.where(alone[:, None], mean, dyes)[layout] for alone in np.eye(len(dyes), dtype=bool))
        return np.array(
            [_error(model, tile, filters, pattern, own) for tile, own in zip(tiles, spreads.T, strict=True)]
        )

    def _limits(self, pattern: Pattern, made: FilterParameters | None) -> tuple[Family, Array, Array, Array]:
        """Return the family, and each distinct filter's parameters: as meant, too low and too high."""
        dyes, layout = pattern.distinct()
        if made is None:
            return TRANSMITTANCES, dyes, np.maximum(dyes - self.amount, 0), np.minimum(dyes + self.amount, 1)
        meant = made.tile[np.unravel_index(np.unique(layout, return_index=True)[1], layout.shape)]
        return made.family, meant, *made.family.missed(meant, self.amount)

    def _spreads(
        self, pattern: Pattern, filters: Array, model: ErrorModel, made: FilterParameters | None
    ) -> tuple[Array, Array]:
        """Return each distinct filter's mean curve, and the error that its swings add, as steps × filters."""
        (dyes, layout), (family, meant, *limits) = pattern.distinct(), self._limits(pattern, made)
        alone = np.eye(meant.shape[1], dtype=bool)
        # filters × the parameter that misses × bands
        low, high = (family.curves(np.where(alone, each[:, None], meant[:, None])) for each in limits)
        swings, spreads, each_dye = (high - low) / 2, [], np.arange(len(dyes))
        for step in model.sensor.steps:
            curvature = model.curvature(pattern.tile, filters, step, layout).reshape(2 * dyes.shape)
            spreads.append(np.sum(swings @ curvature[each_dye, :, each_dye] * swings, axis=(1, 2)))
        return dyes + ((low + high) / 2 - dyes[:, None]).sum(axis=1), np.array(spreads)


def _error(model: ErrorModel, tile: Array, filters: Array, meant: Pattern, spreads: Array) -> float:
    """Return a tile's error, with a spread added at each step before the steps are averaged in dB."""
    covariances = model.covariance_by_step(tile, filters, meant.tile).values()
    errors = spreads + np.array([weighted_error(covariance, model.weights) for covariance in covariances])
    return geometric_mean(np.maximum(errors, 1e-10).tolist())
