"""Raw frames in PGM files, as other programs save them."""

from pathlib import Path

import numpy as np
import pytest

from cfa import InputError
from cfa.formats.raw import encode_raw, read_notes
from cfa.formats.raw_frames import FrameOptions, read_frame

SIGNAL = np.linspace(0, 255, 6 * 8).reshape(6, 8)
# A tile of many bands makes a record of many kilobytes.
NOTES = {"tile": np.full((6, 6, 31), 0.123456).tolist()}
HEADERS = [
    "P5\n#{record}\n5 4\n{maxval}\n",
    "P5\n# An editor\n#{record}\n# 7 7 255\n5\n4\n{maxval}\n",
    "P5#{record}\r\n5\t4# size\r\n{maxval} ",
    "P5 5 #{record}\n  # more\n 4 {maxval}\n",
    "P5 5 4 {maxval}#{record}\n",
]


def signal_of(content):
    Path("a.pgm").write_bytes(content)
    return read_frame(Path("a.pgm"), FrameOptions()).signal()


def cropped_by_an_editor(header, maxval, bits=12, peak=255):
    _, comment, _, old_maxval, samples = encode_raw(SIGNAL, ".pgm", NOTES, bits, peak).split(b"\n", 4)
    counts = np.frombuffer(samples, ">u2").reshape(SIGNAL.shape)[2:, 3:]
    stretched = np.rint(counts * (maxval / int(old_maxval))).astype(">u2" if maxval > 255 else "u1")
    return header.format(record=comment[1:].decode(), maxval=maxval).encode() + stretched.tobytes()


@pytest.mark.parametrize("header", HEADERS)
def test_the_record_may_be_anywhere_in_the_header(header):
    np.testing.assert_allclose(signal_of(cropped_by_an_editor(header, 4095)), SIGNAL[2:, 3:], atol=0.04)
    assert read_notes(Path("a.pgm"))["tile"] == NOTES["tile"]


@pytest.mark.parametrize("maxval", [255, 1000, 65535])
@pytest.mark.parametrize(("bits", "peak"), [(8, 255), (10, 510), (12, 255), (14, 301.234567), (16, 255)])
def test_another_depth_keeps_the_signal(bits, peak, maxval):
    rounding = peak / (2**bits - 1) / 2 + peak / maxval / 2
    signal = signal_of(cropped_by_an_editor(HEADERS[0], maxval, bits, peak))
    np.testing.assert_allclose(signal, SIGNAL[2:, 3:], atol=1.01 * rounding)


@pytest.mark.parametrize(
    "content", [b"P5 2# wide\n1#high\n1020\n\x00\x20\x02\x23", b"P2\n2 1# size\n1020\n32 547\n"]
)
def test_a_frame_from_elsewhere_may_have_a_comment_after_a_number(content):
    np.testing.assert_allclose(signal_of(content), [[8, 136.75]])


def test_samples_that_look_like_a_comment_are_samples():
    assert signal_of(b"P5 4 1 255\n\n# \n").tolist() == [list(b"\n# \n")]


@pytest.mark.parametrize("length", [0, 2, 40, -3])
def test_a_truncated_file_is_refused(length):
    with pytest.raises(InputError, match=r"a\.pgm"):
        signal_of(cropped_by_an_editor(HEADERS[0], 4095)[:length])
