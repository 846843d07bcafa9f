"""What a pattern's error becomes when its filters are not made exactly."""

from dataclasses import dataclass
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from cfa.camera.family import TRANSMITTANCES, Family
from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.lmmse import weighted_error
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, first_pixels

# The number of mis-made tiles for which a demosaicker is refitted.
DRAWS = 16


@dataclass(frozen=True)
class FilterParameters:
    """A pattern as the family that makes it, and a ``tile`` of rows × columns × that family's parameters."""

    family: Family
    tile: Array


class _Misses(NamedTuple):
    """Each distinct filter's parameters, filters × parameters: as designed, too low and too high."""

    family: Family
    designed: Array
    too_low: Array
    too_high: Array


@dataclass(frozen=True)
class Tolerance:
    """A model of manufacture in which every parameter of every filter comes out either too high or too low.

    Pixels that share a filter share its error. The methods' ``made`` gives the family that makes the filters,
    which then miss as that family says. With None, each transmittance misses by ``amount``, within [0, 1].

    Attributes
    ----------
    amount
        The size of a miss.
    seed
        Seeds the draws of which way each parameter misses.
    """

    amount: float
    seed: int

    def describe(self, made: FilterParameters | None) -> str:
        """Say in words how the filters miss, for a report."""
        if made:
            return made.family.describe_miss(self.amount)
        return f"each transmittance off by ±{self.amount:g}"

    def metrics(
        self,
        pattern: Pattern,
        filters: Array,
        train: ErrorModel,
        test: ErrorModel,
        made: FilterParameters | None = None,
    ) -> dict[str, float]:
        """Return the mean test error of mis-made filters: with the demosaicker unchanged, and refitted.

        The first is quadratic in the curves, so its mean over all signs is exact, or to second order in a
        family. The second is sampled, in opposite pairs of seeded signs, which cancels the first-order part
        of the sampling error. With an ``amount`` of 0 there are no metrics.

        Parameters
        ----------
        pattern
            The design.
        filters
            The linear demosaicker's kernels, as fitted for the design. They are not the colour filters.
        train, test
            The error models on which a demosaicker is refitted, and scored.
        made
            The family that makes the colour filters, if any.
        """
        if not self.amount:
            return {}
        _, layout = pattern.distinct()
        mean_curves, added_errors = self._mean_curves_and_added_errors(pattern, filters, test, made)
        unchanged = _mean_error(test, mean_curves[layout], filters, pattern, added_errors.sum(axis=1))

        misses = self._misses(pattern, made)
        signs = np.random.default_rng(self.seed).choice([-1, 1], (DRAWS // 2, *misses.too_low.shape))
        refitted_errors = []
        for sign in np.concatenate([signs, -signs]):
            parameters = np.where(sign > 0, misses.too_high, misses.too_low)
            tile = misses.family.curves(parameters)[layout]
            refitted_errors.append(test.error(tile, train.fit(tile)))
        return {
            "tolerance_mse_unchanged": unchanged,
            "tolerance_mse_refitted": float(np.mean(refitted_errors)),
        }

    def by_filter(
        self, pattern: Pattern, filters: Array, model: ErrorModel, made: FilterParameters | None = None
    ) -> Array:
        """Return, for each distinct colour filter, the mean error when it alone misses.

        ``filters`` are the linear demosaicker's kernels, which stay unchanged.
        """
        dyes, layout = pattern.distinct()
        mean_curves, added_errors = self._mean_curves_and_added_errors(pattern, filters, model, made)
        errors = []
        for index in range(len(dyes)):
            curves = dyes.copy()
            curves[index] = mean_curves[index]
            errors.append(_mean_error(model, curves[layout], filters, pattern, added_errors[:, index]))
        return np.array(errors)

    def _misses(self, pattern: Pattern, made: FilterParameters | None) -> _Misses:
        dyes, layout = pattern.distinct()
        if made is None:
            too_low = np.maximum(dyes - self.amount, 0)
            too_high = np.minimum(dyes + self.amount, 1)
            return _Misses(TRANSMITTANCES, dyes, too_low, too_high)
        designed = made.tile[first_pixels(layout)]
        too_low, too_high = made.family.missed(designed, self.amount)
        return _Misses(made.family, designed, too_low, too_high)

    def _mean_curves_and_added_errors(
        self, pattern: Pattern, kernels: Array, model: ErrorModel, made: FilterParameters | None
    ) -> tuple[Array, Array]:
        """Split the misses into a shift of each filter's mean curve, and the error of swinging about it.

        Under fixed kernels the error is quadratic in the curves, with the curvature H. Parameter j swings a
        curve by ±d_j, independently of the others, so on average the swings add Σ_j d_jᵀ H d_j.

        Returns
        -------
        mean_curves
            Filters × bands.
        added_errors
            The sensor's steps × filters. A step is one amount of light in one binning mode.
        """
        dyes, layout = pattern.distinct()
        misses = self._misses(pattern, made)
        # The curves are filters × the one parameter that misses × bands.
        is_missing = np.eye(misses.designed.shape[1], dtype=bool)
        designed = misses.designed[:, None]
        low_curves = misses.family.curves(np.where(is_missing, misses.too_low[:, None], designed))
        high_curves = misses.family.curves(np.where(is_missing, misses.too_high[:, None], designed))
        swings = (high_curves - low_curves) / 2
        shifts = (low_curves + high_curves) / 2 - dyes[:, None]

        every_dye = np.arange(len(dyes))
        added_errors = []
        for step in model.sensor.steps:
            curvature = model.curvature(pattern.tile, kernels, step, layout).reshape(*dyes.shape, *dyes.shape)
            within_each_dye = curvature[every_dye, :, every_dye]  # Filters × bands × bands.
            added_errors.append(np.sum((swings @ within_each_dye) * swings, axis=(1, 2)))
        return dyes + shifts.sum(axis=1), np.array(added_errors)


def _mean_error(
    model: ErrorModel, tile: Array, kernels: Array, design: Pattern, added_errors: Array
) -> float:
    """Return a tile's MSE under the design's kernels, as a geometric mean over the steps of light.

    Each step's MSE is first raised by its entry in ``added_errors``.
    """
    covariances = model.covariance_by_step(tile, kernels, design.tile).values()
    errors = added_errors + np.array(
        [weighted_error(covariance, model.weights) for covariance in covariances]
    )
    return geometric_mean(np.maximum(errors, 1e-10).tolist())
