"""The lamps under which a finished camera is checked, and its sensor under them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cfa.camera.light import is_lamp
from cfa.camera.sensor import Sensor
from cfa.errors import InputError
from cfa.patterns.tiles import RGB_NIR, Array
from designer.planning.conditions import Condition
from designer.planning.fields import as_list
from designer.planning.lighting import light_of
from designer.planning.sensor_curves import sensor_curves
from designer.planning.sensor_settings import CURVE_FILES
from designer.planning.spec import Spec
from designer.planning.stated import Stated

# The CIE's table of daylight ends at 780 nm, so a black body stands in for it in the NIR.
_USUAL = {
    "daylight": ("D65", "6500K"),
    "tungsten": ("A",),
    "a fluorescent tube": ("FL11",),
    "an LED": ("LED-B3",),
}


def lamps_to_check(condition: Condition) -> tuple[list[str], list[str]]:
    """Return a condition's own lamps, and then its ``lamps`` or else the usual ones.

    The second list names the usual kinds whose tables do not cover the sensor's bands.
    """
    settings, lacking = condition.stated.settings, []
    assert condition.dyes is not None
    lamps = [*as_list(settings["illuminant"][0]), *settings.get("lamps", ())]
    for kind, names in () if "lamps" in settings else _USUAL.items():
        for name in names:
            try:
                light_of([name], condition.channels, condition.dyes.qe)
            except InputError:
                continue
            lamps.append(name)
            break
        else:
            lacking.append(kind)
    distinct: dict[str, str] = {}
    for lamp in lamps:
        distinct.setdefault(lamp if Path(lamp).is_absolute() else lamp.casefold(), lamp)
    return list(distinct.values()), lacking


def under_lamps(sensor: Sensor, lamps: Sequence[str], qe: Array | None) -> Sensor:
    """Return the same sensor, with the same target, in other light."""
    assert sensor.light is not None
    light = light_of(lamps, sensor.light.bands, qe)
    return replace(sensor, light=replace(sensor.light, names=light.names, photons=light.photons))


def under_lamp(sensor: Sensor, made_for: Stated, lamp: str) -> Sensor:
    """Return an export's sensor under a lamp, as a user typed it or as a frame recorded it."""
    settings = made_for.settings
    if sensor.light is None or "illuminant" not in settings:
        raise InputError("it does not record a light of its own.")
    if known := [each for each in settings.get("lamps", ()) if is_lamp(lamp, Path(each).name)]:
        lamps = known[:1]
    else:
        lamps = list(Spec().overridden({"lamps": [lamp]}).anchored(Path()).score.lamps or ())
    qe, cut_filter, dyes = (settings.get(key, [None])[0] for key in CURVE_FILES)
    curves = sensor_curves(qe, cut_filter, dyes, sensor.light.bands, sensor.target.channels == RGB_NIR)
    return under_lamps(sensor, lamps, curves.qe)
