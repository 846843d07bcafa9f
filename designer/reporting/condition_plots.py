"""One condition's plots: convergence, error against noise, and the two Pareto fronts."""

import io
from dataclasses import replace
from typing import Any

import numpy as np

from designer.judging.leaders import JudgedCondition
from designer.reporting.canvas import figure, legend_below
from designer.reporting.light_plots import plot_by_step


def section_plots(section: JudgedCondition) -> bytes:
    content = io.BytesIO()
    with figure(content, 2, 2, (10.5, 7.4)) as axes:
        _convergence(axes[0], section)
        (_against_levels if len(section.condition.sensor.steps) > 1 else _against_noise)(axes[1], section)
        _front(axes[2], section, "distinct_filters", "distinct filters")
        _front(axes[3], section, "gamma_l", "luminance gain γL")
    return content.getvalue()


def _convergence(axes: Any, section: JudgedCondition) -> None:
    axes.set(title="Convergence of each design's best", xlabel="iteration", ylabel="loss")
    curves = [leader for leader in section.leaders if leader.found.history][:8]
    for leader in curves:
        axes.plot(
            leader.found.history,
            marker="o" if len(leader.found.history) < 15 else None,
            markersize=3,
            label=leader.run.name,
        )
    if not curves:
        axes.text(0.5, 0.5, "These searches do not iterate.", ha="center", transform=axes.transAxes)
        return
    # The first steps from a random start would flatten all the rest.
    ends = [leader.found.history[-1] for leader in curves]
    if min(ends) > 0:
        axes.set_ylim(0.97 * min(ends), 1.6 * max(ends))
    axes.xaxis.get_major_locator().set_params(integer=True)
    legend_below(axes)


def _against_noise(axes: Any, section: JudgedCondition) -> None:
    models = section.winner.score.context.dataset.under(section.condition)
    scenes = "training" if models.test is models.train else "test"
    axes.set(
        title="Error against noise, demosaicker refitted",
        xlabel="read noise σ",
        ylabel=f"root of {scenes} MSE",
    )
    levels = np.linspace(0, max(16, 1.5 * max(section.condition.sensor.noise)), 7)
    errors = []
    for level in levels:
        sensor = section.condition.sensor.with_read_noise(level)
        train, test = (replace(model, sensor=sensor) for model in (models.train, models.test))
        tiles = (leader.pattern.tile for leader in section.shown)
        errors.append([test.error(tile, train.fit(tile)) for tile in tiles])
    for leader, curve in zip(section.shown, np.sqrt(np.maximum(errors, 0)).T, strict=True):
        style = (
            {"color": "black", "linewidth": 2.2, "zorder": 3}
            if section.is_winner(leader)
            else {"linewidth": 1.2}
        )
        axes.plot(levels, curve, label="winner" if section.is_winner(leader) else leader.run.name, **style)
    legend_below(axes)


def _against_levels(axes: Any, section: JudgedCondition) -> None:
    axes.set(title="Score at each level", ylabel="CPSNR in dB")
    plot_by_step(axes, section, {})


def _front(axes: Any, section: JudgedCondition, metric: str, label: str) -> None:
    standing = section.standing
    axes.set(title=f"Pareto front: error against {label}", xlabel=label, ylabel="training MSE")
    for name, runs, style in (
        (
            "candidates",
            standing.candidates,
            {"marker": ".", "linestyle": "", "color": "tab:blue", "alpha": 0.4},
        ),
        ("baselines", standing.baselines, {"marker": "x", "linestyle": "", "color": "tab:gray"}),
        ("front", standing.fronts[metric], {"marker": "o", "color": "tab:red", "fillstyle": "none"}),
    ):
        axes.plot(
            [run.metrics[metric] for run in runs],
            [run.metrics["train_mse"] for run in runs],
            label=name,
            **style,
        )
    errors = [run.metrics["train_mse"] for run in standing.runs]
    if 0 < 3 * min(errors) < max(errors):  # A poor baseline would flatten all the rest.
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(lambda value, _: f"{value:g}" * (f"{value:e}"[0] in "235"))
    axes.xaxis.get_major_locator().set_params(integer=metric == "distinct_filters")
    legend_below(axes)
