"""From a spec's requirements, lamps and signals to the limits under one condition."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cfa.camera.light import Light
from cfa.camera.sensor import Sensor
from cfa.errors import InputError, inform
from cfa.formats.tables.curve_source import CurveSource
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array
from cfa.scores.colour import snr10
from cfa.scores.figures import FIGURES, REQUIRED, as_ending
from designer.planning import plugins
from designer.planning.curves.lighting import light_of
from designer.planning.curves.signal_file import read_signals
from designer.planning.specs.requirement_settings import BAYER, in_force
from designer.planning.specs.spec import Spec
from objectives.limits import Requirements

# A lamp with less of its photons in the visible, such as a NIR LED, shows no colours.
_LEAST_VISIBLE = 0.01


def asks_for_lamps(spec: Spec) -> str | None:
    """Name the first of a spec's settings that asks for figures under lamps, if any does."""
    if in_force(spec.requirements, has_signals=False):
        return "a requirement"
    if spec.score.signals:
        return "signals"
    return "lamps" if spec.score.lamps else None


def requirements_of(spec: Spec, sensor: Sensor, qe: Array | None, bayer: Pattern | None) -> Requirements:
    """Return a spec's requirements as numbers, under its lamps or else under the sensor's own.

    ``qe`` is the silicon's, behind any cut filter. ``bayer`` is the real one, whose figures may be limits.
    """
    asked = asks_for_lamps(spec)
    if sensor.light is None:
        raise InputError(f"{asked} has no meaning without an illuminant. Add --illuminant D65.")
    if bayer is None:
        way_out = " Add --require none." if asked == "a requirement" else ""
        raise InputError(
            f"{asked} is for colour cameras, and this one's target is {sensor.target.name}.{way_out}"
        )
    stated = in_force(spec.requirements, has_signals=bool(spec.score.signals))
    if "signals" in stated and not spec.score.signals:
        raise InputError(
            "the requirement signals needs its sources. Add --signals traffic-lights, or a file."
        )
    for name in stated.keys() & FIGURES.keys():
        raise InputError(f'the requirement "{name}" has the name of a metric. Its plug-in must rename it.')

    lamps = spec.score.lamps
    light = light_of(lamps, sensor.light.bands, qe) if lamps else sensor.light
    light = _lamps_with_colour(light, are_typed=bool(lamps))
    figures = figures_under_lamps(replace(sensor, light=light), spec.score.signals, qe, list(stated))
    bayers = figures.worst_cases(bayer.tile)
    limits = {}
    for name in figures.reported:
        if stated.get(name) == BAYER:
            limits[name] = _rounded_up(bayers[name])
        elif name in stated:
            limits[name] = np.full(len(bayers[name]), stated[name])
    return replace(figures, limits=limits)


def figures_under_lamps(
    sensor: Sensor, signals: CurveSource | None, qe: Array | None, more: Sequence[str]
) -> Requirements:
    """Return the built-in figures and those named in ``more``, under a sensor's lights and with no limits."""
    assert sensor.light is not None
    built_in = [name for name in REQUIRED if signals or name != "signals"]
    reported = {name: plugins.load("requirement", name)() for name in [*built_in, *more]}
    return Requirements(sensor, read_signals(signals, sensor.light, qe) if signals else None, reported)


def max_snr10_of(limit: float | str, sensor: Sensor, bayer: Pattern | None) -> float:
    """Return a limit on the mean SNR10 in electrons. ``bayer`` is the real one, whose figure it may be."""
    if bayer is None:
        raise InputError("max_snr10 is a figure of colour cameras, and this one estimates other channels.")
    if not (sensor.electrons or sensor.light):
        raise InputError("max_snr10 has no meaning without electrons or an illuminant. Add --electrons.")
    return snr10(bayer.tile, sensor) if limit == BAYER else float(limit)


def shows_colours(light: Light) -> NDArray[np.bool_]:
    """Whether each of the lights does."""
    return light.photons @ (1 - light.in_nir) >= _LEAST_VISIBLE


def _lamps_with_colour(light: Light, are_typed: bool) -> Light:
    """Keep each lamp once. Of the design's own, leave out those that show no colours."""
    index_by_ending: dict[str, int] = {}
    for index, (name, is_visible) in enumerate(zip(light.names, shows_colours(light), strict=True)):
        if is_visible:
            first = index_by_ending.setdefault(as_ending(name).casefold(), index)
            if light.only(first).index_of(light.photons[index]) is None:
                raise InputError(
                    f"the lamps {light.names[first]} and {name} would share their metrics' names. Rename one."
                )
        elif are_typed or (index == len(light.names) - 1 and not index_by_ending):
            raise InputError(f"no colour can be judged under {name}. Give visible light as --lamps.")
        else:
            inform(f"{name} shows no colours, so no requirement is checked under it.")
    return light.select(list(index_by_ending.values()))


def _rounded_up(figures: Array) -> Array:
    """Six digits are enough to store, and the rival's dyes must meet their own limit in any layout."""
    return np.array([float(f"{figure * (1 + 1e-5):.6g}") for figure in figures])
