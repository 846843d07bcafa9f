"""Anything that holds a pattern, scored under the first one's condition."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import designer
from cfa import CfaWarning, InputError
from tests.support import NM, SMALL, write_curves

FIRST = {
    "electrons": "300+30000",
    "full_well": 8000,
    "read_noise": 2,
    "chroma_weight": 2,
    "seed": 3,
    "test": "same",
}


@pytest.fixture
def folder(made_once, empty_store, photos, monkeypatch):
    """Two sweeps under different sensors, and their exports."""

    def fill(folder):
        uri = str(shutil.copytree(empty_store, folder / "store"))
        lamp = write_curves(folder / "a lamp.csv", power=NM / 500)
        quick = SMALL | {"images": photos, "tracking_uri": uri, "restarts": 1, "tolerance": 0}
        for name, keys in (("lit", FIRST | {"illuminant": [["A", str(lamp)]]}), ("plain", {"noise": 6})):
            designer.export(designer.design(name=name, **quick | keys), out=folder / name, tracking_uri=uri)

    made = made_once("compared", fill)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", str(made / "store"))
    return made


def test_two_sweeps_compare_as_evaluate_does_with_the_first_ones_flags(folder, photos, cli):
    runs = [designer.results(name).winners[0].run_id for name in ("lit", "plain")]
    flags = [word for key, value in FIRST.items() for word in (f"--{key.replace('_', '-')}", value)]
    flags += ["--illuminant", f"A+{folder / 'a lamp.csv'}", "--images", photos, "--margin", 2]
    expected = cli("evaluate", *runs, "bayer", *flags, "--json").json
    for first in ("lit", runs[0], folder / "lit"):
        found = cli("compare", first, "plain", "bayer", "--json").json
        assert (found["results"], found["protocol"]) == (expected["results"], expected["protocol"])
    ours, _, bayers = ([row["cpsnr"] for row in each["per_image"]] for each in found["results"])
    interval = stats.ttest_rel(bayers, ours).confidence_interval()
    assert [found["differences"][1][end] for end in ("low", "high")] == pytest.approx(list(interval))

    said = cli("compare", "lit", "plain", "RG/GB", "--report", "page.html").out
    assert all(words in said for words in ("under the condition of lit", "SNR10", "95% interval", "(plain)"))
    assert "Dye curves" in Path("page.html").read_text()


def test_flags_override_the_first_ones_condition(folder, photos):
    (found,) = designer.compare("plain", electrons=500, test="same").results
    (expected,) = designer.evaluate(
        folder / "plain", images=photos, electrons=500, test="same", margin=2
    ).results
    assert found == expected


def test_as_exported_keeps_each_exports_own_filters(folder, photograph):
    scenes = {"images": [photograph[:90, :120, ::-1] / 255], "test": "same"}
    kept, refitted = (
        designer.compare(folder / "plain", as_exported=way, **scenes).results[0] for way in (True, False)
    )
    raw = designer.mosaic(folder / "plain", scenes["images"][0], noise=6)
    error = 255 * (designer.demosaic(folder / "plain", raw) - scenes["images"][0])[10:-10, 10:-10]
    assert kept.metrics["measured_mse"] == pytest.approx(np.mean(error**2), rel=1e-4)
    assert kept.metrics["cpsnr"] < refitted.metrics["cpsnr"] and "train_mse" not in kept.metrics
    same = [
        designer.compare(folder / "lit", as_exported=way).results[0].metrics["cpsnr"] for way in (True, False)
    ]
    assert same[0] == pytest.approx(same[1])


def test_what_cannot_share_a_condition_is_told_what_differs(folder):
    with pytest.raises(InputError, match=r"lit cannot share the condition of plain.*400nm to 700nm.*R, G, B"):
        designer.compare("plain", "lit")
    with pytest.raises(InputError, match="they differ in"):
        designer.compare("lit", folder / "plain", as_exported=True)
    with pytest.raises(InputError, match="these flags make 2"):
        designer.compare("plain", "bayer", noise=[1, 2])
    with pytest.raises(InputError, match='Did you mean "plain"'):
        designer.compare("plian", "bayer")


def test_evaluate_says_when_it_drops_a_sensor(folder, photos):
    for pattern in (folder / "plain", designer.results("plain").winners[0].run_id):
        with pytest.warns(CfaWarning, match="a sensor with noise.*cfa compare"):
            designer.evaluate(pattern, images=photos, margin=2, perceptual=False)


def test_the_list_has_each_sweep_with_its_winner(folder, cli):
    listed = {sweep["name"]: sweep["winners"] for sweep in cli("results", "--list", "--json").json["sweeps"]}
    assert {name: runs[0]["run_id"] for name, runs in listed.items()} == {
        name: designer.results(name).winners[0].run_id for name in ("lit", "plain")
    }
    assert listed["lit"][0]["name"] in cli("results", "--list").out
