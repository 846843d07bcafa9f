"""What a picture says of its colour space: sRGB, linear light, or another that is not converted."""

import io
import itertools
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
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
_CICP_SRGB_PRIMARIES, _CICP_LINEAR, _CICP_SRGB = 1, 8, 13
# Levels of 255, which the compact versions of sRGB's own profile need.
_ALIKE = 4


class ColourSpace(NamedTuple):
    """``other`` names what is unlike sRGB, beyond its being ``linear``."""

    linear: bool = False
    other: str = ""


def png_chunks(start: bytes) -> dict[str, bytes]:
    """Return the chunks of :data:`PNG_TAGS` among a file's first bytes."""
    found = dict(_png_parts(start))
    return {name: found[name] for name in PNG_TAGS if name in found}


def png_pixel_data(start: bytes) -> bytes:
    """Return the compressed rows among a file's first bytes."""
    return b"".join(content for name, content in _png_parts(start) if name == "IDAT")


def _png_parts(start: bytes) -> Iterator[tuple[str, bytes]]:
    place = 8
    while place + 8 <= len(start):
        size, name = struct.unpack_from(">I4s", start, place)
        yield name.decode("latin-1"), start[place + 8 : place + 8 + size]
        place += size + 12


def space_of(info: Mapping[Any, Any], chunks: Mapping[str, bytes]) -> ColourSpace:
    """``info`` is Pillow's."""
    if len(code := chunks.get("cICP", b"")) == 4:
        is_known = code[0] == _CICP_SRGB_PRIMARIES and code[1] in (_CICP_LINEAR, _CICP_SRGB) and code[3] == 1
        return ColourSpace(
            code[1] == _CICP_LINEAR, "" if is_known else f"the cICP code {', '.join(map(str, code))}"
        )
    if info.get("icc_profile"):
        return ColourSpace(other=icc_name(info["icc_profile"]))
    if "sRGB" in chunks:
        return ColourSpace()
    gamma = info.get("gamma") or 1 / 2.2
    if min(abs(gamma - 1), abs(gamma - 1 / 2.2)) > 0.01:
        return ColourSpace(other=f"a gamma of {1 / gamma:.2f}")
    return ColourSpace(abs(gamma - 1) <= 0.01, primaries_name(info.get("chromaticity", _SRGB_CHROMATICITIES)))


def primaries_name(white_red_green_blue: Any) -> str:
    return (
        "" if np.allclose(white_red_green_blue, _SRGB_CHROMATICITIES, atol=0.005) else "primaries of its own"
    )


def icc_name(content: bytes) -> str:
    """Return nothing for a profile that shows colours as sRGB does, whatever it is called. Else its name."""
    try:
        profile = ImageCms.ImageCmsProfile(io.BytesIO(content))
        name = ImageCms.getProfileDescription(profile).strip()
    except (ImageCms.PyCMSError, OSError):
        return 'the ICC profile "unreadable"'
    # Full primaries would only clip in a wider space, and so come out the same.
    probes = np.array([list(itertools.product((70, 130, 190), repeat=3))], np.uint8)
    with suppress(ImageCms.PyCMSError):
        shown = ImageCms.profileToProfile(Image.fromarray(probes), profile, ImageCms.createProfile("sRGB"))
        if np.abs(np.asarray(shown, int) - probes).max() <= _ALIKE:
            return ""
    return f'the ICC profile "{name[:60]}"'
