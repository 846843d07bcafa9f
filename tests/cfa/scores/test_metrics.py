import numpy as np
import pytest
from skimage import color, metrics

from cfa.patterns.tiles import RGB
from cfa.scores.metrics import error_products, error_squares
from cfa.scores.perceptual import Perceptual


@pytest.mark.parametrize("rows", [7, 102, 103, 280])
def test_scores_in_strips_equal_scikit_images_on_the_whole(photograph, rows):
    scene = photograph[:rows]
    estimate = np.clip(scene + np.random.default_rng(0).normal(0, 6, scene.shape), 0, 255).astype(np.float32)
    expected = {
        "ssim": metrics.structural_similarity(scene, estimate, data_range=255, channel_axis=2),
        "delta_e2000": color.deltaE_ciede2000(
            color.rgb2lab(scene / 255), color.rgb2lab(estimate / 255)
        ).mean(),
    }
    assert Perceptual(scene, RGB)(estimate) == pytest.approx(expected, rel=1e-5)
    for summed in (error_products, error_squares):
        assert np.trace(summed(scene, estimate)) / scene.size == pytest.approx(
            metrics.mean_squared_error(scene, estimate)
        )


def test_any_two_colours_differ_as_in_scikit_image():
    rng = np.random.default_rng(0)
    first, second = rng.choice([-3, 0, 1, 30, 100, 180, 254, 255, 330], (2, 300, 3)).astype(np.float32)
    for one, other in zip(first, second, strict=True):
        expected = color.deltaE_ciede2000(color.rgb2lab(one / 255), color.rgb2lab(other / 255))
        found = Perceptual(np.tile(one, (7, 7, 1)), RGB)(np.tile(other, (7, 7, 1)))
        assert found["delta_e2000"] == pytest.approx(expected, rel=1e-3, abs=1e-3)
