"""The test charts, against blurs and colours that are known."""

import numpy as np
import pytest
from scipy import optimize, special
from skimage import color

from cfa.scores.charts import EDGES, false_colour, mtf50, patch_errors, patches, slanted_edge


@pytest.mark.parametrize("degrees", EDGES.values())
@pytest.mark.parametrize("sigma", [0.3, 0.5, 1, 2, 4])
def test_mtf50_of_a_gaussian_blur(degrees, sigma):
    y, x = np.indices((128, 128)) - 63.5
    edge = special.ndtr((y * np.cos(np.radians(degrees)) + x * np.sin(np.radians(degrees))) / sigma)
    assert mtf50(40 + 120 * edge, degrees) == pytest.approx(
        np.sqrt(np.log(2) / 2) / (np.pi * sigma), rel=0.005
    )


@pytest.mark.parametrize("degrees", EDGES.values())
def test_the_edge_is_blurred_only_by_the_pixels_area(degrees):
    sides = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    expected = optimize.brentq(lambda at: np.prod(np.sinc(at * np.array(sides))) - 0.5, 0.1, 1)
    assert mtf50(slanted_edge(128, degrees), degrees) == pytest.approx(expected, rel=0.01)


def test_false_colour_is_the_chroma_within_nyquist():
    plate = np.full((60, 60, 3), 255 * color.lab2rgb([50.0, 3, 4]), np.float32)
    plate[:8, :8] = 255, 0, 0
    assert false_colour(plate) == pytest.approx(5, abs=0.01)


def test_each_patch_is_read_in_its_middle():
    truth, other = np.random.default_rng(0).uniform(0, 255, (2, 2, 3, 3))
    picture = patches(other)
    picture[::40], picture[:, ::40] = 0, 0
    expected = color.deltaE_ciede2000(color.rgb2lab(truth / 255), color.rgb2lab(other / 255))
    assert patch_errors(patches(truth), picture) == pytest.approx(expected.ravel(), abs=1e-2)
