"""The files of an export's ``firmware`` folder."""

import re
from collections.abc import Iterator, Sequence
from importlib import resources
from typing import Any

import jinja2
import numpy as np
from numpy.typing import NDArray

from cfa.camera.gamma import apply_gamma
from cfa.camera.level import Step
from cfa.camera.sensor import Sensor
from cfa.demosaicking.adaptive.edges import Integers
from cfa.demosaicking.adaptive.fitting import Counts
from cfa.demosaicking.adaptive.pipeline import Kernels, Stages, depth_of
from cfa.formats.raw import encode_netpbm
from cfa.patterns.pictures import zone_plate
from cfa.patterns.tiles import repeat
from designer.scoring.demosaickers.base import FittedDemosaicker
from designer.scoring.demosaickers.white_balanced import WhiteBalanced

FORMAT = "cfa-firmware/1"

_COPIED = ("demosaicker.c", "demosaicker.h", "main.c")
_RENDERED = ("sizes.h", "tables.h", "check.sh", "README.md")
_VECTORS = ("zone-plate", "noise", "extremes")
_ENDINGS = (".pgm", ".ppm", "-nir.pgm")
FILES = [
    f"firmware/{name}"
    for name in (*_COPIED, *_RENDERED, *(f"vectors/{v}{e}" for v in _VECTORS for e in _ENDINGS))
]

# For each level and lamp: the number of its kernels, and its stages.
StagesByLamp = list[list[tuple[int, Stages]]]


def firmware_files(
    own: FittedDemosaicker, kernels: Sequence[Kernels], counts: Counts, name: str, lit: Sensor
) -> dict[str, bytes]:
    """Return the C of a demosaicker with these tables. ``lit`` has each lamp that gets gains and a matrix."""
    bits, lamps = counts.bits, lit.light.names if lit.light else ("as fitted",)
    uses = WhiteBalanced.of(own, own.pattern, lit).uses
    numbers = (
        np.arange(len(uses)).reshape(len(lit.binning), len(lamps), -1).swapaxes(1, 2).reshape(-1, len(lamps))
    )
    outputs = len(lit.target.channels)
    stages = [(level, Stages.of(bits, kernels[level].gains, outputs, balance)) for level, balance in uses]
    settings = [[stages[n] for n in row] for row in numbers]
    levels = [lit.levels[n] for n in numbers[:, 0]]
    best = numbers[:, 0].tolist().index(lit.nearest_level(lit.binning[0], 0, 0, 1e12))
    arrays = [*map(_arrays, kernels)]
    sizes = [sum(array.nbytes for array in each.values()) for each in arrays]

    files, flags = dict[str, bytes](), dict[str, str]()
    for vector, flags[vector], raw, picture in _vectors(kernels, counts, settings, best):
        parts = (raw, picture[:, :, np.minimum(range(3), picture.shape[2] - 1)], picture[:, :, 3:])
        named = zip(_ENDINGS, parts, strict=True)
        files |= {
            f"vectors/{vector}{end}": encode_netpbm(part, max(2**bits - 1, 256))
            for end, part in named
            if part.size
        }
    values = {
        "format": FORMAT,
        "name": name,
        "bits": bits,
        "depth": depth_of(bits),
        "white": round((2**bits - 1) * 255 / counts.peak),
        "is_linear": own.linear,
        "side": kernels[0].taps.shape[2],
        "filters": len(kernels[0].gains),
        "layout": (kernels[0].highlights.layout + 1).tolist(),
        "outputs": lit.target.channels,
        "levels": [
            " ".join(
                filter(
                    None,
                    [
                        Step(each.electrons, each.binning if each.has_modes else None).title,
                        "" if each.electrons else f"σ = {each.noise:g}",
                    ],
                )
            )
            for each in levels
        ],
        "best": best,
        "lamps": lamps,
        "settings": settings,
        "kernels": list(zip(kernels, arrays, strict=True)),
        "places": sorted({each.places for each in kernels}),
        "gamma": _gamma(bits),
        "vectors": flags,
        "multiplies": own.cost[0],
        "differences": kernels[0].edges.differences[:, 0, 0].sum(),
        "size": sum(sizes),
        "level_size": max(sizes),
    }
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters |= {"braced": _braced, "quoted": _quoted, "plain": _plain}
    here = resources.files(__package__)
    files |= {each: (here / each).read_bytes() for each in _COPIED}
    for each in _RENDERED:
        files[each] = (
            environment.from_string((here / f"{each}.jinja").read_text("utf-8")).render(values).encode()
        )
    return {f"firmware/{each}": content for each, content in files.items()}


def _arrays(kernels: Kernels) -> dict[str, NDArray[Any]]:
    """Return one level's tables in the order, the types and the shapes of ``cfa_kernels``."""
    highlights, edges = kernels.highlights, kernels.edges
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


def _gamma(bits: int) -> Integers:
    linear = np.minimum(np.arange(1025, dtype=np.float32) / 1024 * 2**bits / (2**bits - 1), 1)
    return np.rint(apply_gamma(255 * linear) / 255 * (2**bits - 1)).astype(int)


def _vectors(
    kernels: Sequence[Kernels], counts: Counts, settings: StagesByLamp, best: int
) -> Iterator[tuple[str, str, Integers, Integers]]:
    """Yield each test vector's name, flags, raw frame and result. Between them they meet every stage."""
    most, rng, last = 2**counts.bits - 1, np.random.default_rng(0), len(settings[0]) - 1
    number, stages = settings[best][0]
    whites = 1024 / np.maximum(stages.gains, 1024)[kernels[number].highlights.layout]
    frames = (
        (zone_plate(96) / 255 * most * repeat(whites, (96, 96)), best, 0, 0),
        (rng.integers(most + 1, size=(27, 71)), 0, last, most // 16),
        (most * rng.integers(2, size=(25, 33)), len(settings) - 1, last, 0),
    )
    for name, (frame, level, lamp, black) in zip(_VECTORS, frames, strict=True):
        (number, stages), raw = settings[level][lamp], np.rint(frame).astype(np.uint16)
        strips = kernels[number].strips(raw, stages.with_range(black, most))
        flags = "" if name == _VECTORS[0] else f" --level {level} --lamp {lamp} --black {black}"
        yield name, flags, raw, np.concatenate([strip for _, strip in strips])


def _braced(array: NDArray[Any]) -> str:
    numbers = [*map(str, array.ravel().tolist())]
    if len(numbers) <= 16:
        return "{" + ", ".join(numbers) + "}"
    return (
        "{\n" + "".join(f"    {','.join(numbers[n : n + 21])},\n" for n in range(0, len(numbers), 21)) + "}"
    )


def _quoted(text: str) -> str:
    r"""Return a C string. A question mark could begin a trigraph, so it is escaped too.

    >>> print(_quoted('a "b" */??/'))
    "a \042b\042 \052/\077\077/"
    """
    return (
        '"'
        + "".join(
            chr(n) if re.fullmatch(rb"[\w .,=+/()-]", bytes([n])) else f"\\{n:03o}"
            for n in text.encode(errors="replace")
        )
        + '"'
    )


def _plain(text: str) -> str:
    """Return Markdown that shows a user's name as it is."""
    return re.sub(r"([\\`*_<>\[\]|&!~])", r"\\\1", " ".join(text.split()))
