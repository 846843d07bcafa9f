"""The tags of a DNG or a CFA TIFF (Adobe's Digital Negative Specification 1.7, and TIFF/EP)."""

from typing import Any

import numpy as np
import tifffile
from tifffile import DATATYPE, PHOTOMETRIC

from cfa.formats.tags import Tag, named
from cfa.patterns.tiles import Array

COLOURS = "RGBCMYW"
_RENDERING = named("a raw converter's rendering")

TAGS = {
    "ActiveArea": Tag("the pixels that see light"),
    "LinearizationTable": Tag("a curve on the stored values"),
    "BlackLevel": Tag("black"),
    "BlackLevelDeltaH": Tag("black by column"),
    "BlackLevelDeltaV": Tag("black by row"),
    "WhiteLevel": Tag("white"),
    "CFAPattern": Tag("the layout"),
    "CFAPlaneColor": Tag("the order of the colours in other tags"),
    "RowInterleaveFactor": Tag("the order of the rows"),
    "ColumnInterleaveFactor": Tag("the order of the columns"),
    "DefaultCropOrigin": Tag("where the picture begins"),
    "DefaultCropSize": Tag("the picture's size"),
    "AsShotNeutral": Tag("the white balance"),
    "AsShotWhiteXY": Tag("the white balance"),
    "AnalogBalance": Tag("gains that the sensor applied"),
    **{f"ColorMatrix{n}": Tag("the camera's colours") for n in (1, 2, 3)},
    **{f"CameraCalibration{n}": Tag("this camera against its model") for n in (1, 2, 3)},
    **{f"ForwardMatrix{n}": named("the colour matrix is used in its place") for n in (1, 2, 3)},
    **{f"ReductionMatrix{n}": named("for more than three colours") for n in (1, 2, 3)},
    "BaselineExposure": named("a brighter or darker rendering"),
    "BaselineExposureOffset": named("a brighter or darker rendering"),
    "LinearResponseLimit": named("the sensor is not linear near white"),
    "DefaultScale": named("pixels that are not square"),
    "DefaultUserCrop": named("a further crop"),
    "ColorimetricReference": named("the values are rendered already"),
    "NoiseReductionApplied": named("the values are denoised already"),
    **dict.fromkeys(
        ("AsShotICCProfile", "ProfileToneCurve", "ProfileLookTableData", "RGBTables"), _RENDERING
    ),
    **dict.fromkeys(("ProfileGainTableMap", "ProfileGainTableMap2"), _RENDERING),
    **{f"ProfileHueSatMapData{n}": _RENDERING for n in (1, 2, 3)},
}
# With these values a tag changes nothing.
_IDLE = {
    **dict.fromkeys(("BaselineExposure", "BaselineExposureOffset", "ColorimetricReference"), 0),
    **dict.fromkeys(("LinearResponseLimit", "DefaultScale", "AnalogBalance"), 1),
    "NoiseReductionApplied": 0,
    "DefaultUserCrop": (0, 0, 1, 1),
}


class Tags:
    """The tags of a file's raw image. Those of colour stand with its first image, often a preview."""

    def __init__(self, file: tifffile.TiffFile, page: Any) -> None:
        self._file, self.page = file, page

    def tag(self, name: str) -> Any:
        return self.page.tags.get(name) or self._file.pages.first.tags.get(name)

    def numbers(self, name: str, *default: float) -> Array:
        if (tag := self.tag(name)) is None:
            return np.array(default, float)
        if tag.dtype not in (DATATYPE.RATIONAL, DATATYPE.SRATIONAL):
            return np.array(list(tag.value) if isinstance(tag.value, bytes) else tag.value, float).ravel()
        # tifffile returns only half of a rational tag that has more than 1,024 values.
        self._file.filehandle.seek(tag.valueoffset)
        kind = self._file.byteorder + ("u4" if tag.dtype == DATATYPE.RATIONAL else "i4")
        pairs = np.frombuffer(self._file.filehandle.read(8 * tag.count), kind).astype(float)
        return pairs[::2] / np.where(pairs[1::2], pairs[1::2], np.inf)

    def whole(self, name: str, *default: float) -> list[int]:
        return [round(value) for value in self.numbers(name, *default).tolist()]

    @property
    def present(self) -> list[str]:
        """The names in :data:`TAGS` that it has, with a value that matters."""
        found = (name for name in TAGS if self.tag(name))
        return [name for name in found if name not in _IDLE or np.any(self.numbers(name) != _IDLE[name])]

    @property
    def area(self) -> tuple[range, range]:
        """The rows and columns that see light."""
        rows, columns = self.page.imagelength, self.page.imagewidth
        top, left, bottom, right = self.whole("ActiveArea", 0, 0, rows, columns)
        return range(rows)[top:bottom], range(columns)[left:right]

    @property
    def crop(self) -> tuple[range, range]:
        """The picture's rows and columns within that area."""
        rows, columns = map(len, self.area)
        (left, top), (width, height) = (
            self.whole("DefaultCropOrigin", 0, 0),
            self.whole("DefaultCropSize", columns, rows),
        )
        return range(rows)[top : top + height], range(columns)[left : left + width]

    @property
    def layout(self) -> tuple[str, ...]:
        """From the top left of the active area. The pattern holds colours' codes, not planes' numbers."""
        if self.page.photometric != PHOTOMETRIC.CFA or not (codes := self.whole("CFAPattern")):
            return ()
        tile = np.reshape(codes, self.whole("CFARepeatPatternDim", 2, 2)).tolist()
        return tuple("".join(COLOURS[code : code + 1] or "?" for code in row) for row in tile)

    @property
    def planes(self) -> str:
        return "".join(COLOURS[code : code + 1] or "?" for code in self.whole("CFAPlaneColor", 0, 1, 2))

    @property
    def is_mosaic(self) -> bool:
        return bool(self.page.photometric == PHOTOMETRIC.CFA)


def raw_tags(file: tifffile.TiffFile) -> Tags | None:
    pages = [page.aspage() for top in file.pages[:4] for page in (top, *(top.aspage().pages or ()))]
    raw = [page for page in pages if page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)]
    # Previews and enhanced images can be raw too, and larger. The main image's NewSubFileType is 0.
    return Tags(file, max(raw, key=lambda page: (page.subfiletype == 0, page.size))) if raw else None
