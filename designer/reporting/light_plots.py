"""Pictures of a camera in light: its dye curves, its ColorChecker, and its score against the light level."""

import io
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from PIL import Image

from cfa.camera.dyes import visible_part
from cfa.camera.gamma import apply_gamma
from cfa.camera.light import Light
from cfa.patterns.bands import covers_colour, wavelengths_of
from cfa.patterns.pattern import Pattern
from cfa.patterns.pictures import filter_colours, to_bytes
from cfa.patterns.tiles import Array
from cfa.scores.colour import ColourCalibration
from cfa.scores.figures import scores_by_step
from designer.judging.leaders import JudgedCondition
from designer.reporting.canvas import figure, legend_below

_COLUMNS = 4
_PATCH, _GAP = 36, 3


def dye_plots(patterns: Mapping[str, Pattern], light: Light, rival: Pattern | None = None) -> bytes:
    """Return a plot for each titled pattern, with each dye in its own colour, over the light's photons.

    The first plot also has the dyes of ``rival``, dashed.
    """
    content, wavelengths = io.BytesIO(), wavelengths_of(light.bands)
    rows, columns = -(-len(patterns) // _COLUMNS), min(len(patterns), _COLUMNS)
    with figure(content, rows, columns, (min(4.4, 11.5 / columns) * columns, 2.7 * rows)) as cells:
        for axes in cells[len(patterns) :]:
            axes.set_axis_off()
        for axes, (title, pattern) in zip(cells, patterns.items(), strict=False):
            for photons in light.photons:
                axes.fill_between(
                    wavelengths, photons / photons.max(), color="black", alpha=0.05, linewidth=0
                )
            if rival and axes is cells[0]:
                title += f",\nand {rival.name} dashed"
                for dye, colour in zip(*_coloured_dyes(rival), strict=True):
                    axes.plot(wavelengths, dye, color=colour, linewidth=0.9, linestyle="--", alpha=0.7)
            dyes, colours = _coloured_dyes(pattern)
            is_clear_in_nir = covers_colour(light.bands) and light.in_nir.any() and np.ptp(dyes[:, -1]) < 0.01
            for number, (dye, colour) in enumerate(zip(dyes, colours, strict=True)):
                axes.plot(wavelengths, dye, color=colour, linewidth=1.6)
                seen = dye[: len(visible_part(light.bands))] if is_clear_in_nir else dye
                seen = seen if seen.max() > dye.max() / 4 else dye  # It passes only NIR.
                peak = int(np.median(np.flatnonzero(seen >= 0.98 * seen.max())))
                if len(dyes) <= 8:
                    axes.annotate(
                        str(number + 1), (wavelengths[peak], dye[peak] + 0.02), color=colour, ha="center"
                    )
            axes.set(xlabel="wavelength in nm", ylabel="transmittance", ylim=(0, 1.1))
            axes.set_title(_wrapped(title), fontsize=9)
    return content.getvalue()


def _coloured_dyes(pattern: Pattern) -> tuple[Array, Array]:
    dyes, _ = pattern.distinct()
    colours = filter_colours(Pattern(dyes[None], pattern.channels))[0].astype(float)
    return dyes, colours * 0.75 / np.maximum(colours.max(axis=1, keepdims=True), 1)


def chart_picture(calibration: ColourCalibration, rendered: bool = True) -> Image.Image:
    """Draw the ColorChecker under a camera's first light, with the true colour inside each patch."""
    truth, ours = (
        to_bytes(apply_gamma(255 * colours.astype(np.float32)))
        for colours in (calibration.truth, calibration.rendered[0])
    )
    pitch = _PATCH + _GAP
    picture = np.full((4 * pitch + _GAP, 6 * pitch + _GAP, 3), 30, np.uint8)
    for index, (row, column) in enumerate(np.ndindex(4, 6)):
        patch = picture[_GAP + row * pitch :, _GAP + column * pitch :][:_PATCH, :_PATCH]
        patch[:] = (ours if rendered else truth)[index]
        patch[_PATCH // 4 : -_PATCH // 4, _PATCH // 4 : -_PATCH // 4] = truth[index]
    return Image.fromarray(picture)


def against_light(
    electrons: Sequence[float], scores: Mapping[str, Sequence[float]], designs: Sequence[str], reference: str
) -> bytes:
    """Plot each pattern's CPSNR at each light level, and its lead over ``reference``."""
    content = io.BytesIO()
    with figure(content, 1, 2, (10.5, 3.9)) as (absolute, relative):
        for name, curve in scores.items():
            style = {"marker": "o", "markersize": 3, "linestyle": "-" if name in designs else "--"}
            absolute.plot(electrons, curve, label=_wrapped(name), **style)
            relative.plot(electrons, np.subtract(curve, scores[reference]), **style)
        for axes, label in ((absolute, "CPSNR in dB"), (relative, f"dB over {reference}")):
            axes.set(xscale="log", xlabel="electrons from white", ylabel=label)
            axes.set_xticks(electrons, [f"{level:,.0f}" for level in electrons])
            axes.minorticks_off()
        absolute.figure.legend(loc="outside right center")
    return content.getvalue()


def lead_over_range(section: JudgedCondition) -> bytes | None:
    """Plot each shown pattern's lead over the real Bayer at each level of a range."""
    real = section.standing.real_bayer
    if real is None or not (reference := scores_by_step(real.metrics, section.standing.protocol)):
        return None
    content = io.BytesIO()
    with figure(content, 1, 1, (10.5, 3.9)) as (axes,):
        axes.set(ylabel=f"dB over {real.name}")
        plot_by_step(axes, section, reference)
    return content.getvalue()


def plot_by_step(axes: Any, section: JudgedCondition, reference: Mapping[str, float]) -> None:
    """Plot the shown patterns' CPSNR at each step, less the reference's."""
    per_mode = max(1, len(section.condition.sensor.electrons))
    for leader in section.shown:
        scores = scores_by_step(leader.run.metrics, section.standing.protocol)
        style = {"color": "black", "linewidth": 2.2, "zorder": 3} if section.is_winner(leader) else {}
        leads = [score - reference.get(step, 0) for step, score in scores.items()]
        # A gap parts one mode's range of light from the next one's.
        starts = [] if per_mode == 1 else list(range(per_mode, len(leads), per_mode))
        places, parted = (
            np.insert(np.array(row, float), starts, np.nan) for row in (range(len(leads)), leads)
        )
        axes.plot(places, parted, marker="o", markersize=3, label=leader.run.name, **style)
        axes.set_xticks(
            range(len(scores)), [step.replace("⁻ ", "⁻\n").replace("ned ", "ned\n") for step in scores]
        )
    axes.set(xlabel="electrons from white" if len(section.condition.sensor.binning) == 1 else "")
    legend_below(axes)


def _wrapped(name: str) -> str:
    return "\n".join(textwrap.fill(line, 34) for line in name.splitlines())
