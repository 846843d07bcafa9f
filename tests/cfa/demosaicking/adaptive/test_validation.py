"""Damaged tables are refused when they are read, and sound ones are not."""

import math
from pathlib import Path

import numpy as np
import pytest

from cfa.demosaicking.adaptive.edges import differences_for
from cfa.demosaicking.adaptive.pipeline import Kernels
from cfa.demosaicking.adaptive.stages import Counts, Stages

RELEASED = Path(__file__).parents[3] / "released/0.4.0/adaptive/adaptive.npz"


@pytest.fixture
def saved(random_kernels):
    return {name: np.array(table) for name, table in random_kernels().arrays.items()}


def test_tables_are_read_as_they_were_saved(saved):
    np.testing.assert_equal(Kernels.from_arrays(saved).arrays, saved)


def test_the_tables_of_a_release_are_read():
    with np.load(RELEASED) as released:
        for level in range(released["levels"]):
            tables = {key[2:]: released[key] for key in released if key.startswith(f"{level}.")}
            np.testing.assert_equal(Kernels.from_arrays(tables).arrays, tables)


def test_the_differences_for_any_tile_are_valid(saved):
    for tile in np.ndindex(8, 8):
        Kernels.from_arrays(saved | {"edges.differences": differences_for((tile[0] + 1, tile[1] + 1))})


def test_taps_of_zero_give_a_black_picture(saved):
    kernels = Kernels.from_arrays(
        saved | {name: np.zeros_like(saved[name]) for name in ("taps", "means.taps")}
    )
    ((_, picture),) = kernels.strips(np.full((8, 8), 1000), Stages.of(12, kernels.gains, 3))
    assert not picture.any()


def test_each_table_must_be_there(saved):
    for name in saved:
        with pytest.raises(ValueError, match=f"{name}: missing"):
            Kernels.from_arrays({other: saved[other] for other in saved if other != name})


@pytest.mark.parametrize("dtype", [float, complex, bool, str, np.int8, np.uint64])
def test_each_table_must_have_its_type(saved, dtype):
    for name, table in saved.items():
        with pytest.raises(ValueError, match=f"{name}: its type"):
            Kernels.from_arrays(saved | {name: table.astype(dtype)})


def test_each_table_must_have_its_shape(saved):
    for name, table in saved.items():
        misshapen = [table[None]]
        if table.ndim:
            misshapen += [table[0], table[:0], table[1:], table[..., 1:]]
        for damaged in misshapen:
            with pytest.raises(ValueError):
                Kernels.from_arrays(saved | {name: damaged})


@pytest.mark.parametrize(
    "shape", [(360, 3, 4, 4), (360, 3, 11, 11), (360, 3, 5, 3), (360, 0, 5, 5), (450, 3, 5, 5)]
)
def test_taps_must_be_an_odd_square_in_reach_for_each_kernel(saved, shape):
    with pytest.raises(ValueError, match="taps"):
        Kernels.from_arrays(saved | {"taps": np.zeros(shape, np.int16)})


@pytest.mark.parametrize(
    ("name", "index", "values"),
    [
        ("gains", 0, [-1, 2**16]),
        ("places", (), [-1, 13]),
        ("means.reaches", 0, [-1, 65]),
        ("highlights.layout", (0, 0), [-1, 3]),
        ("highlights.weights", (0, 1), [-(2**15) - 1, 2**15]),
        ("highlights.nearest", (0, 0, 1, 0), [-9, 1]),
        ("highlights.nearest", (0, 0, 1, 1), [-2, 2]),
        ("edges.coarseness", (), [-1, 16]),
        ("edges.weights", (0, 0), [-(2**15), 255]),
        ("edges.differences", (0, 0, 0), [0, 7]),
        ("edges.differences", (0, 0, 1), [4, 7]),
        ("edges.differences", (0, 1, 0), [-5, 1, 2**63 - 1]),
        ("edges.differences", (0, 4, 1), [-7, 2, -(2**63)]),
    ],
)
def test_a_value_out_of_range_is_refused(saved, name, index, values):
    for value in values:
        saved[name][index] = value
        with pytest.raises(ValueError, match=name):
            Kernels.from_arrays(saved)


@pytest.mark.parametrize(
    ("bits", "peak"), [(7, 255), (17, 255), (12, 0), (12, -1), (12, math.inf), (12, math.nan)]
)
def test_counts_need_8_to_16_bits_and_a_finite_peak_above_0(bits, peak):
    with pytest.raises(ValueError, match=r"bits|peak"):
        Counts(bits, peak)
