"""Plots of CPSNR against the amount of light.

A sweep can vary the light in two ways. With ``--electrons 100,1000`` each amount is a condition, with designs
of its own. With ``--electrons 100+1000`` one design serves a range, and is scored at each level of it.
"""

import io
import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from cfa.scores.figures import scores_by_step
from designer.judging.leaders import JudgedCondition
from designer.judging.ranking import Run
from designer.reporting.canvas import WINNER_STYLE, Axes, figure, legend_below
from designer.reporting.light_plots import wrapped_label

_MOST_CURVES = 10


def plots_across_conditions(sections: Sequence[JudgedCondition]) -> dict[str, bytes]:
    """Return a PNG of CPSNR against light for each series of conditions that differ only in their electrons.

    Each is keyed by the settings that its conditions share, in the words of their labels.
    """
    single_levels = [section for section in sections if len(section.condition.sensor.electrons) == 1]
    single_levels.sort(key=lambda section: section.condition.sensor.electrons)
    series_by_settings: dict[tuple[str, ...], list[JudgedCondition]] = {}
    for section in single_levels:
        shared_settings = tuple(word for key, word in section.condition.words if key != "electrons")
        series_by_settings.setdefault(shared_settings, []).append(section)
    return {
        " ".join(shared_settings): _plot_series(series)
        for shared_settings, series in series_by_settings.items()
        if len(series) > 1
    }


def _plot_series(series: Sequence[JudgedCondition]) -> bytes:
    """Plot a curve for each design and baseline that any of the conditions shows. The dimmest is first."""
    shown_runs = [leader.run for section in series for leader in section.shown]
    curve_names = list(dict.fromkeys(_curve_name(run) for run in shown_runs))[:_MOST_CURVES]
    cpsnr_by_condition = [_cpsnr_by_curve_name(section) for section in series]
    curves = {}
    for name in curve_names:
        curves[name] = [cpsnr.get(name, math.nan) for cpsnr in cpsnr_by_condition]

    bayer = series[0].standing.real_bayer
    return _plot_cpsnr_and_leads(
        electrons=[section.condition.sensor.electrons[0] for section in series],
        curves=curves,
        design_names={run.design for run in shown_runs if run.design},
        reference_name=bayer.name if bayer and bayer.name in curves else curve_names[0],
    )


def _curve_name(run: Run) -> str:
    """A design has another candidate under each condition, so its curve takes the design's name."""
    return run.design or run.name


def _cpsnr_by_curve_name(section: JudgedCondition) -> dict[str, float]:
    cpsnr: dict[str, float] = {}
    for leader in section.leaders:
        # Of a design's rows, the first is the one with the least training error.
        cpsnr.setdefault(_curve_name(leader.run), leader.run.metrics["cpsnr"])
    return cpsnr


def _plot_cpsnr_and_leads(
    electrons: Sequence[float],
    curves: Mapping[str, Sequence[float]],
    design_names: Collection[str],
    reference_name: str,
) -> bytes:
    """Plot the curves on the left, and their leads over one of them on the right. Baselines are dashed."""
    png = io.BytesIO()
    with figure(png, 1, 2, (10.5, 3.9)) as (cpsnr_axes, lead_axes):
        for name, curve in curves.items():
            style = {"marker": "o", "markersize": 3, "linestyle": "-" if name in design_names else "--"}
            cpsnr_axes.plot(electrons, curve, label=wrapped_label(name), **style)
            lead_axes.plot(electrons, np.subtract(curve, curves[reference_name]), **style)
        for axes, y_label in ((cpsnr_axes, "CPSNR in dB"), (lead_axes, f"dB over {reference_name}")):
            axes.set(xscale="log", xlabel="electrons from white", ylabel=y_label)
            axes.set_xticks(electrons, [f"{amount:,.0f}" for amount in electrons])
            axes.minorticks_off()
        cpsnr_axes.figure.legend(loc="outside right center")
    return png.getvalue()


def lead_over_range(section: JudgedCondition) -> bytes | None:
    """Return a PNG of each shown pattern's lead over the real Bayer at each level of a condition's range.

    The result is None if the condition has no range, or no Bayer.
    """
    bayer = section.standing.real_bayer
    if bayer is None:
        return None
    bayers_cpsnr = scores_by_step(bayer.metrics, section.standing.protocol)
    if not bayers_cpsnr:
        return None
    png = io.BytesIO()
    with figure(png, 1, 1, (10.5, 3.9)) as (axes,):
        axes.set(ylabel=f"dB over {bayer.name}")
        plot_cpsnr_by_level(axes, section, bayers_cpsnr)
    return png.getvalue()


def plot_cpsnr_by_level(axes: Axes, section: JudgedCondition, reference_cpsnr: Mapping[str, float]) -> None:
    """Plot each shown pattern's CPSNR at each level of light, in each binning mode.

    ``reference_cpsnr`` has the dB to subtract at each level, by the level's title. It may be empty.
    """
    sensor = section.condition.sensor
    levels_per_mode = len(sensor.electrons)
    for leader in section.shown:
        cpsnr_by_level = scores_by_step(leader.run.metrics, section.standing.protocol)
        leads = [cpsnr - reference_cpsnr.get(level, 0) for level, cpsnr in cpsnr_by_level.items()]
        positions = range(len(leads))
        style = WINNER_STYLE if section.is_winner(leader) else {}
        axes.plot(
            _with_gaps_between_modes(positions, levels_per_mode),
            _with_gaps_between_modes(leads, levels_per_mode),
            marker="o",
            markersize=3,
            label=leader.run.name,
            **style,
        )
        axes.set_xticks(positions, [_tick_label(level) for level in cpsnr_by_level])
    axes.set(xlabel="electrons from white" if len(sensor.binning) == 1 else "")
    legend_below(axes)


def _with_gaps_between_modes(values: Sequence[float], levels_per_mode: int) -> np.ndarray:
    """Put a NaN, at which Matplotlib breaks a line, between one mode's range of light and the next one's."""
    points = np.array(values, float)
    if levels_per_mode <= 1:
        return points
    mode_starts = list(range(levels_per_mode, len(points), levels_per_mode))
    return np.insert(points, mode_starts, np.nan)


def _tick_label(level_title: str) -> str:
    """Break a level's title into lines, after "e⁻" and after "binned"."""
    return level_title.replace("⁻ ", "⁻\n").replace("ned ", "ned\n")
