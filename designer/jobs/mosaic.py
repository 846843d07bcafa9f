"""Simulating one raw image."""

from pathlib import Path

from cfa.camera.gamma import remove_gamma
from cfa.camera.sensor import Sensor, normal_field
from cfa.files import refuse_same_file, write_whole
from cfa.formats.images import brightest, warn_if_fewer_bits
from cfa.formats.raw import encode_raw
from cfa.scenes.folders import channels_of, find_image
from designer.planning.pattern_lookup import PatternLike, find_pattern, fitted_to
from designer.planning.spec import Spec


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
    refuse_same_file(image, out)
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
