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
    """Return the contents of ``dyes.csv`` and ``isetcam.mat`` by name. ``comment`` goes into the second.

    A pattern whose channels are not wavelengths has neither. A file that a pattern cannot have is None, so
    that it is also removed from an earlier export that this one replaces.
    """
    files: dict[str, bytes | None] = {"dyes.csv": None, "isetcam.mat": None}
    wavelengths = wavelengths_of(pattern.channels)
    if not wavelengths:
        return files

    dyes, _ = pattern.distinct()
    header = ("nm", *(f"filter{number}" for number in range(1, len(dyes) + 1)))
    rows = zip(wavelengths, *dyes.tolist(), strict=True)
    files["dyes.csv"] = csv_text([header, *rows]).encode()
    if len(dyes) > len(_ISETCAM_LETTERS):
        warn(f"isetcam.mat is left out: it holds {len(_ISETCAM_LETTERS)} filters at most, not {len(dyes)}.")
    else:
        files["isetcam.mat"] = _isetcam_file(pattern, comment)
    return files


def _isetcam_file(pattern: Pattern, comment: str) -> bytes:
    dyes, layout = pattern.distinct()
    variables = {
        "wavelength": np.array(wavelengths_of(pattern.channels))[:, None],
        "data": dyes.T,
        "filterNames": np.array(_isetcam_names(dyes, pattern.channels), object),
        "comment": comment,
        "pattern": layout + 1.0,  # MATLAB counts from 1.
    }
    content = io.BytesIO()
    savemat(content, variables)
    return content.getvalue()


def _isetcam_names(dyes: Array, bands: Channels) -> list[str]:
    """Name each dye with a different first letter, so that the letters best match the dyes' colours."""
    letter_colours = np.array([LETTERS.get(letter.upper(), (0, 0, 0)) for letter in _ISETCAM_LETTERS], float)
    dye_colours = dyes @ rgb_shares(bands, np.ones(len(bands))).T
    cosines = _unit_rows(dye_colours) @ _unit_rows(letter_colours).T
    _, letter_of_dye = optimize.linear_sum_assignment(cosines, maximize=True)
    return [f"{_ISETCAM_LETTERS[letter]}Filter{number}" for number, letter in enumerate(letter_of_dye, 1)]


def _unit_rows(rows: Array) -> Array:
    lengths: Array = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.maximum(lengths, 1e-12)
