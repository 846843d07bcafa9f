"""A bounded sample of the training scenes, and the raw patches that a camera takes of it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.demosaicking.linear import demosaic
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Pixels, in_whole_cells

SIDE = 48
MAX_BYTES = 256 * 2**20

# The linear demosaicker sees this far past a patch, so that its estimate there is as it is inside an image.
_CONTEXT = 8
_WHOLE = SIDE + 2 * _CONTEXT
_BLOCK = 3 * _WHOLE
_MOST_CHECKS = 48
_MORE_DETAILED_OF = 2


def scenes_to_sample(count: int, channels: int, seed: int) -> list[int]:
    """Return the scenes to read: all of them, unless there is no room for a block of each."""
    room = max(1, MAX_BYTES // (2 * channels * _BLOCK**2))
    return sorted(np.random.default_rng([seed, 2]).permutation(count)[:room].tolist())


class Pool:
    """Blocks of each scene, in half precision. The channels before the sensor come first, the truth last.

    ``checks`` are the top-left patches of some blocks, and no patch that is drawn overlaps them.
    """

    def __init__(self, scenes: Iterable[tuple[Pixels, Pixels]], count: int, seed: int) -> None:
        """``scenes`` yields ``count`` pairs of a focused image and its truth."""
        rng = np.random.default_rng([seed, 3])
        self._scenes = [_blocks(*pair, MAX_BYTES // count, rng) for pair in scenes]
        roomy = [n for n, blocks in enumerate(self._scenes) if min(blocks[0].shape[:2]) >= _BLOCK]
        self._checked = roomy[:_MOST_CHECKS]

    @property
    def checks(self) -> list[Pixels]:
        return [self._scenes[scene][0][:_WHOLE, :_WHOLE] for scene in self._checked]

    @property
    def nbytes(self) -> int:
        return sum(block.nbytes for blocks in self._scenes for block in blocks)

    def draw(self, count: int, rng: np.random.Generator) -> Pixels:
        """Return patches × rows × columns × channels. Each scene is as likely as any other."""
        patches = []
        for _ in range(count):
            patch = max((self._any(rng) for _ in range(_MORE_DETAILED_OF)), key=_detail)
            patches.append(np.rot90(patch[:: rng.choice([1, -1])], int(rng.integers(4))))
        return np.stack(patches).astype(np.float32)

    def _any(self, rng: np.random.Generator) -> Pixels:
        scene = int(rng.integers(len(self._scenes)))
        number = int(rng.integers(len(self._scenes[scene])))
        block = self._scenes[scene][number]
        while True:
            top, left = rng.integers(np.array(block.shape[:2]) - _WHOLE + 1)
            if max(top, left) >= SIDE or number or scene not in self._checked:
                return block[top : top + _WHOLE, left : left + _WHOLE]


class Batch(NamedTuple):
    """Each is patches × channels × rows × columns, with the tile's first filter at the top left."""

    truth: Pixels
    estimate: Pixels
    raw: Pixels


@dataclass(frozen=True)
class Simulator:
    """A pattern on a sensor, with its linear demosaicker for each of the sensor's levels.

    A binned mode is simulated on scenes whose cells are averaged already, so its ``pattern`` is of cells.
    """

    pattern: Pattern
    sensor: Sensor
    filters: Array

    @classmethod
    def of_mode(cls, pattern: Pattern, sensor: Sensor, filters: Array, binning: int) -> Self:
        """Only a cell's rim leaks out of it. That it leaks the cell's mean is close enough to train on."""
        alone, levels = sensor.in_mode(binning)
        cells = replace(pattern, tile=in_whole_cells(pattern.tile, binning)[::binning, ::binning])
        rim = np.divide(sensor.optics.crosstalk, binning).tolist()
        return cls(cells, replace(alone, crosstalk=rim), np.stack(list(filters[levels])))

    def response(self, level: int) -> Array:
        return self.sensor.response(self.pattern.tile, level)

    def shoot(self, patches: Pixels, level: int, rng: np.random.Generator) -> Batch:
        """Mosaic and demosaic the patches as one wide image. The noise drawn is the same for any pattern."""
        normal = rng.standard_normal(patches.shape[:3], dtype=np.float32)
        spare = [(-_CONTEXT % side, -(_WHOLE + -_CONTEXT % side) % side) for side in self.pattern.shape]
        focused = np.pad(patches[..., : self.response(level).shape[2]], [(0, 0), *spare, (0, 0)], "edge")
        noise = None if self.sensor.noiseless else np.hstack([np.pad(each, spare) for each in normal])
        raw = self.sensor.capture(np.hstack(list(focused)), self.pattern, level, noise, is_averaged=True)
        estimate = demosaic(raw, self.filters[level])

        def core(images: Pixels, top: int = 0, left: int = 0) -> Pixels:
            top, left = top + _CONTEXT, left + _CONTEXT
            return images[:, top : top + SIDE, left : left + SIDE].transpose(0, 3, 1, 2)

        taken = (
            core(np.stack(np.hsplit(x, len(patches))), spare[0][0], spare[1][0])
            for x in (estimate, raw[..., None])
        )
        return Batch(core(patches[..., -estimate.shape[2] :]), *taken)


def _blocks(focused: Pixels, truth: Pixels, room: int, rng: np.random.Generator) -> list[Pixels]:
    """Return a scene whole if it fits into ``room`` bytes, or else as many blocks of it as do."""
    layers = [truth] if focused is truth else [focused, truth]
    pixels = room // (2 * sum(layer.shape[2] for layer in layers))
    size, places = truth.shape[:2], [(0, 0)]
    if math.prod(size) > pixels:
        size = (min(size[0], _BLOCK), min(size[1], _BLOCK))
        grid = np.array(truth.shape[:2]) // size
        cells = rng.permutation(grid.prod())[: max(1, pixels // math.prod(size))]
        places = [(cell // grid[1] * size[0], cell % grid[1] * size[1]) for cell in cells]
    short = [(0, max(0, _WHOLE - side)) for side in size]
    blocks = (
        np.dstack([x[y : y + size[0], at : at + size[1]].astype(np.float16) for x in layers])
        for y, at in places
    )
    return [np.pad(block, [*short, (0, 0)], "symmetric") for block in blocks]


def _detail(patch: Pixels) -> float:
    return float(np.abs(np.diff(patch[::4, :, -2 % patch.shape[2]].astype(np.float32))).sum())
