"""The exported dyes as curves: a table by wavelength, and ISETCam's filter file."""

import io

import numpy as np
from scipy import optimize
from scipy.io import savemat

from cfa.errors import warn
from cfa.patterns.bands import rgb_shares, wavelengths_of
from cfa.patterns.pattern import LETTERS, Pattern
from cfa.patterns.tiles import Array, Channels
from designer.reporting.tables import csv_text

# ISETCam tells filters apart by their names' first letters. The last six stand for no colour here.
_ISETCAM_LETTERS = "rgbcymwiuxzok"


def dye_files(pattern: Pattern, comment: str) -> dict[str, bytes | None]:
    """A file that this pattern cannot have is None, so that an export which it replaces loses it too."""
    files: dict[str, bytes | None] = {"dyes.csv": None, "isetcam.mat": None}
    if not (wavelengths := wavelengths_of(pattern.channels)):
        return files
    dyes, layout = pattern.distinct()
    header = ("nm", *(f"filter{number}" for number in range(1, len(dyes) + 1)))
    files["dyes.csv"] = csv_text([header, *zip(wavelengths, *dyes.tolist(), strict=True)]).encode()
    if len(dyes) > len(_ISETCAM_LETTERS):
        warn(f"isetcam.mat is left out: it holds {len(_ISETCAM_LETTERS)} filters at most, not {len(dyes)}.")
        return files
    content = io.BytesIO()
    arrays = {
        "wavelength": np.array(wavelengths)[:, None],
        "data": dyes.T,
        "filterNames": np.array(_isetcam_names(dyes, pattern.channels), object),
        "comment": comment,
        "pattern": layout + 1.0,
    }
    savemat(content, arrays)
    return files | {"isetcam.mat": content.getvalue()}


def _isetcam_names(dyes: Array, bands: Channels) -> list[str]:
    """Give each dye a letter of its own, as near to its colour as the others leave."""
    hues = np.array([LETTERS.get(letter.upper(), (0, 0, 0)) for letter in _ISETCAM_LETTERS], float)
    colours = dyes @ rgb_shares(bands, np.ones(len(bands))).T
    colours, hues = (
        rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12) for rows in (colours, hues)
    )
    _, letters = optimize.linear_sum_assignment(colours @ hues.T, maximize=True)
    return [f"{_ISETCAM_LETTERS[letter]}Filter{number}" for number, letter in enumerate(letters, 1)]
