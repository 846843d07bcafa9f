"""The lamps under which a finished camera is checked or used, and its sensor under them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cfa.camera.light import Light
from cfa.camera.sensor import Sensor
from cfa.errors import InputError
from cfa.formats.tables.curve_source import CurveSource
from cfa.patterns.tiles import RGB_NIR, Array
from designer.planning.conditions.condition import Condition
from designer.planning.conditions.design_condition import DesignCondition
from designer.planning.curves.lighting import light_of
from designer.planning.curves.sensor_curves import sensor_curves
from designer.planning.specs.spec import Spec

# The CIE's table of daylight ends at 780 nm, so a black body stands in for it in the NIR.
_USUAL_LAMPS = {
    "daylight": ("D65", "6500K"),
    "tungsten": ("A",),
    "a fluorescent tube": ("FL11",),
    "an LED": ("LED-B3",),
}


class CheckedLamps(NamedTuple):
    """A sensor whose lights are the lamps to check, and the usual lamps that lack some of its bands."""

    sensor: Sensor
    lacking: list[str]


def lamps_to_check(condition: Condition) -> CheckedLamps:
    """Return a lit condition's own lamps, and then its ``lamps`` or else the usual ones.

    Lamps with the same spectrum count once, under the first one's name.
    """
    assert condition.dyes is not None
    qe = condition.dyes.qe
    lamps: list[CurveSource] = list(condition.spec.sensor.illuminant[0] or ())
    lacking = []
    if condition.spec.score.lamps:
        lamps += condition.spec.score.lamps
    else:
        for kind, names in _USUAL_LAMPS.items():
            usable = [name for name in names if _covers_bands(name, condition, qe)]
            lamps += usable[:1]
            if not usable:
                lacking.append(kind)

    light = light_of(lamps, condition.channels, qe)
    distinct = [lamp for index, lamp in enumerate(lamps) if light.index_of(light.photons[index]) == index]
    return CheckedLamps(under_lamps(condition.sensor, distinct, qe), lacking)


def _covers_bands(lamp: str, condition: Condition, qe: Array | None) -> bool:
    try:
        light_of([lamp], condition.channels, qe)
    except InputError:
        return False
    return True


def under_lamps(sensor: Sensor, lamps: Sequence[CurveSource], qe: Array | None) -> Sensor:
    """Return the same sensor, with the same target, in other light."""
    assert sensor.light is not None
    light = light_of(lamps, sensor.light.bands, qe)
    return replace(sensor, light=replace(sensor.light, names=light.names, photons=light.photons))


def typed_lamps(typed: object) -> Sequence[CurveSource]:
    """Return what a user typed as an illuminant: names as they are, and paths made absolute."""
    spec = Spec().overridden({"illuminant": typed}).anchored(Path())
    return [lamp for point in spec.sensor.illuminant for lamp in point or ()]


def built_in_lamp_of(light: Light, lamp: CurveSource) -> int | None:
    """Return which of the lights is this built-in lamp, such as D65. Its name stands for its numbers."""
    names = [name.casefold() for name in light.names]
    if isinstance(lamp, str) and not Path(lamp).is_absolute() and lamp.casefold() in names:
        return names.index(lamp.casefold())
    return None


def under_lamp(sensor: Sensor, made_for: DesignCondition, lamp: CurveSource) -> Sensor:
    """Return an export's sensor under one lamp, behind the export's own silicon and cut filter."""
    if sensor.light is None or made_for.spec is None or not any(made_for.spec.sensor.illuminant):
        raise InputError("it does not record a light of its own.")
    stated = made_for.spec.sensor
    has_nir = sensor.target.channels == RGB_NIR
    curves = sensor_curves(stated.qe[0], stated.cut_filter[0], stated.dyes[0], sensor.light.bands, has_nir)
    return under_lamps(sensor, [lamp], curves.qe)
