"""Sweeps, exports and raw images for a camera in light and electrons."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from pymatreader import read_mat

import designer
from cfa import CfaWarning, InputError, read_pattern
from cfa.camera.dyes import model_dyes
from cfa.camera.gamma import remove_gamma
from cfa.patterns.bands import VISIBLE
from designer.planning.specs.spec import Spec
from designer.planning.specs.spec_files import read_spec
from designer.planning.sweeps.plan import make_plan
from tests.support import NM, SMALL, write_curves

CAMERA = {
    "illuminant": "A+D65",
    "exposure": "highlights",
    "read_noise": 2.5,
    "margin": 2,
    "perceptual": False,
}


@pytest.fixture(scope="module")
def lit_store(made_once, empty_store, photos):
    def fill(folder):
        shutil.copytree(empty_store, folder, dirs_exist_ok=True)
        designs = [
            {"tile": "2x2", "restarts": 2, "max_filters": 4},
            {"tile": "2x2", "palette": "CMY", "keep": 1},
        ]
        designs.append({"objective": "chroma-gain", "tile": "3x2"})
        settings = CAMERA | {"images": photos, "test": "same", "electrons": [300, 10000], "jobs": 1}
        baselines = ["bayer", "cmy", "bayer-best-dyes"]
        designer.sweep({"design": designs}, baselines=baselines, tracking_uri=str(folder), **settings)

    return made_once("lit", fill)


@pytest.fixture
def lit(lit_store, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", str(lit_store))
    return designer.results()


def test_every_row_has_the_engineers_figures_and_every_output_says_that_it_is_lifted(lit, cli):
    assert not lit.failures
    for standing in lit.standings:
        scores = {run.name: run.metrics for run in standing.leaders}
        wanted = {"colorchecker_delta_e2000", "snr10_electrons", "headroom_stops", "gamma_c2", "electrons"}
        assert all(wanted <= set(metrics) for metrics in scores.values())
        assert standing.winner.metrics["train_mse"] <= 1.01 * scores["bayer-best-dyes"]["train_mse"]
        assert scores["bayer-best-dyes"]["train_mse"] < min(
            scores[name]["train_mse"] for name in ("bayer", "cmy")
        )
        assert {"bayer", "bayer-best-dyes"} <= {margin.baseline for margin in standing.margins}
    cli("results", "--report", "report.html")
    cli("export", lit.winners[0].run_id, "--out", "out")
    outputs = [cli("results", *flags).out for flags in ([], ["--csv"], ["--json"])]
    outputs += [Path(name).read_text() for name in ("report.html", "out/datasheet.html", "out/export.json")]
    assert all("only rank patterns" in text for text in outputs)
    assert "For real spectra, use --images cave." in outputs[0]
    assert all(part in outputs[3] for part in ("Score against light", "Dye curves", "Original: ColorChecker"))


def test_the_exported_dyes_read_back_as_a_palette_and_as_isetcams_file(lit, photos):
    designer.export(lit.winners[1].run_id, out="out")
    pattern, table = read_pattern("out/pattern.json"), pd.read_csv("out/dyes.csv", index_col="nm")
    dyes, layout = pattern.distinct()
    assert pattern.channels == VISIBLE and table.index.tolist() == NM.tolist()
    spec = Spec.parse({"design": [{"tile": "2x2", "palette": "out/dyes.csv"}]})
    plan = make_plan(spec.overridden({"images": photos, "illuminant": "D65"}).anchored(Path()))
    np.testing.assert_allclose(plan.groups[0].designs[0].space.palette.filters, dyes, atol=1e-9)

    isetcam = read_mat("out/isetcam.mat")
    np.testing.assert_array_equal(isetcam["data"].T[isetcam["pattern"].astype(int) - 1], dyes[layout])
    letters = [name[0] for name in isetcam["filterNames"]]
    assert (
        len(set(letters) & set("rgbcymwiuxzok")) == len(dyes)
        and isetcam["wavelength"].tolist() == NM.tolist()
    )


def test_an_export_takes_and_reconstructs_an_image_in_srgb_with_the_logged_score(lit, cli, photos):
    designer.export(lit.winners[1].run_id, out="out")
    scored = designer.evaluate("out", images=photos, test="same", electrons=10000, **CAMERA).results[0]
    assert scored.metrics["cpsnr"] == pytest.approx(lit.winners[1].metrics["cpsnr"])
    (name, scores), errors = scored.per_image[0], []
    for light in ([], ["--illuminant", "d65"]):
        cli(
            "mosaic",
            "out",
            photos / name,
            "--electrons",
            10000,
            "--read-noise",
            2.5,
            *light,
            "--out",
            "raw.tiff",
        )
        assert cli("demosaic", "out", "raw.tiff", "--out", "image.npy").err == ""
        error = remove_gamma(255 * np.load("image.npy")) - remove_gamma(np.asarray(Image.open(photos / name)))
        errors.append(np.mean(error[10:-10, 10:-10] ** 2))
    assert np.mean(errors) == pytest.approx(scores["measured_mse"], rel=1e-3)

    cli("mosaic", "out", photos / name, "--illuminant", "FL2", "--exposure", "equal", "--out", "raw.tiff")
    said = cli("demosaic", "out", "raw.tiff", "--out", "image.png").err
    assert "white balance" not in said and "brightness may be off" in said


def test_under_equal_exposure_the_verdict_gives_the_lead_under_highlights_too(store, photos):
    settings = {"images": photos, "test": "same", "electrons": 400, "read_noise": 3, "margin": 2}
    (standing,) = designer.design(**SMALL | settings).standings
    ours, bayer = designer.evaluate(
        standing.winner.run_id, "bayer", exposure="highlights", **settings
    ).results
    assert standing.highlights.db == pytest.approx(ours.metrics["cpsnr"] - bayer.metrics["cpsnr"])
    assert standing.highlights.db < standing.margins[0].db - 1
    assert any("same highlight headroom" in line for line in standing.verdict())


def test_electrons_are_the_noise_and_shot_of_the_guide(photos):
    def score(**keys):
        return (
            designer.evaluate("cmy", images=photos, margin=2, perceptual=False, **keys)
            .results[0]
            .metrics["cpsnr"]
        )

    assert score(electrons=750, read_noise=2.5) == pytest.approx(score(linear=True, noise=2.55, shot=1.02))
    assert score(electrons=750, linear=False) == pytest.approx(score(shot=1.02))


@pytest.mark.parametrize("search", ["random-restart", "alternating-qp", "optuna"])
def test_a_layout_stays_and_its_dyes_keep_their_limits(store, photos, search):
    limits = {"min_transmittance": 0.05, "max_transmittance": 0.8, "layout": "AB/CA/CB", "search": search}
    limits |= {"trials": 2} if search == "optuna" else {"restarts": 1, "iterations": 30}
    (winner,) = designer.design(
        images=photos, electrons=2000, baselines=[], jobs=1, **CAMERA, **limits
    ).winners
    tile = np.array(designer.show(winner.run_id)["tile"])
    assert np.array_equal(tile[[0, 0, 1], [0, 1, 0]], tile[[1, 2, 2], [1, 1, 0]]) and tile.shape == (3, 2, 31)
    assert tile.min() >= 0.05 - 1e-9 and tile.max() <= 0.8 + 1e-9


def test_a_users_files_equal_the_names_and_models_that_they_hold(photos):
    def score(**keys):
        return designer.evaluate("cygm", images=photos, margin=2, perceptual=False, **keys).results[0].metrics

    model = model_dyes(VISIBLE)
    files = {
        "illuminant": write_curves("flat.csv", [380, 780], power=[40, 40]),
        "qe": write_curves("qe.csv", silicon=np.full(31, 62.0)),
        "dyes": write_curves("dyes.csv", **dict(zip(model.names, model.filters, strict=True))),
    }
    # With a file, the real Bayer has its dyes, and so shares the green.
    assert score(**files) == pytest.approx(score(illuminant="e") | {"new_filters": 3})
    with pytest.warns(CfaWarning, match="has no R, B, C, M, Y, W"):
        other = score(illuminant="E", dyes=write_curves("green.csv", green=model.filters[1] ** 3))
    assert other["train_mse"] != pytest.approx(score(illuminant="E")["train_mse"])


def test_a_flag_replaces_the_specs_noise_however_that_was_stated():
    assert read_spec("quick-start").overridden({"electrons": 500, "exposure": "equal"}).sensor.noise == (
        (0,),
    )
    assert read_spec("camera").overridden({"noise": 4}).sensor.electrons == (None,)


def test_a_flag_that_sets_no_light_level_applies_to_every_sensor():
    sensors = [spec.sensor for spec in read_spec("quick-start").overridden({"blur": 0.5}).for_each_sensor]
    assert [(s.blur, s.full_well) for s in sensors] == [((0.5,), (None,)), ((0.5,), (10000,))]
    assert len(read_spec("quick-start").overridden({"electrons": 500}).for_each_sensor) == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--illuminant D56", 'unknown illuminant "D56". Did you mean "D65"'),
        ("--illuminant led-b33", 'Did you mean "LED-B3"?'),
        ("--illuminant short.csv", "short.csv: its curves span 420–650 nm and do not cover 400nm"),
        ("--illuminant D65 --qe short.csv", "short.csv: its curves span"),
        ("--illuminant D65 --dyes short.csv", "short.csv: its curves span"),
        ("--illuminant gone.csv", "gone.csv: No such file"),
        ("--qe short.csv", "qe has no meaning without illuminant"),
        ("--electrons 100 --noise 4", "electrons contradicts noise"),
        ("--electrons 100 --shot 1", "electrons contradicts shot"),
        ("--read-noise 2", "read_noise has no meaning without electrons"),
        ("--exposure bright", "must be 'equal' or 'highlights'"),
        ("--electrons 100 --full-well 9000 --exposure equal", "full_well contradicts exposure"),
        ("--full-well 9000", "full_well has no meaning without electrons"),
        ("--cut-filter short.csv", "cut_filter has no meaning without illuminant"),
        ("--max-snr10 900", "max_snr10 has no meaning without electrons or an illuminant"),
        ("--electrons 100 --max-snr10 best", 'a number of electrons above 0, or "bayer"'),
        ("--illuminant D65 --qe short.csv:G", '"G"'),
        ("--layout RG/GB --tile 4x2", "contradicts the tile 4x2"),
        ("--layout RG/GX --palette RGB", 'unknown filter "X"'),
        ("--each-once", "each_once arranges given filters. Add --palette"),
        ("--each-once --palette RGB --tile 2x2", "3 filters do not fill equally. Use 1x3"),
        ("--target spectra", "target has no meaning without illuminant"),
        ("--illuminant A --target spectrum", 'Did you mean "spectra"'),
        ("--illuminant A --target spectra", "Photographs hold no spectra"),
        ("--illuminant 940nm", "next to no light from 940nm, which is brightest at 940 nm"),
        ("--illuminant D65+850nm", "next to no light from 850nm"),
        ("--illuminant 20K", "must be from 500 to 100000 K"),
        ("--bands 460:600", "a range of bands needs cubes"),
        ("--bands 600:460", "from its first nm to its last"),
        ("--layout RG/BW --max-filters 3", "contradicts max_filters 3"),
        ("--layout RG/G", "not a layout"),
        ("--edge-width 30", "needs an illuminant"),
        ("--illuminant D65 --constraint simplex", "no meaning under an illuminant"),
        ("--illuminant D65 --objective rgb-nir", "needs R, G, B and NIR"),
    ],
)
def test_keys_that_cannot_work_are_refused_before_anything_is_stored(cli, flags, message):
    write_curves("short.csv", [420, 650], R=[0.5, 0.5])
    assert message in cli("design", *flags.split()).refusal and not Path("mlruns").exists()


def test_the_service_keeps_the_new_files_inside_its_root(tmp_path):
    paths = {
        "illuminant": "D65+../lamp.csv",
        "qe": "../qe.csv",
        "dyes": "../dyes",
        "cut_filter": "../a.csv:cut",
    }
    for key, value in paths.items():
        spec = Spec.parse({"sensor": {"illuminant": "A", key: value}})
        with pytest.raises(InputError, match="outside the data root"):
            spec.anchored(tmp_path, confined=True)
