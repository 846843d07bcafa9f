"""RGB-IR and multispectral cameras, from a sweep to a demosaicked file."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import designer
from cfa import InputError, Pattern, read_pattern
from cfa.camera.gamma import remove_gamma
from cfa.formats.images.reader import read_header
from cfa.patterns.bands import VISIBLE
from tests.support import NM, group_and_model, pixels_of, write_curves

QUICK = {"margin": 2, "test": "same", "perceptual": False, "jobs": 1, "read_noise": 2}
SPECTRA = QUICK | {"illuminant": "D65", "electrons": 20000, "target": "spectra"}
FILTERS = {f"f{at}": 0.9 * np.exp(-(((NM - at) / 25) ** 2)) for at in (420, 470, 520, 570, 620, 670)}
SIX = np.array(list(FILTERS.values()))


@pytest.fixture
def cubes(photos):
    Path("cubes").mkdir()
    bumps = np.exp(-(((NM - np.array([[620], [540], [450]])) / 55) ** 2))
    for path in sorted(photos.iterdir())[:3]:
        cube = 0.02 + remove_gamma(np.asarray(Image.open(path))) @ bumps / 350
        np.savez(f"cubes/{path.stem}.npz", cube=cube.astype("f4"), wavelengths=NM)
    write_curves("six.csv", **FILTERS)
    return "cubes"


@pytest.mark.pictures
def test_an_rgb_ir_camera_is_designed_shown_in_two_parts_and_exported(store, photos, cli):
    Path("pairs").mkdir()
    for path in sorted(photos.iterdir())[:2]:
        Image.open(path).save(f"pairs/{path.stem}_rgb.png")
        Image.open(path).getchannel("G").rotate(180).save(f"pairs/{path.stem}_nir.png")
    keys = QUICK | {"illuminant": "A", "electrons": "300+30000", "full_well": 9000, "tolerance": 0}
    (standing,) = designer.design("rgb-nir", images="pairs", tile="2x2", restarts=1, **keys).standings
    assert [margin.baseline for margin in standing.margins[:2]] == ["rgb-ir-4x4", "rgb-ir-best-dyes"]
    assert standing.pattern.tile.shape[2] == 61 and np.allclose(standing.pattern.tile[:, :, 40:], 0.9)
    assert all(
        word in cli("results", "--report", "r.html").out for word in ("visible", "NIR MSE", "chart ΔE")
    )
    assert ", NIR" in Path("r.html").read_text()

    designer.export(out="out")
    name, scores = designer.evaluate("out", images="pairs", **keys).results[0].per_image[0]
    raw = designer.mosaic("out", f"pairs/{name}_rgb.png", electrons=30000)
    image = remove_gamma(255 * designer.demosaic("out", raw, electrons=30000))
    truth = remove_gamma(np.dstack([pixels_of(f"pairs/{name}_{part}.png") for part in ("rgb", "nir")]))
    assert np.mean((image - truth)[10:-10, 10:-10] ** 2) == pytest.approx(
        scores["measured_mse_30000e"], rel=0.02
    )


@pytest.mark.parametrize(
    "layout",
    [
        "AEC/DBF",
        "153/426",
        "f420,f620,f520\nf570,f470,f670",
        "My camera\n0 4 2\n3 1 5\n",
        "420;620;520\n570;470;670",
    ],
)
def test_a_palette_in_a_layout_is_one_pattern(cubes, layout):
    if "\n" in layout:
        Path("layout.txt").write_text(layout)
    given = {"palette": "six.csv", "layout": "layout.txt" if "\n" in layout else layout}
    by_hand = Pattern(SIX[[[0, 4, 2], [3, 1, 5]]], VISIBLE)
    expected, found = designer.evaluate(by_hand, images=cubes, **given, **SPECTRA).results
    assert found.metrics == pytest.approx(expected.metrics)


@pytest.mark.pictures
def test_a_given_camera_on_a_range_of_bands_gives_a_cube_with_its_wavelengths(store, cubes, cli):
    write_curves("part.csv", NM[6:21], **{name: curve[6:21] for name, curve in list(FILTERS.items())[1:5]})
    keys = SPECTRA | {"images": cubes, "bands": "460:600"}
    (standing,) = designer.design(palette="part.csv", layout="AC/DB", **keys).standings
    assert len(standing.candidates) == 1
    assert [run.name for run in standing.baselines] == ["palette-in-order-2x2", "binary-tree"]
    assert "angle" in cli("results", "--report", "r.html").out and "<h3>Spectra" in Path("r.html").read_text()

    designer.export(out="out")
    name, scores = designer.evaluate("out", **keys).results[0].per_image[0]
    designer.mosaic("out", f"cubes/{name}", electrons=20000, read_noise=2, out="raw.tiff")
    truth = 255.0 * np.load(f"cubes/{name}")["cube"][10:-10, 10:-10, 6:21].astype(float)
    for out in ("cube.npz", "cube.mat", "cube.tiff", "cube.hdr"):
        assert cli("demosaic", "out", "raw.tiff", "--out", out).err == ""
        assert read_header(Path(out)).wavelengths == tuple(NM[6:21])
        cube = pixels_of(out)[10:-10, 10:-10].astype(float)
        psnr = 10 * np.log10(255**2 / np.mean((cube - truth) ** 2, axis=(0, 1)))
        assert psnr == pytest.approx([scores[f"psnr_{nm}nm"] for nm in NM[6:21]], abs=0.01)
    cosines = np.sum(cube * truth, axis=2) / np.linalg.norm(cube, axis=2) / np.linalg.norm(truth, axis=2)
    assert np.degrees(np.arccos(cosines)).mean() == pytest.approx(scores["spectral_angle"], rel=1e-3)


def test_each_once_equals_brute_force_and_its_other_searches_keep_every_filter(store, cubes):
    design = {"palette": str(Path("six.csv").absolute()), "each_once": True}
    designs = [design | more for more in ({"keep": 1}, {"enumerate_up_to": 0, "restarts": 2})]
    designs.append(design | {"search": "optuna", "trials": 1})
    (standing,) = designer.sweep({"design": designs}, images=cubes, tolerance=0, **SPECTRA).standings
    keys = {key: value for key, value in SPECTRA.items() if key != "jobs"}
    _, model = group_and_model(design, images=Path(cubes).absolute(), **keys)
    least = min(model.loss(SIX[np.reshape(order, (2, 3))]) for order in itertools.permutations(range(6)))
    errors = [run.metrics["train_mse"] for run in standing.design_bests]
    assert errors[0] == pytest.approx(least) and max(errors) < 1.02 * least
    assert all(run.metrics["distinct_filters"] == 6 for run in standing.candidates)


def test_rearranged_filters_are_reviewed_against_their_given_layout(store, cubes):
    given = {"palette": "six.csv", "layout": "ABD/CFE", "each_once": True}
    (standing,) = designer.design(images=cubes, tolerance=0, **given, **SPECTRA).standings
    found, bought = designer.review(samples=2, jobs=1), standing.baseline("layout-as-given")
    assert found.rival == bought.name
    assert found.checks[0]["rival"] == pytest.approx(bought.metrics["cpsnr"])
    assert designer.review(bought, samples=2, jobs=1).rival.startswith("band-pass")


@pytest.mark.pictures
def test_spectra_work_with_folds_and_a_network(store, cubes):
    keys = SPECTRA | {
        "images": cubes,
        "test": None,
        "folds": 3,
        "steps": 2,
        "width": 8,
        "blocks": 1,
        "rivals": 0,
    }
    design = {"tile": "2x2", "search": "gradient", "iterations": 5, "tolerance": 0}
    (winner,) = designer.design(network=True, **design, **keys).winners
    assert winner.metrics["network_cpsnr"] == pytest.approx(winner.metrics["lmmse_cpsnr"], abs=0.5)
    designer.export(out="out")
    assert np.load("out/demosaicker.npz")["outputs"].tolist() == list(
        read_pattern("out/pattern.json").channels
    )


def test_a_layout_file_with_a_short_row_is_refused(cubes):
    Path("layout.csv").write_text("1,2,3\n4,5\n")
    with pytest.raises(InputError, match="line 2 has 2 filters, and line 1 has 3"):
        designer.evaluate(images=cubes, palette="six.csv", layout="layout.csv", **SPECTRA)
