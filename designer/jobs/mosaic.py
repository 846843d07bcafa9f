"""Simulating one raw image."""

from collections.abc import Mapping
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfa.camera.light import Light
from cfa.camera.sensor import Sensor
from cfa.demosaicking.adaptive.stages import Counts
from cfa.errors import InputError, inform, warn
from cfa.files import refuse_same_file, write_whole
from cfa.formats.images.contents import Reading, blaming
from cfa.formats.images.levels import brightest, warn_if_fewer_bits
from cfa.formats.images.masks import black_where_masked
from cfa.formats.images.reader import name_of, read_header, read_image
from cfa.formats.raw import encode_raw
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, RGB_NIR, Array, Channels, Pixels, default_channels, format_channels
from cfa.scenes.bands import Bands
from cfa.scenes.brightness import peak_of, warn_of_levels
from cfa.scenes.folders import channels_of, find_image
from designer.jobs.cameras import CameraLike, one_camera
from designer.jobs.keywords import FrameKeywords, with_keywords
from designer.planning.conditions.condition import Condition, expand_conditions
from designer.planning.conditions.lamps import built_in_lamp_of, typed_lamps
from designer.planning.pattern_lookup import fitted_to
from designer.planning.specs.fields import as_list
from designer.planning.specs.scene_settings import READING_KEYS
from designer.planning.specs.sensor_settings import CURVE_FILES, SensorSettings
from designer.planning.specs.spec import Spec
from designer.scoring.camera import Camera
from designer.scoring.demosaickers.adaptive import AdaptiveDemosaicker
from designer.scoring.demosaickers.firmware.settings import frame_flags
from designer.scoring.shot import Shot

_NOISES = ("noise", "shot", "electrons")


class _Scene(NamedTuple):
    """``is_linear`` says that the file holds linear light, as camera raw does."""

    pixels: Pixels
    channels: Channels
    is_linear: bool


@with_keywords(FrameKeywords)
def mosaic(
    pattern: CameraLike,
    image: str | Path | ArrayLike,
    *,
    out: str | Path | None = None,
    inherit: bool = False,
    seed: int = 0,
    tracking_uri: str | None = None,
    **settings: Unpack[FrameKeywords],
) -> Pixels:
    """Simulate the raw image that a sensor with this pattern takes of a scene.

    Parameters
    ----------
    pattern
        A sweep with one winner, a run, an export, or any other pattern.
    image
        A file, or an array of rows × columns × bands. It is not turned: the tile's first filter lies over
        its top-left pixel. Masked values are black.
    out
        A TIFF, NPY, PNG or PGM file to write too.
    inherit
        Whether the frame gets the camera's own noise, at its best level. Otherwise it has noise only if
        ``noise``, ``shot`` or ``electrons`` is given.
    seed
        It decides the noise.
    tracking_uri
        The MLflow store in which a run or a sweep is looked up.
    **settings
        The sensor, with one value for each key, and how to read the image. They override a camera's own.

    Returns
    -------
    numpy.ndarray
        Rows × columns, on the scale 0–255.

    Raises
    ------
    cfa.InputError
        If the pattern, the image or a setting is at fault.

    Examples
    --------
    >>> import designer
    >>> import numpy as np
    >>> designer.mosaic("bayer", np.full((2, 2, 3), [200, 100, 50], np.uint8)).tolist()
    [[200.0, 100.0], [100.0, 50.0]]
    """
    if strange := settings.keys() - {*SensorSettings.model_fields, *READING_KEYS}:
        raise TypeError(f"mosaic() got an unexpected keyword argument {min(strange)!r}")
    typed = {key: value for key, value in settings.items() if key not in READING_KEYS and value is not None}
    clips = "over_exposure" in typed
    reading = Spec().overridden({key: settings.get(key) for key in READING_KEYS}).anchored(Path()).reading
    if out and isinstance(image, str | Path):
        refuse_same_file(image, out)
    camera = one_camera(pattern, tracking_uri, fitted=True)
    scene = _on_bands_of(camera.pattern, _read_scene(image, replace(reading, keeps_highlights=clips)))

    # Clipping needs the camera's own well, so its light is inherited. Its noise is then left out again.
    is_clean = clips and not (inherit or typed.keys() & _NOISES)
    condition = _condition_of_frame(camera, scene, typed, inherit or clips, seed)
    on_sensor = condition.fitted(camera.pattern)
    _refuse_impossible_binning(on_sensor, scene, condition)
    if own_light := _own_light(camera, typed):
        condition = _under_own_light(condition, own_light, scene)

    factor = _to_own_exposure(camera, typed, condition.sensor, on_sensor.tile)
    raw = Shot(scene.pixels, scene.channels, condition, seed, 0, is_clean).raw(on_sensor)
    raw *= np.float32(factor)
    if out:
        notes = _notes_of_frame(on_sensor, condition, factor)
        counts = _counts_of(camera, condition.sensor, on_sensor.tile)
        write_whole(Path(out), encode_raw(raw, Path(out).suffix, notes, counts.bits, counts.peak))
        if Path(out).suffix.lower() == ".pgm":
            _tell_firmwares_flags(camera, on_sensor, condition.sensor, counts, factor)
    return raw


def _read_scene(image: str | Path | ArrayLike, reading: Reading) -> _Scene:
    if not isinstance(image, str | Path):
        return _scene_of_array(black_where_masked(image, "the array"), reading)
    scene = find_image(Path(image), reading)
    channels = channels_of([scene])
    pixels, _, has_no_natural_white = scene.decode()
    warn_of_levels({scene: peak_of(scene, pixels)}, [scene] if has_no_natural_white else [])
    return _Scene(pixels, channels, scene.header.linear)


def _scene_of_array(array: NDArray[Any], reading: Reading) -> _Scene:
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
    return _Scene(pixels, bands.channels or default_channels(bands.count), is_linear=False)


def _on_bands_of(pattern: Pattern, scene: _Scene) -> _Scene:
    """Give a cube the pattern's bands if it has as many, or keep only those if the pattern sees a range."""
    if len(pattern.channels) == len(scene.channels) > len(RGB_NIR):
        own_wavelengths = wavelengths_of(scene.channels)
        if own_wavelengths and wavelengths_of(pattern.channels) and scene.channels != pattern.channels:
            warn(
                f"the image's bands, {format_channels(scene.channels)}, are taken as the pattern's, "
                f"{format_channels(pattern.channels)}. To average it onto those, give them as --wavelengths."
            )
        return scene._replace(channels=pattern.channels)
    if wavelengths_of(pattern.channels) and set(pattern.channels) < set(scene.channels):
        kept = [scene.channels.index(band) for band in pattern.channels]
        return scene._replace(pixels=scene.pixels[:, :, kept], channels=pattern.channels)
    return scene


def _condition_of_frame(
    camera: Camera, scene: _Scene, typed: Mapping[str, Any], inherits_noise: bool, seed: int
) -> Condition:
    """Return the camera's sensor at one level, under the typed settings."""
    settings: dict[str, Any] = {"linear": True} if scene.is_linear else {}
    settings |= _one_level(camera, typed, inherits_noise, scene.channels)
    settings |= typed
    if _own_light(camera, typed):
        # The camera's own light has the silicon in it already, and takes this lamp's place afterwards.
        settings |= {"illuminant": "E", **dict.fromkeys(CURVE_FILES)}
    spec = Spec().overridden(settings | {"seed": seed}).anchored(Path())
    channels = (
        scene.channels if settings.get("illuminant") else fitted_to(camera.pattern, scene.channels).channels
    )
    conditions = expand_conditions(spec, channels, scene.channels)
    if len(conditions) > 1 or len(conditions[0].sensor.levels) > 1:
        raise InputError(
            "one image has one sensor setting: one noise or electrons, one binning and one illuminant."
        )
    return conditions[0]


def _refuse_impossible_binning(pattern: Pattern, scene: _Scene, condition: Condition) -> None:
    binning = condition.sensor.binning[0]
    if reason := condition.unbinnable(pattern):
        raise InputError(f"{reason}. Add --cell {binning}.")
    if min(scene.pixels.shape[:2]) < binning:
        raise InputError("the image is smaller than one binned cell.")


def _under_own_light(condition: Condition, light: Light, scene: _Scene) -> Condition:
    if scene.channels[:3] == RGB:
        light = light.on_photographs(scene.channels == RGB_NIR)
    return replace(condition, sensor=replace(condition.sensor, light=light))


def _notes_of_frame(pattern: Pattern, condition: Condition, exposure_factor: float) -> dict[str, Any]:
    """Return what a raw file records of how it was taken, for ``demosaic``."""
    sensor = condition.sensor
    notes = {
        "tile": pattern.tile.tolist(),
        "linear": condition.linear or sensor.target.is_linear,
        "noise": sensor.noise[0],
        "exposure": sensor.exposure,
        "gain": exposure_factor * sensor.gain(pattern.tile),
        "electrons": sensor.levels[0].electrons,
        "binning": sensor.binning[0],
        "illuminant": sensor.light and sensor.light.names[0],
        "photons": sensor.light and sensor.light.photons[0].tolist(),
    }
    if sensor.over_exposure is not None:
        notes["well"] = sensor.well(0)
    return notes


def _one_level(
    camera: Camera, typed: Mapping[str, Any], inherits_noise: bool, channels: Channels
) -> dict[str, Any]:
    """Return a camera's sensor settings at the level that ``demosaic`` assumes.

    That is its first lamp and its finest mode, with the least noise or the most light.
    """
    if not camera.demosaickers:
        return {}
    sensor = camera.lmmse.sensor
    # A typed noise of 0 asks for no noise, and replaces nothing.
    asked = {key: value for key, value in typed.items() if value or key not in _NOISES}
    inherited = camera.made_for.left_by(asked)
    kept = {key: axis[0] for key, axis in inherited.items() if key in SensorSettings.model_fields}
    for key, best_of in (("noise", min), ("electrons", max), ("illuminant", itemgetter(slice(1)))):
        if key in kept:
            kept[key] = [best_of(as_list(kept[key]))]

    if not (inherits_noise or asked.keys() & _NOISES):
        if not typed.keys() & _NOISES and kept.keys() & _NOISES:
            inform(
                "The frame has no noise. For the camera's own, add --inherit, or give --noise or --electrons."
            )
        kept = {key: value for key, value in kept.items() if key not in (*_NOISES, "read_noise", "full_well")}
    if sensor.full_well and not {"full_well", "exposure"} & {*kept, *typed}:
        kept["exposure"] = "highlights"  # A well needs electrons. _to_own_exposure makes up for the change.
    if camera.lmmse.linear or "exposure" in sensor.record:
        kept.setdefault("linear", camera.lmmse.linear and channels[:3] == RGB)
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


def _tell_firmwares_flags(
    camera: Camera, pattern: Pattern, sensor: Sensor, counts: Counts, factor: float
) -> None:
    """Say how to develop a PGM with the camera's C program, if it has one that follows the light."""
    adaptive = camera.demosaickers.get("adaptive")
    if not (isinstance(adaptive, AdaptiveDemosaicker) and adaptive.kernels[0].is_flat):
        return
    own = adaptive.sensor
    (binning,) = sensor.binning
    if not (own.electrons and binning in own.binning):
        return
    flags = frame_flags(pattern, sensor, counts, factor)
    if len(own.binning) > 1:
        brightest_of_mode = (own.binning.index(binning) + 1) * len(own.electrons) - 1
        flags = ["--level", str(brightest_of_mode), *flags]
    inform(f"For the firmware's program: {' '.join(flags)}")


def _counts_of(camera: Camera, sensor: Sensor, tile: Array) -> Counts:
    """Return how a signal becomes the counts of a PGM: as the camera's firmware takes them, or in 12 bits."""
    for demosaicker in camera.demosaickers.values():
        if demosaicker.raw_counts:
            return demosaicker.raw_counts
    return Counts.of(12, [sensor.raw_whites(tile).sum(axis=2)])
