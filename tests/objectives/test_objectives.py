import math

import cvxpy as cp
import numpy as np
import pytest

from cfa import ErrorModel, InputError, Pattern, chroma_gains, luminance_gain
from cfa.patterns.carriers import conditions_met
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.gains import OPPONENT
from cfa.patterns.single_carrier import BALANCED_GAIN, family
from cfa.patterns.tiles import RGB, RGB_NIR
from cfa.scores.weights import weight_matrix
from objectives.chroma_gain import ChromaGain
from objectives.lmmse import Lmmse
from objectives.rgb_nir import RgbNir, grey_nir_warning
from tests.support import random_tile


def numerical_maximum(carrier, gamma_l):
    """Solve an LP for γC at each phase. The grid holds every multiple of π / lcm(6, order)."""
    gain, swing = cp.Variable(), cp.Parameter((math.prod(carrier.shape), 3))
    colours = gamma_l / math.sqrt(3) + gain * swing
    program = cp.Problem(cp.Maximize(gain), [colours >= 0, colours <= 1])
    best = 0
    for phase in np.linspace(0, math.pi / 3, 2 * math.lcm(6, carrier.order) + 1):
        angle = carrier.angles().ravel() - phase
        swing.value = math.sqrt(2) * np.stack([-np.sin(angle), np.cos(angle)], axis=1) @ OPPONENT[1:]
        best = max(best, program.solve(solver="CLARABEL"))
    return best


@pytest.mark.parametrize("gamma_l", [0.6, BALANCED_GAIN, 2 / math.sqrt(3)])
def test_the_closed_form_is_the_numerical_maximum(gamma_l):
    members = {member.name: member for member in ChromaGain(gamma_l=gamma_l, max_period=8).closed_form()}
    assert len(members) == len(family(8)) == 10
    for carrier in family(8):
        pattern = Pattern(members[f"carrier ({carrier.cycles[0]}/{carrier.shape[0]}, 1/2)"].tile)
        assert luminance_gain(pattern) == pytest.approx(gamma_l)
        assert chroma_gains(pattern) == pytest.approx((numerical_maximum(carrier, gamma_l),) * 2, abs=1e-6)


def test_the_2x3_wins_its_tie_with_the_2x6():
    first, second, *rest = (Pattern(member.tile) for member in ChromaGain().closed_form())
    assert (first, second.shape) == (CATALOGUE["condat-2x3"], (6, 2))
    assert chroma_gains(first) + chroma_gains(second) == pytest.approx([0.5] * 4)
    assert all(all(conditions_met(member)) for member in rest)


@pytest.mark.parametrize(
    ("objective", "channels", "cause"),
    [
        (Lmmse(min_transmittance=0.6, max_transmittance=0.4), RGB, "must be below max_transmittance"),
        (
            Lmmse(constraint="simplex", min_transmittance=0.4),
            RGB,
            "min_transmittance 0.4 contradicts the simplex",
        ),
        (
            Lmmse(constraint="simplex", max_transmittance=0.3),
            RGB,
            "max_transmittance 0.3 contradicts the simplex",
        ),
        (Lmmse(max_filters=2), RGB, "max_filters 2 cannot separate 3 channels"),
        (Lmmse(tile=(1, 2)), RGB, "1x2 tile cannot separate"),
        (Lmmse(palette="RGY"), RGB, "R, G, Y cannot separate 3 channels: it has 2 independent"),
        (Lmmse(palette="RGB", max_transmittance=0.9), RGB, 'dye "R" contradicts max_transmittance'),
        (Lmmse(palette="RGBW", equal_brightness=True), RGB, 'dye "W" contradicts equal_brightness'),
        (RgbNir(equal_brightness=True), RGB_NIR, "cannot tell grey from NIR"),
        (RgbNir(palette="RGB"), RGB_NIR, "cannot separate 4 channels"),
    ],
)
def test_limits_that_cannot_be_met_are_named(objective, channels, cause):
    with pytest.raises(InputError, match=cause):
        objective.space(channels)


def test_projection_onto_the_simplex_is_the_nearest_point():
    tile, nearest = random_tile(2, 2, 3), cp.Variable((4, 3))
    limits = [nearest >= 0, cp.sum(nearest, axis=1) == 1]
    cp.Problem(cp.Minimize(cp.sum_squares(nearest - tile.reshape(4, 3))), limits).solve()
    projected = Lmmse(tile=(2, 2), constraint="simplex").space(RGB).project(tile)
    np.testing.assert_allclose(projected.reshape(4, 3), nearest.value, atol=1e-5)


def test_every_rgb_nir_filter_passes_the_stated_share_of_nir():
    tile = RgbNir(nir_transmittance=0.4).space(RGB_NIR).sample(np.random.default_rng(0))
    assert (tile[:, :, 3] == 0.4).all() and np.ptp(tile[:, :, :3]) > 0.5


def test_only_a_pattern_that_confuses_grey_with_nir_is_warned_of():
    assert "cannot tell grey from NIR" in grey_nir_warning(CATALOGUE["bayer-no-hot-mirror"])
    assert grey_nir_warning(CATALOGUE["condat-2x3"].with_nir())
    assert grey_nir_warning(CATALOGUE["rgb-ir-2x2"]) is None


def test_weights_count_the_errors_that_they_name(statistics):
    tile, plain = CATALOGUE["bayer"].tile, ErrorModel(statistics, margin=2)
    errors = plain.error_covariance(tile, plain.fit(tile))
    luminance, *chroma = np.diag(OPPONENT @ errors @ OPPONENT.T)
    for given, expected in [
        ({"bands": ["R", "3"]}, (errors[0, 0] + errors[2, 2]) / 2),
        ({"chroma_weight": 0.25}, (luminance + 0.25 * sum(chroma)) / 1.5),
    ]:
        weighted = ErrorModel(statistics, margin=2, weights=weight_matrix(RGB, **given))
        assert weighted.loss(tile) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("matrix", [[[1, 2, 0], [2, 1, 0], [0, 0, 1]], [[1, 0], [0, 1]], [[0] * 3] * 3])
def test_unusable_weights_are_refused(matrix):
    with pytest.raises(InputError, match="weights"):
        weight_matrix(RGB, matrix)
