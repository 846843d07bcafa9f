"""An export's ``firmware`` folder: the adaptive demosaicker in C, its tables and test vectors."""

import re
from collections.abc import Sequence
from importlib import resources
from typing import Any, NamedTuple

import jinja2
import numpy as np
from numpy.typing import NDArray

from cfa.camera.gamma import apply_gamma
from cfa.camera.level import Level, Step
from cfa.camera.sensor import Sensor
from cfa.demosaicking.adaptive.edges import Integers
from cfa.demosaicking.adaptive.fitting import Counts
from cfa.demosaicking.adaptive.pipeline import Kernels, Stages, depth_of
from cfa.formats.raw import encode_netpbm
from cfa.patterns.pictures import zone_plate
from cfa.patterns.tiles import Indices, repeat
from designer.scoring.demosaickers.base import FittedDemosaicker
from designer.scoring.demosaickers.white_balanced import WhiteBalanced

FORMAT = "cfa-firmware/1"

_COPIED = ("demosaicker.c", "demosaicker.h", "main.c")
_RENDERED = ("sizes.h", "tables.h", "check.sh", "README.md")
_VECTOR_NAMES = ("zone-plate", "noise", "extremes")
# A test vector's raw frame, its colour picture, and its picture in the NIR.
_VECTOR_ENDINGS = (".pgm", ".ppm", "-nir.pgm")

# The stages' gains are fixed-point numbers, in which this is 1.
_UNIT_GAIN = 1024
_GAMMA_INTERVALS = 1024
# More light than any level has, so that the brightest level is the nearest to it.
_ENDLESS_ELECTRONS = 1e12
_MOST_NUMBERS_INLINE = 16
_NUMBERS_PER_LINE = 21


def _every_file() -> list[str]:
    names = [*_COPIED, *_RENDERED]
    for vector in _VECTOR_NAMES:
        names += [f"vectors/{vector}{ending}" for ending in _VECTOR_ENDINGS]
    return [f"firmware/{name}" for name in names]


# Every file that the folder can have, by its path in the export.
FILES = _every_file()


class _Setting(NamedTuple):
    """What the firmware uses at one level under one lamp: which kernels, and the stages around them."""

    kernels_number: int
    stages: Stages


class _TestVector(NamedTuple):
    """A raw frame, the flags to run the C program with, and the picture that it must give."""

    flags: str
    raw: Integers
    picture: Integers


def firmware_files(
    demosaicker: FittedDemosaicker, kernels: Sequence[Kernels], counts: Counts, name: str, sensor: Sensor
) -> dict[str, bytes]:
    """Return the files of the ``firmware`` folder, by their paths in the export.

    Parameters
    ----------
    demosaicker
        The camera's adaptive demosaicker.
    kernels
        Its tables, for each level that it was fitted at.
    counts
        How raw signals become integers.
    name
        The camera's name, for the README.
    sensor
        The camera's sensor under every lamp that is to get white-balance gains and a colour matrix.
    """
    bits = counts.bits
    lamps = sensor.light.names if sensor.light else ("as fitted",)
    level_numbers = _sensor_level_numbers(sensor, len(lamps))
    settings = _settings(demosaicker, kernels, bits, sensor, level_numbers)

    under_first_lamp = level_numbers[:, 0].tolist()
    cleanest = sensor.nearest_level(sensor.binning[0], light=0, noise=0, electrons=_ENDLESS_ELECTRONS)
    default_level = under_first_lamp.index(cleanest)
    vectors = _test_vectors(kernels, bits, settings, default_level)

    arrays_by_level = [_c_arrays(level_kernels) for level_kernels in kernels]
    bytes_by_level = [_total_bytes(arrays) for arrays in arrays_by_level]
    template_values = {
        "format": FORMAT,
        "name": name,
        "bits": bits,
        "depth": depth_of(bits),
        "white": round((2**bits - 1) * 255 / counts.peak),
        "is_linear": demosaicker.linear,
        "side": kernels[0].taps.shape[2],
        "filters": len(kernels[0].gains),
        "layout": (kernels[0].highlights.layout + 1).tolist(),
        "outputs": sensor.target.channels,
        "levels": [_level_title(sensor.levels[number]) for number in under_first_lamp],
        "best": default_level,
        "lamps": lamps,
        "settings": settings,
        "kernels": list(zip(kernels, arrays_by_level, strict=True)),
        "places": sorted({level_kernels.places for level_kernels in kernels}),
        "gamma": _gamma_table(bits),
        "vectors": {vector_name: vector.flags for vector_name, vector in vectors.items()},
        "multiplies": demosaicker.cost[0],
        "differences": kernels[0].edges.differences[:, 0, 0].sum(),
        "size": sum(bytes_by_level),
        "level_size": max(bytes_by_level),
    }
    files = _vector_files(vectors, bits) | _source_files(template_values)
    return {f"firmware/{path}": content for path, content in files.items()}


def _sensor_level_numbers(sensor: Sensor, lamps: int) -> Indices:
    """Return the firmware's levels × lamps: the number of the sensor's level that each pair stands for.

    The sensor lists its levels by mode, then lamp, then amount of light or noise. The firmware chooses the
    lamp apart, so its levels are by mode and then amount.
    """
    by_mode_lamp_amount = np.arange(len(sensor.levels)).reshape(len(sensor.binning), lamps, -1)
    return by_mode_lamp_amount.swapaxes(1, 2).reshape(-1, lamps)


def _settings(
    demosaicker: FittedDemosaicker,
    kernels: Sequence[Kernels],
    bits: int,
    sensor: Sensor,
    level_numbers: Indices,
) -> list[list[_Setting]]:
    """Return the setting for each of the firmware's levels, under each lamp."""
    outputs = len(sensor.target.channels)
    by_sensor_level = []
    for fitted_level, balance in WhiteBalanced.of(demosaicker, demosaicker.pattern, sensor).uses:
        stages = Stages.of(bits, kernels[fitted_level].gains, outputs, balance)
        by_sensor_level.append(_Setting(fitted_level, stages))

    settings = []
    for numbers_by_lamp in level_numbers:
        settings.append([by_sensor_level[number] for number in numbers_by_lamp])
    return settings


def _level_title(level: Level) -> str:
    """Name a level for people: by its electrons or else its noise, and by its mode if there are several."""
    title = Step(level.electrons, level.binning if level.has_modes else None).title
    if level.electrons:
        return title
    noise = f"σ = {level.noise:g}"
    return f"{title} {noise}" if title else noise


def _c_arrays(kernels: Kernels) -> dict[str, NDArray[Any]]:
    """Return one level's tables in the order, the types and the shapes of the C struct ``cfa_kernels``."""
    highlights = kernels.highlights
    edges = kernels.edges
    return {
        "layout": highlights.layout.astype(np.uint16),
        "nearest": highlights.nearest.astype(np.int8),
        "guesses": highlights.weights.astype(np.int16),
        "is_lit": np.array(highlights.weights.any(axis=1), np.uint8),
        "steps": edges.differences.astype(np.int8),
        "weights": edges.weights,
        "cuts": edges.cuts,
        "taps": kernels.taps.mT,
    }


def _total_bytes(arrays: dict[str, NDArray[Any]]) -> int:
    return sum(array.nbytes for array in arrays.values())


def _gamma_table(bits: int) -> Integers:
    """Return the counts with sRGB's gamma, at evenly spaced linear counts from 0 to ``2**bits``."""
    largest_count = 2**bits - 1
    fractions = np.arange(_GAMMA_INTERVALS + 1, dtype=np.float32) / _GAMMA_INTERVALS
    linear = np.minimum(fractions * 2**bits / largest_count, 1)
    return np.rint(apply_gamma(255 * linear) / 255 * largest_count).astype(int)


def _test_vectors(
    kernels: Sequence[Kernels], bits: int, settings: list[list[_Setting]], default_level: int
) -> dict[str, _TestVector]:
    """Return the test vectors by name, with Python's results. Between them they meet every stage."""
    largest_count = 2**bits - 1

    def vector_of(frame: NDArray[Any], level: int, lamp: int, black: int) -> _TestVector:
        setting = settings[level][lamp]
        raw = np.rint(frame).astype(np.uint16)
        strips = kernels[setting.kernels_number].strips(raw, setting.stages.with_range(black, largest_count))
        picture = np.concatenate([strip for _, strip in strips])
        return _TestVector(f" --level {level} --lamp {lamp} --black {black}", raw, picture)

    # The zone plate is grey, so each filter reads it divided by its white-balance gain.
    default = settings[default_level][0]
    layout = kernels[default.kernels_number].highlights.layout
    whites = _UNIT_GAIN / np.maximum(default.stages.gains, _UNIT_GAIN)[layout]
    plate = zone_plate(96) / 255 * largest_count * repeat(whites, (96, 96))
    rng = np.random.default_rng(0)
    noise = rng.integers(largest_count + 1, size=(27, 71))
    extremes = largest_count * rng.integers(2, size=(25, 33))

    last_level = len(settings) - 1
    last_lamp = len(settings[0]) - 1
    vectors = [
        vector_of(plate, default_level, lamp=0, black=0)._replace(flags=""),  # It checks the defaults.
        vector_of(noise, level=0, lamp=last_lamp, black=largest_count // 16),
        vector_of(extremes, last_level, last_lamp, black=0),
    ]
    return dict(zip(_VECTOR_NAMES, vectors, strict=True))


def _vector_files(vectors: dict[str, _TestVector], bits: int) -> dict[str, bytes]:
    # Above 255, Netpbm has two bytes for each sample.
    maximum = max(2**bits - 1, 256)
    files = {}
    for name, vector in vectors.items():
        # A picture of fewer than three channels repeats its last. Only one of four has any NIR.
        colour_channels = np.minimum(range(3), vector.picture.shape[2] - 1)
        images = (vector.raw, vector.picture[:, :, colour_channels], vector.picture[:, :, 3:])
        for ending, image in zip(_VECTOR_ENDINGS, images, strict=True):
            if image.size:
                files[f"vectors/{name}{ending}"] = encode_netpbm(image, maximum)
    return files


def _source_files(template_values: dict[str, Any]) -> dict[str, bytes]:
    """Return the files that lie beside this module: some as they are, and some filled in from templates."""
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters |= {"braced": _braced, "quoted": _quoted, "plain": _plain}
    folder = resources.files(__package__)
    files = {name: (folder / name).read_bytes() for name in _COPIED}
    for name in _RENDERED:
        template = environment.from_string((folder / f"{name}.jinja").read_text("utf-8"))
        files[name] = template.render(template_values).encode()
    return files


def _braced(array: NDArray[Any]) -> str:
    """Return a C initialiser of a flattened array: on one line if it is short, and else on many."""
    numbers = [str(number) for number in array.ravel().tolist()]
    if len(numbers) <= _MOST_NUMBERS_INLINE:
        return "{" + ", ".join(numbers) + "}"
    lines = ["{"]
    for first in range(0, len(numbers), _NUMBERS_PER_LINE):
        lines.append("    " + ",".join(numbers[first : first + _NUMBERS_PER_LINE]) + ",")
    lines.append("}")
    return "\n".join(lines)


def _quoted(text: str) -> str:
    r"""Return a C string. A question mark could begin a trigraph, so it is escaped too.

    >>> print(_quoted('a "b" */??/'))
    "a \042b\042 \052/\077\077/"
    """
    characters = []
    for byte in text.encode(errors="replace"):
        is_safe = re.fullmatch(rb"[\w .,=+/()-]", bytes([byte]))
        characters.append(chr(byte) if is_safe else f"\\{byte:03o}")
    return '"' + "".join(characters) + '"'


def _plain(text: str) -> str:
    """Return Markdown that shows a user's name as it is."""
    on_one_line = " ".join(text.split())
    return re.sub(r"([\\`*_<>\[\]|&!~])", r"\\\1", on_one_line)
