"""A release's export is made again from its store, and demosaics its raw files."""

import json
from pathlib import Path

import numpy as np
import pytest

import designer
from tests.released.figures import STORED, V0_2, assert_same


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
def test_a_stored_network_demosaics_a_raw_file():
    image = designer.demosaic(V0_2 / "export", V0_2 / "raw.tiff", demosaicker="network", jobs=1)
    np.testing.assert_allclose(image, np.load(V0_2 / "figures/demosaicked-by-network.npy"), atol=1e-4)
