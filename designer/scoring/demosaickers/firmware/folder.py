"""An export's ``firmware`` folder: the adaptive demosaicker in C, its tables and test vectors."""

import math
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
from cfa.demosaicking.adaptive.pipeline import Kernels
from cfa.demosaicking.adaptive.stages import Counts, working_bits, working_type
from designer.scoring.demosaickers.base import FittedDemosaicker
from designer.scoring.demosaickers.firmware import vectors
from designer.scoring.demosaickers.firmware.settings import sensor_levels, settings_of

# Released programs compare this name. It stays as long as the interface only grows.
FORMAT = "cfa-firmware/1"

_COPIED = ("demosaicker.c", "demosaicker.h", "adapt.c", "main.c")
_RENDERED = ("sizes.h", "tables.h", "check.sh", "README.md")
# Every file that the folder can have, by its path in the export.
FILES = [f"firmware/{name}" for name in (*_COPIED, *_RENDERED, *vectors.FILES)]

_GAMMA_INTERVALS = 1024
# More light than any level has, so that the brightest level is the nearest to it.
_ENDLESS_ELECTRONS = 1e12
_MOST_NUMBERS_INLINE = 16
_NUMBERS_PER_LINE = 21
# The pixels that the C takes at a time: CFA_CHUNK.
_CHUNK = 64
# The bytes of stack that the C takes besides the arrays whose size depends on the camera.
_FIXED_STACK = 2500


class _CTables(NamedTuple):
    """One level's tables in the order, the types and the shapes of the C struct ``cfa_kernels``.

    Each row of a ``long`` array becomes an object of its own.
    """

    numbers: tuple[int, ...]
    reaches: NDArray[Any]
    short: dict[str, NDArray[Any]]
    long: dict[str, NDArray[Any]]

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (self.short | self.long).values())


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
    settings = settings_of(demosaicker, kernels, bits, sensor)
    under_first_lamp = sensor_levels(sensor)[:, 0].tolist()
    cleanest = sensor.nearest_level(sensor.binning[0], light=0, noise=0, electrons=_ENDLESS_ELECTRONS)
    default_level = under_first_lamp.index(cleanest)
    test_vectors = vectors.vectors_for(settings, len(sensor.binning), default_level)

    tables = [_c_tables(level_kernels) for level_kernels in kernels]
    mean_tiles = max(_mean_tiles(level_kernels) for level_kernels in kernels)
    first = kernels[0]
    template_values = {
        "format": FORMAT,
        "name": name,
        "bits": bits,
        "depth": working_bits(bits),
        "white": round((2**bits - 1) * 255 / counts.peak),
        "is_linear": demosaicker.linear,
        "is_flat": first.is_flat,
        "side": first.side,
        "filters": len(first.gains),
        "means": len(first.means.filters),
        "mean_tiles": mean_tiles,
        "layout": (first.highlights.layout + 1).tolist(),
        "tile_pixels": max(level_kernels.highlights.layout.size for level_kernels in kernels),
        "outputs": sensor.target.channels,
        "modes": len(sensor.binning),
        "levels": [_level_title(sensor.levels[number]) for number in under_first_lamp],
        "best": default_level,
        "lamps": sensor.light.names if sensor.light else ("as fitted",),
        "settings": settings,
        "kernels": list(kernels),
        "tables": tables,
        "places": sorted({level_kernels.places for level_kernels in kernels}),
        "gamma": _gamma_table(bits),
        "vectors": {vector_name: vector.flags for vector_name, vector in test_vectors.items()},
        "multiplies": demosaicker.cost[0],
        "differences": first.edges.differences[:, 0, 0].sum(),
        "size": sum(table.nbytes for table in tables),
        "blend_size": max(table.long["taps"].nbytes for table in tables),
        "stack": _stack_bytes(first, mean_tiles, bits),
    }
    files = vectors.vector_files(test_vectors, bits) | _source_files(template_values)
    return {f"firmware/{path}": content for path, content in files.items()}


def _level_title(level: Level) -> str:
    """Name a level for people: by its electrons or else its noise, and by its mode if there are several."""
    title = Step(level.electrons, level.binning if level.has_modes else None).title
    if level.electrons:
        return title
    noise = f"σ = {level.noise:g}"
    return f"{title} {noise}" if title else noise


def _c_tables(kernels: Kernels) -> _CTables:
    highlights = kernels.highlights
    edges = kernels.edges
    places = highlights.layout.size
    reaches = kernels.means.reaches
    by_place_and_output = kernels.taps.reshape(places, -1, *kernels.taps.shape[1:]).swapaxes(1, 2)
    # C has no empty arrays, so tables without means get a 0.
    reciprocals = kernels.means.reciprocals if len(reaches) else np.zeros(1)
    return _CTables(
        numbers=(*highlights.layout.shape, edges.coarseness, kernels.places),
        reaches=reaches[[0, -1]] if len(reaches) else np.zeros(2, int),
        short={
            "layout": highlights.layout.astype(np.uint16),
            "is_lit": np.array(highlights.weights.any(axis=1), np.uint8),
            "steps": edges.differences.astype(np.int8),
            "edges": np.concatenate([edges.weights.ravel(), edges.cuts]),
            "reciprocals": reciprocals.astype(np.int32),
        },
        long={
            "nearest": highlights.nearest.reshape(places, -1).astype(np.int8),
            "guesses": highlights.weights.astype(np.int16),
            "taps": by_place_and_output.reshape(places * kernels.outputs, -1),
        },
    )


def _mean_tiles(kernels: Kernels) -> int:
    """Return the most tiles that the means of one chunk of pixels cover. A chunk may begin inside a tile."""
    tile_columns = kernels.highlights.layout.shape[1]
    return math.ceil(_CHUNK / tile_columns) + 1 + 2 * int(kernels.means.reaches.max(initial=0))


def _stack_bytes(kernels: Kernels, mean_tiles: int, bits: int) -> int:
    """Return a bound on the stack of any call, rounded up to 100 bytes: the C's local arrays, all at once."""
    value_bytes = working_type(bits).itemsize
    means = len(kernels.means.filters)
    values = (_CHUNK + kernels.side) * kernels.side + mean_tiles * means + 3 * _CHUNK * (kernels.outputs + 1)
    sums_for_means = (len(kernels.gains) + 1) * (mean_tiles + 1) if means else 0
    for_filters = 12 * len(kernels.gains) + 4 * kernels.highlights.layout.size
    total = _FIXED_STACK + value_bytes * values + 4 * sums_for_means + for_filters
    return 100 * math.ceil(total / 100)


def _gamma_table(bits: int) -> Integers:
    """Return the counts with sRGB's gamma, at evenly spaced linear counts from 0 to ``2**bits``."""
    largest_count = 2**bits - 1
    fractions = np.arange(_GAMMA_INTERVALS + 1, dtype=np.float32) / _GAMMA_INTERVALS
    linear = np.minimum(fractions * 2**bits / largest_count, 1)
    return np.rint(apply_gamma(255 * linear) / 255 * largest_count).astype(int)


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
