"""Exposure, electrons and light, against finite differences and against a camera that counts photons."""

import itertools
import warnings

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import optimize

from cfa.camera.dyes import EDGE_WIDTH, DyeSet, model_dyes
from cfa.camera.gamma import remove_gamma
from cfa.camera.sensor import Sensor
from cfa.patterns.bands import VISIBLE, band_names
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.gains import OPPONENT
from cfa.patterns.tiles import RGB
from cfa.scenes.lifting import lifted_pixels
from cfa.scenes.statistics import Statistics
from cfa.scores.colour import ColourCalibration, engineers_figures, snr10
from designer.planning.conditions.condition import expand_conditions
from designer.planning.specs.spec import Spec
from tests.support import finite_differences, random_tile

with warnings.catch_warnings(action="ignore"), np.printoptions():
    import colour

NM = np.arange(400, 701, 10)
QE = np.interp(NM, [400, 520, 640, 700], [0.4, 0.8, 0.5, 0.05])
EFFECTS = {
    "electrons": {"electrons": 600, "read_noise": 4},
    "highlights": {"electrons": 600, "read_noise": 4, "exposure": "highlights"},
    "illuminant": {"electrons": 2000, "read_noise": 4, "illuminant": "A"},
    "qe": {"electrons": 2000, "illuminant": "D65", "qe": "qe.csv", "exposure": "highlights"},
    "two lights": {"electrons": 900, "read_noise": 2, "illuminant": "A+D65", "exposure": "highlights"},
    # The first level leaves the well part empty, and the last one would overfill it.
    "range": {"electrons": "100+1500+100000", "full_well": 2000, "read_noise": 3},
    "lit range": {"electrons": "100+1500+100000", "full_well": 2000, "read_noise": 3, "illuminant": "A+D65"},
}


@pytest.fixture(scope="module")
def scenes(photograph, cube):
    images = {RGB: remove_gamma(photograph), VISIBLE: cube}
    return {channels: (image, Statistics.of_image(image, 14)) for channels, image in images.items()}


def condition_of(channels, tmp_path, **keys):
    np.savetxt("qe.csv", np.c_[NM, QE], delimiter=",", header="nm,silicon", comments="")
    (condition,) = expand_conditions(Spec().overridden(keys).anchored(tmp_path), channels, channels)
    return condition


@pytest.mark.parametrize(
    ("effect", "channels"),
    [(e, c) for e, keys in EFFECTS.items() for c in (RGB, VISIBLE) if c == RGB or "illuminant" in keys],
)
def test_the_gradient_equals_finite_differences(scenes, tmp_path, effect, channels):
    condition = condition_of(channels, tmp_path, margin=2, crosstalk=0.1, blur=0.3, **EFFECTS[effect])
    model = condition.model(scenes[channels][1], channels)
    bases = [None, condition.dyes.smooth_basis(EDGE_WIDTH)] if condition.dyes else [None]
    for basis in bases:
        own, tile = (
            model.in_basis(basis),
            random_tile(2, 2, len(condition.channels if basis is None else basis)),
        )
        loss, gradient = own.loss_and_gradient(tile)
        curves = tile if basis is None else tile @ basis
        assert loss == pytest.approx(model.error(curves, model.fit(curves)))
        np.testing.assert_allclose(
            gradient, finite_differences(own.loss, tile), atol=1e-4 * np.abs(gradient).max()
        )


def counted_error(scene, tile, taps, electrons, light, keys):
    """The mean squared error of a camera that draws Poisson photons. It uses nothing of the product's."""
    rng, scene = np.random.default_rng(1), scene.astype(float)
    photons, target, clear = np.ones(3) / 3, scene, 3
    if light:
        photons = colour.SDS_ILLUMINANTS[light][NM] * NM * (QE if "qe" in keys else 1)
        observer = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"][NM]
        srgb = colour.XYZ_to_RGB(observer * colour.SDS_ILLUMINANTS["D65"][NM][:, None], "sRGB")
        photons, target, clear = photons / photons.sum(), scene @ srgb / srgb.sum(axis=0), 1
    mosaic = np.tile(tile, (len(scene) // len(tile), scene.shape[1] // tile.shape[1], 1)) * photons
    exposed, at_255 = electrons, electrons / clear
    if "exposure" in keys:
        exposed, at_255 = electrons / mosaic.sum(axis=2).max(), electrons
    if well := keys.get("full_well"):
        exposed, at_255 = min(electrons, well / mosaic.sum(axis=2).max()), min(at_255, well)
    counts = rng.poisson(exposed * np.sum(mosaic * scene / 255, axis=2))
    raw = (counts + rng.normal(0, keys.get("read_noise", 0), counts.shape)) * 255 / at_255
    windows = sliding_window_view(raw, taps.shape[3:])[:: len(tile), :: tile.shape[1]]
    image = np.einsum("abij,yxcij->aybxc", windows, taps).reshape(len(scene) - 8, -1, 3)
    return np.mean((image - target[4:-4, 4:-4])[12:-12, 12:-12] ** 2)


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("name", ["bayer", "kodak-rgbw"])
def test_the_predicted_error_is_within_5_percent_of_counted_photons(scenes, tmp_path, effect, name):
    keys = EFFECTS[effect]
    channels = VISIBLE if "illuminant" in keys else RGB
    condition, (image, statistics) = condition_of(channels, tmp_path, margin=4, **keys), scenes[channels]
    model, tile = condition.model(statistics, channels), condition.fitted(CATALOGUE[name]).tile
    lights, amounts = keys.get("illuminant", "").split("+"), str(keys["electrons"]).split("+")
    filters = model.fit(tile)
    levels = zip(filters, itertools.product(lights, map(float, amounts)), strict=True)
    errors = [counted_error(image, tile, taps, electrons, light, keys) for taps, (light, electrons) in levels]
    counted = np.reshape(errors, (len(lights), -1)).mean(axis=0)
    predicted = [np.trace(each) / 3 for each in model.covariance_by_step(tile, filters).values()]
    assert predicted == pytest.approx(counted, rel=0.05)
    assert model.loss(tile) == pytest.approx(np.exp(np.log(predicted).mean()))


@pytest.mark.parametrize(
    ("electrons", "alike"), [(500, {}), (1e6, {"exposure": "highlights", "electrons": 2000})]
)
def test_a_full_well_is_equal_exposure_in_dim_light_and_highlights_in_bright(
    scenes, tmp_path, electrons, alike
):
    keys, tile = {"illuminant": "D65", "electrons": electrons, "read_noise": 3}, random_tile(2, 2, len(NM))
    ours, theirs = (
        condition_of(VISIBLE, tmp_path, margin=2, **keys | more).model(scenes[VISIBLE][1], VISIBLE).loss(tile)
        for more in ({"full_well": 2000}, alike)
    )
    assert ours == pytest.approx(theirs)


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("shape", [(3, 1), (2, 2)])
def test_the_gradient_of_snr10_equals_finite_differences(tmp_path, effect, shape):
    condition = condition_of(RGB, tmp_path, crosstalk=0.1, **EFFECTS[effect])
    bayer = condition.bayer.tile.reshape(4, -1)
    tile = (bayer if shape == (2, 2) else bayer[[0, 1, 3]]).reshape(*shape, -1)
    tile = 0.7 * tile + 0.2 * random_tile(*tile.shape)
    values, by_light = ColourCalibration.of(tile, condition.sensor).snr10(condition.sensor.read_noise)
    gradient = by_light(np.full(len(values), 1 / len(values)))
    expected = finite_differences(lambda each: snr10(each, condition.sensor), tile)
    np.testing.assert_allclose(gradient, expected, atol=1e-3 * np.abs(expected).max())


def test_lifted_statistics_are_the_literal_formula_and_lifted_pixels_have_them(scenes, tmp_path):
    (image, statistics), condition = scenes[RGB], condition_of(RGB, tmp_path, illuminant="D65")
    light, lifted = condition.sensor.light, condition.model(statistics, RGB).statistics
    measured = colour.characterisation.read_training_data_rawtoaces_v1()[NM]
    moment, target = measured @ measured.T / 190, light.to_srgb
    guess = moment @ target.T @ np.linalg.inv(target @ moment @ target.T)
    unseen = moment - guess @ target @ moment
    chroma = np.einsum("ca,yxab,cb->yx", OPPONENT[1:], statistics.correlation, OPPONENT[1:])
    chroma /= np.trace(OPPONENT[1:] @ target @ moment @ target.T @ OPPONENT[1:].T)
    expected = guess @ statistics.correlation @ guess.T + chroma[:, :, None, None] * unseen
    gap = lifted.mixed(light.to_spectra).correlation - expected
    assert np.abs(gap).max() < 0.05 * chroma.max() * unseen.max()
    np.testing.assert_allclose(
        condition.sensor.target.matrix @ light.to_spectra, np.eye(3, len(lifted.mean)), atol=1e-9
    )

    steps = np.mean([np.diff(lifted_pixels(image, light, 0, n)[:, :, 3:], axis=1) ** 2 for n in range(4)])
    assert steps == pytest.approx(np.mean(np.diff(image @ OPPONENT[1:].T, axis=1) ** 2) * 2, rel=0.1)


@pytest.mark.parametrize("width", [30, EDGE_WIDTH, 100])
def test_no_smooth_dye_has_a_sharper_edge_than_was_asked(width):
    fine = band_names(range(400, 701))
    basis = DyeSet(model_dyes(fine), np.ones(301)).smooth_basis(width)
    step = (np.arange(len(basis)) >= len(basis) // 2) @ basis
    low, high = np.interp([0.1, 0.9], step, np.arange(301))
    assert width - 0.1 <= high - low < 1.35 * width
    np.testing.assert_allclose(basis.sum(axis=0), 1)


def test_snr10_is_where_counted_photons_give_an_snr_of_10(tmp_path):
    condition = condition_of(RGB, tmp_path, illuminant="A", electrons=100)
    calibration, rng = ColourCalibration.of(condition.bayer.tile, condition.sensor), np.random.default_rng(0)
    (electrons,) = calibration.snr10(read_noise=3).values
    signal = 0.18 * electrons * condition.bayer.tile.reshape(4, -1) @ condition.sensor.light.photons[0]
    counts = rng.poisson(signal, (200_000, 4)) + rng.normal(0, 3, (200_000, 4))
    luminance = counts @ calibration.matrix[0].T @ [0.2126, 0.7152, 0.0722]
    assert luminance.mean() / luminance.std() == pytest.approx(10, rel=0.01)


def test_the_matrix_is_nearly_the_best_and_the_eyes_own_curves_need_no_better(tmp_path):
    condition = condition_of(RGB, tmp_path, illuminant="D65")
    found = ColourCalibration.of(condition.bayer.tile, condition.sensor)
    (ours,) = found.colour_error().values

    def error(change):
        rows = change.reshape(3, 2)
        rendered = found.rendered[0, :24] @ (np.eye(3) + np.c_[rows, -rows.sum(axis=1)]).T
        labs = (colour.XYZ_to_Lab(colour.RGB_to_XYZ(rgb, "sRGB")) for rgb in (found.truth[:24], rendered))
        return colour.delta_E(*labs, "CIE 2000").mean()

    assert ours == pytest.approx(error(np.zeros(6)), rel=0.01)
    assert ours < 1.15 * optimize.minimize(error, np.zeros(6)).fun
    eye = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"][NM].T / NM
    luther = (eye / eye.max())[[[0, 1], [1, 2]]]
    assert ColourCalibration.of(luther, condition.sensor).colour_error().values[0] < 0.1 * ours


def test_headroom_is_the_ratio_of_the_brightest_filters():
    for name, stops in [("bayer", 0), ("cmy", -1), ("rccb", -np.log2(3))]:
        figures = engineers_figures(CATALOGUE[name], CATALOGUE["bayer"], Sensor())
        assert figures["headroom_stops"] == pytest.approx(stops)


def test_a_nearly_repeated_dye_costs_little_light():
    (condition,) = expand_conditions(Spec().overridden({"illuminant": "D65"}), RGB, RGB)
    tile = condition.bayer.tile.copy()
    tile[0, 1] += 0.03 * np.exp(-((np.arange(tile.shape[2]) - 9) ** 2) / 8)
    plain, twinned = (
        ColourCalibration.of(each, condition.sensor).snr10(2.5).values[0]
        for each in (condition.bayer.tile, tile)
    )
    assert twinned < 1.1 * plain
