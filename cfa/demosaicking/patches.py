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

# The side of the part of a patch that a demosaicker is trained on, in pixels.
SIDE = 48
# The most memory that a pool takes.
MAX_BYTES = 256 * 2**20

# The linear demosaicker sees this far past a patch, so that its estimate there is as it is inside an image.
_CONTEXT = 8
_SIDE_WITH_CONTEXT = SIDE + 2 * _CONTEXT
# A scene that is too large to keep is sampled in square blocks of this side.
_BLOCK_SIDE = 3 * _SIDE_WITH_CONTEXT
_MOST_CHECKS = 48
# Each patch that is drawn is the most detailed of so many random ones.
_CANDIDATES = 2
_BYTES_PER_VALUE = 2


def scenes_to_sample(count: int, channels: int, seed: int) -> list[int]:
    """Return the numbers of the scenes to read: all ``count``, unless a block of each would not fit."""
    block_bytes = _BYTES_PER_VALUE * channels * _BLOCK_SIDE**2
    most_scenes = max(1, MAX_BYTES // block_bytes)
    shuffled = np.random.default_rng([seed, 2]).permutation(count)
    return sorted(shuffled[:most_scenes].tolist())


class PatchPool:
    """A sample of the training scenes, held in half precision, from which random patches are drawn.

    A patch is rows × columns × channels. The channels that reach the sensor come first, and the true ones
    last. Where those are the same image, they are held once.

    Parameters
    ----------
    scenes
        Pairs of a focused image and its truth, each rows × columns × channels.
    count
        How many pairs there are. Each gets an equal share of ``MAX_BYTES``.
    seed
        It decides which blocks of a large scene are kept.
    """

    def __init__(self, scenes: Iterable[tuple[Pixels, Pixels]], count: int, seed: int) -> None:
        rng = np.random.default_rng([seed, 3])
        self._blocks_by_scene = [
            _sample_blocks(focused, truth, MAX_BYTES // count, rng) for focused, truth in scenes
        ]
        large_scenes = [
            scene
            for scene, blocks in enumerate(self._blocks_by_scene)
            if min(blocks[0].shape[:2]) >= _BLOCK_SIDE
        ]
        self._scenes_with_checks = large_scenes[:_MOST_CHECKS]

    @property
    def checks(self) -> list[HalfPrecisionPixels]:
        """Patches held out to check a fit: the top left of some blocks. No drawn patch overlaps them."""
        first_blocks = [self._blocks_by_scene[scene][0] for scene in self._scenes_with_checks]
        return [block[:_SIDE_WITH_CONTEXT, :_SIDE_WITH_CONTEXT] for block in first_blocks]

    @property
    def nbytes(self) -> int:
        return sum(block.nbytes for blocks in self._blocks_by_scene for block in blocks)

    def draw(self, count: int, rng: np.random.Generator) -> Pixels:
        """Return random patches in single precision: patches × rows × columns × channels."""
        patches = self.choose(count, rng)
        drawn = np.empty((count, *patches[0].shape), np.float32)
        for number, patch in enumerate(patches):
            drawn[number] = _in_single_precision(patch)
        return drawn

    def choose(self, count: int, rng: np.random.Generator) -> list[HalfPrecisionPixels]:
        """Return the patches that ``draw`` would, as views of the pool, which take no memory.

        Each scene is as likely as any other. A patch is mirrored and turned at random.
        """
        patches = []
        for _ in range(count):
            candidates = [self._random_patch(rng) for _ in range(_CANDIDATES)]
            patch = max(candidates, key=_detail)
            direction = rng.choice([1, -1])
            quarter_turns = int(rng.integers(4))
            patches.append(np.rot90(patch[::direction], quarter_turns))
        return patches

    def _random_patch(self, rng: np.random.Generator) -> HalfPrecisionPixels:
        scene = int(rng.integers(len(self._blocks_by_scene)))
        number = int(rng.integers(len(self._blocks_by_scene[scene])))
        block = self._blocks_by_scene[scene][number]
        has_check = number == 0 and scene in self._scenes_with_checks
        while True:
            top, left = rng.integers(np.array(block.shape[:2]) - _SIDE_WITH_CONTEXT + 1)
            if not has_check or max(top, left) >= SIDE:
                return block[top : top + _SIDE_WITH_CONTEXT, left : left + _SIDE_WITH_CONTEXT]


class PatchScene(NamedTuple):
    """Patches side by side as one wide scene, which a camera can shoot at any of its levels.

    ``focused`` is rows × columns × channels. ``truth`` is patches × channels × rows × columns.
    """

    focused: Pixels
    truth: Pixels


class Batch(NamedTuple):
    """Training patches: their true values, the linear demosaicker's estimate, and the raw values.

    Each is patches × channels × rows × columns, with the tile's first filter at the top left.
    """

    truth: Pixels
    estimate: Pixels
    raw: Pixels


@dataclass(frozen=True)
class Simulator:
    """A camera that shoots training patches: a pattern on a sensor, with its linear demosaicker.

    ``filters`` is levels × rows × columns × output channels × window rows × window columns.
    A binned mode is simulated on scenes whose cells are averaged already, so its ``pattern`` is of cells.
    """

    pattern: Pattern
    sensor: Sensor
    filters: Array

    @classmethod
    def of_mode(cls, pattern: Pattern, sensor: Sensor, filters: Array, binning: int) -> Self:
        """Return the simulator of one readout mode, given the kernels of all the sensor's levels."""
        mode_sensor, mode_levels = sensor.in_mode(binning)
        tile_of_cells = in_whole_cells(pattern.tile, binning)[::binning, ::binning]
        # Only a cell's rim leaks out of it. That it leaks the cell's mean is close enough to train on.
        cell_crosstalk = np.divide(sensor.optics.crosstalk, binning).tolist()
        return cls(
            replace(pattern, tile=tile_of_cells),
            replace(mode_sensor, crosstalk=cell_crosstalk),
            np.stack(list(filters[mode_levels])),
        )

    def response(self, level: int) -> Array:
        """Return the tile's rows × columns × focused channels: each pixel's signal for a unit of each."""
        return self.sensor.response(self.pattern.tile, level)

    def shoot(self, patches: Pixels, level: int, rng: np.random.Generator) -> Batch:
        """Mosaic and demosaic patches from :meth:`PatchPool.draw` at one level."""
        batch, _ = self.shoot_with_context(self.side_by_side(list(patches)), level, rng)
        return batch

    def side_by_side(self, patches: Sequence[HalfPrecisionPixels]) -> PatchScene:
        """Return patches as one scene. Each fills whole tiles, by repeating its edge where it must."""
        bands = self.response(0).shape[2]
        outputs = self.filters.shape[3]
        (top, left), (rows, columns) = self._frame
        bottom = top + _SIDE_WITH_CONTEXT
        right = left + _SIDE_WITH_CONTEXT

        focused = np.empty((rows, len(patches), columns, bands), np.float32)
        truth = np.empty((len(patches), SIDE, SIDE, outputs), np.float32)
        for number, patch in enumerate(patches):
            values = _in_single_precision(patch)
            focused[top:bottom, number, left:right] = values[..., :bands]
            truth[number] = values[_CONTEXT:-_CONTEXT, _CONTEXT:-_CONTEXT, -outputs:]

        # Repeat the edges: left, right, top and bottom.
        focused[top:bottom, :, :left] = focused[top:bottom, :, left, None]
        focused[top:bottom, :, right:] = focused[top:bottom, :, right - 1, None]
        focused[:top] = focused[top]
        focused[bottom:] = focused[bottom - 1]
        return PatchScene(focused.reshape(rows, -1, bands), truth.transpose(0, 3, 1, 2))

    def shoot_with_context(
        self, scene: PatchScene, level: int, rng: np.random.Generator
    ) -> tuple[Batch, Pixels]:
        """Mosaic and demosaic a scene of patches. The noise drawn is the same for any pattern.

        Besides the batch, return its raw values as patches × rows × columns, with whole tiles of context to
        each side. ``columns_before`` of them lie to the left.
        """
        count = len(scene.truth)
        (top, left), (rows, columns) = self._frame
        normal = np.zeros((rows, count, columns), np.float32)
        samples = rng.standard_normal((count, _SIDE_WITH_CONTEXT, _SIDE_WITH_CONTEXT), dtype=np.float32)
        normal[top : top + _SIDE_WITH_CONTEXT, :, left : left + _SIDE_WITH_CONTEXT] = samples.swapaxes(0, 1)

        noise = None if self.sensor.noiseless else normal.reshape(rows, -1)
        raw = self.sensor.capture(scene.focused, self.pattern, level, noise, is_averaged=True)
        estimate = demosaic(raw, self.filters[level])
        batch = Batch(scene.truth, self._cut_apart(estimate), self._cut_apart(raw[..., None]))
        with_context = raw.reshape(rows, count, columns).swapaxes(0, 1)[:, top + _CONTEXT :][:, :SIDE]
        return batch, with_context

    @property
    def columns_before(self) -> int:
        """The columns of a patch's frame that lie to the left of the patch. They are whole tiles."""
        (_, left), _ = self._frame
        return left + _CONTEXT

    @property
    def _frame(self) -> tuple[Shape, Shape]:
        """Where a patch starts in its frame of whole tiles, and that frame's size.

        The part inside the patch's context then starts with the tile's first filter.
        """
        tile = np.array(self.pattern.shape)
        start = -_CONTEXT % tile
        end = start + _SIDE_WITH_CONTEXT
        to_next_tile = -end % tile
        size = end + to_next_tile
        return (int(start[0]), int(start[1])), (int(size[0]), int(size[1]))

    def _cut_apart(self, image: Pixels) -> Pixels:
        """Return patches × channels × rows × columns of a wide image, without the patches' context."""
        (top, left), (rows, columns) = self._frame
        frames = image.reshape(rows, -1, columns, image.shape[2]).swapaxes(0, 1)
        patches = frames[:, top + _CONTEXT :, left + _CONTEXT :][:, :SIDE, :SIDE]
        return patches.copy().transpose(0, 3, 1, 2)


def _in_single_precision(patch: HalfPrecisionPixels) -> Pixels:
    """Return a patch in single precision. A table converts half precision faster than NumPy does."""
    if patch.dtype != np.float16:
        return patch.astype(np.float32, copy=False)
    # No index is out of range, and "wrap" is the mode that spends least time on checking.
    bit_patterns = patch.view(np.uint16).astype(np.intp, order="C")
    return _half_precision_values().take(bit_patterns, mode="wrap")


@cache
def _half_precision_values() -> Pixels:
    """Return the value of every half-precision number, by its bit pattern."""
    return np.arange(2**16, dtype=np.uint16).view(np.float16).astype(np.float32)


def _sample_blocks(
    focused: Pixels, truth: Pixels, room: int, rng: np.random.Generator
) -> list[HalfPrecisionPixels]:
    """Return a scene whole if it fits into ``room`` bytes, or else as many blocks of it as do."""
    images = [truth] if focused is truth else [focused, truth]
    channels = sum(image.shape[2] for image in images)
    most_pixels = room // (_BYTES_PER_VALUE * channels)
    rows, columns = truth.shape[:2]
    corners = [(0, 0)]
    if rows * columns > most_pixels:
        rows = min(rows, _BLOCK_SIDE)
        columns = min(columns, _BLOCK_SIDE)
        blocks_down = truth.shape[0] // rows
        blocks_across = truth.shape[1] // columns
        count = max(1, most_pixels // (rows * columns))
        chosen = rng.permutation(blocks_down * blocks_across)[:count]
        corners = [(block // blocks_across * rows, block % blocks_across * columns) for block in chosen]

    # A scene that is smaller than a patch is mirrored until it fills one.
    padding = [(0, max(0, _SIDE_WITH_CONTEXT - rows)), (0, max(0, _SIDE_WITH_CONTEXT - columns)), (0, 0)]
    blocks: list[HalfPrecisionPixels] = []
    for top, left in corners:
        parts = [image[top : top + rows, left : left + columns].astype(np.float16) for image in images]
        blocks.append(np.pad(np.dstack(parts), padding, "symmetric"))
    return blocks


def _detail(patch: HalfPrecisionPixels) -> float:
    """Return the sum of the steps along every fourth row, in the last channel but one: green, of RGB."""
    rows = patch[::4, :, -2 % patch.shape[2]].astype(np.float32)
    return float(np.abs(np.diff(rows)).sum())
