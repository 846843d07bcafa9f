"""From a spec's requirements, lamps and signals to the limits under one condition."""

from collections.abc import Mapping, Sequence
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
from cfa.scores.figures import FIGURES, MORE, as_ending, required_figure
from designer.planning import plugins
from designer.planning.curves.lighting import light_of
from designer.planning.curves.signal_file import read_signals
from designer.planning.specs.requirement_settings import in_force, multiple_of_bayer, usual_requirements
from designer.planning.specs.spec import Spec
from objectives.limits import Requirements
from objectives.manufacture import TO_SET_LIMITS, Manufacture

# A lamp with a smaller share of its photons in the visible, such as a NIR LED, shows no colours.
_LEAST_VISIBLE_SHARE = 0.01
# For a manufactured part, the limit "bayer" is what this percentage of the real Bayer's own parts reach.
_BAYER_PERCENTILE = 95


def setting_that_needs_lamps(spec: Spec) -> str | None:
    """Name, for a message, the first setting that asks for figures under lamps. None if no setting does."""
    if in_force(spec.requirements, has_signals=False):
        return "a requirement"
    if spec.score.min_yield:
        return "a yield"
    if spec.score.signals:
        return "signals"
    if spec.score.lamps:
        return "lamps"
    return None


def requirements_of(spec: Spec, sensor: Sensor, qe: Array | None, bayer: Pattern | None) -> Requirements:
    """Return a spec's requirements, with each limit as a number under each lamp.

    Parameters
    ----------
    spec
        Gives the limits, the signals and the lamps.
    sensor
        The condition's sensor. Its own lamps are used if the spec has no ``score.lamps``.
    qe
        Bands: the silicon's quantum efficiency behind any cut filter, or None if it is flat.
    bayer
        The real Bayer camera, whose figures are the limits that say ``bayer``. None if there is none.
    """
    setting = setting_that_needs_lamps(spec)
    if sensor.light is None:
        raise InputError(f"{setting} has no meaning without an illuminant. Add --illuminant D65.")
    if bayer is None:
        way_out = " Add --require none." if setting == "a requirement" else ""
        raise InputError(
            f"{setting} is for colour cameras, and this one's target is {sensor.target.name}.{way_out}"
        )
    stated_limits = _stated_limits(spec)
    if "dynamic_range" in stated_limits and not sensor.full_well:
        raise InputError(
            "the requirement dynamic_range needs the pixel's full well. "
            "Add --full-well, or --require dynamic_range=none."
        )

    typed_lamps = spec.score.lamps
    light = light_of(typed_lamps, sensor.light.bands, qe) if typed_lamps else sensor.light
    light = _lamps_with_colour(light, are_typed=bool(typed_lamps))
    figures = figures_under_lamps(replace(sensor, light=light), spec.score.signals, qe, list(stated_limits))

    limits = _limits_as_numbers(stated_limits, figures.worst_cases(bayer.tile))
    requirements = replace(figures, limits=limits)
    if spec.score.min_yield is None:
        return requirements
    return replace(requirements, manufacture=manufacture_of(spec, requirements, bayer))


def manufacture_of(spec: Spec, requirements: Requirements, bayer: Pattern) -> Manufacture:
    """Return a spec's process, with the limits that a manufactured part must meet.

    A number is the same limit for a part as for the design. But hardly any of the real Bayer's own parts
    meet its figures as designed, so for a part ``bayer`` is what 95% of them reach.

    Parameters
    ----------
    spec
        Gives the process, the limits as they were stated, and any ``min_yield``.
    requirements
        The same spec's requirements. They must have a limit.
    bayer
        The real Bayer camera.
    """
    if requirements.manufacture:
        return requirements.manufacture
    stated_limits = _stated_limits(spec)
    limited = {name: requirements.reported[name] for name in requirements.limits}
    manufacture = Manufacture(spec.score.process, requirements.sensor, requirements.signals, limited)

    relative_to_bayer = {name: limited[name] for name in limited if multiple_of_bayer(stated_limits[name])}
    bayer_figures = _reached_by_most_parts(replace(manufacture, requirements=relative_to_bayer), bayer)
    limits = {**requirements.limits, **_limits_as_numbers(stated_limits, bayer_figures)}
    return replace(manufacture, limits=limits, min_yield=spec.score.min_yield)


def _reached_by_most_parts(manufacture: Manufacture, pattern: Pattern) -> dict[str, Array]:
    """Return each requirement's figure under each lamp, as 95% of a pattern's parts reach or better it."""
    if not manufacture.requirements:
        return {}
    reached = {}
    for name, by_part in manufacture.figures(pattern.tile, TO_SET_LIMITS).items():
        percentile = 100 - _BAYER_PERCENTILE if required_figure(name).better == MORE else _BAYER_PERCENTILE
        reached[name] = np.percentile(by_part, percentile, axis=0)
    return reached


def _limits_as_numbers(
    stated_limits: Mapping[str, float | str], bayer_figures: Mapping[str, Array]
) -> dict[str, Array]:
    """Return the limit under each lamp, for those of the real Bayer's figures that have one."""
    limits = {}
    for name, figures in bayer_figures.items():
        if name not in stated_limits:
            continue
        if multiple := multiple_of_bayer(stated_limits[name]):
            limits[name] = _eased_by_a_hair(multiple * figures, required_figure(name).better)
        else:
            limits[name] = np.full(len(figures), stated_limits[name])
    return limits


def _stated_limits(spec: Spec) -> dict[str, float | str]:
    """Return the spec's limits under lamps, and refuse any that could not be measured or logged."""
    limits = in_force(spec.requirements, has_signals=bool(spec.score.signals))
    if spec.score.min_yield and not limits:
        raise InputError(
            "a yield needs a requirement for the parts to meet. Add --require bayer, or --yield none."
        )
    if "signals" in limits and not spec.score.signals:
        raise InputError(
            "the requirement signals needs its sources. Add --signals traffic-lights, or a file."
        )
    clashes = [name for name in limits if name in FIGURES]
    if clashes:
        raise InputError(
            f'the requirement "{clashes[0]}" has the name of a metric. Its plug-in must rename it.'
        )
    return limits


def figures_under_lamps(
    sensor: Sensor, signals: CurveSource | None, qe: Array | None, more: Sequence[str]
) -> Requirements:
    """Return the figures to measure under each of a sensor's lamps, with no limits on them.

    Parameters
    ----------
    sensor
        It must have a light.
    signals
        The file of signals to tell apart, or None.
    qe
        Bands: the silicon's quantum efficiency behind any cut filter, or None if it is flat.
    more
        The names of requirements to measure besides the usual ones.
    """
    assert sensor.light is not None
    names = [*usual_requirements(has_signals=bool(signals)), *more]
    reported = {name: plugins.load("requirement", name)() for name in names}
    signal_spectra = read_signals(signals, sensor.light, qe) if signals else None
    return Requirements(sensor, signal_spectra, reported)


def max_snr10_in_electrons(limit: float | str, sensor: Sensor, bayer: Pattern | None) -> float:
    """Return a limit on the mean SNR10 as a number. The limit ``bayer`` is the real Bayer's own SNR10."""
    if bayer is None:
        raise InputError("max_snr10 is a figure of colour cameras, and this one estimates other channels.")
    if not (sensor.electrons or sensor.light):
        raise InputError("max_snr10 has no meaning without electrons or an illuminant. Add --electrons.")
    multiple = multiple_of_bayer(limit)
    return multiple * snr10(bayer.tile, sensor) if multiple else float(limit)


def shows_colours(light: Light) -> NDArray[np.bool_]:
    """Return, for each lamp, whether enough of its photons are visible to judge colours by."""
    visible_shares = light.photons @ (1 - light.in_nir)
    return visible_shares >= _LEAST_VISIBLE_SHARE


def _lamps_with_colour(light: Light, are_typed: bool) -> Light:
    """Return the lamps that show colours, each once.

    A lamp that shows none is an error if the user typed it as one to check, or if no lamp would be left.
    Otherwise it is only part of the design's illuminant, and is left out.
    """
    # A lamp's name ends the names of its metrics, so lamps are told apart by that ending.
    index_by_ending: dict[str, int] = {}
    for index, (name, is_visible) in enumerate(zip(light.names, shows_colours(light), strict=True)):
        if not is_visible:
            would_leave_none = index == len(light.names) - 1 and not index_by_ending
            if are_typed or would_leave_none:
                raise InputError(f"no colour can be judged under {name}. Give visible light as --lamps.")
            inform(f"{name} shows no colours, so no requirement is checked under it.")
            continue
        first = index_by_ending.setdefault(as_ending(name).casefold(), index)
        has_same_spectrum = light.only(first).index_of(light.photons[index]) is not None
        if not has_same_spectrum:
            raise InputError(
                f"the lamps {light.names[first]} and {name} would share their metrics' names. Rename one."
            )
    return light.select(list(index_by_ending.values()))


def _eased_by_a_hair(figures: Array, better: int) -> Array:
    """Make Bayer's figures worse by a hair, and keep six digits, which are enough to store.

    The hair lets Bayer's own dyes meet the limit in any layout. ``better`` is ``MORE`` or ``LESS``.
    """
    return np.array([float(f"{figure * (1 - better * 1e-5):.6g}") for figure in figures])
