"""Mending hot and dead pixels."""

import numpy as np
import pytest

from cfa.demosaicking import defects
from cfa.demosaicking.defects import mend_defects
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.tiles import repeat

LAYOUTS = {name: CATALOGUE[name].distinct()[1] for name in ("bayer", "x-trans", "quad-bayer", "wang-5x5")}
LAYOUTS["one filter"] = np.zeros((1, 1), int)
FULL_RANGE = 3839


def neighbours_of(signal, layout, y, x):
    """Return the values of a pixel's two neighbours, or fewer if its row has no more."""
    filters = repeat(layout, signal.shape)[y]
    left = [column for column in range(x) if filters[column] == filters[x]]
    right = [column for column in range(x + 1, len(filters)) if filters[column] == filters[x]]
    if left and right:
        return signal[y, [left[-1], right[0]]].tolist()
    return signal[y, left[-2:] + right[:2]].tolist()


def mended_pixel_by_pixel(signal, layout):
    is_outlier = np.zeros(signal.shape, bool)
    far_out = {}
    for y, x in np.ndindex(signal.shape):
        value = signal[y, x].item()
        neighbours = neighbours_of(signal, layout, y, x)
        if len(neighbours) < 2:
            continue
        for bright, dim in ((value, max(neighbours)), (min(neighbours), value)):
            tolerance = max(dim, 0) / 4 + FULL_RANGE / 32
            if bright - dim > tolerance:
                is_outlier[y, x] = True
            if bright - dim > 4 * tolerance:
                far_out[y, x] = sum(neighbours)
    mended = signal.copy()
    for (y, x), total in far_out.items():
        if is_outlier[max(y - 4, 0) : y + 1, max(x - 3, 0) : x + 4].sum() == 1:
            mended[y, x] = total // 2 if signal.dtype.kind == "i" else total / 2
    return mended


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
@pytest.mark.parametrize("name", LAYOUTS)
def test_it_equals_a_loop_over_the_pixels(name, dtype, monkeypatch):
    monkeypatch.setattr(defects, "_STRIP_PIXELS", 1)
    random = np.random.default_rng(0)
    changed = 0
    for width in (1, 3, 5, 8, 31):
        ramp = np.linspace(-60, 1500, 53)[:, None]
        signal = ramp + random.normal(0, 40, (53, width))
        is_spoilt = random.random(signal.shape) < 0.04
        signal[is_spoilt] = random.uniform(-200, FULL_RANGE, is_spoilt.sum())
        signal = np.rint(signal).astype(dtype)
        mended = mend_defects(signal, LAYOUTS[name], FULL_RANGE)
        assert mended.dtype == dtype
        np.testing.assert_array_equal(mended, mended_pixel_by_pixel(signal, LAYOUTS[name]))
        changed += np.count_nonzero(mended != signal)
    assert changed > 5


@pytest.mark.parametrize("stuck_at", [0, FULL_RANGE])
@pytest.mark.parametrize("name", LAYOUTS)
def test_a_flat_colour_is_restored_wherever_its_defect_lies(name, stuck_at):
    flat = repeat(600 + 300 * LAYOUTS[name], (6, 19))
    for place in np.ndindex(flat.shape):
        spoilt = flat.copy()
        spoilt[place] = stuck_at
        np.testing.assert_array_equal(mend_defects(spoilt, LAYOUTS[name], FULL_RANGE), flat)


@pytest.mark.parametrize("slope", [0, 1, -1])
def test_a_thin_line_loses_only_its_tip(slope):
    signal = np.full((20, 40), 200, np.uint16)
    rows = np.arange(5, 15)
    signal[rows, 20 + slope * rows] = 3000
    is_changed = mend_defects(signal, LAYOUTS["bayer"], FULL_RANGE) != signal
    assert np.argwhere(is_changed).tolist() == [[5, 20 + 5 * slope]]
