"""Reading the tags of a DNG or a CFA TIFF (Adobe's Digital Negative Specification 1.7, and TIFF/EP)."""

from typing import Any

import numpy as np
import tifffile
from tifffile import DATATYPE, PHOTOMETRIC

from cfa.formats.tags import Tag, named
from cfa.patterns.tiles import Array

# The letter of each colour code in CFAPattern and CFAPlaneColor.
_COLOUR_LETTERS = "RGBCMYW"
_RENDERING = named("a raw converter's rendering")

# The tags that change the meaning of the numbers. A ``Tag`` is applied; a ``named`` one is only warned of.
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
_NO_EFFECT_VALUES = {
    "BaselineExposure": 0,
    "BaselineExposureOffset": 0,
    "ColorimetricReference": 0,
    "NoiseReductionApplied": 0,
    "LinearResponseLimit": 1,
    "DefaultScale": 1,
    "AnalogBalance": 1,
    "DefaultUserCrop": (0, 0, 1, 1),
}


class RawTags:
    """The tags of the raw image in an open TIFF file. ``page`` is tifffile's page for that image."""

    def __init__(self, file: tifffile.TiffFile, page: Any) -> None:
        self._file = file
        self.page = page

    def tag(self, name: str) -> Any:
        """Return tifffile's tag of this name, or None.

        The file's first image, often a preview, is searched too, since the colour tags are stored there.
        """
        return self.page.tags.get(name) or self._file.pages.first.tags.get(name)

    def numbers(self, name: str, *default: float) -> Array:
        """Return a tag's values as a flat array of floats, or ``default`` if the file has no such tag."""
        tag = self.tag(name)
        if tag is None:
            return np.array(default, float)
        if tag.dtype in (DATATYPE.RATIONAL, DATATYPE.SRATIONAL):
            return self._read_rationals(tag)
        values = list(tag.value) if isinstance(tag.value, bytes) else tag.value
        return np.array(values, float).ravel()

    def integers(self, name: str, *default: float) -> list[int]:
        """Return a tag's values rounded to integers, or ``default`` if the file has no such tag."""
        return [round(value) for value in self.numbers(name, *default).tolist()]

    def _read_rationals(self, tag: Any) -> Array:
        """Read a tag's fractions from the file's bytes. A fraction whose denominator is 0 counts as 0."""
        # tifffile returns only half of a rational tag that has more than 1,024 values.
        self._file.filehandle.seek(tag.valueoffset)
        content = self._file.filehandle.read(8 * tag.count)
        integer_type = "u4" if tag.dtype == DATATYPE.RATIONAL else "i4"
        terms = np.frombuffer(content, self._file.byteorder + integer_type).astype(float)
        numerators = terms[::2]
        denominators = terms[1::2]
        return numerators / np.where(denominators, denominators, np.inf)

    @property
    def effective_names(self) -> list[str]:
        """The names in :data:`TAGS` that the file has, with a value that has an effect."""
        return [name for name in TAGS if self.tag(name) and self._has_effect(name)]

    def _has_effect(self, name: str) -> bool:
        if name not in _NO_EFFECT_VALUES:
            return True
        return bool(np.any(self.numbers(name) != _NO_EFFECT_VALUES[name]))

    @property
    def active_area(self) -> tuple[range, range]:
        """The rows and the columns of the stored image that see light."""
        rows = self.page.imagelength
        columns = self.page.imagewidth
        top, left, bottom, right = self.integers("ActiveArea", 0, 0, rows, columns)
        return range(rows)[top:bottom], range(columns)[left:right]

    @property
    def crop(self) -> tuple[range, range]:
        """The rows and the columns of the final picture, counted from the top left of the active area."""
        rows, columns = map(len, self.active_area)
        left, top = self.integers("DefaultCropOrigin", 0, 0)
        width, height = self.integers("DefaultCropSize", columns, rows)
        return range(rows)[top : top + height], range(columns)[left : left + width]

    @property
    def layout(self) -> tuple[str, ...]:
        """The filter tile as rows of letters, such as ("RG", "GB"), from the top left of the active area.

        It is empty if the image is no mosaic, or does not state its tile.
        """
        if not self.is_mosaic:
            return ()
        codes = self.integers("CFAPattern")  # These are colours' codes, and not planes' numbers.
        if not codes:
            return ()
        tile = np.reshape(codes, self.integers("CFARepeatPatternDim", 2, 2))
        return tuple(_colour_letters(row) for row in tile.tolist())

    @property
    def plane_colours(self) -> str:
        """The letter of each colour plane, such as "RGB". Other tags list their values in this order."""
        return _colour_letters(self.integers("CFAPlaneColor", 0, 1, 2))

    @property
    def is_mosaic(self) -> bool:
        """Whether the image is tagged as a colour filter array's, with one sample for each pixel."""
        return bool(self.page.photometric == PHOTOMETRIC.CFA)


def raw_tags(file: tifffile.TiffFile) -> RawTags | None:
    """Return the tags of a file's main raw image, or None if none is in or under its first four pages."""
    pages = []
    for top_page in file.pages[:4]:
        page = top_page.aspage()
        pages.append(page)
        pages.extend(sub_page.aspage() for sub_page in page.pages or ())
    raw_pages = [page for page in pages if page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)]
    if not raw_pages:
        return None
    # Previews and enhanced images can be raw too, and larger. The main image's NewSubFileType is 0.
    main_page = max(raw_pages, key=lambda page: (page.subfiletype == 0, page.size))
    return RawTags(file, main_page)


def _colour_letters(codes: list[int]) -> str:
    """Return the letter of each colour code, with "?" for an unknown code."""
    return "".join(_COLOUR_LETTERS[code : code + 1] or "?" for code in codes)
