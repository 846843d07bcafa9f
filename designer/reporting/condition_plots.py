"""One condition's diagnostic plots: convergence, error against noise, and the two Pareto fronts."""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from designer.judging.leaders import JudgedCondition
from designer.judging.ranking import Run
from designer.reporting.canvas import WINNER_STYLE, Axes, figure, legend_below
from designer.reporting.level_plots import plot_cpsnr_by_level

_MOST_CONVERGENCE_CURVES = 8
# A search with fewer iterations than this has a marker at each.
_FEW_ITERATIONS = 15
_NOISE_SAMPLES = 7


def diagnostic_plots(section: JudgedCondition) -> bytes:
    """Return a PNG of four plots: convergence, error against noise or light, and two Pareto fronts."""
    png = io.BytesIO()
    with figure(png, 2, 2, (10.5, 7.4)) as (top_left, top_right, bottom_left, bottom_right):
        _plot_convergence(top_left, section)
        if len(section.condition.sensor.steps) > 1:
            top_right.set(title="Score at each level", ylabel="CPSNR in dB")
            plot_cpsnr_by_level(top_right, section, reference_cpsnr={})
        else:
            _plot_error_against_noise(top_right, section)
        _plot_pareto_front(bottom_left, section, "distinct_filters", "distinct filters")
        _plot_pareto_front(bottom_right, section, "gamma_l", "luminance gain γL")
    return png.getvalue()


def _plot_convergence(axes: Axes, section: JudgedCondition) -> None:
    """Plot the loss at each iteration of the searches that found the leaders."""
    axes.set(title="Convergence of each design's best", xlabel="iteration", ylabel="loss")
    iterated = [leader for leader in section.leaders if leader.found_pattern.history]
    if not iterated:
        axes.text(0.5, 0.5, "These searches do not iterate.", ha="center", transform=axes.transAxes)
        return

    final_losses = []
    for leader in iterated[:_MOST_CONVERGENCE_CURVES]:
        losses = leader.found_pattern.history
        marker = "o" if len(losses) < _FEW_ITERATIONS else None
        axes.plot(losses, marker=marker, markersize=3, label=leader.run.name)
        final_losses.append(losses[-1])

    # The first steps from a random start would flatten all the rest.
    if min(final_losses) > 0:
        axes.set_ylim(0.97 * min(final_losses), 1.6 * max(final_losses))
    axes.xaxis.get_major_locator().set_params(integer=True)
    legend_below(axes)


def _plot_error_against_noise(axes: Axes, section: JudgedCondition) -> None:
    """Plot each shown pattern's predicted RMS error, with its demosaicker refitted at each read noise."""
    models = section.winner.score.context.dataset.under(section.condition)
    scenes = "training" if models.test is models.train else "test"
    axes.set(
        title="Error against noise, demosaicker refitted",
        xlabel="read noise σ",
        ylabel=f"root of {scenes} MSE",
    )

    sensor = section.condition.sensor
    tiles = [leader.pattern.tile for leader in section.shown]
    read_noises = np.linspace(0, max(16, 1.5 * max(sensor.noise)), _NOISE_SAMPLES)  # On the scale 0–255.
    mse = []  # Read noises × patterns.
    for read_noise in read_noises:
        noisy_sensor = sensor.with_read_noise(read_noise)
        train_model = replace(models.train, sensor=noisy_sensor)
        test_model = replace(models.test, sensor=noisy_sensor)
        mse.append([test_model.error(tile, train_model.fit(tile)) for tile in tiles])
    rms_errors = np.sqrt(np.maximum(mse, 0))

    for leader, curve in zip(section.shown, rms_errors.T, strict=True):
        if section.is_winner(leader):
            axes.plot(read_noises, curve, label="winner", **WINNER_STYLE)
        else:
            axes.plot(read_noises, curve, label=leader.run.name, linewidth=1.2)
    legend_below(axes)


def _plot_pareto_front(axes: Axes, section: JudgedCondition, metric: str, metric_label: str) -> None:
    """Plot every run's training error against another metric, and ring the candidates on the front."""
    standing = section.standing
    axes.set(title=f"Pareto front: error against {metric_label}", xlabel=metric_label, ylabel="training MSE")

    def plot_runs(label: str, runs: Sequence[Run], **style: Any) -> None:
        values = [run.metrics[metric] for run in runs]
        errors = [run.metrics["train_mse"] for run in runs]
        axes.plot(values, errors, label=label, **style)

    plot_runs("candidates", standing.candidates, marker=".", linestyle="", color="tab:blue", alpha=0.4)
    plot_runs("baselines", standing.baselines, marker="x", linestyle="", color="tab:gray")
    plot_runs("front", standing.fronts[metric], marker="o", color="tab:red", fillstyle="none")

    all_errors = [run.metrics["train_mse"] for run in standing.runs]
    if 0 < 3 * min(all_errors) < max(all_errors):  # A poor baseline would flatten all the rest.
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(_minor_tick_label)
    axes.xaxis.get_major_locator().set_params(integer=metric == "distinct_filters")
    legend_below(axes)


def _minor_tick_label(value: float, _position: int) -> str:
    """Label a logarithmic axis only at 2, 3 and 5 times a power of ten."""
    leading_digit = f"{value:e}"[0]
    return f"{value:g}" if leading_digit in "235" else ""
