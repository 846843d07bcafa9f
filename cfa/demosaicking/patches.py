"""A bounded sample of the training scenes, and the raw patches that a camera takes of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cfa.camera.sensor import Sensor
from cfa.demosaicking.linear import demosaic
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Pixels, Shape, in_whole_cells

# Pixels in half precision, as a pool holds them, or in single precision.
HalfPrecisionPixels = NDArray[np.floating[Any]]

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


class PatchPool:
    """Blocks of each scene, in half precision. The channels before the sensor come first, the truth last.

    ``checks`` are the top-left patches of some blocks, and no patch that is drawn overlaps them.
    """

    def __init__(self, scenes: Iterable[tuple[Pixels, Pixels]], count: int, seed: int) -> None:
        """``scenes`` yields ``count`` pairs of a focused image and its truth."""
        rng = np.random.default_rng([seed, 3])
        self._scenes = [_blocks(focused, truth, MAX_BYTES // count, rng) for focused, truth in scenes]
        roomy = [scene for scene, blocks in enumerate(self._scenes) if min(blocks[0].shape[:2]) >= _BLOCK]
        self._checked = roomy[:_MOST_CHECKS]

    @property
    def checks(self) -> list[HalfPrecisionPixels]:
        return [self._scenes[scene][0][:_WHOLE, :_WHOLE] for scene in self._checked]

    @property
    def nbytes(self) -> int:
        return sum(block.nbytes for blocks in self._scenes for block in blocks)

    def draw(self, count: int, rng: np.random.Generator) -> Pixels:
        """Return random patches in single precision: patches × rows × columns × channels."""
        patches = self.choose(count, rng)
        drawn = np.empty((count, *patches[0].shape), np.float32)
        for number, patch in enumerate(patches):
            drawn[number] = _widened(patch)
        return drawn

    def choose(self, count: int, rng: np.random.Generator) -> list[HalfPrecisionPixels]:
        """Return the patches that ``draw`` would, as views of the pool, which take no memory.

        Each scene is as likely as any other. A patch is mirrored and turned at random.
        """
        patches = []
        for _ in range(count):
            candidates = [self._random_patch(rng) for _ in range(_MORE_DETAILED_OF)]
            patch = max(candidates, key=_detail)
            direction = rng.choice([1, -1])
            quarter_turns = int(rng.integers(4))
            patches.append(np.rot90(patch[::direction], quarter_turns))
        return patches

    def _random_patch(self, rng: np.random.Generator) -> HalfPrecisionPixels:
        scene = int(rng.integers(len(self._scenes)))
        number = int(rng.integers(len(self._scenes[scene])))
        block = self._scenes[scene][number]
        has_check = number == 0 and scene in self._checked
        while True:
            top, left = rng.integers(np.array(block.shape[:2]) - _WHOLE + 1)
            if not has_check or max(top, left) >= SIDE:
                return block[top : top + _WHOLE, left : left + _WHOLE]


class PatchScene(NamedTuple):
    """Patches side by side as one wide scene, which a camera can shoot at any of its levels.

    ``focused`` is rows × columns × channels, and ``truth`` is that of a :class:`Batch`.
    """

    focused: Pixels
    truth: Pixels


class Batch(NamedTuple):
    """Patches as they are, as the linear demosaicker gives them, and as the sensor read them.

    Each is patches × channels × rows × columns, with the tile's first filter at the top left.
    """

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
        """Mosaic and demosaic patches from :meth:`Pool.draw` at one level."""
        return self.shoot_scene(self.side_by_side(list(patches)), level, rng)

    def side_by_side(self, patches: Sequence[HalfPrecisionPixels]) -> PatchScene:
        """Return patches as one scene. Each fills whole tiles, by repeating its edge where it must."""
        bands = self.response(0).shape[2]
        outputs = self.filters.shape[3]
        (top, left), (rows, columns) = self._frame
        bottom = top + _WHOLE
        right = left + _WHOLE

        focused = np.empty((rows, len(patches), columns, bands), np.float32)
        truth = np.empty((len(patches), SIDE, SIDE, outputs), np.float32)
        for number, patch in enumerate(patches):
            values = _widened(patch)
            focused[top:bottom, number, left:right] = values[..., :bands]
            truth[number] = values[_CONTEXT:-_CONTEXT, _CONTEXT:-_CONTEXT, -outputs:]
        focused[top:bottom, :, :left] = focused[top:bottom, :, left, None]
        focused[top:bottom, :, right:] = focused[top:bottom, :, right - 1, None]
        focused[:top] = focused[top]
        focused[bottom:] = focused[bottom - 1]
        return PatchScene(focused.reshape(rows, -1, bands), truth.transpose(0, 3, 1, 2))

    def shoot_scene(self, scene: PatchScene, level: int, rng: np.random.Generator) -> Batch:
        """Mosaic and demosaic a scene of patches. The noise drawn is the same for any pattern."""
        count = len(scene.truth)
        (top, left), (rows, columns) = self._frame
        normal = np.zeros((rows, count, columns), np.float32)
        samples = rng.standard_normal((count, _WHOLE, _WHOLE), dtype=np.float32)
        normal[top : top + _WHOLE, :, left : left + _WHOLE] = samples.swapaxes(0, 1)

        noise = None if self.sensor.noiseless else normal.reshape(rows, -1)
        raw = self.sensor.capture(scene.focused, self.pattern, level, noise, is_averaged=True)
        estimate = demosaic(raw, self.filters[level])
        return Batch(scene.truth, self._cut_apart(estimate), self._cut_apart(raw[..., None]))

    @property
    def _frame(self) -> tuple[Shape, Shape]:
        """Where a patch starts in its frame of whole tiles, and that frame's size.

        The part inside the patch's context then starts with the tile's first filter.
        """
        tile = np.array(self.pattern.shape)
        start = -_CONTEXT % tile
        size = start + _WHOLE + -(start + _WHOLE) % tile
        return (int(start[0]), int(start[1])), (int(size[0]), int(size[1]))

    def _cut_apart(self, image: Pixels) -> Pixels:
        """Return patches × channels × rows × columns of a wide image, without the patches' context."""
        (top, left), (rows, columns) = self._frame
        frames = image.reshape(rows, -1, columns, image.shape[2]).swapaxes(0, 1)
        patches = frames[:, top + _CONTEXT :, left + _CONTEXT :][:, :SIDE, :SIDE]
        return patches.copy().transpose(0, 3, 1, 2)


def _widened(patch: HalfPrecisionPixels) -> Pixels:
    """Return a patch in single precision. A table converts half precision faster than NumPy does."""
    if patch.dtype != np.float16:
        return patch.astype(np.float32, copy=False)
    # No index is out of range, and "wrap" is the mode that spends least time on checking.
    return _half_precision_values().take(patch.view(np.uint16).astype(np.intp, order="C"), mode="wrap")


@cache
def _half_precision_values() -> Pixels:
    return np.arange(2**16, dtype=np.uint16).view(np.float16).astype(np.float32)


def _blocks(focused: Pixels, truth: Pixels, room: int, rng: np.random.Generator) -> list[HalfPrecisionPixels]:
    """Return a scene whole if it fits into ``room`` bytes, or else as many blocks of it as do."""
    layers = [truth] if focused is truth else [focused, truth]
    most_pixels = room // (2 * sum(layer.shape[2] for layer in layers))
    rows, columns = truth.shape[:2]
    corners = [(0, 0)]
    if rows * columns > most_pixels:
        rows = min(rows, _BLOCK)
        columns = min(columns, _BLOCK)
        grid = np.array(truth.shape[:2]) // (rows, columns)
        cells = rng.permutation(grid.prod())[: max(1, most_pixels // (rows * columns))]
        corners = [(cell // grid[1] * rows, cell % grid[1] * columns) for cell in cells]

    up_to_a_patch = [(0, max(0, _WHOLE - rows)), (0, max(0, _WHOLE - columns)), (0, 0)]
    blocks: list[HalfPrecisionPixels] = []
    for top, left in corners:
        parts = [layer[top : top + rows, left : left + columns].astype(np.float16) for layer in layers]
        blocks.append(np.pad(np.dstack(parts), up_to_a_patch, "symmetric"))
    return blocks


def _detail(patch: HalfPrecisionPixels) -> float:
    """Return the sum of the steps along every fourth row, in the last channel but one: green, of RGB."""
    rows = patch[::4, :, -2 % patch.shape[2]].astype(np.float32)
    return float(np.abs(np.diff(rows)).sum())
