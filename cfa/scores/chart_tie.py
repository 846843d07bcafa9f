"""Tying the firmware's colour to the ColorChecker, so that the colour that was required ships.

A requirement is checked with the matrix that renders the chart best. Kernels that are fitted on scenes alone
give the scenes' best matrix, which is far from that if the scenes have few colours.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.demosaicking.adaptive.equal_sums import MatrixCost
from cfa.patterns.tiles import Array, Channels
from cfa.scores.colour import CHART, ColourCalibration, colour_errors, patches_on

# In good light, the chart's mean ΔE2000 may lie this far above the best matrix's.
SLACK = 0.4
# Light is good if white has the noise of so many electrons. With fewer, the slack grows as their inverse.
GOOD_LIGHT = 3000
# The worst patch may rise so many times as much as the mean.
_WORST_PATCH_RATIO = 4

# The weights of the chart that are tried, as powers of ten times the weight at which both terms are alike.
_WEIGHT_RANGE = (-6.0, 6.0)
_HALVINGS = 16
# As a share of the chart's own term. It keeps a matrix plain where the chart says nothing of an input.
_RIDGE = 1e-5


@dataclass(frozen=True)
class ChartTie:
    """The rule that chooses one level's colour matrix: the scenes' best, of those that render the chart well.

    bands: those of the sensor's light.
    most_mean, most_worst: the limits on the mean and the largest ΔE2000 of the chart's patches.
    """

    bands: Channels
    most_mean: float
    most_worst: float

    @classmethod
    def of(cls, tile: Array, sensor: Sensor, level: int) -> Self:
        """Return the rule for a tile at one level of a sensor that has a light."""
        assert sensor.light is not None
        setting = sensor.levels[level]
        at_best = (
            ColourCalibration.of(tile, sensor, setting.binning).patch_errors(CHART).values[setting.light]
        )
        noise, shot = setting.value_noise
        variance_of_white = (noise**2 + shot * 255) / 255**2
        slack = SLACK * max(1, GOOD_LIGHT * variance_of_white)
        return cls(sensor.light.bands, at_best.mean() + slack, at_best.max() + _WORST_PATCH_RATIO * slack)

    def __call__(self, cost: MatrixCost, white_by_band: Array) -> Array:
        """Return the matrix, directions × outputs, with the least weight on the chart that meets the limits.

        ``white_by_band`` is directions × bands, on the scale 0–255. NIR is left as the scenes have it.
        """
        patches = patches_on(self.bands)
        signals = patches.reflectances[CHART] @ white_by_band.T / 255
        white = white_by_band.sum(axis=1) / 255
        matrix = cost.best_that_keeps(white, 1)
        if not white.any():
            return matrix
        colour_cost = MatrixCost(cost.best[:, :3], cost.weights)

        def is_close_enough(colour_matrix: Array) -> bool:
            errors = colour_errors(patches.truth[CHART], signals @ colour_matrix)
            return bool(errors.mean() <= self.most_mean and errors.max() <= self.most_worst)

        too_light, heavy_enough = _WEIGHT_RANGE
        for _ in range(_HALVINGS):
            middle = (too_light + heavy_enough) / 2
            trial = _fit_to_chart(signals, white, patches.truth[CHART], colour_cost, 10**middle, self.bands)
            if is_close_enough(trial):
                heavy_enough = middle
            else:
                too_light = middle
        matrix[:, :3] = _fit_to_chart(
            signals, white, patches.truth[CHART], colour_cost, 10**heavy_enough, self.bands
        )
        return matrix


def recalibrated_matrix(meant: Array, actual: Array, bands: Channels) -> Array:
    """Return 3 × outputs: the matrix after fixed kernels, for another lamp or for filters as they were made.

    ``meant`` and ``actual`` are outputs × bands: what the gains and kernels make of each band of a flat
    white, as they were fitted and as things are now. White is 1.

    Kernels depart from the chart's best matrix on purpose: to suit the scenes, and in dim light to spare
    noise. The new matrix keeps as much of that departure as it can. The chart's mean and worst ΔE2000 may
    lie as far above the best matrix's as they did before, or as the slack of good light allows. So if
    nothing has changed, the matrix is the identity, and a small change gets a small correction.
    """
    patches = patches_on(bands)
    truth = patches.truth[CHART]
    plain = MatrixCost(np.eye(len(meant), 3), np.eye(len(meant)))

    def fitted(response: Array, aim: Array) -> Array:
        colours = patches.reflectances[CHART] @ response.T
        return _fit_to_chart(colours, response.sum(axis=1), aim, plain, 1 / _RIDGE, bands)

    def rendered(response: Array, matrix: Array) -> Array:
        colours: Array = patches.reflectances[CHART] @ response.T @ matrix
        return colours

    def mean_and_worst(colours: Array) -> Array:
        errors = colour_errors(truth, colours)
        return np.array([errors.mean(), errors.max()])

    meant_colours = rendered(meant, plain.best)
    best_meant_colours = rendered(meant, fitted(meant, truth))
    meant_excess = mean_and_worst(meant_colours) - mean_and_worst(best_meant_colours)
    allowances = np.maximum(meant_excess, [SLACK, _WORST_PATCH_RATIO * SLACK])

    best = fitted(actual, truth)
    departure = fitted(actual, truth + meant_colours - best_meant_colours) - best
    limits = mean_and_worst(rendered(actual, best)) + allowances
    allowed_share, too_large_share = 0.0, 1.0
    for _ in range(_HALVINGS):
        share = (allowed_share + too_large_share) / 2
        if (mean_and_worst(rendered(actual, best + share * departure)) <= limits).all():
            allowed_share = share
        else:
            too_large_share = share
    return (best + allowed_share * departure).T


def _fit_to_chart(
    signals: Array, white: Array, aim: Array, cost: MatrixCost, chart_weight: float, bands: Channels
) -> Array:
    """Return the matrix M, inputs × 3, that solves

        minimise     λ Σ_p (Mᵀ s_p − t_p)ᵀ Q_p (Mᵀ s_p − t_p) + trace (M − M₀)ᵀ W (M − M₀)
        subject to   Mᵀ w = 1

    The rows of ``signals`` and ``aim`` are s_p and t_p, w is ``white``, and Q_p is CIELAB's metric at the
    patch p. ``cost`` has M₀ and W. λ is ``chart_weight`` times the ratio of the two terms' usual curvatures.
    """
    metric = patches_on(bands).lab_metric
    unknowns = 3 * len(white)  # M, row by row.
    chart_hessian = np.einsum("pi,pj,pcd->icjd", signals, signals, metric).reshape(unknowns, unknowns)
    chart_slope = np.einsum("pi,pcd,pd->ic", signals, metric, aim).ravel()
    cost_hessian = np.kron(cost.weights, np.eye(3))
    # A direction that some window cannot see has a huge weight, so the median stands for the usual one.
    cost_scale = np.median(cost_hessian.diagonal())
    chart_scale = chart_hessian.diagonal().mean() / chart_weight

    hessian = chart_hessian / chart_scale + cost_hessian / cost_scale
    slope = chart_slope / chart_scale + cost_hessian @ cost.best.ravel() / cost_scale
    constraint = np.kron(white, np.eye(3))
    system = np.block([[hessian, constraint.T], [constraint, np.zeros((3, 3))]])
    solution = np.linalg.solve(system, np.r_[slope, np.ones(3)])
    return solution[:unknowns].reshape(-1, 3).astype(float)
