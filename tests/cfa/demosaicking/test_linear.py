import numpy as np
import pytest

from cfa import ErrorModel, InputError
from cfa.camera.sensor import Sensor
from cfa.demosaicking.linear import demosaic
from cfa.patterns.catalogue import CATALOGUE
from cfa.scenes.statistics import Statistics


@pytest.mark.parametrize("tile", [(1, 1), (2, 2), (3, 2), (1, 3), (5, 5)])
def test_each_pixel_is_the_literal_weighted_sum(tile):
    rng, margin = np.random.default_rng(0), 2
    filters = rng.normal(size=(*tile, 3, tile[0] + 2 * margin, tile[1] + 2 * margin))
    raw = rng.uniform(0, 255, (101, 23)).astype(np.float32)
    image = demosaic(raw, filters)
    for y, x in np.ndindex(85, 10):
        (top, row), (left, column) = divmod(y + 6, tile[0]), divmod(x + 6, tile[1])
        window = raw[top * tile[0] - margin :, left * tile[1] - margin :][
            : filters.shape[3], : filters.shape[4]
        ]
        assert image[y + 6, x + 6] == pytest.approx(np.sum(filters[row, column] * window, (1, 2)), abs=0.01)


@pytest.fixture(scope="module")
def models(photograph):
    four = np.dstack([photograph, photograph[::-1, ::-1, 0]])
    return {n: ErrorModel(Statistics.of_image(four[:, :, :n], 24)) for n in (3, 4)}


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_flat_field_is_as_right_in_the_corners_as_in_the_middle(models, name):
    pattern = CATALOGUE[name]
    filters = models[len(pattern.channels)].fit(pattern.tile)[0]
    colour = np.float32([180, 90, 40, 120][: len(pattern.channels)])
    for size in [(37, 41), (43, 35), (9, 11)]:
        flat = np.tile(colour, (*size, 1))
        error = demosaic(Sensor().expose(flat, pattern), filters) - flat
        large = np.tile(colour, (240, 240, 1))
        middle = (demosaic(Sensor().expose(large, pattern), filters) - large)[120:, 120:]
        np.testing.assert_allclose(error, middle[: size[0], : size[1]], atol=0.01)
        if name != "bayer-no-hot-mirror":  # It cannot tell grey from NIR anywhere.
            assert np.abs(error).max() < 2


def test_an_image_smaller_than_the_tile_is_refused():
    with pytest.raises(InputError, match="smaller than the 4x4 tile"):
        demosaic(np.zeros((3, 9), np.float32), np.zeros((4, 4, 3, 6, 6)))
