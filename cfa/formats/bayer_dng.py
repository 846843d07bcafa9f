"""Writing a reconstruction as a Bayer DNG, for a raw converter (Adobe's Digital Negative Specification 1.4).

The file's camera sees linear sRGB, so its colour matrix is that from XYZ, and grey needs no balancing.
"""

import io

import numpy as np
import tifffile

from cfa.patterns.srgb import SRGB_TO_XYZ
from cfa.patterns.tiles import Pixels

# Noise and colours outside sRGB go below zero, and the black level leaves them room.
_BLACK_LEVEL = 4096
_WHITE_LEVEL = 65535
# The channel at each pixel of the 2×2 tile, row by row.
_RGGB = (0, 1, 1, 2)
# EXIF's code for the light source.
_D65 = 21
# TIFF stores a matrix's entries as fractions.
_DENOMINATOR = 1_000_000


def encode_bayer_dng(linear: Pixels) -> bytes:
    """Sample an image as RG/GB, and return the bytes of its 16-bit DNG.

    ``linear`` is rows × columns × 3, in linear sRGB on the scale 0–255.
    """
    counts = np.empty(linear.shape[:2], np.uint16)
    gain = np.float32((_WHITE_LEVEL - _BLACK_LEVEL) / 255)
    for (row, column), channel in zip(np.ndindex(2, 2), _RGGB, strict=True):
        samples = _BLACK_LEVEL + linear[row::2, column::2, channel] * gain
        counts[row::2, column::2] = np.rint(samples.clip(0, _WHITE_LEVEL))
    content = io.BytesIO()
    tifffile.imwrite(content, counts, photometric="cfa", subfiletype=0, metadata=None, extratags=_dng_tags())
    return content.getvalue()


def _dng_tags() -> list[tuple[object, ...]]:
    """Return the tags as tifffile takes them: code, type, count, value, and whether to write it only once."""
    xyz_to_camera = np.linalg.inv(SRGB_TO_XYZ)
    fractions = [(round(value * _DENOMINATOR), _DENOMINATOR) for value in xyz_to_camera.flat]
    tags = {
        "Make": ("s", 0, "cfa-designer"),
        "Model": ("s", 0, "remosaicked"),
        "Orientation": ("H", 1, 1),
        "CFARepeatPatternDim": ("H", 2, (2, 2)),
        "CFAPattern": ("B", 4, _RGGB),
        "DNGVersion": ("B", 4, (1, 4, 0, 0)),
        "DNGBackwardVersion": ("B", 4, (1, 1, 0, 0)),
        "UniqueCameraModel": ("s", 0, "cfa-designer remosaicked"),
        "BlackLevel": ("H", 1, _BLACK_LEVEL),
        "WhiteLevel": ("H", 1, _WHITE_LEVEL),
        "ColorMatrix1": ("2i", 9, np.ravel(fractions).tolist()),
        "AsShotNeutral": ("2I", 3, (1, 1) * 3),
        "CalibrationIlluminant1": ("H", 1, _D65),
    }
    return [(tifffile.TIFF.TAGS[name], *entry, True) for name, entry in tags.items()]
