"""Making raw frames, as cameras save them."""

import numpy as np
import tifffile

from cfa import Pattern
from cfa.patterns.tiles import repeat


def mosaicked(image, layout):
    return (image * repeat(Pattern.from_letters(layout).tile, image.shape[:2])).sum(axis=2)


def fractions(code, values, signed=True):
    pairs = [part for value in np.ravel(values) for part in (round(1e6 * value), 10**6)]
    return code, "2i" if signed else "2I", len(pairs) // 2, pairs


def write_dng(path, counts, layout, black=0, white=65535, neutral=None, masked=(0, 0), more=(), **options):
    """``masked`` is the dark rows and columns before the active area. ``more`` is further tags."""
    rows = layout.split("/")
    tags = [
        (33421, "H", 2, (len(rows), len(rows[0]))),
        (33422, "B", len("".join(rows)), ["RGBCMYW".index(letter) for letter in "".join(rows)]),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50708, "s", 0, "Test camera"),
        (50713, "H", 2, np.atleast_2d(black).shape),
        (50714, "H", np.size(black), np.ravel(black).tolist()),
        (50717, "H", 1, white),
        (50829, "H", 4, (*masked, *np.add(masked, counts.shape).tolist())),
    ]
    if neutral:
        tags.append((50728, "2I", 3, [part for share in neutral for part in (round(1000 * share), 1000)]))
    stored = np.pad(np.rint(counts).astype(np.uint16), [(side, 0) for side in masked])
    tifffile.imwrite(path, stored, photometric="cfa", extratags=[*tags, *more], metadata=None, **options)
