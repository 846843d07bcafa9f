"""The lamp under which a raw frame was taken, and an export's demosaicker for it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cfa.camera.light import Light
from cfa.errors import InputError, warn
from cfa.formats.tables.curve_source import CurveSource
from cfa.formats.tables.reader import read_as_stored
from designer.planning.conditions.lamps import built_in_lamp_of, typed_lamps, under_lamp
from designer.planning.curves.lighting import is_lamp_file
from designer.scoring.camera import Camera
from designer.scoring.demosaickers.base import Demosaicker
from designer.scoring.demosaickers.white_balanced import WhiteBalanced


class ForLamp(NamedTuple):
    """A demosaicker, and which of its sensor's lights is the frame's lamp."""

    demosaicker: Demosaicker
    light: int


def for_lamp(camera: Camera, kind: str, typed: str | None, notes: Mapping[str, Any], frame: str) -> ForLamp:
    """Return a camera's demosaicker for a frame's lamp. One that is none of its own gets a white balance.

    The lamp is the ``typed`` one, or else the one in the frame's ``notes``, or else the camera's first.
    """
    own = camera.demosaickers[kind]
    if typed:
        lamp = _typed_lamp(camera, typed)
        recorded = _recorded_lamp(camera, notes) if lamp else None
        if lamp and recorded and recorded.index_of(lamp.photons[0]) is None:
            warn(
                f"{frame} was taken under {recorded.names[0]}, not {typed}, so the white balance will be off."
            )
    else:
        lamp = _recorded_lamp(camera, notes)
    if lamp is None or own.sensor.light is None:
        return ForLamp(own, 0)
    if (index := own.sensor.light.index_of(lamp.photons[0])) is not None:
        return ForLamp(own, index)
    return ForLamp(WhiteBalanced.of(own, own.pattern, replace(own.sensor, light=lamp)), 0)


def _typed_lamp(camera: Camera, typed: str) -> Light | None:
    lamp, *others = typed_lamps(typed)
    if others:
        raise InputError(f"a frame has one lamp, and --illuminant gives {1 + len(others)}.")
    if is_lamp_file(lamp):
        read_as_stored(lamp)  # A file that cannot be read is an error, and not only a poor white balance.
    return _behind_silicon(camera, lamp)


def _recorded_lamp(camera: Camera, notes: Mapping[str, Any]) -> Light | None:
    if not (name := notes.get("illuminant")):
        return None
    light = camera.lmmse.sensor.light
    photons = np.array([notes.get("photons") or []])
    if light and photons.shape[1:] == light.photons.shape[1:]:
        return replace(light, names=(name,), photons=photons)
    # Releases up to 0.4.0 recorded only the lamp's name, without a file's folders.
    if light and name in light.names:
        return light.only(light.names.index(name))
    checked = camera.made_for.spec.score.lamps if camera.made_for.spec else None
    known = [lamp for lamp in checked or () if Path(str(lamp)).name == name]
    return _behind_silicon(camera, (known or typed_lamps(name))[0])


def _behind_silicon(camera: Camera, lamp: CurveSource) -> Light | None:
    """Return a lamp as the camera's sensor gets it, or warn and return None if that cannot be told."""
    sensor = camera.lmmse.sensor
    if sensor.light and (index := built_in_lamp_of(sensor.light, lamp)) is not None:
        return sensor.light.only(index)
    try:
        return under_lamp(sensor, camera.made_for, lamp).light
    except InputError as error:
        warn(f"{camera.source} was not designed for {lamp}, and the white balance will be off: {error}")
        return None
