"""A release's export is made again from its store, and demosaics its raw files."""

import json
from pathlib import Path

import gdstk
import numpy as np
import pytest
import tifffile
from PIL import Image

import designer
from tests.released.figures import COMPUTED, STORED, V0_2, V0_3, V0_4, assert_same, recorded


def test_an_export_is_made_again_from_the_store(release, unpack):
    unpack(release)
    old, new = release / "export", Path("again")
    designer.export("finished", out=new, sensor_size="8x12" if (old / "masks.gds").exists() else None)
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


def mask_contents(path):
    """Return the squares and labels of a GDSII file. Its bytes also hold the time when it was written."""
    (sensor,) = gdstk.read_gds(path).top_level()
    squares = sorted((square.layer, square.bounding_box()) for square in sensor.get_polygons())
    labels = sorted((label.layer, label.text, label.origin) for label in sensor.get_labels())
    return sensor.name, squares, labels


def test_masks_and_the_condition_are_made_again_from_the_store(unpack):
    unpack(V0_4)
    old, new = V0_4 / "export", Path("again")
    designer.export("finished", out=new, sensor_size="8x12")
    assert mask_contents(new / "masks.gds") == mask_contents(old / "masks.gds")
    expected = json.loads((old / "condition.json").read_text())
    assert_same(json.loads((new / "condition.json").read_text()), expected, STORED, "condition")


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


def test_an_export_takes_its_raw_image_again_through_its_own_lens():
    raw = designer.mosaic(V0_4 / "export", V0_4 / "scenes/discs-1.npz", inherit=True)
    np.testing.assert_allclose(raw, tifffile.imread(V0_4 / "raw.tiff"), atol=1e-3)


@pytest.mark.parametrize(
    ("release", "first", "figures"),
    [
        (V0_3, "finished", "comparison"),
        (V0_3, "export", "comparison"),
        (V0_3, "trained", "comparison-of-trained"),
        (V0_4, "export", "comparison"),
    ],
)
def test_a_comparison_is_made_again_from_the_stored_paths(unpack, restore_inputs, release, first, figures):
    unpack(release)
    restore_inputs(release)
    found, expected = designer.compare(first, "cmy", jobs=1).to_json(), recorded(release, figures)
    found = json.loads(json.dumps(found).replace(Path.cwd().as_posix(), "/elsewhere"))
    for part in ("protocol", "results"):
        assert_same(found[part], expected[part], COMPUTED, part)
    assert found["differences"][0]["low"] == pytest.approx(expected["differences"][0]["low"], abs=1e-3)
