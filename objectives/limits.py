"""Limits on figures of the whole pattern, which no bound on its filters can state."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.demosaicking.error_model import ErrorModel
from cfa.errors import InputError
from cfa.patterns.tiles import Array, cell_means, in_cells_of
from cfa.scores.checks import MAX_SNR10, Check, lamp_checks, max_snr10_check
from cfa.scores.colour import ColourCalibration, colour_figures, snr10
from cfa.scores.figures import FIGURES, RATIO, required_figure
from cfa.scores.measured import Measured
from cfa.scores.signals import Signals
from objectives.requirements import LitTile, Requirement

# A pattern that senses nothing has no figures. It counts as missing each limit by this much, in logarithms.
_HOPELESS = 20.0


@dataclass(frozen=True, eq=False)
class Requirements:
    """What one condition asks of every pattern. The lights of ``sensor`` are the lamps to check.

    ``reported`` are the figures that are logged under each lamp.
    ``limits[name]`` is the largest value allowed under each lamp, or one value if no lamp changes the figure.
    """

    sensor: Sensor
    signals: Signals | None
    reported: Mapping[str, Requirement]
    limits: Mapping[str, Array] = field(default_factory=dict)

    @property
    def lamps(self) -> tuple[str, ...]:
        assert self.sensor.light is not None
        return self.sensor.light.names

    def worst_cases(self, tile: Array) -> dict[str, Array]:
        """Return each reported figure under each lamp."""
        lit = LitTile(tile, self.sensor, self.signals)
        worst = {}
        for name, requirement in self.reported.items():
            values = requirement.measure(lit).values
            worst[name] = values.reshape(len(values), -1).max(axis=1)
            is_measured = len(values) in (1, len(self.lamps)) and not np.isnan(values).any()
            if name in self.limits and not is_measured:
                raise InputError(
                    f"the requirement {name} cannot be checked: it gives no number for some lamp."
                )
        return worst

    def metrics(self, tile: Array, own: Sensor) -> dict[str, float]:
        """Return a pattern's figures under each lamp, under its ``own`` lights, and against the limits."""
        metrics = {}
        for name, values in self.worst_cases(tile).items():
            figure = required_figure(name)
            metrics[figure.name] = float(values.max())
            for variant, value in zip(figure.by_lamp(self.lamps, len(values)), values.tolist(), strict=True):
                metrics[variant.name] = value
        if self.signals:
            electrons = self.signals.electrons(tile, self.sensor).values
            for classes, needed in self.signals.by_classes(electrons).items():
                metrics[FIGURES["signal_electrons"].between(*classes).name] = needed
        if self.limits and _is_lit(tile, self.sensor):
            metrics[RATIO] = max(check.ratio for check in self.checks_in(metrics))
        elif self.limits:
            metrics[RATIO] = float(np.exp(_HOPELESS))
        return metrics | colour_figures(tile, own)

    def checks_in(self, metrics: Mapping[str, float]) -> list[Check]:
        return lamp_checks(metrics, self.lamps, {name: most.tolist() for name, most in self.limits.items()})

    def ratios(self, tile: Array) -> list[Measured]:
        lit = LitTile(tile, self.sensor, self.signals)
        return [_log_ratio(self.reported[name].measure(lit), most) for name, most in self.limits.items()]


@dataclass(frozen=True, eq=False)
class Limits:
    """All that one search must keep. ``max_snr10`` limits the mean over the design's own lights."""

    max_snr10: float | None = None
    requirements: Requirements | None = None

    def metrics(self, tile: Array, sensor: Sensor) -> dict[str, float]:
        """Return the figures that :meth:`check` reads. ``sensor`` is the design's, with its own light."""
        metrics = self.requirements.metrics(tile, sensor) if self.requirements else {}
        if self.max_snr10:
            metrics |= {"snr10_electrons": snr10(tile, sensor), MAX_SNR10: self.max_snr10}
        return metrics

    def check(self, tile: Array, sensor: Sensor) -> list[Check]:
        """Return a result for every limit, of a tile of transmittances on the design's ``sensor``."""
        if self.requirements and self.requirements.limits and not _is_lit(tile, self.requirements.sensor):
            raise InputError(
                "its limits cannot be checked: under one of the lamps no filter passes any light."
            )
        metrics = self.metrics(tile, sensor)
        checks = self.requirements.checks_in(metrics) if self.requirements else []
        if mean_snr10 := max_snr10_check(metrics):
            checks.append(mean_snr10)
        return checks

    def excess(self, tile: Array, model: ErrorModel) -> Measured:
        """Return log(figure / limit) for every limit, of a tile in the model's terms."""
        # Only crosstalk tells a cell's pixels from one pixel.
        side = model.cell if model.sensor.crosstalk else 1
        curves = in_cells_of(model.made_of.curves(tile), side)
        parts = self.requirements.ratios(curves) if self.requirements else []
        if self.max_snr10:
            each = ColourCalibration.of(curves, model.sensor).snr10(model.sensor.read_noise)
            count = len(each.values)
            mean = Measured(
                each.values.mean(keepdims=True), lambda by: each.gradient(by.repeat(count) / count)
            )
            parts.append(_log_ratio(mean, np.array([self.max_snr10])))
        values = np.concatenate([part.values for part in parts])
        if not _is_lit(curves, self.requirements.sensor if self.requirements else model.sensor):
            return Measured(np.full(len(values), _HOPELESS), lambda _: 0 * tile)

        def gradient(weights: Array) -> Array:
            slope = np.zeros(curves.shape)
            for part in parts:
                own, weights = weights[: len(part.values)], weights[len(part.values) :]
                slope += part.gradient(own) if own.any() else 0
            return model.made_of.pull_back(tile, cell_means(slope, side) * side**2)

        return Measured(values, gradient)


def _is_lit(tile: Array, sensor: Sensor) -> bool:
    return bool((tile @ sensor.whites(tile.shape[2]).T).any(axis=(0, 1)).all())


def _log_ratio(measured: Measured, limits: Array) -> Measured:
    values = np.maximum(measured.values, 1e-300)
    return Measured(
        np.log(values.T / limits).T.ravel(), lambda by: measured.gradient(by.reshape(values.shape) / values)
    )
