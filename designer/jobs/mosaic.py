"""Simulating one raw image."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfa.camera.light import Light
from cfa.errors import InputError, warn
from cfa.files import refuse_same_file, write_whole
from cfa.formats.images.contents import Reading, blaming
from cfa.formats.images.levels import brightest, warn_if_fewer_bits
from cfa.formats.images.reader import name_of, read_header, read_image
from cfa.formats.raw import encode_raw
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.tiles import RGB, RGB_NIR, Channels, Pixels, default_channels
from cfa.scenes.bands import Bands
from cfa.scenes.brightness import peak_of, warn_of_levels
from cfa.scenes.folders import channels_of, find_image
from designer.exports.demosaicker import Exported, is_export, read_demosaicker
from designer.planning.conditions import expand_conditions
from designer.planning.pattern_lookup import PatternLike, find_pattern, fitted_to
from designer.planning.spec import Sensors, Spec
from designer.scoring.on_pixels import Shot


def mosaic(
    pattern: PatternLike,
    image: str | Path | ArrayLike,
    *,
    out: str | Path | None = None,
    noise: float = 0,
    shot: float = 0,
    crosstalk: float = 0,
    blur: float = 0,
    linear: bool | None = None,
    exposure: str | None = None,
    electrons: float | None = None,
    read_noise: float | None = None,
    full_well: float | None = None,
    binning: int | None = None,
    illuminant: str | Path | None = None,
    qe: str | Path | None = None,
    cut_filter: str | Path | None = None,
    dyes: str | Path | None = None,
    white_level: float | None = None,
    wavelengths: str | Sequence[float] | None = None,
    variable: str | None = None,
    band_axis: int | str | None = None,
    band_order: str | Sequence[str] | None = None,
    scene_light: str | Path | None = None,
    seed: int = 0,
    tracking_uri: str | None = None,
    **sensor_keys: Any,
) -> Pixels:
    """Return the raw image that a sensor with this pattern takes of a file or an array, on the scale 0–255.

    With ``out`` it is also written, as TIFF, NPY or PNG.
    The image is not turned: the pattern's first filter lies over its top-left pixel. An export brings the
    exposure and the light that it was designed for, and any full well with its read noise. Any other
    key of a spec's ``[sensor]`` is a keyword too.
    """
    for key in sensor_keys.keys() - Sensors.model_fields.keys():
        raise TypeError(f"mosaic() got an unexpected keyword argument {key!r}")
    how = {"wavelengths": wavelengths, "variable": variable, "band_axis": band_axis, "band_order": band_order}
    reading = (
        Spec()
        .overridden({"white_level": white_level, "scene_light": scene_light, **how})
        .anchored(Path())
        .reading
    )
    if out and isinstance(image, str | Path):
        refuse_same_file(image, out)
    found = find_pattern(pattern, tracking_uri)
    pixels, channels, is_linear = _scene(image, reading)
    is_folder = isinstance(pattern, str | Path) and is_export(Path(pattern))
    exported = read_demosaicker(Path(str(pattern))) if is_folder else None
    if len(found.channels) == len(channels) > 4:
        channels = found.channels
    elif wavelengths_of(found.channels) and set(found.channels) < set(channels):  # It sees a range of them.
        pixels, channels = pixels[:, :, [channels.index(band) for band in found.channels]], found.channels
    if exported and exported.is_camera:
        own = exported.sensor
        if electrons and read_noise is None and (own.full_well or len(own.electrons) > 1):
            read_noise = own.read_noise
        if not (exposure or full_well):
            full_well = own.full_well if electrons else None
            # Light of no stated amount is ample, so it fills the well.
            exposure = None if full_well else "highlights" if own.full_well else own.exposure
        linear = exported.linear and channels[:3] == RGB if linear is None else linear
    linear = True if linear is None and is_linear else linear
    own_light = _light_of(exported, illuminant) if qe is None and cut_filter is None else None
    given = {
        "noise": noise,
        "shot": shot,
        "crosstalk": crosstalk,
        "blur": blur,
        "linear": linear,
        "exposure": exposure,
        "electrons": electrons,
        "read_noise": read_noise or 0,
        "full_well": full_well,
        "illuminant": "E" if own_light else illuminant,  # The export's own light takes its place below.
        "qe": qe,
        "cut_filter": cut_filter,
        "dyes": dyes,
        "seed": seed,
        "binning": binning or (exported.sensor.binning[0] if exported else 1),
        "target": exported.sensor.record.get("target") if exported and (own_light or illuminant) else None,
        **sensor_keys,
    }
    spec = Spec().overridden(given).anchored(Path())
    used = channels if given["illuminant"] else fitted_to(found, channels).channels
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
    notes = {
        "tile": found.tile.tolist(),
        "linear": condition.linear or sensor.target.is_linear,
        "noise": sensor.noise[0],
        "exposure": sensor.exposure,
        "gain": sensor.gain(found.tile),
        "electrons": sensor.levels[0].electrons,
        "binning": sensor.binning[0],
        "illuminant": sensor.light and sensor.light.names[0],
    }
    raw = Shot(pixels, channels, condition, seed, 0).raw(found)
    if out:
        write_whole(Path(out), encode_raw(raw, Path(out).suffix, notes))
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


def _light_of(exported: Exported | None, wanted: str | Path | None) -> Light | None:
    """Return an export's light of this name, the first by default, with the silicon's curve in it."""
    if exported is None or (light := exported.sensor.light) is None:
        return None
    names = [name.casefold() for name in light.names]
    if (name := Path(wanted).name.casefold() if wanted else names[0]) not in names:
        return None
    return light.only(names.index(name))
