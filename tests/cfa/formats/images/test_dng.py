"""A DNG's tags and opcodes, written by the specification's formulas."""

import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cfa import CfaWarning
from cfa.formats.images.reader import read_header
from cfa.formats.raw_frames import FrameOptions, read_frame
from tests.frames import fractions, mosaicked, write_dng
from tests.support import pixels_of

COLOUR = np.array([0.6, 0.3, 0.1])
LAYOUTS = ["RG/GB", "GB/RG", "BG/GR", "RRGG/RRGG/GGBB/GGBB", "GGRGGB/GGBGGR/BRGRBG/GGBGGR/GGRGGB/RBGBRG"]
SRGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
CAMERA = np.array([[0.70, -0.12, -0.07], [-0.45, 1.24, 0.23], [-0.09, 0.19, 0.62]])
TUNGSTEN = np.array([[0.95, -0.35, 0.02], [-0.30, 1.10, 0.35], [0.00, 0.05, 0.85]])


def flat(layout="RG/GB", shape=(96, 96), colour=COLOUR):
    return mosaicked(np.broadcast_to(colour, (*shape, 3)), layout)


def assert_flat(colour=COLOUR, **reading):
    scene = pixels_of("a.dng", **reading) / 255
    np.testing.assert_allclose(scene, np.broadcast_to(colour, scene.shape), atol=2e-3)


def signal():
    return read_frame(Path("a.dng"), FrameOptions()).signal() / 255


def opcodes(stage, *listed):
    parts = [struct.pack(">4I", number, 0x01030000, 1, len(data)) + data for number, data in listed]
    content = struct.pack(">I", len(parts)) + b"".join(parts)
    return {1: 51008, 2: 51009, 3: 51022}[stage], 7, len(content), content


@settings(max_examples=60)
@given(
    layout=st.sampled_from(LAYOUTS),
    compression=st.sampled_from([None, "zlib", "jpeg", "jpegxl"]),
    masked=st.tuples(st.integers(0, 7), st.integers(0, 7)),
    black=st.integers(0, 600),
    white=st.sampled_from([4095, 15000, 65535]),
    calibration=st.tuples(*[st.floats(0.85, 1.15)] * 3),
    balance=st.sampled_from(["neutral", "xy"]),
    daylight=st.sampled_from([1, 20, 21, 23]),
    is_first=st.booleans(),
)
def test_one_scene_reads_back_from_any_dng(
    layout, compression, masked, black, white, calibration, balance, daylight, is_first
):
    to_camera = np.diag(calibration) @ CAMERA @ SRGB_TO_XYZ
    neutral, paper = to_camera.sum(axis=1), SRGB_TO_XYZ.sum(axis=1)
    day, night = (0, 1) if is_first else (1, 0)
    more = [
        fractions(50721 + day, CAMERA),
        fractions(50721 + night, TUNGSTEN),
        fractions(50723 + day, np.diag(calibration)),
        (50778 + day, "H", 1, daylight),
        (50778 + night, "H", 1, 17),
        fractions(50729, paper[:2] / paper.sum(), False)
        if balance == "xy"
        else fractions(50728, neutral / neutral.max(), False),
    ]
    counts = black + (white - black) * flat(layout, colour=to_camera @ COLOUR / neutral.max())
    lossless = {"jpeg": {"lossless": True, "bitspersample": 16}, "jpegxl": {"lossless": True}}
    options = {"compression": compression, "compressionargs": lossless.get(compression)}
    options |= {"bitspersample": 16} if compression == "jpeg" else {}
    write_dng("a.dng", counts, layout, black, white, masked=masked, more=more, **options)
    assert_flat(to_camera @ COLOUR / neutral)
    to_srgb = read_frame(Path("a.dng"), FrameOptions()).to_srgb
    np.testing.assert_allclose(to_srgb @ pixels_of("a.dng")[0, 0] / 255, COLOUR, atol=4e-3)


def test_the_pattern_holds_colours_whatever_the_order_of_the_planes():
    neutral = np.array([0.5, 1, 0.625])
    more = [(50710, "B", 3, (2, 1, 0)), fractions(50728, neutral[::-1], False)]
    write_dng("a.dng", 60000 * flat(colour=COLOUR * neutral), "RG/GB", white=60000, more=more)
    assert_flat()


def test_black_by_row_is_taken_off_in_a_frame_of_over_1024_rows():
    by_row = np.arange(1026) % 7 * 40.0
    counts = by_row[:, None] + (60000 - by_row.max()) * flat(shape=(1026, 64))
    write_dng("a.dng", counts, "RG/GB", white=60000, more=[fractions(50716, by_row)])
    assert_flat()


def test_the_default_crop_is_the_picture_and_sets_the_phase():
    counts = np.pad(60000 * flat("GR/BG"), [(0, 0), (31, 1)])
    write_dng(
        "a.dng", counts, "RG/GB", white=60000, more=[(50719, "H", 2, (31, 0)), (50720, "H", 2, (96, 96))]
    )
    np.testing.assert_allclose(signal(), flat("GR/BG"), atol=1e-4)
    assert_flat()


def test_a_phones_lens_shading_is_undone():
    places = (np.arange(96) + 0.5) / 96
    listed, counts = [], flat()
    for n, (y, x) in enumerate(np.ndindex(2, 2), 1):
        counts[y::2, x::2] /= 1 + n * np.outer(places, 1 - places)[y::2, x::2]
        region = struct.pack(">8I", y, x, 96, 96, 0, 1, 2, 2)
        listed.append((9, region + struct.pack(">2I4dI4f", 2, 2, 1, 1, 0, 0, 1, 1, 1, 1 + n, 1)))
    write_dng("a.dng", 60000 * counts, "RG/GB", white=60000, more=[opcodes(2, *listed)])
    np.testing.assert_allclose(signal(), flat(), atol=1e-4)
    assert "GainMap of OpcodeList2" in read_header(Path("a.dng")).applied


@pytest.mark.parametrize(
    "opcode", [(4, struct.pack(">2I", 0, 0)), (5, struct.pack(">9I", 0, 1, 1, 9, 20, 40, 41, 42, 43))]
)
def test_dead_pixels_are_mended(opcode):
    counts = 60000 * flat()
    counts[9, 20] = counts[40:42, 41:43] = 0
    write_dng("a.dng", counts, "RG/GB", white=60000, more=[opcodes(1, opcode)])
    np.testing.assert_allclose(signal(), flat(), atol=1e-4)


def test_what_is_not_applied_is_named():
    more = [opcodes(3, (1, bytes(68))), fractions(50730, [0.5])]
    write_dng("a.dng", 60000 * flat(), "RG/GB", white=60000, more=more)
    (note,) = read_header(Path("a.dng")).notes
    assert "WarpRectilinear of OpcodeList3" in note and "BaselineExposure" in note


def test_a_sensor_that_clips_below_its_white_level_keeps_white_white():
    write_dng("a.dng", np.full((96, 96), 13584), "RG/GB", white=16383, neutral=(0.5, 1, 0.625))
    with pytest.warns(CfaWarning, match="clips at 13584"):
        assert_flat(np.ones(3))


def test_a_white_level_applies_to_a_raw_scene():
    write_dng("a.dng", 13584 * flat(), "RG/GB", white=16383)
    assert_flat(white_level=13584)
