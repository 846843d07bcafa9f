"""From a spec's requirements, lamps and signals to the limits under one condition."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfa.camera.light import Light
from cfa.camera.sensor import Sensor
from cfa.errors import InputError, inform
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array
from cfa.scores.figures import FIGURES, REQUIRED, as_ending
from designer.planning import plugins
from designer.planning.lighting import light_of
from designer.planning.requirement_settings import BAYER, in_force
from designer.planning.signal_file import read_signals
from objectives.limits import Requirements

# A lamp with less of its photons in the visible, such as a NIR LED, shows no colours.
_LEAST_VISIBLE = 0.01


def asks_for_lamps(settings: Mapping[str, Any]) -> str | None:
    """Name the first of a condition's settings that asks for figures under lamps, if any does."""
    if in_force(settings.get("requirements", {}), False):
        return "a requirement"
    return next((key for key in ("signals", "lamps") if key in settings), None)


def requirements_of(
    settings: Mapping[str, Any], sensor: Sensor, qe: Array | None, bayer: Pattern | None
) -> Requirements:
    """``settings`` state the condition, and ``bayer`` is the real one."""
    asked, lamps, signals = asks_for_lamps(settings), settings.get("lamps"), settings.get("signals")
    if sensor.light is None:
        raise InputError(f"{asked} has no meaning without an illuminant. Add --illuminant D65.")
    if bayer is None:
        way_out = " Add --require none." * (asked == "a requirement")
        raise InputError(
            f"{asked} is for colour cameras, and this one's target is {sensor.target.name}.{way_out}"
        )
    limits = in_force(settings.get("requirements", {}), bool(signals))
    if "signals" in limits and not signals:
        raise InputError(
            "the requirement signals needs its sources. Add --signals traffic-lights, or a file."
        )
    for name in limits.keys() & FIGURES.keys():
        raise InputError(f'the requirement "{name}" has the name of a metric. Its plug-in must rename it.')
    light = _lamps(light_of(lamps, sensor.light.bands, qe) if lamps else sensor.light, bool(lamps))
    names = dict.fromkeys([*(name for name in REQUIRED if signals or name != "signals"), *limits])
    found = Requirements(
        replace(sensor, light=light),
        read_signals(signals, light, qe) if signals else None,
        {name: plugins.load("requirement", name)() for name in names},
    )
    rivals = found.worst_cases(bayer.tile)
    numbers = {
        name: _rounded_up(rivals[name]) if limits[name] == BAYER else np.full(len(rivals[name]), limits[name])
        for name in names
        if name in limits
    }
    return replace(found, limits=numbers)


def requirements_record(requirements: Requirements, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return their part of the protocol. A requirement has a limit for each lamp."""
    limits = {name: most.tolist() for name, most in requirements.limits.items()}
    classes = requirements.signals and list(requirements.signals.classes)
    record = {"lamps": list(requirements.lamps), "requirements": limits, "signals": settings.get("signals")}
    return {key: value for key, value in (record | {"signal_classes": classes}).items() if value}


def shows_colours(light: Light) -> NDArray[np.bool_]:
    """Whether each of the lights does."""
    return light.photons @ (1 - light.in_nir) >= _LEAST_VISIBLE


def _lamps(light: Light, are_named: bool) -> Light:
    """Keep each lamp once. Of the design's own, leave out those that show no colours."""
    kept: dict[str, int] = {}
    for number, (name, is_visible) in enumerate(zip(light.names, shows_colours(light), strict=True)):
        if is_visible:
            first = light.names[kept.setdefault(as_ending(name).casefold(), number)]
            if first != name:
                raise InputError(
                    f"the lamps {first} and {name} would share their metrics' names. Rename one."
                )
        elif are_named or (number == len(light.names) - 1 and not kept):
            raise InputError(f"no colour can be judged under {name}. Give visible light as --lamps.")
        else:
            inform(f"{name} shows no colours, so no requirement is checked under it.")
    rows = list(kept.values())
    return replace(light, names=tuple(light.names[n] for n in rows), photons=light.photons[rows])


def _rounded_up(figures: Array) -> Array:
    """Six digits are enough to store, and the rival's dyes must meet their own limit in any layout."""
    return np.array([float(f"{figure * (1 + 1e-5):.6g}") for figure in figures])
