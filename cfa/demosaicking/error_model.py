"""The error to expect of any pattern under one condition, averaged over all of the sensor's levels.

Y. M. Lu and M. Vetterli, "Optimal Color Filter Array Design: Quantitative Conditions and an Efficient
Search Procedure", Proc. SPIE Digital Photography V, 2009.

A *level* is one way to use the sensor: a light, an amount of it, and a readout. Each level l has its own
linear demosaicker D_l, and its own exposure gain g_l, which may depend on the tile's flattened curves a.
:mod:`cfa.demosaicking.lmmse` solves the inner problem of the paper's (11) at each level:

    J_l(a) = min over D_l of error(a, D_l, g_l)          loss(a) = Σ_l s_l J_l(a)

The shares s_l are those of :func:`cfa.camera.level.shares`. They average in dB over amounts of light and
readout modes, and are also the derivatives ∂loss/∂J_l.

D_l is optimal, so it can be held fixed while differentiating (variable projection). With the demosaickers,
the gains and the shares all fixed, the error is a convex quadratic, aᵀ H a − 2 bᵀ a + c. So

    ∇loss = 2 (H a − b) + Σ_l s_l (∂J_l/∂log g_l) ∇log g_l

Here a and b have rows · columns · channels entries, and H is a square matrix of that side. If a tile holds
a family's parameters in place of curves, the chain rule carries this gradient back to them.
"""

import functools
import itertools
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from cfa.camera.family import TRANSMITTANCES, Family, Mixes
from cfa.camera.level import Level, shares
from cfa.camera.sensor import Sensor
from cfa.demosaicking.lmmse import LayerSensing, LmmseProblem, Quadratic, weighted_error
from cfa.patterns.tiles import Array, Indices
from cfa.scenes.focusing import focused_statistics
from cfa.scenes.statistics import Statistics


class _Expansion(NamedTuple):
    """The loss at one tile, and what its gradient is made of.

    ``quadratic`` holds H and b, with a constant of 0. ``by_log_gain`` is s_l ∂J_l/∂log g_l for each level.
    """

    loss: float
    quadratic: Quadratic
    by_log_gain: Array


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """Predicts a tile's demosaicking error from the scenes' statistics, without simulating any pixels.

    The demosaicker is the linear one with the least mean squared error (LMMSE). An objective is given the
    model of the training scenes as ``model``.

    In every method, a ``tile`` is an array of rows × columns × channels. Its channels are transmittances from
    0 to 1, unless the model has a ``basis`` or a ``family``. ``filters`` are the demosaicker's kernels, as
    :meth:`fit` returns them. An error is the mean squared error of one sample, with signals on the scale
    0–255. A *level* is one way to use the sensor: a light, an amount of it, and a readout.

    Attributes
    ----------
    statistics : Statistics
        The scenes' correlation by pixel lag, and their channels' means.
    sensor : Sensor
        The light, optics, exposure and noise. The default is an ideal sensor, with one level.
    margin : int
        How many pixels the demosaicker sees on each side of the tile.
    weights : ndarray or None
        Output channels × output channels: a positive semidefinite matrix W. A pixel's error e counts as
        eᵀ W e / trace W. None weighs the channels alike.
    basis : ndarray or None
        Curves × bands. If it is given, a tile holds each filter's coefficients of these curves.
    family : Family
        How filters are made. In a family that is not linear, a tile holds each filter's parameters.
    cell : int
        Each of a tile's filters covers a square of so many pixels a side, as 2 does in Quad Bayer.

    References
    ----------
    Y. M. Lu and M. Vetterli, "Optimal Color Filter Array Design: Quantitative Conditions and an Efficient
    Search Procedure", Proc. SPIE Digital Photography V, 2009.

    Examples
    --------
    Bayer's error on a random scene, which is grey but for a little colour:

    >>> from cfa import ErrorModel, Pattern
    >>> from cfa.scenes.statistics import Statistics
    >>> rng = np.random.default_rng(0)
    >>> scene = rng.uniform(0, 230, (64, 64, 1)) + rng.uniform(0, 25, (64, 64, 3))
    >>> model = ErrorModel(Statistics.of_image(scene, radius=8), margin=2)
    >>> bayer = Pattern.from_letters("RG/GB").tile
    >>> round(model.loss(bayer))
    67

    A small step against the gradient lowers the error:

    >>> loss, gradient = model.loss_and_gradient(bayer)
    >>> model.loss(bayer - 1e-4 * gradient) < loss
    True

    The demosaicker that reaches that error has a 6×6 kernel for each channel of each of the tile's pixels:

    >>> filters = model.fit(bayer)
    >>> filters.shape
    (1, 2, 2, 3, 6, 6)
    >>> round(model.error(bayer, filters))
    67
    """

    statistics: Statistics
    sensor: Sensor = field(default_factory=Sensor)
    margin: int = 8
    weights: Array | None = None
    basis: Array | None = None
    family: Family = TRANSMITTANCES
    cell: int = 1

    def loss(self, tile: Array) -> float:
        """Return a tile's error with the best linear demosaicker for it.

        Parameters
        ----------
        tile
            Rows × columns × channels.

        Returns
        -------
        float
            The mean squared error of a sample, averaged over the sensor's levels.

        Raises
        ------
        ValueError
            If the statistics do not reach across the tile and both its margins.
        numpy.linalg.LinAlgError
            If the statistics are not positive definite.

        Examples
        --------
        >>> scene = np.random.default_rng(0).uniform(0, 255, (64, 64, 3))
        >>> model = ErrorModel(Statistics.of_image(scene, radius=8), margin=2)
        >>> bayer = np.eye(3)[[[0, 1], [1, 2]]]
        >>> noisy = ErrorModel(model.statistics, Sensor(noise=(20,)), margin=2)
        >>> noisy.loss(bayer) > model.loss(bayer)
        True
        """
        curves = self.family.curves(tile)
        losses = np.concatenate([problem.losses(curves, gains) for problem, gains in self._exposed(curves)])
        return float(shares(self.sensor.levels, losses) @ losses)

    def loss_and_gradient(self, tile: Array) -> tuple[float, Array]:
        """Return a tile's :meth:`loss`, and its exact gradient.

        Where the exposure follows the brightest filter, the loss has a kink if two filters are as bright.

        Parameters
        ----------
        tile
            Rows × columns × channels.

        Returns
        -------
        loss : float
            The error with the best linear demosaicker.
        gradient : ndarray
            Rows × columns × channels: the loss's derivative by each of the tile's values.

        Raises
        ------
        ValueError, numpy.linalg.LinAlgError
            If the statistics are too short for the window, or are not positive definite.

        Examples
        --------
        >>> scene = np.random.default_rng(0).uniform(0, 255, (64, 64, 3))
        >>> model = ErrorModel(Statistics.of_image(scene, radius=8), margin=2)
        >>> bayer = np.eye(3)[[[0, 1], [1, 2]]]
        >>> loss, gradient = model.loss_and_gradient(bayer)
        >>> gradient.shape
        (2, 2, 3)
        >>> model.loss(bayer - 1e-6 * gradient) < loss
        True
        """
        curves = self.family.curves(tile)
        loss, quadratic, by_log_gain = self._expand(curves)
        gradient = 2 * (quadratic.hessian @ curves.ravel() - quadratic.linear).reshape(curves.shape)
        for level, loss_by_log_gain in zip(self.sensor.levels, by_log_gain, strict=True):
            white = self.whites[level.light]
            log_gain_by_signal = level.exposure.log_slope(curves @ white)
            gradient += loss_by_log_gain * log_gain_by_signal[:, :, None] * white
        return loss, self.family.pull_back(tile, gradient)

    def subproblem(self, tile: Array) -> Quadratic:
        """Return the error of any tile under this tile's demosaicker and exposure: Lu and Vetterli's (19).

        It is convex, equal to the loss at ``tile``, and never below the loss while no filter outshines this
        tile's brightest. In a family that is not linear, the curves are linearised, so it holds only near
        ``tile``.

        Parameters
        ----------
        tile
            Rows × columns × channels: the tile that the demosaicker is fitted to.

        Returns
        -------
        Quadratic
            Its ``hessian`` H, ``linear`` b and ``constant`` c give the error of a flattened tile a as
            aᵀ H a − 2 bᵀ a + c.

        Raises
        ------
        ValueError, numpy.linalg.LinAlgError
            If the statistics are too short for the window, or are not positive definite.

        Examples
        --------
        >>> scene = np.random.default_rng(0).uniform(0, 255, (64, 64, 3))
        >>> model = ErrorModel(Statistics.of_image(scene, radius=8), margin=2)
        >>> bayer = np.eye(3)[[[0, 1], [1, 2]]]
        >>> bound = model.subproblem(bayer)
        >>> a = bayer.ravel()
        >>> at_bayer = a @ bound.hessian @ a - 2 * bound.linear @ a + bound.constant
        >>> round(at_bayer) == round(model.loss(bayer))
        True
        """
        curves = self.family.curves(tile)
        loss, quadratic, _ = self._expand(curves)
        if type(self.family) is not Family:
            quadratic = self._in_parameters(quadratic, tile, curves)
        flat_tile = tile.ravel()
        without_constant = float(flat_tile @ (quadratic.hessian @ flat_tile - 2 * quadratic.linear))
        return replace(quadratic, constant=loss - without_constant)

    def fit(self, tile: Array) -> Array:
        """Return the kernels of a tile's best linear demosaicker, at each of the sensor's levels.

        Parameters
        ----------
        tile
            Rows × columns × channels.

        Returns
        -------
        ndarray
            Levels × rows × columns × output channels × window rows × window columns. The window is the tile
            and its margin. ``filters[level, y, x, c]`` weighs the window's raw values to give channel c of
            the tile's pixel (y, x). Modes of binning differ in shape, so for a sensor with several modes
            this is an array of objects, which holds each level's array.

        Raises
        ------
        ValueError, numpy.linalg.LinAlgError
            If the statistics are too short for the window, or are not positive definite.

        Examples
        --------
        >>> scene = np.random.default_rng(0).uniform(0, 255, (64, 64, 3))
        >>> model = ErrorModel(Statistics.of_image(scene, radius=8), margin=2)
        >>> bayer = np.eye(3)[[[0, 1], [1, 2]]]
        >>> model.fit(bayer).shape
        (1, 2, 2, 3, 6, 6)
        """
        curves = self.family.curves(tile)
        filters: list[Array] = []
        for problem, gains in self._exposed(curves):
            filters.extend(problem.fit(curves, gains))
        return by_level(filters)

    def error_covariance(self, tile: Array, filters: Array, exposed_for: Array | None = None) -> Array:
        """Return E[e eᵀ], for e the error of a pixel when the given kernels demosaic this tile's mosaic.

        Parameters
        ----------
        tile
            Rows × columns × channels.
        filters
            Kernels from :meth:`fit`. They may have been fitted to other scenes, or another tile of this size.
        exposed_for
            The tile that sets the exposure, if that is not ``tile`` itself.

        Returns
        -------
        ndarray
            Output channels × output channels, averaged over the sensor's levels.

        Raises
        ------
        ValueError
            If the statistics are too short for the window, or the kernels do not fit the window or levels.

        Examples
        --------
        Bayer has twice as many green pixels as red or blue, so green has the least error:

        >>> scene = np.random.default_rng(0).uniform(0, 255, (64, 64, 3))
        >>> model = ErrorModel(Statistics.of_image(scene, radius=8), margin=2)
        >>> bayer = np.eye(3)[[[0, 1], [1, 2]]]
        >>> covariance = model.error_covariance(bayer, model.fit(bayer))
        >>> "RGB"[covariance.diagonal().argmin()]
        'G'
        """
        covariances = self._covariances(tile, filters, exposed_for)
        return np.tensordot(self._shares(covariances), covariances, 1)

    def covariance_by_step(
        self, tile: Array, filters: Array, exposed_for: Array | None = None
    ) -> dict[str, Array]:
        """Return the error's covariance, E[e eᵀ], at each step: an amount of light in one readout mode.

        Parameters
        ----------
        tile
            Rows × columns × channels.
        filters
            Kernels from :meth:`fit`.
        exposed_for
            The tile that sets the exposure, if that is not ``tile`` itself.

        Returns
        -------
        dict of str to ndarray
            Output channels × output channels, by the step's name, such as ``100e_bin2``. The name is empty
            for a sensor that has one mode and states no electrons.

        Raises
        ------
        ValueError
            If the statistics are too short for the window, or the kernels do not fit the window or levels.

        Examples
        --------
        >>> scene = np.random.default_rng(0).uniform(0, 255, (64, 64, 3))
        >>> model = ErrorModel(Statistics.of_image(scene, radius=8), margin=2)
        >>> bayer = np.eye(3)[[[0, 1], [1, 2]]]
        >>> model = ErrorModel(model.statistics, Sensor(electrons=(100, 1000)), margin=2)
        >>> list(model.covariance_by_step(bayer, model.fit(bayer)))
        ['100e', '1000e']
        """
        covariances = self._covariances(tile, filters, exposed_for)
        return {step: covariances[levels].mean(axis=0) for step, levels in self.sensor.steps.items()}

    def error(self, tile: Array, filters: Array, exposed_for: Array | None = None) -> float:
        """Return a tile's error with the given kernels, which need not be the best for it.

        Parameters
        ----------
        tile
            Rows × columns × channels.
        filters
            Kernels from :meth:`fit`. They may have been fitted to other scenes, or another tile of this size.
        exposed_for
            The tile that sets the exposure, if that is not ``tile`` itself.

        Returns
        -------
        float
            The mean squared error of a sample, under the model's ``weights``.

        Raises
        ------
        ValueError
            If the statistics are too short for the window, or the kernels do not fit the window or levels.

        Examples
        --------
        Dyes that come out 10% too dark cost something, if the kernels are not fitted again:

        >>> scene = np.random.default_rng(0).uniform(0, 255, (64, 64, 3))
        >>> model = ErrorModel(Statistics.of_image(scene, radius=8), margin=2)
        >>> bayer = np.eye(3)[[[0, 1], [1, 2]]]
        >>> model.error(0.9 * bayer, model.fit(bayer)) > model.loss(bayer)
        True
        """
        return weighted_error(self.error_covariance(tile, filters, exposed_for), self.weights)

    def curvature(
        self, tile: Array, filters: Array, step: str | None = None, layout: Indices | None = None
    ) -> Array:
        """Return H: at fixed kernels and exposure, a flattened tile's error is aᵀ H a plus lower terms.

        Parameters
        ----------
        tile
            Rows × columns × channels.
        filters
            Kernels from :meth:`fit`.
        step
            The name of one step, as in :meth:`covariance_by_step`. At one step, H holds for any tile. With
            None it is for the average over all steps, and if there are several it holds only near ``tile``.
        layout
            Rows × columns: the number of each pixel's dye. With it, a holds each dye once, not each pixel.

        Returns
        -------
        ndarray
            A symmetric matrix whose side is pixels · channels, or dyes · channels.

        Raises
        ------
        TypeError
            If the model's family is not linear.
        KeyError
            If the sensor has no such step.
        ValueError
            If the statistics are too short for the window, or the kernels do not fit the window or levels.

        Examples
        --------
        >>> scene = np.random.default_rng(0).uniform(0, 255, (64, 64, 3))
        >>> model = ErrorModel(Statistics.of_image(scene, radius=8), margin=2)
        >>> bayer = np.eye(3)[[[0, 1], [1, 2]]]
        >>> filters = model.fit(bayer)
        >>> model.curvature(bayer, filters).shape
        (12, 12)
        >>> model.curvature(bayer, filters, layout=np.array([[0, 1], [1, 2]])).shape
        (9, 9)
        """
        if not self.family.is_linear:
            raise TypeError("the error is not quadratic in this family's parameters")
        if step is None:
            level_shares = self._shares(self._covariances(tile, filters))
        else:
            is_in_step = np.array([level.step == step for level in self.sensor.levels])
            level_shares = is_in_step / len(self.sensor.steps[step])

        hessians = []
        for (problem, gains), problem_filters, problem_shares in zip(
            self._exposed(tile), self._by_problem(filters), self._by_problem(level_shares), strict=True
        ):
            hessians.append(problem.curvature(tile, gains, problem_filters, problem_shares, layout))
        hessian: Array = np.sum(hessians, axis=0)
        return hessian

    def moments(self, tile: Array) -> tuple[Array, Array, Array]:
        """Return the terms of the demosaicker's normal equations, under the first light in the first mode.

        At the first level's exposure, the best kernels solve (gram + diag(variance)) taps = cross.

        Parameters
        ----------
        tile
            Rows × columns × channels.

        Returns
        -------
        gram : ndarray
            Window pixels × window pixels: the correlation of the noise-free raw values.
        cross : ndarray
            Window pixels × (tile pixels · output channels): their correlation with the values to estimate.
        variances : ndarray
            Levels of that light and mode × window pixels: the variance of each raw value's noise.

        Raises
        ------
        ValueError
            If the statistics are too short for the window.

        Examples
        --------
        >>> scene = np.random.default_rng(0).uniform(0, 255, (64, 64, 3))
        >>> model = ErrorModel(Statistics.of_image(scene, radius=8), margin=2)
        >>> bayer = np.eye(3)[[[0, 1], [1, 2]]]
        >>> [array.shape for array in model.moments(bayer)]
        [(36, 36), (36, 12), (1, 36)]
        """
        curves = self.family.curves(tile)
        problem, gains = self._exposed(curves)[0]
        return problem.moments(gains[0] * curves, gains / gains[0])

    def with_margin(self, margin: int) -> "ErrorModel":
        """Return this model with another size of window. A smaller one is quicker to evaluate.

        Parameters
        ----------
        margin
            How many pixels the demosaicker sees on each side of the tile.

        Returns
        -------
        ErrorModel
            Recent models are cached, so that asking again keeps their tables.

        Examples
        --------
        >>> scene = np.random.default_rng(0).uniform(0, 255, (64, 64, 3))
        >>> model = ErrorModel(Statistics.of_image(scene, radius=8), margin=2)
        >>> bayer = np.eye(3)[[[0, 1], [1, 2]]]
        >>> model.with_margin(0).loss(bayer) > model.loss(bayer)
        True
        """
        return _with_margin(self, margin)

    def in_basis(self, basis: Array | None) -> "ErrorModel":
        """Return the model for filters that are mixes of some curves. With few, it is as quick as in RGB.

        Parameters
        ----------
        basis
            Curves × bands. None leaves the model as it is.

        Returns
        -------
        ErrorModel
            Its tiles are rows × columns × curves, and hold each filter's coefficients.

        Examples
        --------
        >>> scene = np.random.default_rng(0).uniform(0, 255, (64, 64, 3))
        >>> model = ErrorModel(Statistics.of_image(scene, radius=8), margin=2)
        >>> cyan_magenta_yellow = 1 - np.eye(3)
        >>> coefficients = np.eye(3)[[[0, 1], [1, 2]]]
        >>> loss = model.in_basis(cyan_magenta_yellow).loss(coefficients)
        >>> round(loss) == round(model.loss(coefficients @ cyan_magenta_yellow))
        True
        """
        if basis is None:
            return self
        hashable_basis = tuple(tuple(curve) for curve in basis.tolist())
        return _in_basis(self, hashable_basis)

    def in_family(self, family: Family) -> "ErrorModel":
        """Return the model for tiles that hold a family's parameters in place of transmittances.

        Parameters
        ----------
        family
            How a filter's curve is made from its parameters.

        Returns
        -------
        ErrorModel
            Its tiles are rows × columns × parameters, and its gradients are by those parameters.

        Examples
        --------
        >>> scene = np.random.default_rng(0).uniform(0, 255, (64, 64, 3))
        >>> model = ErrorModel(Statistics.of_image(scene, radius=8), margin=2)
        >>> model.in_family(Mixes(1 - np.eye(3))).basis.shape
        (3, 3)
        """
        if isinstance(family, Mixes):
            return self.in_basis(family.basis)
        if type(family) is Family:  # The base class's parameters are the transmittances themselves.
            return self
        return replace(self, family=family)

    def in_cells(self) -> "ErrorModel":
        """Return the model for tiles that have one filter for each of the sensor's cells, not each pixel.

        Returns
        -------
        ErrorModel
            Its ``cell`` is the sensor's.

        Examples
        --------
        In cells of 2×2 pixels, Bayer's tile is Quad Bayer:

        >>> scene = np.random.default_rng(0).uniform(0, 255, (64, 64, 3))
        >>> model = ErrorModel(Statistics.of_image(scene, radius=8), margin=2)
        >>> bayer = np.eye(3)[[[0, 1], [1, 2]]]
        >>> quad = ErrorModel(model.statistics, Sensor(cell=2), margin=2).in_cells()
        >>> quad.fit(bayer).shape[1:3]
        (4, 4)
        """
        return _in_cells(self)

    @property
    def made_of(self) -> Family:
        """The family whose ``curves(tile)`` turns this model's tiles into transmittances."""
        return self.family if self.basis is None else Mixes(self.basis)

    @cached_property
    def whites(self) -> Array:
        """Lights × a tile's channels: a filter times this is its signal from white, over 255."""
        whites = self.sensor.whites(len(self.statistics.mean))
        return whites if self.basis is None else whites @ self.basis.T

    @cached_property
    def _problems(self) -> list[LmmseProblem]:
        """One problem for each light in each mode. Its levels differ only in exposure and noise."""
        groups = itertools.groupby(self.sensor.levels, lambda level: (level.light, level.binning))
        return [self._problem_for(tuple(levels)) for _, levels in groups]

    def _problem_for(self, levels: tuple[Level, ...]) -> LmmseProblem:
        """Build the problem of one light and mode, by putting the light and the lens into the statistics."""
        sensor = self.sensor
        statistics = self.statistics
        to_bands = sensor.light.to_spectra if sensor.light else np.eye(len(statistics.mean))
        to_target = to_bands if sensor.target.matrix is None else sensor.target.matrix @ to_bands
        if sensor.optics.has_lens:
            # The focused statistics have the bands first, and the target's channels last.
            statistics = focused_statistics(statistics, sensor.optics, to_bands, to_target)
            to_target = np.eye(len(statistics.mean))[-len(to_target) :]

        sensing = sensor.sensing(levels[0].light, len(to_bands))
        sensing_by_layer = [np.reshape(layer.share, (-1, 1)) * sensing for layer in sensor.optics.layers]
        if self.basis is not None:
            sensing_by_layer = [self.basis @ matrix for matrix in sensing_by_layer]

        statistics, layers = self._mix_channels(statistics, sensing_by_layer, to_target)
        return LmmseProblem(
            statistics, layers, len(to_target), sensor.optics, levels, self.margin, self.weights, self.cell
        )

    def _mix_channels(
        self, statistics: Statistics, sensing_by_layer: Sequence[Array], to_target: Array
    ) -> tuple[Statistics, tuple[LayerSensing, ...]]:
        """Return statistics that end with the target's channels, and how each crosstalk layer senses them.

        A sensing matrix is a tile's channels × the focused image's. Mixing channels is linear, so the matrix
        can be applied to the statistics, once, or else to each tile's filters.
        """
        tile_channels, focused_channels = sensing_by_layer[0].shape
        identity = np.eye(len(statistics.mean))
        ends_with_target = np.array_equal(to_target, identity[-len(to_target) :])
        has_several_layers = len(sensing_by_layer) > 1

        # In these cases, mixed statistics would be several times as large as the scenes' own.
        # The second is that of photographs lifted to spectra, which have far fewer channels than bands.
        would_repeat_bands = self.basis is None and (ends_with_target or has_several_layers)
        has_few_channels = tile_channels > 2 * focused_channels
        layers = []
        if would_repeat_bands or has_few_channels:
            if not ends_with_target:
                statistics = statistics.mixed(np.vstack([identity, to_target]))
            for matrix in sensing_by_layer:
                is_identity = np.array_equal(matrix, identity)
                layers.append(LayerSensing(range(focused_channels), None if is_identity else matrix))
        else:
            to_sensed = np.vstack(sensing_by_layer) @ identity[:focused_channels]
            statistics = statistics.mixed(np.vstack([to_sensed, to_target]))
            for first in range(0, len(to_sensed), tile_channels):
                layers.append(LayerSensing(range(first, first + tile_channels)))
        return statistics, tuple(layers)

    def _exposed(self, curves: Array) -> list[tuple[LmmseProblem, Array]]:
        """Return each problem with its levels' exposure gains for these curves."""
        gains = [level.exposure.gain(curves @ self.whites[level.light]) for level in self.sensor.levels]
        return list(zip(self._problems, self._by_problem(np.array(gains)), strict=True))

    def _expand(self, curves: Array) -> _Expansion:
        """Fit each level's demosaicker to these curves, and expand the error about them."""
        exposed = self._exposed(curves)
        solutions = [problem.solve(curves, gains) for problem, gains in exposed]
        losses = np.concatenate([solution.losses for solution in solutions])
        level_shares = shares(self.sensor.levels, losses)

        quadratics = []
        for (problem, gains), solution, problem_shares in zip(
            exposed, solutions, self._by_problem(level_shares), strict=True
        ):
            quadratics.append(problem.error_under_taps(curves, gains, solution.taps, problem_shares))
        by_log_gain = level_shares * np.concatenate([solution.by_log_gain for solution in solutions])
        loss = float(level_shares @ losses)
        return _Expansion(loss, functools.reduce(operator.add, quadratics), by_log_gain)

    def _in_parameters(self, in_curves: Quadratic, tile: Array, curves: Array) -> Quadratic:
        """Turn a quadratic in the curves into one in the family's parameters, by linearising at ``tile``."""
        jacobian_by_filter = self.family.jacobian(tile.reshape(-1, tile.shape[2]))
        jacobian = linalg.block_diag(*jacobian_by_filter)
        hessian = jacobian.T @ in_curves.hessian @ jacobian
        half_gradient = jacobian.T @ (in_curves.hessian @ curves.ravel() - in_curves.linear)
        return Quadratic(hessian, hessian @ tile.ravel() - half_gradient, 0)

    def _covariances(self, tile: Array, filters: Array, exposed_for: Array | None = None) -> Array:
        """Return the error's covariance at each level: levels × output channels × output channels."""
        curves = self.family.curves(tile)
        metered_curves = curves if exposed_for is None else self.family.curves(exposed_for)
        covariances = []
        for (problem, gains), problem_filters in zip(
            self._exposed(metered_curves), self._by_problem(filters), strict=True
        ):
            covariances.append(problem.error_covariances(curves, gains, problem_filters))
        return np.concatenate(covariances)

    def _by_problem(self, values: Array) -> list[Array]:
        """Split an array with an entry for each of the sensor's levels into one array for each problem."""
        count = len(values) // len(self._problems)
        groups = [values[first : first + count] for first in range(0, len(values), count)]
        if np.asarray(values).dtype == object:  # Kernels of several modes. Within a mode they have one shape.
            return [np.stack(list(group)) for group in groups]
        return groups

    def _shares(self, covariances: Array) -> Array:
        errors = [weighted_error(covariance, self.weights) for covariance in covariances]
        return shares(self.sensor.levels, errors)


def by_level(filters: Sequence[Array]) -> Array:
    """Return each level's kernels in one array: of numbers if they have one shape, and else of arrays."""
    shapes = {level_filters.shape for level_filters in filters}
    if len(shapes) == 1:
        return np.stack(filters)
    return np.fromiter(filters, object)


# A model builds its tables on first use. These caches hand back the same model, and so the same tables.


@lru_cache(maxsize=4)
def _in_cells(model: ErrorModel) -> ErrorModel:
    return model if model.cell == model.sensor.cell else replace(model, cell=model.sensor.cell)


@lru_cache(maxsize=8)
def _with_margin(model: ErrorModel, margin: int) -> ErrorModel:
    return model if margin == model.margin else replace(model, margin=margin)


@lru_cache(maxsize=4)
def _in_basis(model: ErrorModel, basis: tuple[tuple[float, ...], ...]) -> ErrorModel:
    return replace(model, basis=np.array(basis))
