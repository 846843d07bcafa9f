"""Limits on figures of the whole pattern, such as its colour error, which no bound on a filter can state.

A report reads the figures from ``metrics`` and ``check``. A search reads each limit as a constraint:

    excess = log(figure / limit) ≤ 0
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.demosaicking.error_model import ErrorModel
from cfa.errors import InputError
from cfa.patterns.tiles import Array, cell_means, in_cells_of
from cfa.scores.checks import MAX_SNR10, Check, lamp_checks, max_snr10_check, yield_check
from cfa.scores.colour import ColourCalibration, colour_figures, snr10
from cfa.scores.figures import FIGURES, RATIO, YIELD, required_figure
from cfa.scores.measured import Measured
from cfa.scores.signals import Signals
from objectives.manufacture import Manufacture
from objectives.requirements import LitTile, Requirement, log_ratio

# A pattern that senses nothing has no figures. It counts as missing each limit by this much, in logarithms.
_EXCESS_WHEN_DARK = 20.0


@dataclass(frozen=True, eq=False)
class Requirements:
    """The figures that one condition measures of every pattern under each lamp, and their limits.

    The methods take a tile of transmittances, rows × columns × bands.

    Attributes
    ----------
    sensor
        The sensor, whose lights are the lamps to check.
    signals
        The classes of spectra that the camera must tell apart, if any were given.
    reported
        The figures that are logged under each lamp, by name. Those with a limit are among them.
    limits
        ``limits[name]`` is the worst value allowed under each lamp, or one value if no lamp changes the
        figure.
    manufacture
        The process and the limits on its parts, if a yield is required.
    """

    sensor: Sensor
    signals: Signals | None
    reported: Mapping[str, Requirement]
    limits: Mapping[str, Array] = field(default_factory=dict)
    manufacture: Manufacture | None = None

    @property
    def lamps(self) -> tuple[str, ...]:
        """The lamps' names."""
        assert self.sensor.light is not None, "requirements exist only under an illuminant"
        return self.sensor.light.names

    def worst_cases(self, tile: Array) -> dict[str, Array]:
        """Return each reported figure's value under each lamp. Of a figure's several cases, the worst counts.

        Raises
        ------
        InputError
            If a figure that has a limit gives no number for some lamp.
        """
        lit = LitTile(tile, self.sensor, self.signals)
        worst_by_name = {}
        for name, requirement in self.reported.items():
            values = requirement.measure(lit).values
            worst_by_name[name] = required_figure(name).worst(values.reshape(len(values), -1), axis=1)
            covers_every_lamp = len(values) in (1, len(self.lamps)) and not np.isnan(values).any()
            if name in self.limits and not covers_every_lamp:
                raise InputError(
                    f"the requirement {name} cannot be checked: it gives no number for some lamp."
                )
        return worst_by_name

    def metrics(self, tile: Array, own: Sensor) -> dict[str, float]:
        """Return the metrics to log for a tile, by name.

        They are each figure under the worst lamp and under every lamp, the electrons needed to tell classes
        of signals apart, the largest ratio of a figure to its limit, any yield, and the figures on ``own``,
        which is the design's own sensor with the lights that it was designed for.
        """
        metrics = {}
        for name, values in self.worst_cases(tile).items():
            figure = required_figure(name)
            metrics[figure.name] = float(figure.worst(values, axis=0))
            lamp_figures = figure.by_lamp(self.lamps, len(values))
            for lamp_figure, value in zip(lamp_figures, values.tolist(), strict=True):
                metrics[lamp_figure.name] = value
        if self.signals:
            electrons = self.signals.electrons(tile, self.sensor).values
            for classes, needed in self.signals.by_classes(electrons).items():
                metrics[FIGURES["signal_electrons"].between(*classes).name] = needed
        if self.limits:
            if senses_every_lamp(tile, self.sensor):
                metrics[RATIO] = max(check.ratio for check in self._lamp_checks(metrics))
                metrics |= self._yield_metrics(tile, metrics[RATIO])
            else:
                metrics[RATIO] = float(np.exp(_EXCESS_WHEN_DARK))
        if "dynamic_range" in self.reported and own.full_well:
            ranges = ColourCalibration.of(tile, own).dynamic_range(own.read_noise, own.full_well)
            metrics["dynamic_range_stops"] = float(ranges.mean())
        return metrics | colour_figures(tile, own)

    def _yield_metrics(self, tile: Array, ratio_as_designed: float) -> dict[str, float]:
        """Return the yield, the parts that each limit loses, and a ratio that is above 1 if too few pass."""
        if self.manufacture is None or self.manufacture.min_yield is None:
            return {}
        measured = self.manufacture.yield_of(tile, may_stop_early=True)
        ratio_of_parts = min(measured.ratio_for(self.manufacture.min_yield), float(np.exp(_EXCESS_WHEN_DARK)))
        metrics = {YIELD: 100 * measured.share, RATIO: max(ratio_as_designed, ratio_of_parts)}
        for name, shares in measured.shares_lost.items():
            lamp_figures = required_figure(name).by_lamp(self.lamps, len(shares))
            for lamp_figure, share in zip(lamp_figures, shares.tolist(), strict=True):
                if share:
                    metrics[lamp_figure.parts_lost.name] = 100 * share
        return metrics

    def checks_in(self, metrics: Mapping[str, float]) -> list[Check]:
        """Compare the figures that :meth:`metrics` returned with their limits, and last any yield."""
        checks = self._lamp_checks(metrics)
        if self.manufacture and self.manufacture.min_yield:
            checks.append(yield_check(metrics, self.manufacture.min_yield))
        return checks

    def _lamp_checks(self, metrics: Mapping[str, float]) -> list[Check]:
        limits = {name: limit.tolist() for name, limit in self.limits.items()}
        return lamp_checks(metrics, self.lamps, limits)

    def excesses(self, tile: Array) -> list[Measured]:
        """Return log(figure / limit) for each figure that has a limit, flattened over its lamps and cases.

        While a design is being centred, the constraints on its parts follow.
        """
        lit = LitTile(tile, self.sensor, self.signals)
        excesses = []
        for name, limits in self.limits.items():
            excesses.append(_flat_log_ratio(name, self.reported[name].measure(lit), limits))
        if self.manufacture and self.manufacture.deviations is not None:
            excesses += self.manufacture.excesses(tile)
        return excesses


@dataclass(frozen=True, eq=False)
class Limits:
    """Every limit that one search must keep: its objective's, and its condition's.

    Attributes
    ----------
    max_snr10
        The most electrons at which 18% grey may reach a luminance SNR of 10, as a mean over the lights that
        the design is made for.
    requirements
        The limits that hold under each lamp.
    """

    max_snr10: float | None = None
    requirements: Requirements | None = None

    @property
    def without_yield(self) -> "Limits":
        """The limits on the design alone, which are checked without measuring a thousand parts."""
        if self.requirements is None:
            return self
        return replace(self, requirements=replace(self.requirements, manufacture=None))

    def metrics(self, tile: Array, sensor: Sensor) -> dict[str, float]:
        """Return the figures that :meth:`check` reads. ``sensor`` is the design's, with its own light."""
        metrics = self.requirements.metrics(tile, sensor) if self.requirements else {}
        if self.max_snr10:
            metrics |= {"snr10_electrons": snr10(tile, sensor), MAX_SNR10: self.max_snr10}
        return metrics

    def check(self, tile: Array, sensor: Sensor) -> list[Check]:
        """Check a tile of transmittances on the design's ``sensor``, and return a result for every limit.

        Raises
        ------
        InputError
            If a limit cannot be checked, as when no filter passes any of a lamp's light.
        """
        requirements = self.requirements
        if requirements and requirements.limits and not senses_every_lamp(tile, requirements.sensor):
            raise InputError(
                "its limits cannot be checked: under one of the lamps no filter passes any light."
            )
        metrics = self.metrics(tile, sensor)
        checks = requirements.checks_in(metrics) if requirements else []
        if snr10_check := max_snr10_check(metrics):
            checks.append(snr10_check)
        return checks

    def excess(self, tile: Array, model: ErrorModel) -> Measured:
        """Measure how far a tile is beyond each limit, as a search's constraints.

        Parameters
        ----------
        tile
            Rows × columns × parameters, as the search holds it: one filter for each cell.
        model
            The design's error model, which turns the parameters into curves.

        Returns
        -------
        A vector of log(figure / limit) for every limit, lamp and case, which is above 0 where a limit is
        missed, and its gradient by ``tile``.
        """
        cell_side = cell_side_for_figures(model)
        curves = in_cells_of(model.made_of.curves(tile), cell_side)

        excesses = self.requirements.excesses(curves) if self.requirements else []
        if self.max_snr10:
            mean_snr10 = _mean_snr10(curves, model.sensor)
            excesses.append(_flat_log_ratio("snr10", mean_snr10, np.array([self.max_snr10])))
        values = np.concatenate([excess.values for excess in excesses])

        sensor = self.requirements.sensor if self.requirements else model.sensor
        if not senses_every_lamp(curves, sensor):
            return Measured(np.full(len(values), _EXCESS_WHEN_DARK), lambda _: 0 * tile)

        def gradient(weights: Array) -> Array:
            by_pixel = np.zeros(curves.shape)
            first = 0
            for excess in excesses:
                figure_weights = weights[first : first + len(excess.values)]
                first += len(excess.values)
                if figure_weights.any():
                    by_pixel += excess.gradient(figure_weights)
            by_cell = cell_means(by_pixel, cell_side) * cell_side**2
            return model.made_of.pull_back(tile, by_cell)

        return Measured(values, gradient)


def cell_side_for_figures(model: ErrorModel) -> int:
    """Return how many pixels a side must stand for each cell. Only crosstalk tells a cell from one pixel."""
    return model.cell if model.sensor.crosstalk else 1


def _mean_snr10(curves: Array, sensor: Sensor) -> Measured:
    """Return the mean, over the sensor's lights, of the electrons needed for an SNR of 10."""
    by_light = ColourCalibration.of(curves, sensor).snr10(sensor.read_noise)
    lights = len(by_light.values)

    def gradient(weight: Array) -> Array:
        return by_light.gradient(weight.repeat(lights) / lights)

    return Measured(by_light.values.mean(keepdims=True), gradient)


def senses_every_lamp(tile: Array, sensor: Sensor) -> bool:
    """Return whether, under each of the sensor's lights, some pixel gets a signal from white."""
    white_signals = tile @ sensor.whites(tile.shape[2]).T  # Rows × columns × lamps.
    return bool(white_signals.any(axis=(0, 1)).all())


def _flat_log_ratio(name: str, figure: Measured, limits: Array) -> Measured:
    """Return log(figure / limit), flattened. The figure is lamps or lamps × cases; the limits are by lamp."""
    shape = figure.values.shape
    excess = log_ratio(name, figure, limits if len(shape) == 1 else limits[:, None])
    return Measured(excess.values.ravel(), lambda weights: excess.gradient(weights.reshape(shape)))
