"""A release's export is made again from its store, and demosaics its raw files."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import designer
from tests.released.figures import COMPUTED, STORED, V0_2, V0_3, assert_same, recorded


def test_an_export_is_made_again_from_the_store(release, unpack):
    unpack(release)
    designer.export("finished", out="again")
    old, new = release / "export", Path("again")
    assert {path.name for path in old.iterdir()} <= {path.name for path in new.iterdir()}
    for name in ("pattern.json", "export.json"):
        assert_same(json.loads((new / name).read_text()), json.loads((old / name).read_text()), STORED, name)
    for table in old.glob("*.csv"):
        assert (new / table.name).read_text() == table.read_text()
    for network in old.glob("*.onnx"):
        assert (new / network.name).read_bytes() == network.read_bytes()
    with np.load(old / "demosaicker.npz") as expected, np.load(new / "demosaicker.npz") as found:
        for name in expected:
            assert_same(found[name].tolist(), expected[name].tolist(), 1e-6, name)


# A PNG holds the signal in 16 bits.
@pytest.mark.parametrize(("raw", "tolerance"), [("raw.tiff", 1e-5), ("raw.png", 5e-4)])
@pytest.mark.filterwarnings("error::cfa.CfaWarning")
def test_an_export_demosaics_a_raw_file(release, raw, tolerance):
    designer.demosaic(release / "export", release / raw, out="image.npy")
    expected = np.load(release / "figures/demosaicked.npy")
    np.testing.assert_allclose(np.load("image.npy"), expected, atol=tolerance)


@pytest.mark.filterwarnings("error::cfa.CfaWarning")
@pytest.mark.parametrize(
    ("release", "export", "raw", "image"),
    [
        (V0_2, "export", "raw.tiff", "demosaicked-by-network.npy"),
        (V0_3, "export", "raw.tiff", "demosaicked-by-network.npy"),
        (V0_3, "trained", "trained-raw.tiff", "demosaicked-by-trained.npy"),
    ],
)
def test_a_stored_network_demosaics_a_raw_file(release, export, raw, image):
    found = designer.demosaic(release / export, release / raw, demosaicker="network", jobs=1)
    np.testing.assert_allclose(found, np.load(release / "figures" / image), atol=1e-4)


def test_an_export_takes_its_raw_image_again_without_its_curve_files():
    scene = np.asarray(Image.open(V0_3 / "scenes/coffee.png"))[:36, :36]
    raw = designer.mosaic(V0_3 / "export", scene, electrons=20000, crosstalk=0.1)
    np.testing.assert_allclose(raw, tifffile.imread(V0_3 / "raw.tiff"), atol=1e-3)


@pytest.mark.parametrize(
    ("first", "figures"),
    [("finished", "comparison"), ("export", "comparison"), ("trained", "comparison-of-trained")],
)
def test_a_comparison_is_made_again_from_the_stored_paths(unpack, restore_inputs, first, figures):
    unpack(V0_3)
    restore_inputs(V0_3)
    found, expected = designer.compare(first, "cmy", jobs=1).to_json(), recorded(V0_3, figures)
    found = json.loads(json.dumps(found).replace(Path.cwd().as_posix(), "/elsewhere"))
    for part in ("protocol", "results"):
        assert_same(found[part], expected[part], COMPUTED, part)
    assert found["differences"][0]["low"] == pytest.approx(expected["differences"][0]["low"], abs=1e-3)
