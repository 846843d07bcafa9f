"""A sensor's record, and the exposures and families against finite differences."""

import json
from dataclasses import fields, replace

import numpy as np
import pytest

from cfa import ErrorModel
from cfa.camera.exposure import EXPOSURES
from cfa.camera.family import Family
from cfa.camera.light import Light
from cfa.camera.sensor import Sensor
from cfa.patterns.bands import band_names
from cfa.patterns.tiles import RGB
from designer.planning.specs.sensor_settings import SensorSettings
from objectives import Box
from objectives.lmmse import Lmmse
from search import Problem, solve
from search.single_start import AlternatingQp, Gradient
from tests.support import finite_differences, random_tile

BANDS = band_names(range(400, 701, 5))
LIGHT = Light.of(["one", "two"], BANDS, random_tile(2, len(BANDS)))
RECORDS = [
    {},
    {"noise": [1, 4], "shot": 0.2, "crosstalk": 0.1, "blur": 0.5},
    {"exposure": "highlights"},
    {"electrons": 500, "read_noise": 2},
    {"electrons": [500, 5000], "full_well": 2000},
]


@pytest.mark.parametrize("light", [None, LIGHT])
@pytest.mark.parametrize("record", RECORDS)
def test_a_sensor_is_read_back_from_its_record(record, light):
    sensor = Sensor.from_record(record, light, RGB)
    assert record.items() <= sensor.record.items()
    again = Sensor.from_record(json.loads(json.dumps(sensor.record)), light, RGB)
    assert (again, again.levels, again.digest) == (sensor, sensor.levels, sensor.digest)


def test_every_key_of_the_spec_is_the_sensors_own_or_makes_its_light():
    assert SensorSettings.model_fields.keys() - {key.name for key in fields(Sensor)} == {
        "linear",
        "illuminant",
        "qe",
        "cut_filter",
        "dyes",
    }


def test_the_digest_sees_every_key_and_the_middle_of_a_long_curve():
    spectra = LIGHT.to_spectra.copy()
    spectra[30, 30] = 0.99
    lights = (None, LIGHT, replace(LIGHT, to_spectra=spectra))
    assert repr(lights[1]) == repr(lights[2])
    digests = [Sensor.from_record(record, light, RGB).digest for record in RECORDS for light in lights]
    assert len(set(digests)) == len(digests)


@pytest.mark.parametrize("exposure", EXPOSURES.values())
def test_an_exposures_slope_equals_finite_differences(exposure):
    whites = random_tile(2, 3)
    expected = finite_differences(lambda each: np.log(exposure.gain(each)), whites)
    np.testing.assert_allclose(exposure.log_slope(whites), expected, atol=1e-8)


class Densities(Family):
    is_linear = False

    def curves(self, parameters):
        return 10**-parameters

    def pull_back(self, parameters, slope):
        return -np.log(10) * self.curves(parameters) * slope


@pytest.mark.parametrize("exposure", EXPOSURES)
def test_a_family_that_is_not_linear_is_differentiated_and_searched(statistics, exposure):
    plain, family = ErrorModel(statistics, Sensor((3,), exposure=exposure), 2), Densities()
    model, tile = plain.in_family(family), random_tile(2, 2, 3)
    np.testing.assert_allclose(
        model.loss_and_gradient(tile)[1], finite_differences(model.loss, tile), rtol=1e-3
    )
    problem = Problem(Lmmse(), Box((2, 2), np.zeros(3), np.full(3, 3.0), family=family), model)
    (found,) = solve(Gradient(), problem)
    assert found.loss == pytest.approx(plain.loss(family.curves(found.tile))) and found.loss < model.loss(
        tile
    )
    assert solve(AlternatingQp(iterations=20), problem)[0].loss < model.loss(tile)
