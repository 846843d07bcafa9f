"""An export that was damaged or edited is either understood, or refused in one line."""

import json
import struct

import numpy as np
import pytest

import designer
from cfa import InputError

# What an array of adaptive.npz is replaced with, given the array itself.
DAMAGE = {
    "levels as a fraction": ("levels", lambda levels: np.array(1.5)),
    "two bit depths": ("bits", lambda bits: np.array([12, 12])),
    "no bits": ("bits", lambda bits: np.array(0)),
    "a peak of zero": ("peak", lambda peak: np.array(0.0)),
    "taps in one row": ("0.taps", np.ravel),
    "half of the kernels": ("0.taps", lambda taps: taps[: len(taps) // 2]),
    "taps as text": ("0.taps", lambda taps: np.full(taps.shape, "x")),
    "too few gains": ("0.gains", lambda gains: gains[:1]),
    "a layout of one number": ("0.highlights.layout", lambda layout: np.array(0)),
}


def edit_condition(export, **settings):
    path = export / "condition.json"
    record = json.loads(path.read_text())
    record["settings"] |= settings
    path.write_text(json.dumps(record))


@pytest.fixture
def demosaic(cli, adaptive_export):
    """Return a function that runs cfa demosaic with the export's adaptive demosaicker."""
    np.save("raw.npy", np.full((32, 32), 100, np.float32))
    return lambda: cli("demosaic", adaptive_export, "raw.npy", "--demosaicker", "adaptive", "--out", "a.png")


@pytest.mark.parametrize("damage", DAMAGE)
def test_adaptive_tables_with_a_damaged_array_are_refused(adaptive_export, demosaic, damage):
    name, damaged = DAMAGE[damage]
    with np.load(adaptive_export / "adaptive.npz") as archive:
        arrays = dict(archive)
    np.savez(adaptive_export / "adaptive.npz", **arrays | {name: damaged(arrays[name])})
    assert "adaptive.npz" in demosaic().refusal


def test_one_array_in_place_of_the_adaptive_tables_is_refused(adaptive_export, demosaic):
    with (adaptive_export / "adaptive.npz").open("wb") as file:
        np.save(file, np.zeros(3))
    assert "adaptive.npz" in demosaic().refusal


@pytest.mark.parametrize(("offset", "value"), [(8, 1), (10, 99)], ids=["encrypted", "unknown compression"])
def test_adaptive_tables_with_a_damaged_zip_directory_are_refused(adaptive_export, demosaic, offset, value):
    content = bytearray((adaptive_export / "adaptive.npz").read_bytes())
    first_entry = content.index(b"PK\x01\x02")
    struct.pack_into("<H", content, first_entry + offset, value)
    (adaptive_export / "adaptive.npz").write_bytes(content)
    assert "adaptive.npz" in demosaic().refusal


def test_a_bare_number_typed_into_the_condition_works_in_every_command(adaptive_export, thumbnails):
    def frame_and_scores():
        frame = designer.mosaic(adaptive_export, thumbnails / "coffee-1.png", inherit=True)
        (inherited,) = designer.compare(adaptive_export, jobs=1).results
        other_sensor = {"images": thumbnails, "illuminant": "A", "margin": 2, "jobs": 1}
        (bare,) = designer.evaluate(adaptive_export, **other_sensor).results
        return frame.tolist(), inherited.metrics, bare.metrics

    expected = frame_and_scores()
    edit_condition(adaptive_export, full_well=10000, electrons=5000)
    assert frame_and_scores() == expected


@pytest.mark.parametrize("full_well", [-1, "deep", 10**400], ids=["negative", "a word", "huge"])
def test_an_impossible_value_typed_into_the_condition_is_refused(cli, adaptive_export, thumbnails, full_well):
    edit_condition(adaptive_export, full_well=full_well)
    done = cli("mosaic", adaptive_export, thumbnails / "coffee-1.png", "--out", "raw.tiff")
    assert "full_well" in done.refusal or "condition.json" in done.refusal


def test_a_limit_too_large_for_a_float_is_refused_wherever_it_is_typed(cli, adaptive_export, tmp_path):
    huge = {"snr10": 10**400}
    with pytest.raises(InputError, match="snr10"):
        designer.review("bayer", illuminant="D65", require=huge)
    spec = {"sensor": {"illuminant": "D65"}, "requirements": huge, "design": [{"tile": "2x2"}]}
    (tmp_path / "spec.json").write_text(json.dumps(spec))
    assert "snr10" in cli("sweep", "spec.json").refusal
    edit_condition(adaptive_export, requirements=huge)
    assert cli("compare", adaptive_export).refusal
