import numpy as np
import pytest

from cfa import ErrorModel, InputError, Pattern
from cfa.camera.sensor import Sensor
from cfa.demosaicking.linear import demosaic
from cfa.demosaicking.spectral import check_separable, fit_spectral
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.gains import OPPONENT


@pytest.mark.parametrize("name", ["bayer", "gbrg", "cmy", "hirakawa-2x4", "condat-2x3", "condat-2x8"])
def test_spectral_is_near_the_lmmse_bound_whatever_the_patterns_name(statistics, name):
    pattern, model = CATALOGUE[name].named("anonymous"), ErrorModel(statistics, margin=4)
    error = model.error(pattern.tile, fit_spectral(pattern, model)[0][None])
    assert model.loss(pattern.tile) <= error < 1.7 * model.loss(pattern.tile)


def test_spectral_is_the_papers_recipe_for_the_2x3(statistics, photograph):
    """Section V-A: demodulate each chrominance, low-pass, remodulate, and subtract for luminance."""
    from scipy.ndimage import correlate

    pattern = CATALOGUE["condat-2x3"]
    filters, (low_pass,) = fit_spectral(pattern, ErrorModel(statistics))
    raw = Sensor().expose(photograph[:60, :60], pattern).astype(float)
    carriers = np.tile(pattern.tile @ OPPONENT.T, (20, 30, 1))
    chroma = [correlate(raw * carriers[:, :, c] / 0.5**2, low_pass) for c in (1, 2)]
    luminance = (raw - carriers[:, :, 1] * chroma[0] - carriers[:, :, 2] * chroma[1]) / carriers[:, :, 0]
    expected = np.dstack([luminance, *chroma]) @ OPPONENT
    np.testing.assert_allclose(demosaic(raw, filters)[4:-4, 4:-4], expected[4:-4, 4:-4], atol=0.01)


@pytest.mark.parametrize(
    ("grid", "cause"),
    [("RG/WB", "differ in brightness"), ("RG/GR", "two chrominances"), ("RG/IB", "channels")],
)
def test_spectral_refuses_what_it_cannot_separate(grid, cause):
    with pytest.raises(InputError, match=cause):
        check_separable(Pattern.from_letters(grid))
