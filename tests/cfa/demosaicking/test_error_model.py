"""The fast error against the paper's matrices, finite differences and simulated pixels."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, stats

from benchmarks.procedure_1 import Procedure1
from cfa import ErrorModel, InputError, Pattern
from cfa.camera.gamma import remove_gamma
from cfa.camera.level import Level
from cfa.camera.sensor import KEYS, Sensor, normal_field
from cfa.demosaicking import cross
from cfa.demosaicking.linear import demosaic
from cfa.demosaicking.lmmse import weighted_error
from cfa.demosaicking.sizes import check_solvable
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.tiles import RGB, cell_means, in_cells_of, repeat
from cfa.scenes.statistics import Statistics
from cfa.scores.metrics import error_products, inside
from cfa.scores.tolerance import Tolerance
from cfa.scores.weights import weight_matrix
from tests.support import finite_differences, random_tile

# For each of the sensor's keys, a sensor in which it matters. A key without one fails the tests below.
EXAMPLES = {
    "noise": {"noise": (1, 4, 12)},
    "shot": {"shot": 0.5},
    "crosstalk": {"noise": (2,), "crosstalk": 0.3},
    "blur": {"noise": (1,), "blur": 0.7},
    "exposure": {"noise": (5,), "exposure": "highlights"},
    "electrons": {"electrons": (300, 9000)},
    "read_noise": {"electrons": (900,), "read_noise": 9},
    "full_well": {"electrons": (300, 90000), "full_well": 2000},
    "cell": {"noise": (2,), "cell": 2},
    "binning": {"noise": (6,), "cell": 2, "binning": (1, 2)},
    "f_number": {"noise": (1,), "f_number": 2.8, "pitch": 1.4},
    "pitch": {"noise": (1,), "f_number": 8, "pitch": 2},
    "axial_colour": {"noise": (1,), "axial_colour": 1.2},
    "lateral_colour": {"noise": (1,), "lateral_colour": 1.5},
}
# Clipping is not linear, so no loss has it.
LINEAR_KEYS = [key for key in KEYS if key != "over_exposure"]
LENS = {"f_number": 1.8, "pitch": 1, "axial_colour": 0.5, "lateral_colour": 0.5, "crosstalk": "0.05:0.35"}
# Then the rest, and all at once: the sensor, whether gamma is removed, and the error weights.
OTHERS = {
    "ideal": (Sensor(), False, None),
    "read noise": (Sensor((6,)), False, None),
    "linear light": (Sensor((1,)), True, None),
    "chroma weight": (Sensor((2,)), False, weight_matrix(RGB, chroma_weight=0.2)),
    "one band": (Sensor((2,)), False, weight_matrix(RGB, bands=["G"])),
    "all": (Sensor((1, 5), 0.2, 0.15, 0.5), True, weight_matrix(RGB, chroma_weight=3)),
    "crosstalk by wavelength": (Sensor((2,), 0.3, "0.02:0.5"), False, None),
    "all optics": (Sensor((1, 5), 0.2, blur=0.3, cell=2, binning=(1, 2), **LENS), True, None),
}
EFFECTS = [*LINEAR_KEYS, *OTHERS]


def model_of(effect, image, margin):
    sensor, linear, weights = OTHERS.get(effect) or (Sensor(**EXAMPLES[effect]), False, None)
    image = remove_gamma(image) if linear else image
    return ErrorModel(Statistics.of_image(image, 36), sensor, margin, weights).in_cells(), image


@pytest.mark.parametrize(
    ("shape", "margin"), [((2, 2), 2), ((4, 4), 4), ((3, 2), 3), ((1, 5), 1), ((2, 3), 0)]
)
def test_the_fast_loss_is_the_papers_norm(statistics, shape, margin):
    tile, model = random_tile(*shape, 3), ErrorModel(statistics, margin=margin)
    demosaicker, loss = Procedure1(statistics, shape, margin).demosaicker(tile)
    assert model.loss(tile) == pytest.approx(loss, rel=1e-6)
    np.testing.assert_allclose(model.fit(tile).reshape(tile.size, -1).T, demosaicker, atol=1e-4)


def test_noise_adds_the_demosaickers_energy(statistics):
    paper, tile, sigma = Procedure1(statistics, (2, 3), 2), random_tile(2, 3, 3), 5
    sensed, wanted = paper.root @ paper.sampling(tile).T, paper.root @ paper.selection.T
    pixels = sensed.shape[1]
    with_noise = np.vstack([sensed, sigma * np.eye(pixels)])
    residual = np.linalg.lstsq(with_noise, np.vstack([wanted, np.zeros((pixels, tile.size))]))[1]
    assert ErrorModel(statistics, Sensor((sigma,)), 2).loss(tile) == pytest.approx(residual.sum() / tile.size)


def test_the_fast_loss_is_the_papers_norm_on_five_channels(photograph):
    bands = np.dstack([photograph, photograph[::-1, :, :2]])
    statistics, tile = Statistics.of_image(bands, 8), random_tile(2, 3, 5)
    expected = Procedure1(statistics, (2, 3), 2).demosaicker(tile)[1]
    assert ErrorModel(statistics, margin=2).loss(tile) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("effect", EFFECTS)
def test_the_gradient_equals_finite_differences(photograph, effect):
    model, tile = model_of(effect, photograph, 3)[0], random_tile(3, 2, 3)
    loss, gradient = model.loss_and_gradient(tile)
    assert loss == pytest.approx(model.loss(tile))
    expected = finite_differences(model.loss, tile, 1e-4)
    np.testing.assert_allclose(gradient, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("name", ["bayer", "condat-2x3"])
def test_the_predicted_error_is_within_5_percent_of_unclipped_pixels(photograph, effect, name):
    # Statistics taper a scene's edges. Mirrored, the scene has the same content there as in its middle.
    half = np.hstack([photograph[80:200, 60:200], photograph[80:200, 60:200][:, ::-1]])
    model, image = model_of(effect, np.tile(np.vstack([half, half[::-1]]), (2, 2, 1)), 4)
    tile, sensor = CATALOGUE[name].tile, model.sensor
    pattern, measured = Pattern(in_cells_of(tile, sensor.cell)), np.zeros(len(sensor.levels))
    # Statistics average over where the cells lie on the scene.
    for (level, filters), shift in itertools.product(enumerate(model.fit(tile)), range(sensor.cell)):
        scene = np.roll(image, (shift, shift), (0, 1))
        truth = cell_means(sensor.optics.in_focus(scene), sensor.levels[level].binning)
        raw = sensor.capture(sensor.focus(scene), pattern, level, normal_field(truth.shape, 0))
        truth, estimate = inside(truth, 10), inside(demosaic(raw, filters), 10)
        covariance = error_products(truth, estimate) / truth[:, :, 0].size
        measured[level] += weighted_error(covariance, model.weights) / sensor.cell
    by_step = [np.mean([measured[level] for level in levels]) for levels in sensor.steps.values()]
    assert model.loss(tile) == pytest.approx(stats.gmean(by_step), rel=0.05)


@pytest.mark.parametrize("key", LINEAR_KEYS)
def test_every_key_reaches_the_loss(photograph, key):
    model, tile = model_of(key, photograph, 2)[0], random_tile(2, 2, 3)
    without = replace(model, sensor=Sensor(**EXAMPLES[key] | {key: KEYS[key]})).in_cells()
    assert abs(model.loss(tile) / without.loss(tile) - 1) > 0.02


@pytest.mark.parametrize("effect", ["binning", "all"])
def test_the_targets_by_lag_equal_the_gathered_ones(photograph, monkeypatch, effect):
    tile, found = random_tile(2, 3, 3), []
    for most in (10**9, 0):
        monkeypatch.setattr(cross, "_MOST_GATHERED", most)
        model = model_of(effect, photograph, 2)[0]
        found.append(np.concatenate([*map(np.ravel, (*model.loss_and_gradient(tile), *model.fit(tile)))]))
    np.testing.assert_allclose(*found, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("effect", ["ideal", "all"])
def test_the_subproblem_is_the_error_under_a_fixed_demosaicker(photograph, effect):
    model, tile = model_of(effect, photograph, 2)[0], random_tile(2, 2, 3)
    bound, filters = model.subproblem(tile), model.fit(tile)
    for other in (tile, random_tile(2, 2, 3, seed=1)):
        a = other.ravel()
        value = a @ bound.hessian @ a - 2 * bound.linear @ a + bound.constant
        assert value == pytest.approx(model.error(other, filters), rel=1e-6)
        assert value >= model.loss(other) * (1 - 1e-9)


@pytest.mark.parametrize("effect", ["read noise", "all"])
def test_tolerance_is_the_mean_over_every_way_to_be_off(photograph, effect):
    pattern, model = CATALOGUE["bayer"], model_of(effect, photograph, 1)[0]
    filters, (dyes, layout) = model.fit(pattern.tile), pattern.distinct()
    ways = np.reshape(list(itertools.product((-0.02, 0.02), repeat=9)), (-1, 3, 3))
    made = np.clip(dyes + ways, 0, 1)[:, layout]
    found = Tolerance(0.02, 0).metrics(pattern, filters, model, model)
    assert found["tolerance_mse_unchanged"] == pytest.approx(np.mean([model.error(t, filters) for t in made]))
    assert found["tolerance_mse_refitted"] == pytest.approx(np.mean([model.loss(t) for t in made]), rel=0.01)


def test_a_repeated_or_shifted_tile_differs_only_by_its_window(statistics):
    """Its window holds that of a smaller margin and lies within that of a larger, so its loss is between."""
    model, tile = ErrorModel(statistics, Sensor((2,))), CATALOGUE["hirakawa-2x4"].tile
    narrow, same, wide = (model.with_margin(margin).loss(tile) for margin in (5, 8, 11))
    assert wide <= model.loss(repeat(tile, (4, 4))) <= same
    assert wide <= model.loss(np.roll(tile, (1, 1), (0, 1))) <= narrow


def test_without_noise_the_scale_of_a_filter_does_not_matter(statistics):
    model, tile = ErrorModel(statistics, margin=3), random_tile(2, 2, 3)
    assert model.loss(tile * random_tile(2, 2, 1)) == pytest.approx(model.loss(tile), rel=1e-5)


def test_singular_cases_have_their_exact_errors(statistics, photograph):
    energy = np.mean(np.square(statistics.mean)) + photograph.var(axis=(0, 1)).mean()
    assert ErrorModel(statistics).loss(np.zeros((2, 2, 3))) == pytest.approx(energy, rel=0.05)
    for easy in (photograph[:, :, [1, 1, 1]], np.full((60, 60, 3), 200, np.float32)):
        loss, gradient = ErrorModel(Statistics.of_image(easy, 20)).loss_and_gradient(CATALOGUE["bayer"].tile)
        assert loss == pytest.approx(0, abs=1e-4) and np.isfinite(gradient).all()


def test_statistics_equal_the_literal_sum():
    image = np.random.default_rng(0).uniform(0, 255, (16, 24, 2)).astype(np.float32)
    slopes = [np.sin(np.pi / 2 * (np.arange(n // 4) + 0.5) / (n // 4)) ** 2 for n in image.shape[:2]]
    taper = np.outer(*(np.r_[slope, np.ones(2 * len(slope)), slope[::-1]] for slope in slopes))
    mean = image.mean(axis=(0, 1), dtype=float)
    tapered = (image - mean) * taper[:, :, None]
    found = Statistics.of_image(image, 3).correlation
    for dy, dx in [(0, 0), (1, -2), (-3, 3)]:
        moved = ndimage.shift(tapered, (-dy, -dx, 0), order=0)
        expected = np.einsum("yxa,yxb->ab", moved, tapered) / np.sum(taper**2) + np.outer(mean, mean)
        np.testing.assert_allclose(found[3 + dy, 3 + dx], expected)


def test_the_sensors_effects_have_their_stated_sizes():
    point, white = np.zeros((21, 21, 3), np.float32), Pattern.from_letters("W")
    point[10, 10, 0] = 1
    leaked = Sensor(crosstalk=0.2).expose(point, white)
    np.testing.assert_allclose(leaked[9:12, 9:12], [[0, 0.05, 0], [0.05, 0.8, 0.05], [0, 0.05, 0]], atol=1e-7)
    spread = Sensor(blur=0.6).focus(point)[:, :, 0].sum(axis=0)
    assert spread @ np.arange(-10, 11) ** 2 == pytest.approx(0.36, rel=1e-3)
    raw = Level(noise=3, shot=0.5).read_out(np.full((400, 400), 100, np.float32), normal_field((400, 400), 0))
    assert raw.var() == pytest.approx(9 + 50, rel=0.02)
    assert remove_gamma(np.float32([127.5])) / 255 == pytest.approx(0.21404, abs=1e-5)


@pytest.mark.parametrize(
    ("shape", "channels", "margin", "limit"),
    [((25, 2), 3, 2, "24 pixels a side"), ((24, 24), 3, 16, "2304 pixels"), ((12, 12), 31, 2, "2048")],
)
def test_limits_are_stated(shape, channels, margin, limit):
    with pytest.raises(InputError, match=limit):
        check_solvable(shape, channels, margin)
