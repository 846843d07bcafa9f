"""sRGB with NIR, and spectra, against finite differences and a camera that counts photons."""

import itertools

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from cfa import InputError
from cfa.camera import colour_data
from cfa.camera.dyes import EDGE_WIDTH
from cfa.camera.gamma import remove_gamma
from cfa.camera.illuminants import named_illuminant
from cfa.patterns.bands import band_names
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.palette import Palette
from cfa.patterns.tiles import RGB_NIR
from cfa.scenes.lifting import lifted_pixels
from cfa.scenes.statistics import Statistics
from designer.planning.conditions.condition import expand_conditions
from designer.planning.specs.spec import Spec
from tests.support import finite_differences, random_tile, write_curves

NM = np.arange(400, 1001, 40)
BANDS = band_names(NM)
SENSOR = {"illuminant": "3000K", "electrons": "300+30000", "full_well": 4000, "read_noise": 3}


@pytest.fixture(scope="module")
def scenes(photograph):
    linear = remove_gamma(photograph)
    pair = np.dstack([linear, (linear[:, :, 1] + linear[::-1, ::-1, 0]) / 2])
    bumps = np.exp(-(((NM - np.array([[620], [540], [450], [880]])) / [[60], [45], [50], [130]]) ** 2))
    images = {RGB_NIR: pair, BANDS: (8 + 0.7 * pair @ bumps).astype(np.float32)}
    return {channels: (image, Statistics.of_image(image, 14)) for channels, image in images.items()}


def condition_of(channels, folder, **keys):
    return expand_conditions(Spec().overridden(SENSOR | keys).anchored(folder), channels, channels)[0]


@pytest.mark.parametrize(
    ("channels", "target"),
    [(RGB_NIR, "srgb+nir"), (RGB_NIR, "srgb"), (BANDS, "srgb+nir"), (BANDS, "spectra")],
)
@pytest.mark.parametrize("is_smooth", [False, True])
def test_the_gradient_equals_finite_differences(scenes, tmp_path, channels, target, is_smooth):
    condition = condition_of(channels, tmp_path, margin=1, crosstalk=0.1, target=target)
    basis = condition.dyes.smooth_basis(EDGE_WIDTH) if is_smooth else None
    model = condition.model(scenes[channels][1], channels).in_basis(basis)
    tile = random_tile(2, 2, model.whites.shape[1])
    gradient = model.loss_and_gradient(tile)[1]
    np.testing.assert_allclose(
        gradient, finite_differences(model.loss, tile), atol=1e-4 * np.abs(gradient).max()
    )


@pytest.mark.parametrize("target", ["srgb+nir", "spectra"])
def test_the_predicted_error_is_within_5_percent_of_counted_photons(scenes, tmp_path, target):
    (scene, statistics), condition = scenes[BANDS], condition_of(BANDS, tmp_path, margin=4, target=target)
    centres = np.array([[450, 550, 850], [620, 920, 500]])[:, :, None]
    tile, model = 0.9 * np.exp(-(((NM - centres) / 60) ** 2)), condition.model(statistics, BANDS)
    photons = NM**-4.0 / np.expm1(1.4388e7 / 3000 / NM)
    nir = np.average(scene[:, :, NM >= 750], axis=2, weights=photons[NM >= 750])
    truth = scene if target == "spectra" else np.dstack([scene @ condition.sensor.light.to_srgb.T, nir])
    mosaic, rng = np.tile(tile, (140, 120, 1)) * photons / photons.sum(), np.random.default_rng(0)
    filters, counted = model.fit(tile), []
    for electrons, taps in zip((300, 30000), filters, strict=True):
        counts = rng.poisson(
            min(electrons, 4000 / mosaic.sum(axis=2).max()) * np.sum(mosaic * scene / 255, axis=2)
        )
        raw = (counts + rng.normal(0, 3, counts.shape)) * 255 / min(electrons, 4000)
        windows = sliding_window_view(raw, taps.shape[3:])[::2, 2::3]
        image = np.einsum("abij,yxcij->aybxc", windows, taps, optimize=True).reshape(272, 348, -1)
        counted.append(np.mean((image - truth[4:276, 6:354])[12:-12, 12:-12] ** 2))
    predicted = [each.diagonal().mean() for each in model.covariance_by_step(tile, filters).values()]
    assert predicted == pytest.approx(counted, rel=0.05)


def test_a_lifted_pair_still_has_its_own_colour_and_nir(scenes, tmp_path):
    pair, light = scenes[RGB_NIR][0][:40, :40], condition_of(RGB_NIR, tmp_path).sensor.light
    spectra = lifted_pixels(pair, light, 0) @ light.to_spectra.T
    np.testing.assert_allclose(
        np.dstack([spectra @ light.to_srgb.T, spectra[:, :, 35:].mean(axis=2)]), pair, atol=1e-3
    )


@pytest.mark.filterwarnings("ignore:.*keep the model dyes")
def test_dyes_turn_clear_unless_the_users_curves_say_otherwise(tmp_path):
    def tile_of(last):
        dyes = last and write_curves("dyes.csv", [400, last], R=[0.1, 0.3], G=[0.5, 0.3], B=[0.6, 0.3])
        return condition_of(RGB_NIR, tmp_path, dyes=dyes).fitted(CATALOGUE["rgb-ir-2x2"]).tile

    for last, in_nir in ((None, 0.9), (700, 0.9), (1000, 0.3)):
        np.testing.assert_allclose(tile_of(last)[:, :, -1], in_nir, atol=0.002)
        assert not tile_of(last)[1, 0, :31].any()
    assert tile_of(700)[0, 0, 35] == pytest.approx((0.3 + 0.9) / 2, abs=0.002)


def test_the_formula_of_a_is_the_cies_table():
    table, formula = colour_data.illuminant("A"), named_illuminant("a", NM)
    ratios = np.interp(table.wavelengths, formula.wavelengths, formula.values[0]) / table.values[0]
    assert formula.wavelengths.max() >= 1000 and ratios == pytest.approx(ratios[50], rel=1e-5)


def test_a_light_may_lack_only_bands_that_the_sensor_hardly_sees(tmp_path):
    with pytest.raises(InputError, match=r"do not cover 790nm.*36% of the sensor's response.*6500K"):
        condition_of(RGB_NIR, tmp_path, illuminant="D65")
    cut = write_curves("cut.csv", [400, 650, 680, 1000], cut=[1, 1, 0.005, 0.005])
    assert condition_of(RGB_NIR, tmp_path, illuminant="D65", cut_filter=cut, target="srgb").outputs == tuple(
        "RGB"
    )


@pytest.mark.parametrize("count", [4, 8, 16, 32])
def test_each_branch_of_the_binary_tree_is_a_lattice(count):
    names = tuple(map(str, range(count)))
    layout = Palette(names, np.eye(count), names).binary_tree().tile.argmax(axis=2)
    assert np.ptp(np.bincount(layout.ravel(), minlength=count)) == 0
    for leaves in 2 ** np.arange(count.bit_length()):
        places = {tuple(place) for place in np.argwhere(layout // leaves == 0)}
        assert all(tuple(np.add(a, b) % len(layout)) in places for a, b in itertools.product(places, places))
