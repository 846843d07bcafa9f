"""The lens and crosstalk by wavelength, against their textbook forms and a camera built by hand."""

import numpy as np
import pytest
from scipy import fft, ndimage, special

import designer
from cfa import InputError, Pattern
from cfa.camera.dyes import EDGE_WIDTH
from cfa.camera.optics import Optics
from cfa.camera.sensor import Sensor
from cfa.patterns.bands import VISIBLE
from cfa.patterns.tiles import RGB, repeat
from cfa.scenes.statistics import Statistics
from designer.planning.conditions.condition import expand_conditions
from designer.planning.specs.spec import Spec
from tests.support import (
    ALL_LIGHT,
    NM,
    designed,
    finite_differences,
    group_and_model,
    in_db,
    random_tile,
    sampled,
    write_curves,
)

PHONE = {"f_number": 1.8, "pitch": 1, "axial_colour": 0.5, "lateral_colour": 0.5, "crosstalk": "0.05:0.25"}


def condition_of(channels, **keys):
    (condition,) = expand_conditions(Spec().overridden(keys), channels, channels)
    return condition


@pytest.mark.parametrize("nm", [450, 650])
def test_diffraction_is_airys_pattern(nm):
    """At f/8 on 1.4 µm the pixels sample it fully. Airy's formula needs no transfer function."""
    optics, width = Sensor(f_number=8, pitch=1.4).optics, nm * 8 / 1400
    frequencies, offsets = fft.fftfreq(1024), np.arange(-8, 9)
    spread = fft.ifft2(optics.transfer(nm, frequencies[:, None], frequencies)).real[np.ix_(offsets, offsets)]
    x = np.pi * np.maximum(np.hypot(offsets[:, None], offsets), 1e-9) / width
    airy = np.pi / 4 / width**2 * (2 * special.j1(x) / x) ** 2
    np.testing.assert_allclose(spread, airy, atol=1e-5 * airy.max())
    reach = optics.lens_radius
    assert (
        np.abs(optics.kernel(nm)[reach - 8 : reach + 9, reach - 8 : reach + 9] - airy).max()
        < 0.01 * airy.max()
    )


@pytest.mark.parametrize("nm", [400, 550, 700])
def test_a_kernel_has_the_lenss_response(nm):
    optics, frequencies = Sensor(**PHONE).optics, fft.fftfreq(64)
    kernel = np.roll(np.pad(optics.kernel(nm), (0, 63 - 2 * optics.lens_radius)), -optics.lens_radius, (0, 1))
    gap = np.abs(fft.fft2(kernel) - optics.transfer(nm, frequencies[:, None], frequencies))
    # No real kernel shifts a wave at Nyquist.
    assert gap[0, 0] < 1e-12 and gap[:, np.abs(frequencies) < 0.4].max() < 0.035


def test_colours_are_blurred_and_land_apart_as_stated():
    dots, directions = np.zeros((64, 64, 3), np.float32), set()
    for y, x in [(16, 16), (16, 48), (48, 16), (48, 48)]:
        dots[:] = 0
        dots[y, x] = 1
        image = Optics(axial=1.2, lateral=2, wavelengths=(400, 550, 700)).through_lens(dots, np.eye(3))
        blue, green, red = (np.array(ndimage.center_of_mass(image[:, :, n])) for n in range(3))
        assert np.hypot(*(red - blue)) == pytest.approx(2, abs=0.01) and (red - blue) @ (green - 32) > 0
        np.testing.assert_allclose(image[:, :, 1], dots[:, :, 1], atol=1e-6)
        spread = np.sum(image[:, :, 2] * np.sum((np.indices((64, 64)).T - red).T ** 2, axis=0))
        assert spread == pytest.approx(2 * 1.2**2, rel=0.02)
        directions.add(tuple(np.rint(red - blue)))
    assert len(directions) == 4


def test_each_band_leaks_by_its_own_share(cube):
    condition, tile = condition_of(VISIBLE, illuminant="A", crosstalk="0.05:0.25"), random_tile(2, 3, 31)
    scene = np.pad(cube[:20, :21], ((1, 1), (1, 1), (0, 0)), "edge")
    sensed = scene * repeat(np.roll(tile, 1, (0, 1)), (22, 23)) * condition.sensor.light.photons
    around = sensed[2:, 1:-1] + sensed[:-2, 1:-1] + sensed[1:-1, 2:] + sensed[1:-1, :-2]
    share = 0.05 + 0.2 * (NM - 400) / 300
    expected = np.sum((1 - share) * sensed[1:-1, 1:-1] + share / 4 * around, axis=2)
    np.testing.assert_allclose(
        condition.sensor.expose(cube[:20, :21], Pattern(tile, VISIBLE)), expected, rtol=1e-5
    )


@pytest.mark.parametrize("channels", [RGB, VISIBLE], ids=["lifted", "cube"])
@pytest.mark.parametrize("optics", [PHONE, {"crosstalk": "0.05:0.4"}])
def test_under_a_light_gradients_equal_finite_differences(photograph, cube, channels, optics):
    condition = condition_of(channels, illuminant="D65+A", electrons=900, read_noise=3, margin=1, **optics)
    model = condition.model(
        Statistics.of_image(photograph if channels == RGB else cube[:120, :120], 18), channels
    )
    basis = condition.dyes.smooth_basis(EDGE_WIDTH)
    for own, to_curves in ((model.in_basis(basis), basis), (model, np.eye(31))):
        tile = random_tile(2, 1, len(to_curves))
        loss, gradient = own.loss_and_gradient(tile)
        assert loss == pytest.approx(model.error(tile @ to_curves, model.fit(tile @ to_curves)))
        np.testing.assert_allclose(
            gradient, finite_differences(own.loss, tile), atol=1e-4 * np.abs(gradient).max()
        )


@pytest.mark.parametrize("is_cube", [False, True])
def test_under_a_light_pixels_have_the_predicted_error(photograph, cube, is_cube):
    half = (cube if is_cube else 90 + 0.4 * photograph)[80:200, 60:200] / 255
    half = np.hstack([half, half[:, ::-1]])
    scene = np.tile(np.vstack([half, half[::-1]]), (2, 2, 1))
    keys = {"illuminant": "D65", "electrons": 9000, "margin": 3, "test": "same", "perceptual": False, **PHONE}
    keys |= {"wavelengths": "400:700:10"} if is_cube else {}
    # Each scene draws its own hidden channels, and the prediction is the mean over such draws.
    (found,) = designer.evaluate("nikon-d5100", images=[scene] * (1 if is_cube else 8), **keys).results
    assert found.metrics["measured_mse"] == pytest.approx(found.metrics["train_mse"], rel=0.08)


def test_a_curve_of_crosstalk_equals_its_range_and_enters_the_engineers_figures(photos):
    def figures(crosstalk):
        keys = {"images": photos, "illuminant": "D65", "margin": 1, "perceptual": False, "jobs": 1}
        return designer.evaluate("bayer", crosstalk=crosstalk, **keys).results[0].metrics

    ranged = figures("0.05:0.25")
    assert figures(write_curves("leak.csv", [400, 700], **{"crosstalk (%)": [5, 25]})) == pytest.approx(
        ranged, rel=1e-4
    )
    assert figures(write_curves("flat.csv", [400, 700], leak=[0.1, 0.1])) == pytest.approx(
        figures(0.1), rel=1e-4
    )
    assert figures(0.05)["snr10_electrons"] < ranged["snr10_electrons"] < figures(0.25)["snr10_electrons"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"f_number": 2}, "without pitch. Add --pitch"),
        ({"f_number": 22, "pitch": 1}, "f_number 22, pitch 1 spreads light over 34 pixels"),
        ({"axial_colour": 9}, "axial_colour 9 spreads light"),
        ({"crosstalk": "0.1:0.6"}, "crosstalk: must be a share from 0 to 0.5"),
        ({"crosstalk": [0.1, 0.7]}, "crosstalk: must be a share from 0 to 0.5"),
        ({"crosstalk": "leak.csv"}, "leak.csv: its crosstalk reaches 0.6"),
        ({"over_exposure": 0}, "Add --full-well"),
        ({"over_exposure": 1, "electrons": 100, "full_well": 50}, "nothing is designed or fitted"),
    ],
)
def test_bad_optics_name_their_cause(photos, keys, cause):
    write_curves("leak.csv", [400, 700], leak=[0.1, 0.6])
    with pytest.raises(InputError, match=cause):
        designer.design(images=photos, tile="2x2", **keys)


# An independent prototype's dB for the IMX428 and for a design of four dyes.
LENSES = [
    ({}, 31.67, 32.66),
    ({"f_number": 2.8, "pitch": 1.4}, 34.42, 35.87),
    ({"axial_colour": 0.7}, 31.85, 32.72),
    ({"lateral_colour": 1}, 31.27, 32.06),
    ({"crosstalk": 0.15}, 31.40, 32.33),
    ({"crosstalk": "0.05:0.25"}, 31.45, 32.33),
    ({"illuminant": "A"}, 30.70, 31.56),
    ({"illuminant": "FL11"}, 32.02, 32.79),
    (PHONE, 33.78, 34.84),
]


@pytest.mark.filterwarnings("ignore:.*IR cut")
@pytest.mark.parametrize(("keys", "theirs", "ours"), LENSES)
def test_a_prototypes_figures(datasets, keys, theirs, ours):
    if keys == {"illuminant": "FL11"}:
        keys = {"illuminant": sampled("FL11")}
    known = ["bayer", str(datasets / "spectra/four-dyes.json")]
    camera = {"images": datasets / "cave", "dyes": datasets / "sensors/colourants.csv", "baselines": known}
    design = {"layout": "AB/CD/BA/DC", "max_transmittance": 0.9, "search": "gradient", "restarts": 2}
    group, model = group_and_model(design, **ALL_LIGHT | camera | keys)
    found = [in_db(model.loss(pattern.tile)) for pattern in group.baselines]
    assert found == pytest.approx([theirs, ours], abs=0.05)
    if keys == PHONE:
        assert in_db(model.loss(designed(group.designs[0], model))) >= found[1]
