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

# Each kind of lamp, with the names to try in turn until one covers the sensor's bands.
# The CIE's table of daylight ends at 780 nm, so a black body stands in for it in the NIR.
_USUAL_LAMPS = {
    "daylight": ("D65", "6500K"),
    "tungsten": ("A",),
    "a fluorescent tube": ("FL11",),
    "an LED": ("LED-B3",),
}


class CheckedLamps(NamedTuple):
    """The lamps under which a camera is checked.

    Attributes
    ----------
    sensor
        The camera's sensor, with those lamps as its light.
    lacking
        The usual kinds of lamp that were left out, since their spectra do not cover the sensor's bands.
    """

    sensor: Sensor
    lacking: list[str]


def lamps_to_check(condition: Condition) -> CheckedLamps:
    """Return the lamps to check a camera under. The condition must have an illuminant.

    They are that illuminant's lamps, followed by those of ``score.lamps`` or else by the usual ones.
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
            if usable:
                lamps.append(usable[0])
            else:
                lacking.append(kind)

    light = light_of(lamps, condition.channels, qe)
    distinct_lamps = []
    for index, lamp in enumerate(lamps):
        first_with_spectrum = light.index_of(light.photons[index])
        if first_with_spectrum == index:
            distinct_lamps.append(lamp)
    return CheckedLamps(under_lamps(condition.sensor, distinct_lamps, qe), lacking)


def _covers_bands(lamp: str, condition: Condition, qe: Array | None) -> bool:
    try:
        light_of([lamp], condition.channels, qe)
    except InputError:
        return False
    return True


def under_lamps(sensor: Sensor, lamps: Sequence[CurveSource], qe: Array | None) -> Sensor:
    """Return a sensor that has a light with these lamps in its place. Its target stays the same.

    ``qe`` is the silicon's quantum efficiency in each band, behind any cut filter. None is flat.
    """
    assert sensor.light is not None
    new_light = light_of(lamps, sensor.light.bands, qe)
    # Only the names and photons change. The matrices to sRGB and to spectra stay as they were designed.
    light = replace(sensor.light, names=new_light.names, photons=new_light.photons)
    return replace(sensor, light=light)


def typed_lamps(typed: object) -> Sequence[CurveSource]:
    """Return the lamps that a user typed as an illuminant: names as they are, and paths made absolute."""
    spec = Spec().overridden({"illuminant": typed}).anchored(Path())
    lamps: list[CurveSource] = []
    for lamps_at_point in spec.sensor.illuminant:
        lamps.extend(lamps_at_point or ())
    return lamps


def built_in_lamp_of(light: Light, lamp: CurveSource) -> int | None:
    """Return the index of a built-in lamp, such as D65, among a light's lamps. None if it is not there.

    A built-in lamp's name stands for its numbers. A file's name does not, so a file always gives None.
    """
    if not isinstance(lamp, str) or Path(lamp).is_absolute():
        return None
    names = [name.casefold() for name in light.names]
    return names.index(lamp.casefold()) if lamp.casefold() in names else None


def under_lamp(sensor: Sensor, made_for: DesignCondition, lamp: CurveSource) -> Sensor:
    """Return an export's sensor under one lamp, behind the silicon and cut filter that it was made for."""
    if sensor.light is None or made_for.spec is None or not any(made_for.spec.sensor.illuminant):
        raise InputError("it does not record a light of its own.")
    settings = made_for.spec.sensor
    with_nir = sensor.target.channels == RGB_NIR
    curves = sensor_curves(
        settings.qe[0], settings.cut_filter[0], settings.dyes[0], sensor.light.bands, with_nir
    )
    return under_lamps(sensor, [lamp], curves.qe)
