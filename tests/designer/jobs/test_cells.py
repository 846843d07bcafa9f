"""Filters that cover several pixels, read in full or binned."""

from pathlib import Path

import numpy as np
import pytest
import rawpy
from numpy.lib.stride_tricks import sliding_window_view
from skimage import color

import designer
from cfa import CfaWarning, ErrorModel, InputError, read_pattern
from cfa.camera import colour_data
from cfa.camera.sensor import Sensor
from cfa.patterns.bands import VISIBLE
from cfa.patterns.catalogue import CATALOGUE
from objectives.limits import Limits
from tests.support import NM, finite_differences, group_and_model, pixels_of, random_tile

QUICK = {"margin": 2, "test": "same", "perceptual": False, "jobs": 1}


def averaged(image, side=2):
    rows, columns = len(image) // side, image.shape[1] // side
    return (
        image[: rows * side, : columns * side]
        .reshape(rows, side, columns, side, -1)
        .mean(axis=(1, 3))
        .squeeze()
    )


def test_binned_quad_bayer_is_bayer_on_averaged_scenes_at_a_quarter_of_the_noise(photograph):
    scene, keys = photograph[:279, :357] / 255, {"test": "same"}
    (ours,) = designer.evaluate("quad-bayer", images=[scene], binning=2, noise=8, shot=1, **keys).results
    (plain,) = designer.evaluate(
        "bayer", images=[averaged(scene)], margin=4, border=5, noise=2, shot=0.25, **keys
    ).results
    for name in ("train_mse", "measured_mse", "delta_e2000"):
        assert ours.metrics[name] == pytest.approx(plain.metrics[name], rel=0.04)


@pytest.mark.parametrize(("cell", "binning"), [(2, (1, 2)), (3, (3,)), (4, (2, 4))])
def test_gradients_in_cells_equal_finite_differences(statistics, cell, binning):
    effects = {"crosstalk": 0.1, "blur": 0.4, "electrons": (200, 90000), "read_noise": 2, "full_well": 3000}
    plain = ErrorModel(statistics, Sensor(cell=cell, binning=binning, **effects), 2)
    model, tile, limit = plain.in_cells(), random_tile(2, 2, 3), Limits(900)
    loss, gradient = model.loss_and_gradient(tile)
    pixels = np.kron(tile, np.ones((cell, cell, 1)))
    assert loss == pytest.approx(plain.error(pixels, plain.fit(pixels)))
    np.testing.assert_allclose(
        gradient, finite_differences(model.loss, tile), atol=1e-4 * np.abs(gradient).max()
    )
    assert limit.excess(tile, model).values == pytest.approx(limit.excess(pixels, plain).values)
    expected = finite_differences(lambda each: limit.excess(each, model).values[0], tile)
    np.testing.assert_allclose(
        limit.excess(tile, model).gradient(np.ones(1)), expected, atol=1e-3 * np.abs(expected).max()
    )


@pytest.mark.parametrize("crosstalk", [0, 0.2])
def test_both_modes_are_within_5_percent_of_counted_photons(photograph, statistics, crosstalk):
    sensor = Sensor(binning=(1, 2), electrons=(900,), read_noise=6, crosstalk=crosstalk)
    model, tile, rng = (
        ErrorModel(statistics, sensor, 4),
        CATALOGUE["quad-bayer"].tile,
        np.random.default_rng(0),
    )
    signal = np.sum(np.tile(tile, (70, 90, 1)) * photograph, axis=2) * 900 / 765
    neighbours = sum(np.roll(signal, step, axis) for step in (1, -1) for axis in (0, 1))
    photons = rng.poisson((1 - crosstalk) * signal + crosstalk / 4 * neighbours)
    filters, counted = model.fit(tile), []
    for side, taps in zip((1, 2), filters, strict=True):
        summed, truth, rim = averaged(photons, side) * side**2, averaged(photograph, side), 4 // side
        raw = (summed + rng.normal(0, 6, summed.shape)) * 765 / 900 / side**2
        windows = sliding_window_view(raw, taps.shape[3:])[::rim, ::rim]
        image = np.einsum("abij,yxcij->aybxc", windows, taps, optimize=True).reshape(
            len(raw) - 2 * rim, -1, 3
        )
        counted.append(
            np.mean((image - truth[rim:-rim, rim:-rim])[3 * rim : -3 * rim, 3 * rim : -3 * rim] ** 2)
        )
    predicted = [each.diagonal().mean() for each in model.covariance_by_step(tile, filters).values()]
    assert predicted == pytest.approx(counted, rel=0.05)


@pytest.mark.pictures
def test_a_design_in_cells_is_exported_in_pixels_with_a_demosaicker_and_a_network_for_each_mode(
    store, photos, cli
):
    sensor = {"cell": 2, "binning": "1+2", "noise": 3}
    keys = QUICK | sensor | {"images": photos, "steps": 20, "width": 8, "blocks": 1}
    designs = [{"tile": "2x2", "restarts": 1}, {"tile": "2x2", "palette": "RGBW", "keep": 1}]
    with pytest.warns(CfaWarning, match="own training scenes"):
        results = designer.sweep(
            {"design": designs}, network=True, rivals=0, baselines=["bayer", "vertical-stripes"], **keys
        )
        (scored,) = designer.evaluate(results.winners[0].run_id, demosaicker="network", **keys).results
    (quad,) = designer.evaluate("quad-bayer", images=photos, **QUICK, binning="1+2", noise=3).results
    assert results.standings[0].baseline("bayer").metrics["cpsnr_bin2"] == pytest.approx(
        quad.metrics["cpsnr_bin2"]
    )
    assert all(
        words in cli("results").out for words in ("2x2-cells", "over bayer, in 2×2 cells", "binned 2×2")
    )

    designer.export(out="out")
    tile = read_pattern("out/pattern.json").tile
    np.testing.assert_array_equal(tile, np.kron(tile[::2, ::2], np.ones((2, 2, 1))))
    name, scores = scored.per_image[0]
    for side in (1, 2):
        truth, rim = averaged(pixels_of(photos / name), side), 10 // side
        cli("mosaic", "out", photos / name, "--noise", 3, "--binning", side, "--out", "raw.tiff")
        assert cli("demosaic", "out", "raw.tiff", "--demosaicker", "network", "--out", "image.npy").err == ""
        error = np.mean((255 * np.load("image.npy") - truth)[rim:-rim, rim:-rim] ** 2)
        assert error == pytest.approx(scores[f"measured_mse_bin{side}"], rel=1e-3)
    raw = designer.mosaic("out", np.full((45, 51, 3), 0.5), binning=2)
    assert designer.demosaic("out", raw, binning=2) == pytest.approx(np.full((22, 25, 3), 0.5), abs=0.02)
    assert (
        "contradicts --binning 1"
        in cli("demosaic", "out", "raw.tiff", "--binning", 1, "--out", "a.png").refusal
    )


def test_binning_that_would_mix_filters_is_refused_or_left_out(store, photos):
    with pytest.warns(CfaWarning, match="left out, since binning would mix their filters: nona"):
        group, _ = group_and_model({}, images=photos, cell=2, binning=2, baselines=["nona", "cmy"])
    assert [pattern.shape for pattern in group.baselines] == [(4, 4)]
    for call in (
        lambda: designer.evaluate("bayer", images=photos, binning=2),
        lambda: designer.evaluate("nona", images=photos, binning=2),
        lambda: designer.mosaic("bayer", np.zeros((8, 8, 3)), binning=2),
        lambda: designer.design(images=photos, binning=2),
    ):
        with pytest.raises(InputError, match="binning 2 would mix the filters"):
            call()


def test_libraw_develops_a_remosaicked_chart_as_we_do(store, photos):
    patches = colour_data.colour_checker().on(VISIBLE).reshape(4, 6, -1)
    np.savez("chart.npz", cube=np.kron(patches, np.ones((32, 32, 1))), wavelengths=NM)
    keys = QUICK | {"images": photos, "illuminant": "A", "cell": 2, "electrons": 1e5, "tolerance": 0}
    designer.design(layout="AB/CD", restarts=1, iterations=10, baselines=[], **keys)
    designer.export(out="out")
    designer.mosaic("out", "chart.npz", electrons=1e5, out="raw.tiff")
    ours = designer.demosaic("out", Path("raw.tiff"), out="result.dng")
    with rawpy.imread("result.dng") as raw:
        assert raw.raw_pattern.tolist() == [[0, 1], [3, 2]]
        theirs = (
            raw.postprocess(use_camera_wb=True, no_auto_bright=True, gamma=(2.4, 12.92), output_bps=16)
            / 65535
        )
    labs = (
        color.rgb2lab(image.reshape(4, 32, 6, 32, 3)[:, 10:22, :, 10:22].mean(axis=(1, 3)))
        for image in (ours, theirs)
    )
    assert color.deltaE_ciede2000(*labs).mean() < 2


def test_the_binned_snr10_is_that_of_pixels_four_times_as_large(photos):
    keys = QUICK | {"images": photos, "electrons": 900, "read_noise": 6, "illuminant": "A"}
    ours = designer.evaluate("quad-bayer", binning="1+2", **keys).results[0].metrics
    large = designer.evaluate("bayer", **keys).results[0].metrics["snr10_electrons"]
    assert (ours["snr10_electrons"], ours["snr10_electrons_bin2"]) == pytest.approx((large, large / 4))
    # Half of what leaks from a pixel stays in its cell.
    leaky = designer.evaluate("quad-bayer", binning=2, crosstalk=0.2, **keys).results[0].metrics
    large = designer.evaluate("bayer", crosstalk=0.1, **keys).results[0].metrics["snr10_electrons"]
    assert leaky["snr10_electrons_bin2"] == pytest.approx(large / 4)
