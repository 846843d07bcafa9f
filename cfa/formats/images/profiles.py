"""Identifying a picture's colour space: sRGB, linear light, or another that is not converted."""

import io
import itertools
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageCms

from cfa.formats.tags import Tag

# From the W3C's PNG specification, third edition, in its order of precedence. A space that is neither sRGB
# nor linear sRGB is named when its gamma is to be removed.
PNG_TAGS = {
    "cICP": Tag("the transfer curve and the primaries"),
    "iCCP": Tag("an ICC profile"),
    "sRGB": Tag("the colour space"),
    "gAMA": Tag("the gamma"),
    "cHRM": Tag("the primaries"),
    "tRNS": Tag("transparency"),
}
# White, red, green and blue, as x and y.
_SRGB_CHROMATICITIES = (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)
_SRGB_GAMMA = 1 / 2.2
_GAMMA_TOLERANCE = 0.01
# Codes in the cICP chunk: for its primaries, its transfer curve and its range.
_CICP_SRGB_PRIMARIES = 1
_CICP_LINEAR_CURVE = 8
_CICP_SRGB_CURVE = 13
_CICP_FULL_RANGE = 1
# A profile counts as sRGB if it moves no colour by more than this, on the scale 0–255. The compact versions
# of sRGB's own profile need that much.
_ICC_TOLERANCE = 4


class ColourSpace(NamedTuple):
    """How a picture's colour space differs from sRGB. The default is sRGB itself.

    is_linear: whether its values are linear light.
    unlike_srgb: any other difference, in words for the user, such as "a gamma of 1.80".
    """

    is_linear: bool = False
    unlike_srgb: str = ""


def png_colour_chunks(first_bytes: bytes) -> dict[str, bytes]:
    """Return the chunks of :data:`PNG_TAGS` among a PNG file's first bytes, by name."""
    chunks = dict(_png_chunks(first_bytes))
    return {name: chunks[name] for name in PNG_TAGS if name in chunks}


def png_pixel_data(first_bytes: bytes) -> bytes:
    """Return the compressed rows among a PNG file's first bytes."""
    return b"".join(content for name, content in _png_chunks(first_bytes) if name == "IDAT")


def _png_chunks(first_bytes: bytes) -> Iterator[tuple[str, bytes]]:
    """Yield each chunk's name and content. The last content may be cut short."""
    position = 8  # After the signature.
    while position + 8 <= len(first_bytes):
        size, name = struct.unpack_from(">I4s", first_bytes, position)
        content_start = position + 8
        yield name.decode("latin-1"), first_bytes[content_start : content_start + size]
        position = content_start + size + 4  # A checksum follows the content.


def colour_space_of(info: Mapping[Any, Any], chunks: Mapping[str, bytes]) -> ColourSpace:
    """Return a picture's colour space, from the first of its cICP, ICC profile, sRGB chunk and gamma.

    Parameters
    ----------
    info
        Pillow's ``Image.info``.
    chunks
        The result of :func:`png_colour_chunks`, or nothing for another format.
    """
    cicp = chunks.get("cICP", b"")
    if len(cicp) == 4:
        return _cicp_colour_space(cicp)
    if info.get("icc_profile"):
        return ColourSpace(unlike_srgb=describe_icc_profile(info["icc_profile"]))
    if "sRGB" in chunks:
        return ColourSpace()

    gamma = info.get("gamma") or _SRGB_GAMMA
    is_linear = abs(gamma - 1) <= _GAMMA_TOLERANCE
    if not is_linear and abs(gamma - _SRGB_GAMMA) > _GAMMA_TOLERANCE:
        return ColourSpace(unlike_srgb=f"a gamma of {1 / gamma:.2f}")
    return ColourSpace(is_linear, describe_primaries(info.get("chromaticity", _SRGB_CHROMATICITIES)))


def _cicp_colour_space(cicp: bytes) -> ColourSpace:
    primaries, curve, _matrix, value_range = cicp
    is_linear = curve == _CICP_LINEAR_CURVE
    has_known_curve = is_linear or curve == _CICP_SRGB_CURVE
    if primaries == _CICP_SRGB_PRIMARIES and has_known_curve and value_range == _CICP_FULL_RANGE:
        return ColourSpace(is_linear)
    return ColourSpace(is_linear, f"the cICP code {', '.join(map(str, cicp))}")


def describe_primaries(chromaticities: ArrayLike) -> str:
    """Return words for primaries that are not sRGB's, or an empty string if they are.

    ``chromaticities`` are eight numbers: x and y of white, red, green and blue.
    """
    if np.allclose(chromaticities, _SRGB_CHROMATICITIES, atol=0.005):
        return ""
    return "primaries of its own"


def describe_icc_profile(content: bytes) -> str:
    """Return words that name an ICC profile, or an empty string if it shows colours as sRGB does."""
    try:
        profile = ImageCms.ImageCmsProfile(io.BytesIO(content))
        name = ImageCms.getProfileDescription(profile).strip()
    except (ImageCms.PyCMSError, OSError):
        return 'the ICC profile "unreadable"'
    # The profile is tried on muted colours, whatever it is called. Full primaries would only clip in a wider
    # space, and so come out the same.
    test_colours = np.array([list(itertools.product((70, 130, 190), repeat=3))], np.uint8)
    with suppress(ImageCms.PyCMSError):
        srgb = ImageCms.createProfile("sRGB")
        converted = ImageCms.profileToProfile(Image.fromarray(test_colours), profile, srgb)
        if np.abs(np.asarray(converted, int) - test_colours).max() <= _ICC_TOLERANCE:
            return ""
    return f'the ICC profile "{name[:60]}"'
