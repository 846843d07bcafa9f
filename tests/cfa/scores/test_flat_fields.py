"""Flat colours are read where no edge reaches, whatever the tile."""

import numpy as np
import pytest
from scipy import ndimage

from cfa.patterns.tiles import repeat
from cfa.scores.charts import patches
from cfa.scores.flat_fields import FlatFields, flat_ripple, patch_colours, with_borders

COLOURS = np.random.default_rng(0).uniform(20, 230, (2, 3, 3))


def test_a_wide_blur_leaves_no_ripple_and_mixes_no_colours():
    fields = FlatFields((4, 2), reach=20)
    blurred = ndimage.uniform_filter(fields.chart(COLOURS), (41, 41, 1))
    chart = fields.without_edges(blurred)
    assert flat_ripple(chart) == pytest.approx(0, abs=1e-3)
    assert patch_colours(chart) == pytest.approx(COLOURS, abs=1e-2)


@pytest.mark.parametrize("period", [(2, 2), (3, 7), (14, 5)])
def test_one_wrong_pixel_of_the_tile_is_the_ripple(period):
    fields = FlatFields(period, reach=5)
    picture = fields.chart(COLOURS)
    error = np.zeros(period)
    error[-1, 1] = 7
    picture[:, :, 2] += repeat(error, picture.shape[:2])
    assert flat_ripple(fields.without_edges(picture)) == pytest.approx(7, abs=1e-3)


def test_white_patches_are_told_apart_by_their_borders():
    shown = with_borders(patches(np.full((2, 3, 3), 255.0)))[:, :, 0]
    assert ndimage.label(shown)[1] == 6
    assert not (shown[[0, -1]].any() or shown[:, [0, -1]].any())
