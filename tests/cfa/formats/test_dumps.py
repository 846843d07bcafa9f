"""Sensor dumps, packed bit by bit as MIPI CSI-2 describes."""

from pathlib import Path

import numpy as np
import pytest

import designer
from cfa import CfaWarning, InputError
from cfa.formats.raw_frames import FrameOptions, read_frame
from tests.frames import mosaicked


@pytest.fixture
def counts(photograph):
    def of(bits):
        noise = np.random.default_rng(0).uniform(0, 1, (96, 128))
        return ((mosaicked(photograph[:96, :128], "RG/GB") + noise) * 2 ** (bits - 8)).astype("<u2")

    return of


def packed(counts, bits):
    def group(values):
        words = [f"{value:0{bits}b}" for value in values]
        tail = "".join(word[8:] for word in reversed(words))
        return [int(word[:8], 2) for word in words] + list(int(tail, 2).to_bytes(len(tail) // 8, "little"))

    groups = counts.reshape(-1, 2 if bits == 12 else 4)
    return np.array([group(each) for each in groups.tolist()], np.uint8).reshape(len(counts), -1)


@pytest.mark.parametrize("padding", [0, 32])
@pytest.mark.parametrize("bits", [10, 12, 14, 16])
def test_a_dump_is_unpacked(counts, bits, padding):
    rows = counts(bits).view(np.uint8) if bits == 16 else packed(counts(bits), bits)
    rows = np.pad(rows, [(0, 0), (0, padding)], constant_values=255)
    rows.tofile("a.raw")
    np.save("a.npy", rows)
    said = {"size": (96, 128), "dtype": "uint16" if bits == 16 else f"raw{bits}"}
    for name in ("a.raw", "a.npy"):
        frame = read_frame(Path(name), FrameOptions(**said, stride=rows.shape[1] if padding else None))
        assert np.array_equal(frame.values, counts(bits)) and frame.white == 2**bits - 1
    if padding:
        with pytest.raises(InputError, match=f"give --stride {rows.shape[1]}"):
            read_frame(Path("a.raw"), FrameOptions(**said))


@pytest.mark.parametrize("dtype", ["raw10", "uint16"])
def test_packed_bytes_do_not_pass_as_pixels(counts, dtype):
    rows = packed(counts(10), 10) if dtype == "raw10" else counts(10).view(np.uint8)
    assert np.array_equal(read_frame(rows, FrameOptions(1023, dtype=dtype)).values, counts(10))
    with pytest.warns(CfaWarning, match=f"give --dtype {dtype}"):
        read_frame(rows, FrameOptions())
    with pytest.raises(InputError, match="cannot reach the white level 1023"):
        read_frame(rows, FrameOptions(1023))


@pytest.mark.filterwarnings("error")
def test_bare_bytes_get_a_warning_until_they_are_said_to_be_pixels(counts):
    with pytest.warns(CfaWarning, match="may be packed, or compressed"):
        assert read_frame(counts(8).astype(np.uint8), FrameOptions()).white == 255
    assert read_frame(counts(8).astype(np.uint8), FrameOptions(dtype="uint8")).white == 255


@pytest.mark.parametrize(("bits", "dtype"), [(10, "10p"), (12, "12p"), (12, "BayerRG12p"), (10, "Mono10p")])
def test_genicam_runs_the_bits_together(counts, bits, dtype):
    run = (counts(bits)[:, :, None] >> np.arange(bits) & 1).astype(np.uint8)
    np.packbits(run, bitorder="little").tofile("a.raw")
    frame = read_frame(Path("a.raw"), FrameOptions(size=(96, 128), dtype=dtype))
    assert np.array_equal(frame.values, counts(bits)) and frame.white == 2**bits - 1


def test_several_frames_are_named_and_no_stride_is_advised(counts):
    np.stack([counts(12)] * 3).tofile("a.raw")
    with pytest.raises(InputError, match="holds 3 frames") as refusal:
        read_frame(Path("a.raw"), FrameOptions(size=(96, 128), dtype="uint16"))
    assert "stride" not in str(refusal.value)


def test_a_dump_never_had_a_gamma(photos):
    designer.train("bayer", out="camera", images=photos, demosaicker="lmmse", margin=2, perceptual=False)
    np.full((32, 32), 0.18 * 65535, "<u2").tofile("a.raw")
    designer.demosaic("camera", "a.raw", size="32x32", dtype="uint16", white_level=65535, out="a.dng")
    assert read_frame(Path("a.dng"), FrameOptions()).signal() / 255 == pytest.approx(0.18, abs=0.003)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("line_ends_on", ["bit", "byte", "group"])
@pytest.mark.parametrize(("bits", "size"), [(10, (64, 66)), (10, (31, 45)), (12, (31, 45))])
def test_genicam_lines_need_not_fill_their_last_group(counts, bits, size, line_ends_on):
    expected = counts(bits)[: size[0], : size[1]]
    lines = (expected[:, :, None] >> np.arange(bits) & 1).astype(np.uint8).reshape(size[0], -1)
    unit = {"bit": 1, "byte": 8, "group": np.lcm(bits, 8)}[line_ends_on]
    content = np.packbits(np.pad(lines, [(0, 0), (0, -lines.shape[1] % unit)]), bitorder="little")
    content.tofile("a.raw")
    for source in (Path("a.raw"), content):
        assert np.array_equal(read_frame(source, FrameOptions(size=size, dtype=f"{bits}p")).values, expected)
