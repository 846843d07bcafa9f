"""The same pixels in every form, written by other libraries where there is one."""

import struct
import zlib
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

from cfa import CfaWarning, InputError
from cfa.scenes.cache import survey
from cfa.scenes.folders import find_image
from tests.support import pixels_of

RNG = np.random.default_rng(0)
COLOURS = RNG.integers(0, 256, (200, 3), dtype=np.uint8)
INDEX = RNG.integers(0, 200, (31, 45), dtype=np.uint8)
PIXELS = COLOURS[INDEX]
DEEP = PIXELS.astype(np.uint16) * 257
OPAQUE = np.dstack([PIXELS, np.full(INDEX.shape, 255, np.uint8)])


def paletted(path):
    image = Image.fromarray(INDEX)
    image.putpalette(COLOURS.tobytes())
    image.save(path)


def turned_by_exif(path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(PIXELS).save(path, exif=exif)


def pillow(array, **options):
    return lambda path: Image.fromarray(array).save(path, **options)


def opencv(array):
    return lambda path: cv2.imwrite(path, array[:, :, [2, 1, 0, 3][: array.shape[2]]])


def tiff(array, **options):
    return lambda path: tifffile.imwrite(path, array, **{"photometric": "rgb", **options})


def npy(array):
    return lambda path: np.save(path, array)


FORMS = {
    "8-bit.png": pillow(PIXELS),
    "16-bit.png": opencv(DEEP),
    "palette.png": paletted,
    "opaque.png": pillow(OPAQUE),
    "opaque-16-bit.png": opencv(OPAQUE.astype(np.uint16) * 257),
    "exif.png": turned_by_exif,
    "8-bit.tif": pillow(PIXELS),
    "16-bit.tiff": opencv(DEEP),
    "float.tif": tiff((PIXELS / 255).astype(np.float32)),
    "planar.tif": tiff(DEEP.transpose(2, 0, 1), planarconfig="separate"),
    "lzw.tif": pillow(PIXELS, compression="tiff_lzw"),
    "big-endian.tif": tiff(DEEP, byteorder=">"),
    "palette.tif": paletted,
    "opaque.tif": pillow(OPAQUE),
    "pages.tif": tiff(PIXELS.transpose(2, 0, 1), photometric="minisblack", metadata=None),
    "exif.tif": turned_by_exif,
    "lossless.webp": pillow(PIXELS, lossless=True),
    "plain.bmp": pillow(PIXELS),
    "8-bit.ppm": pillow(PIXELS),
    "16-bit.ppm": opencv(DEEP),
    "opaque-untagged.tif": opencv(OPAQUE),
    "opaque.npy": npy(OPAQUE),
    "8-bit.npy": npy(PIXELS),
    "16-bit.npy": npy(DEEP),
    "float.npy": npy(PIXELS / 255),
    "bands-first.npy": npy(PIXELS.transpose(2, 0, 1)),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_pixels_and_statistics(name):
    FORMS[name](name)
    np.save("reference.npy", PIXELS)
    np.testing.assert_allclose(pixels_of(Path(name)), PIXELS, atol=2e-5)
    found, expected = (survey(find_image(Path(file)), 4) for file in (name, "reference.npy"))
    assert found.digest == expected.digest
    np.testing.assert_allclose(found.statistics.correlation, expected.statistics.correlation, rtol=1e-6)
    assert not find_image(Path(name)).header.lossy


@pytest.mark.parametrize("name", ["a.png", "a.tiff", "a.ppm"])
def test_a_16_bit_file_keeps_all_its_bits(name):
    values = RNG.integers(0, 2**16, (20, 30, 3), dtype=np.uint16)
    opencv(values)(name)
    np.testing.assert_array_equal(np.rint(pixels_of(Path(name)) * 257), values)


@pytest.mark.parametrize("bits", [10, 12, 14])
def test_a_white_level_scales_fewer_bits(bits):
    white = 2**bits - 1
    opencv(np.rint(PIXELS / 255 * white).astype(np.uint16))("a.png")
    np.testing.assert_allclose(pixels_of(Path("a.png"), white), PIXELS, atol=128 / white)


def test_a_jpeg_is_read_as_stored_and_known_to_be_lossy():
    turned_by_exif("a.jpg")
    assert pixels_of(Path("a.jpg")).shape == PIXELS.shape
    assert find_image(Path("a.jpg")).header.lossy


@pytest.mark.parametrize("extra", ["unassalpha", "assocalpha", "unspecified"])
def test_a_fourth_band_is_nir_even_when_tagged_as_alpha(extra):
    bands = np.dstack([PIXELS, INDEX])
    tiff(bands, extrasamples=[extra])("a.tif")
    np.testing.assert_array_equal(pixels_of(Path("a.tif")), bands)


@pytest.mark.parametrize("name", [n for n in FORMS if n.startswith(("8-bit", "16-bit", "lossless", "plain"))])
def test_a_truncated_file_is_named(name):
    FORMS[name](name)
    Path(name).write_bytes(Path(name).read_bytes()[:-900])
    with pytest.raises(InputError, match=f"^{name}: truncated"):
        pixels_of(Path(name))


def huge_png(path):
    def chunk(kind, body):
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    head = chunk(b"IHDR", struct.pack(">IIBBBBB", 12000, 11000, 8, 2, 0, 0, 0))
    Path(path).write_bytes(b"\x89PNG\r\n\x1a\n" + head + chunk(b"IDAT", b""))


MASKED = np.dstack([PIXELS, np.where(INDEX < 50, 0, 255).astype(np.uint8)])


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("clear.png", pillow(MASKED), "transparent"),
        ("clear.tif", pillow(MASKED), "transparent"),
        ("nan.npy", npy(np.where(PIXELS < 9, np.nan, 0.5)), "NaN"),
        ("nan.tif", tiff(np.where(PIXELS < 9, np.inf, 0.5)), "infinite"),
        ("bright.npy", npy(PIXELS * 3.0), "--white-level"),
        ("negative.npy", npy(PIXELS / 255 - 0.5), "negative"),
        ("huge.png", huge_png, "limit of 120 megapixels"),
        ("empty.png", lambda path: Path(path).touch(), "not an image"),
        ("ink.jpg", lambda path: Image.fromarray(PIXELS).convert("CMYK").save(path), "CMYK"),
        ("objects.npy", npy(np.array([[{}]])), "not real numbers"),
    ],
)
def test_a_bad_image_is_refused_with_its_name_and_cause(name, write, cause):
    write(name)
    with pytest.raises(InputError, match=f"^{name}: .*{cause}"):
        pixels_of(Path(name))


@pytest.mark.parametrize("in_sub_ifd", [False, True])
def test_a_tiffs_thumbnail_is_passed_over(in_sub_ifd):
    with tifffile.TiffWriter("a.tif") as file:
        file.write(PIXELS[::4, ::4], subfiletype=1, subifds=int(in_sub_ifd), metadata=None)
        file.write(DEEP, metadata=None)
    np.testing.assert_allclose(pixels_of("a.tif"), PIXELS, atol=2e-5)


def test_a_tiff_with_no_compression_tag_is_uncompressed():
    tiff(PIXELS)("a.tif")
    with tifffile.TiffFile("a.tif") as file:
        at = file.pages.first.tags["Compression"].offset
    content = bytearray(Path("a.tif").read_bytes())
    content[at : at + 2] = struct.pack("<H", 260)  # A code that means nothing.
    Path("a.tif").write_bytes(content)
    np.testing.assert_array_equal(pixels_of("a.tif"), PIXELS)


@pytest.mark.parametrize("widened_by", [1, 256, 257])
def test_a_palette_tiff_has_its_colours_whatever_the_white_level(widened_by):
    table = np.pad(COLOURS, ((0, 56), (0, 0))).T.astype(np.uint16) * widened_by
    tiff(INDEX, photometric="palette", colormap=table)("a.tif")
    for white_level in (None, 100, 4095):
        np.testing.assert_array_equal(pixels_of("a.tif", white_level), PIXELS)


@pytest.mark.parametrize(
    ("codec", "lossy", "lossless"),
    [
        ("webp", {"level": 80, "lossless": False}, {"lossless": True}),
        ("jpeg2000", {"level": 30}, {"reversible": True}),
    ],
)
def test_a_lossy_codec_inside_a_tiff_is_told_from_its_lossless_form(codec, lossy, lossless):
    for arguments in (lossy, lossless):
        tiff(PIXELS, compression=codec, compressionargs=arguments)("a.tif")
        is_exact = np.array_equal(pixels_of("a.tif"), PIXELS)
        assert find_image(Path("a.tif")).header.lossy == (not is_exact) == (arguments is lossy)


def test_jpeg_xl_inside_a_tiff_gets_a_warning():
    tiff(PIXELS, compression="jpegxl", compressionargs={"level": 80})("a.tif")
    with pytest.warns(CfaWarning, match="JPEG XL may be lossy"):
        find_image(Path("a.tif"))
