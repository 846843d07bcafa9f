"""The matrix that follows fixed kernels, when the lamp or the filters have changed."""

import numpy as np
import pytest

from cfa.scores.chart_tie import SLACK, recalibrated_matrix
from cfa.scores.colour import CHART, colour_errors, patches_on
from tests.support import NM

BANDS = tuple(f"{nm:g}nm" for nm in NM)


def chart_error(response):
    patches = patches_on(BANDS)
    return colour_errors(patches.truth[CHART], patches.reflectances[CHART] @ response.T).mean()


def rendering(saturation, shift_nm=0, lamp=1):
    """What kernels make of each band: Gaussian dyes, balanced for white, behind a matrix that stays fixed."""

    def balanced(shift_nm, lamp):
        dyes = lamp * np.exp(-(((NM - shift_nm - np.array([[600], [540], [455]])) / 45) ** 2))
        return dyes / dyes.sum(axis=1, keepdims=True)

    patches = patches_on(BANDS)
    matrix = np.linalg.lstsq(patches.reflectances[CHART] @ balanced(0, 1).T, patches.truth[CHART])[0].T
    matrix /= matrix.sum(axis=1, keepdims=True)
    paler = saturation * np.eye(3) + (1 - saturation) / 3
    return paler @ matrix @ balanced(shift_nm, lamp)


@pytest.mark.parametrize("saturation", [1, 0.95, 0.7])
def test_a_part_that_is_nearly_as_it_was_meant_gets_nearly_no_correction(saturation):
    matrix = recalibrated_matrix(rendering(saturation), rendering(saturation, shift_nm=0.01), BANDS)
    np.testing.assert_allclose(matrix, np.eye(3), atol=2e-3)


def test_a_new_lamp_is_corrected_to_within_the_slack_and_dim_kernels_stay_pale():
    warm = (NM / 550) ** 4

    def corrected_error(saturation):
        actual = rendering(saturation, lamp=warm)
        matrix = recalibrated_matrix(rendering(saturation), actual, BANDS)
        np.testing.assert_allclose(matrix @ actual.sum(axis=1), 1)
        return chart_error(matrix @ actual)

    patches = patches_on(BANDS)
    uncorrected = rendering(1, lamp=warm)
    least_squares = np.linalg.lstsq(patches.reflectances[CHART] @ uncorrected.T, patches.truth[CHART])[0].T
    best_error = chart_error(least_squares @ uncorrected)
    assert corrected_error(1) <= best_error + SLACK < chart_error(uncorrected)
    assert corrected_error(0.7) > best_error + 2
