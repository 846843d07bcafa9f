"""The adaptive demosaicker's arrays against its formulas, written out for one pixel at a time."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from cfa.demosaicking.adaptive import edges, pipeline
from cfa.demosaicking.adaptive.stages import Stages


def rounded(value, places, least, most):
    return min(max((value + 2**places // 2) // 2**places, least), most)


def inside(position, length, period):
    while position < 0:
        position += period
    while position >= length:
        position -= period
    return position


def class_of(values, y, x, tables, white):
    logarithms = []
    for (rows, columns), *places in tables.differences.tolist():
        total = 0
        for across in range(columns):
            column = 0
            for down in range(rows):
                a, b, c, d = (values[y + down + dy, x + across + dx] for dy, dx in places)
                column += min(abs(a - b - c + d), white - 1)
            total += min(column >> tables.coarseness, 2048)
        pieces = [min(total, 32), min(total, 128) // 4, min(total, 512) // 16, min(total, 2048) // 64]
        logarithms.append(sum(pieces))
    properties = tables.weights.astype(int) @ logarithms
    cuts = np.split(tables.cuts, [4, 6, 8])
    lean, diagonal, grey, strength = (sum(value > own) for value, own in zip(properties, cuts, strict=True))
    return ((lean * 3 + diagonal) * 3 + grey) * 2 + strength


def means_at(values, y, x, columns, kernels):
    """Return each filter's mean over nine lines and whole tiles."""
    layout = kernels.highlights.layout
    tile_rows, tile_columns = layout.shape
    means = []
    for reach, wanted in itertools.product(kernels.means.reaches, range(3)):
        members = []
        for row, step, column in itertools.product(
            range(y - 4, y + 5), range(-reach, reach + 1), range(tile_columns)
        ):
            whole_tiles = list(range(columns // tile_columns))
            tile = (whole_tiles + whole_tiles[::-1])[(x // tile_columns + step) % (2 * len(whole_tiles))]
            if layout[row % tile_rows, column] == wanted:
                members.append(values[row, tile * tile_columns + column])
        reciprocal = round(Fraction(2**30, len(members)))
        means.append(rounded(sum(members) * reciprocal, 30, -(2**20), 2**20))
        assert abs(means[-1] - np.mean(members)) < 0.51
    return means


def literal_picture(raw, kernels, stages):
    """Return the picture, and the set of classes that it met."""
    rows, columns = raw.shape
    layout = kernels.highlights.layout
    tile_rows, tile_columns = layout.shape
    depth = max(stages.bits, 12)
    white = 2**depth

    values = {}
    for y in range(-4, rows + 4):
        for x in range(-6, columns + 6):
            row = inside(y, rows, tile_rows if tile_rows <= 9 else 1)
            column = inside(x, columns, tile_columns)
            gain = int(stages.gains[layout[row % tile_rows, column % tile_columns]])
            is_near_white = (
                kernels.is_flat
                and stages.white - int(raw[row, column]) <= (stages.white - stages.black) / 256
            )
            signal = (
                stages.white if is_near_white else min(int(raw[row, column]), stages.white)
            ) - stages.black
            values[y, x] = rounded(signal * gain, 10 + stages.bits - depth, -white, 3 * white - 1)

    steps = range(-(kernels.side // 2), kernels.side // 2 + 1)
    picture = np.empty((rows, columns, kernels.outputs), int)
    classes = set()
    for y, x in np.ndindex(rows, columns):
        edge = class_of(values, y, x, kernels.edges, white)
        classes.add(edge)
        place = y % tile_rows * tile_columns + x % tile_columns
        window = [values[y + down, x + across] for across in steps for down in steps]
        sums = kernels.taps[place * 90 + edge] @ np.array(window + means_at(values, y, x, columns, kernels))
        colour = [rounded(total, kernels.places, -white, 3 * white - 1) for total in sums]
        for output, total in enumerate(stages.matrix @ colour):
            picture[y, x, output] = rounded(total, 10 + depth - stages.bits, 0, 2**stages.bits - 1)
    if kernels.is_flat and tile_rows > 9:
        picture[:4] = picture[4]
        picture[-4:] = picture[-5]
    return picture, classes


def picture_of(raw, kernels, stages):
    return np.concatenate([strip for _, strip in kernels.strips(raw, stages)])


@pytest.mark.parametrize(
    ("tile", "side", "outputs", "bits"),
    [((2, 2), 7, 3, 12), ((4, 2), 9, 4, 8), ((6, 6), 3, 3, 14), ((11, 3), 5, 1, 16), ((1, 3), 1, 3, 10)],
)
@pytest.mark.parametrize("is_flat", [True, False])
def test_each_pixel_is_what_the_formulas_give(random_kernels, tile, side, outputs, bits, is_flat):
    rng = np.random.default_rng(bits)
    kernels = random_kernels(tile, side, outputs, bits, is_flat)
    # Faint on the left and clipped on the right, to meet each piece of the logarithm, and each limit.
    contrast = np.geomspace(0.01, 1, 21)
    raw = (rng.random((17, 21)) * contrast * 2**bits).astype(np.uint16)
    stages = Stages.of(bits, kernels.gains, outputs).with_range(2**bits // 16, 2**bits * 7 // 8)
    stages = replace(stages, matrix=stages.matrix + rng.integers(-300, 300, (outputs, outputs)))

    expected, classes = literal_picture(raw, kernels, stages)
    assert len(classes) > 10
    np.testing.assert_array_equal(picture_of(raw, kernels, stages), expected)


def test_the_largest_differences_and_weights_overflow_nothing(random_kernels):
    kernels = random_kernels()
    weights = np.full((4, 15), 17, np.int16) * np.array([[1], [-1], [1], [-1]], np.int16)
    kernels = replace(kernels, edges=replace(kernels.edges, coarseness=0, weights=weights))
    raw = 4095 * np.random.default_rng(0).integers(2, size=(10, 12))
    stages = Stages.of(12, np.full(3, 65535), 3).with_range(2048, 4095)
    np.testing.assert_array_equal(picture_of(raw, kernels, stages), literal_picture(raw, kernels, stages)[0])


@pytest.mark.parametrize(("tile", "rows"), [((4, 2), 101), ((11, 3), 90)])
def test_the_size_of_strips_and_runs_changes_nothing(random_kernels, monkeypatch, tile, rows):
    kernels = random_kernels(tile)
    rng = np.random.default_rng(0)
    raw = np.where(rng.random((rows, 37)) < 0.02, 4095, rng.integers(100, size=(rows, 37)))
    stages = replace(Stages.of(12, kernels.gains, 3), defects=True)
    in_one_piece = picture_of(raw, kernels, stages)
    monkeypatch.setattr(pipeline, "_STRIP_PIXELS", 1)
    monkeypatch.setattr(edges, "_RUN_PIXELS", 100)
    np.testing.assert_array_equal(picture_of(raw, kernels, stages), in_one_piece)


def test_a_stack_of_patches_has_the_classes_of_each_patch_alone(random_kernels):
    tables = random_kernels().edges
    patches = np.random.default_rng(0).integers(4096, size=(3, 20, 24), dtype=np.int16)
    alone = [tables.classes(patch, 4095) for patch in patches]
    np.testing.assert_array_equal(tables.classes(patches, 4095), alone)
