"""Simulating one raw image."""

from collections.abc import Mapping
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfa.camera.light import Light
from cfa.camera.sensor import Sensor
from cfa.demosaicking.adaptive.fitting import Counts
from cfa.errors import InputError, inform, warn
from cfa.files import refuse_same_file, write_whole
from cfa.formats.images.contents import Reading, blaming
from cfa.formats.images.levels import brightest, warn_if_fewer_bits
from cfa.formats.images.reader import name_of, read_header, read_image
from cfa.formats.raw import encode_raw
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.tiles import RGB, RGB_NIR, Array, Channels, Pixels, default_channels
from cfa.scenes.bands import Bands
from cfa.scenes.brightness import peak_of, warn_of_levels
from cfa.scenes.folders import channels_of, find_image
from designer.jobs.cameras import CameraLike, one_camera
from designer.planning.conditions.condition import expand_conditions
from designer.planning.conditions.lamps import built_in_lamp_of, typed_lamps
from designer.planning.pattern_lookup import fitted_to
from designer.planning.specs.fields import as_list
from designer.planning.specs.scene_settings import READING_KEYS
from designer.planning.specs.sensor_settings import CURVE_FILES, SensorSettings
from designer.planning.specs.spec import Spec
from designer.scoring.camera import Camera
from designer.scoring.shot import Shot

_NOISES = ("noise", "shot", "electrons")


def mosaic(
    pattern: CameraLike,
    image: str | Path | ArrayLike,
    *,
    out: str | Path | None = None,
    inherit: bool = False,
    seed: int = 0,
    tracking_uri: str | None = None,
    **settings: Any,
) -> Pixels:
    """Return the raw image that a sensor with this pattern takes of a file or an array, on the scale 0–255.

    With ``out`` it is also written, as TIFF, NPY, PNG or PGM. The image is not turned: the first filter
    lies over its top-left pixel. ``settings`` are the keys of a spec's ``[sensor]``, and those of its
    ``[scenes]`` that say how to read a file. They override the sensor of an export, a run or a sweep.
    The frame has noise only if ``noise``, ``shot`` or ``electrons`` is given, or with ``inherit``.
    """
    for key in settings.keys() - {*SensorSettings.model_fields, *READING_KEYS}:
        raise TypeError(f"mosaic() got an unexpected keyword argument {key!r}")
    reading = (
        Spec().overridden({key: settings.pop(key, None) for key in READING_KEYS}).anchored(Path()).reading
    )
    clips = settings.get("over_exposure") is not None
    reading = replace(reading, keeps_highlights=clips)
    if out and isinstance(image, str | Path):
        refuse_same_file(image, out)
    camera = one_camera(pattern, tracking_uri, fitted=True)
    found, (pixels, channels, is_linear) = camera.pattern, _scene(image, reading)
    if len(found.channels) == len(channels) > 4:
        channels = found.channels
    elif wavelengths_of(found.channels) and set(found.channels) < set(channels):  # It sees a range of them.
        pixels, channels = pixels[:, :, [channels.index(band) for band in found.channels]], found.channels
    typed = {key: value for key, value in settings.items() if value is not None}
    is_clean = clips and not (inherit or typed.keys() & _NOISES)  # Clipping needs the camera's own well.
    own = _one_level(camera, typed, inherit or clips, channels)
    given = ({"linear": True} if is_linear else {}) | own | typed
    if own_light := _own_light(camera, typed):
        given |= {"illuminant": "E", **dict.fromkeys(CURVE_FILES)}  # Its own light takes that place below.
    spec = Spec().overridden(given | {"seed": seed}).anchored(Path())
    used = channels if given.get("illuminant") else fitted_to(found, channels).channels
    condition, *others = expand_conditions(spec, used, channels)
    if others or len(condition.sensor.levels) > 1:
        raise InputError(
            "one image has one sensor setting: one noise or electrons, one binning and one illuminant."
        )
    found = condition.fitted(found)
    if reason := condition.unbinnable(found):
        raise InputError(f"{reason}. Add --cell {condition.sensor.binning[0]}.")
    if min(pixels.shape[:2]) < condition.sensor.binning[0]:
        raise InputError("the image is smaller than one binned cell.")
    if own_light:
        light = own_light.on_photographs(channels == RGB_NIR) if channels[:3] == RGB else own_light
        condition = replace(condition, sensor=replace(condition.sensor, light=light))

    sensor = condition.sensor
    factor = _to_own_exposure(camera, typed, sensor, found.tile)
    notes = {
        "tile": found.tile.tolist(),
        "linear": condition.linear or sensor.target.is_linear,
        "noise": sensor.noise[0],
        "exposure": sensor.exposure,
        "gain": factor * sensor.gain(found.tile),
        "electrons": sensor.levels[0].electrons,
        "binning": sensor.binning[0],
        "illuminant": sensor.light and sensor.light.names[0],
        "photons": sensor.light and sensor.light.photons[0].tolist(),
    }
    notes |= {"well": sensor.well(0)} if clips else {}
    raw = Shot(pixels, channels, condition, seed, 0, is_clean).raw(found)
    raw *= np.float32(factor)
    if out:
        counts = _counts_of(camera, sensor, found.tile)
        write_whole(Path(out), encode_raw(raw, Path(out).suffix, notes, counts.bits, counts.peak))
    return raw


def _scene(image: str | Path | ArrayLike, reading: Reading) -> tuple[Pixels, Channels, bool]:
    """Return the pixels, their channels, and whether the file holds linear light."""
    if not isinstance(image, str | Path):
        array = np.asarray(image)
        header = read_header(array, reading)
        with blaming(name_of(array)):
            if header.bands == 1:
                raise InputError("it is grey, where colour is needed")
            bands = Bands(header, reading)
        for note in header.notes:
            warn(f"{name_of(array)}: {note}")
        pixels = bands.of(read_image(array, reading).pixels)
        if header.sixteen_bit and reading.white_level is None:
            warn_if_fewer_bits(name_of(array), brightest(pixels))
        return pixels, bands.channels or default_channels(bands.count), False
    scene = find_image(Path(image), reading)
    channels = channels_of([scene])
    pixels, _, by_rule = scene.decode()
    warn_of_levels({scene: peak_of(scene, pixels)}, [scene] * by_rule)
    return pixels, channels, scene.header.linear


def _one_level(camera: Camera, typed: Mapping[str, Any], inherit: bool, channels: Channels) -> dict[str, Any]:
    """Return a camera's sensor at the level that ``demosaic`` assumes: its first lamp and mode's best."""
    if not camera.demosaickers:
        return {}
    own, sensor = camera.lmmse, camera.lmmse.sensor
    asked = {key: value for key, value in typed.items() if value or key not in _NOISES}
    kept = {
        key: axis[0]
        for key, axis in camera.made_for.left_by(asked).items()
        if key in SensorSettings.model_fields
    }
    for key, pick in (("noise", min), ("electrons", max), ("illuminant", itemgetter(slice(1)))):
        kept |= {key: [pick(as_list(kept[key]))]} if key in kept else {}
    if not (inherit or asked.keys() & _NOISES):
        if not typed.keys() & _NOISES and kept.keys() & _NOISES:
            inform(
                "The frame has no noise. For the camera's own, add --inherit, or give --noise or --electrons."
            )
        kept = {key: each for key, each in kept.items() if key not in (*_NOISES, "read_noise", "full_well")}
    if sensor.full_well and not {"full_well", "exposure"} & {*kept, *typed}:
        kept["exposure"] = "highlights"  # Light of no stated amount is ample, so it fills the well.
    if own.linear or "exposure" in sensor.record:
        kept.setdefault("linear", own.linear and channels[:3] == RGB)
    return kept | {"binning": sensor.binning[0], "target": sensor.record.get("target")}


def _own_light(camera: Camera, typed: Mapping[str, Any]) -> Light | None:
    """Return the camera's own lamp that is meant, by default its first, with the silicon's curve in it.

    A typed file is never taken for one of the camera's lamps: it is read.
    """
    light = camera.lmmse.sensor.light if camera.demosaickers else None
    if light is None or typed.keys() & CURVE_FILES:
        return None
    if "illuminant" not in typed:
        return light.only(0)
    lamp, *others = typed_lamps(typed["illuminant"])
    index = None if others else built_in_lamp_of(light, lamp)
    return None if index is None else light.only(index)


def _to_own_exposure(camera: Camera, typed: Mapping[str, Any], sensor: Sensor, tile: Array) -> float:
    """Return the factor that brings a frame in light of no stated amount to the camera's best level.

    An array cannot record its exposure, and that level's is the one that ``demosaic`` assumes.
    """
    own = camera.lmmse.sensor if camera.demosaickers else None
    if own is None or not own.full_well or sensor.electrons or "exposure" in typed:
        return 1.0
    best = replace(sensor, electrons=own.electrons[-1:], full_well=own.full_well)
    return best.gain(tile) / sensor.gain(tile)


def _counts_of(camera: Camera, sensor: Sensor, tile: Array) -> Counts:
    """Return how a signal becomes the counts of a PGM: as the camera's firmware takes them, or in 12 bits."""
    for demosaicker in camera.demosaickers.values():
        if demosaicker.raw_counts:
            return demosaicker.raw_counts
    return Counts.of(12, [sensor.raw_whites(tile).sum(axis=2)])
