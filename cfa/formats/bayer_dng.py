"""Writing a reconstruction as a Bayer DNG, for a raw converter (Adobe's Digital Negative Specification 1.4).

The file's camera sees linear sRGB, so its colour matrix is that from XYZ, and grey needs no balancing.
"""

import io

import numpy as np
import tifffile

from cfa.patterns.srgb import SRGB_TO_XYZ
from cfa.patterns.tiles import Pixels

# Noise and colours outside sRGB go below zero, and the black level leaves them room.
_BLACK, _WHITE = 4096, 65535
_RGGB = (0, 1, 1, 2)
_D65 = 21
_DENOMINATOR = 1_000_000


def encode_bayer_dng(linear: Pixels) -> bytes:
    """Return the file of linear sRGB on the scale 0–255, sampled as RG/GB."""
    counts = np.empty(linear.shape[:2], np.uint16)
    for (y, x), channel in zip(np.ndindex(2, 2), _RGGB, strict=True):
        stored = _BLACK + linear[y::2, x::2, channel] * np.float32((_WHITE - _BLACK) / 255)
        counts[y::2, x::2] = np.rint(stored.clip(0, _WHITE))
    matrix = [(round(value * _DENOMINATOR), _DENOMINATOR) for value in np.linalg.inv(SRGB_TO_XYZ).flat]
    tags = {
        "Make": ("s", 0, "cfa-designer"),
        "Model": ("s", 0, "remosaicked"),
        "Orientation": ("H", 1, 1),
        "CFARepeatPatternDim": ("H", 2, (2, 2)),
        "CFAPattern": ("B", 4, _RGGB),
        "DNGVersion": ("B", 4, (1, 4, 0, 0)),
        "DNGBackwardVersion": ("B", 4, (1, 1, 0, 0)),
        "UniqueCameraModel": ("s", 0, "cfa-designer remosaicked"),
        "BlackLevel": ("H", 1, _BLACK),
        "WhiteLevel": ("H", 1, _WHITE),
        "ColorMatrix1": ("2i", 9, np.ravel(matrix).tolist()),
        "AsShotNeutral": ("2I", 3, (1, 1) * 3),
        "CalibrationIlluminant1": ("H", 1, _D65),
    }
    content = io.BytesIO()
    extra = [(tifffile.TIFF.TAGS[name], *entry, True) for name, entry in tags.items()]
    tifffile.imwrite(content, counts, photometric="cfa", subfiletype=0, metadata=None, extratags=extra)
    return content.getvalue()
