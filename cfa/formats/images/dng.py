"""A mosaic in a DNG or a CFA TIFF, by its own tags (Adobe's Digital Negative Specification, and TIFF/EP).

LibRaw reads only tiles that are 6×6 or two columns wide, so it is left the DNGs that are not plain.
"""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, DATATYPE, PHOTOMETRIC

from cfa.errors import InputError
from cfa.formats.images.contents import check_size
from cfa.formats.images.frame import Frame, balance_of, is_rgb, to_srgb_of
from cfa.patterns.tiles import Array, repeat

_COLOURS = "RGBCMYW"
_PLAIN = (
    COMPRESSION.NONE,
    COMPRESSION.LZW,
    COMPRESSION.ADOBE_DEFLATE,
    COMPRESSION.DEFLATE,
    COMPRESSION.PACKBITS,
)
_D65 = 21


class Tags:
    """The tags of a file's raw image. Those of colour stand with its first image, often a preview."""

    def __init__(self, file: tifffile.TiffFile, page: Any) -> None:
        self._file, self.page = file, page

    def numbers(self, name: str, *default: float) -> Array:
        tag = self.page.tags.get(name) or self._file.pages.first.tags.get(name)
        if tag is None:
            return np.array(default, float)
        values = np.array(list(tag.value) if isinstance(tag.value, bytes) else tag.value, float).ravel()
        if tag.dtype not in (DATATYPE.RATIONAL, DATATYPE.SRATIONAL):
            return values
        return values[::2] / np.where(values[1::2], values[1::2], np.inf)

    @property
    def area(self) -> tuple[range, range]:
        """The rows and columns that see light."""
        rows, columns = self.page.imagelength, self.page.imagewidth
        top, left, bottom, right = self.numbers("ActiveArea", 0, 0, rows, columns).astype(int).tolist()
        return range(rows)[top:bottom], range(columns)[left:right]

    @property
    def layout(self) -> tuple[str, ...]:
        if self.page.photometric != PHOTOMETRIC.CFA or not len(
            codes := self.numbers("CFAPattern").astype(int)
        ):
            return ()
        planes = self.numbers("CFAPlaneColor", *range(len(_COLOURS))).astype(int).tolist()
        letters = dict(enumerate(_COLOURS[plane : plane + 1] or "?" for plane in planes))
        tile = codes.reshape(self.numbers("CFARepeatPatternDim", 2, 2).astype(int)).tolist()
        return tuple("".join(letters.get(code, "?") for code in row) for row in tile)

    @property
    def is_plain(self) -> bool:
        return self.page.photometric == PHOTOMETRIC.CFA and self.page.compression in _PLAIN


def raw_tags(file: tifffile.TiffFile) -> Tags | None:
    pages = [page.aspage() for top in file.pages for page in (top, *(top.aspage().pages or ()))]
    raw = [page for page in pages if page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)]
    return Tags(file, max(raw, key=lambda page: page.size)) if raw else None


def read_plain(path: Path) -> Frame | None:
    """Return the frame, or None if the file is not one of the plain kind."""
    with tifffile.TiffFile(path) as file:
        if not (tags := raw_tags(file)) or not tags.is_plain:
            return None
        check_size(tags.page.imagelength, tags.page.imagewidth)
        if tags.numbers("CFALayout", 1)[0] != 1:
            raise InputError("its pixels are staggered, and only a rectangular grid is read")
        rows, columns = tags.area
        values = tags.page.asarray()[rows.start : rows.stop, columns.start : columns.stop]
        if len(table := tags.numbers("LinearizationTable")):
            values = table.astype(np.float32).take(values, mode="clip")
        black = tags.numbers("BlackLevel", 0)
        black = black.reshape(
            tags.numbers("BlackLevelRepeatDim", 1, 1).astype(int) if len(black) > 1 else (1, 1)
        )
        deltas = tags.numbers("BlackLevelDeltaV", 0)[:, None], tags.numbers("BlackLevelDeltaH", 0)
        if any(delta.any() for delta in deltas):
            black = repeat(black, values.shape) + deltas[0] + deltas[1]
        full = 1 if tags.page.dtype.kind == "f" else 2**tags.page.bitspersample - 1
        neutral = tags.numbers("AsShotNeutral")
        by_daylight = "2" if tags.numbers("CalibrationIlluminant2", 0)[0] == _D65 else "1"
        matrix = tags.numbers(f"ColorMatrix{by_daylight}")
        has_colour = is_rgb(tags.layout) and len(neutral) == 3 and neutral.all()
        return Frame(
            values,
            float(tags.numbers("WhiteLevel", full)[0]),
            black,
            tags.layout,
            balance_of(1 / neutral) if has_colour else None,
            to_srgb_of(matrix.reshape(3, 3)) if has_colour and len(matrix) == 9 else None,
        )
