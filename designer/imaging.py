"""Simulating one raw image, and reconstructing one from an export."""

from pathlib import Path

import numpy as np

from cfa import demosaic as demosaicking
from cfa.errors import InputError, warn
from cfa.files import write_whole
from cfa.folders import channels_of, find_image
from cfa.images import brightest, warn_if_fewer_bits
from cfa.raw import encode_image, encode_raw, read_notes, read_raw
from cfa.sensor import Sensor, apply_gamma, normal_field, remove_gamma
from designer.exports.demosaicker import read_demosaicker
from designer.patterns import PatternLike, find_pattern, fitted_to
from designer.spec import Spec


def mosaic(
    pattern: PatternLike,
    image: str | Path,
    *,
    out: str | Path,
    noise: float = 0,
    shot: float = 0,
    crosstalk: float = 0,
    blur: float = 0,
    linear: bool = False,
    white_level: float | None = None,
    seed: int = 0,
    tracking_uri: str | None = None,
) -> None:
    """Write the raw image that a sensor with this pattern takes of ``image``, as TIFF, NPY or PNG.

    The image is not turned: the pattern's first filter lies over its top-left pixel.
    """
    given = {
        "noise": noise,
        "shot": shot,
        "crosstalk": crosstalk,
        "blur": blur,
        "white_level": white_level,
        "seed": seed,
    }
    Spec().overridden(given)  # The same limits as in a sweep.
    _refuse_same_file(image, out)
    found, scene = find_pattern(pattern, tracking_uri), find_image(Path(image), white_level)
    channels = channels_of([scene])
    if len(found.channels) == len(channels) > 4:
        channels = found.channels
    found = fitted_to(found, channels)
    pixels = scene.as_stored()[:, :, [channels.index(channel) for channel in found.channels]]
    if scene.header.sixteen_bit and white_level is None:
        warn_if_fewer_bits(str(image), brightest(pixels))
    sensor = Sensor((noise,), shot, crosstalk, blur)
    signal = sensor.expose(sensor.focus(remove_gamma(pixels) if linear else pixels), found)
    raw = sensor.read_out(signal, noise, normal_field(signal.shape, seed))
    notes = {"tile": found.tile.tolist(), "linear": linear, "noise": noise}
    write_whole(Path(out), encode_raw(raw, Path(out).suffix, notes))


def demosaic(
    export: str | Path,
    raw: str | Path,
    *,
    out: str | Path,
    noise: float | None = None,
    white_level: float | None = None,
    bits: int = 8,
) -> None:
    """Reconstruct a raw image with an export's filters, and write it as PNG, TIFF or NPY.

    An export designed for several noise levels uses the one nearest to ``noise``: by default the level that
    the raw file records, or else the lowest. One designed in linear light gets its sRGB gamma back.
    """
    Spec().overridden({"noise": noise or 0, "white_level": white_level})
    if bits not in (8, 16):
        raise InputError(f"bits must be 8 or 16, not {bits}.")
    _refuse_same_file(raw, out)
    exported = read_demosaicker(Path(export))
    signal, notes = read_raw(Path(raw), white_level), read_notes(Path(raw))
    tile = np.array(notes.get("tile", exported.tile))
    if tile.shape != exported.tile.shape or not np.allclose(tile, exported.tile):
        warn(f"{raw} was taken with another pattern than that of {export}, so its colours will be off.")
    if notes.get("linear", exported.linear) != exported.linear:
        way = "with" if exported.linear else "without"
        warn(
            f"{export} is for raw images made {way} --linear, and {raw} is not one, so its tones will be off."
        )
    level = notes.get("noise", 0) if noise is None else noise
    image = demosaicking.demosaic(signal, exported.filters[np.abs(exported.noise - level).argmin()])
    write_whole(
        Path(out), encode_image(apply_gamma(image) if exported.linear else image, Path(out).suffix, bits)
    )


def _refuse_same_file(source: str | Path, out: str | Path) -> None:
    if Path(source).resolve() == Path(out).resolve():
        raise InputError(f"{out} is the input too, and would be lost. Choose another --out.")
