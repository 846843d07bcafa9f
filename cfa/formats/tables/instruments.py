"""Curves in the forms of light meters and colour tools, turned into the plain rows of a table.

Each ``from_`` function returns a header, "nm" and the curves' names, and then a row for each wavelength.
"""

import itertools
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from cfa.errors import InputError, first_line
from cfa.formats.tables.table import Row, is_number
from cfa.formats.tables.units import unit_in
from cfa.patterns.bands import in_nanometres

# A meter's label, such as "Spectral Data 380[nm]". Group 1 is the words, and group 2 the wavelength.
_METER_LABEL = re.compile(r"([^\d]*?)(\d{3,4}(?:[.,]\d+)?) ?[(\[]?nm[)\]]?", re.I)
_CGATS_BLOCKS = re.compile(r"BEGIN_DATA_FORMAT(.*?)END_DATA_FORMAT.*?BEGIN_DATA\b(.*?)END_DATA", re.S)
# The name of a field that holds one band, such as SPEC_400.
_CGATS_BAND = re.compile(r"(?:SPEC(?:TRAL)?_?(?:NM)?_?|NM_?)(\d+(?:\.\d+)?)", re.I)
_CGATS_KEYWORD = re.compile(r'^\s*(SPECTRAL_\w+)\s+"?([-+.\deE]+)', re.M)
_FEWEST_SAMPLES = 9
_DEFAULT_NAME = "spectrum"


def from_markup(text: str) -> list[Row] | None:
    """Read IES TM-27, Argyll's and other CGATS files, or pbrt's pairs on one line. Other text gives None."""
    if re.search(r"<(\w+:)?SpectralData\b", text):
        return _from_tm27(text)
    if blocks := _CGATS_BLOCKS.search(text):
        # A keyword may be left without a number, as in SPECTRAL_NORM "-".
        keywords = {key: float(value) for key, value in _CGATS_KEYWORD.findall(text) if is_number(value)}
        return _from_cgats(fields=blocks[1].split(), data=blocks[2], keywords=keywords)
    return _from_pbrt(text)


def _from_tm27(text: str) -> list[Row]:
    """Read the one curve in IES TM-27's XML. It is named after its quantity, if that is a known one."""
    try:
        document = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"its IES TM-27 is not valid XML ({first_line(error)}).") from None
    samples = [element for element in document.iter() if element.tag.endswith("SpectralData")]
    wavelengths = [sample.get("wavelength") for sample in samples]
    values = [(sample.text or "").strip() for sample in samples]

    name = _DEFAULT_NAME
    quantity = re.search(r"SpectralQuantity>\s*([^<]+)", text)
    if quantity and unit_in(quantity[1].strip()):
        name = quantity[1].strip()
    return _as_rows([name], wavelengths, [values])


def _from_cgats(fields: list[str], data: str, keywords: dict[str, float]) -> list[Row]:
    """Read CGATS's data block, which has a record for each curve, with a value for each of ``fields``."""
    no_bands = "it is a CGATS file without a number for each of some fields such as SPEC_400."
    band_fields = []
    wavelengths = []
    for index, field in enumerate(fields):
        if band := _CGATS_BAND.fullmatch(field):
            band_fields.append(index)
            wavelengths.append(float(band[1]))
    if not band_fields:
        raise InputError(no_bands)
    try:
        records = np.reshape(shlex.split(data, comments=True), (-1, len(fields)))
        curves = records[:, band_fields].astype(float) / (keywords.get("SPECTRAL_NORM") or 1)
    except ValueError:
        raise InputError(no_bands) from None

    if keywords.get("SPECTRAL_BANDS") == len(wavelengths):  # The fields' names are rounded.
        first = keywords.get("SPECTRAL_START_NM", wavelengths[0])
        last = keywords.get("SPECTRAL_END_NM", wavelengths[-1])
        wavelengths = np.linspace(first, last, len(wavelengths)).tolist()
    if "SAMPLE_NAME" in fields:
        names = records[:, fields.index("SAMPLE_NAME")].tolist()
    else:
        names = _default_names(len(records))
    return _as_rows(names, wavelengths, curves.tolist())


def _from_pbrt(text: str) -> list[Row] | None:
    """Read one line in which wavelengths and values alternate."""
    if "\n" in text.strip():
        return None
    words = text.split()
    wavelengths = words[::2]
    values = words[1::2]
    if len(wavelengths) == len(values) >= _FEWEST_SAMPLES and in_nanometres(wavelengths):
        return _as_rows([_DEFAULT_NAME], wavelengths, [values])
    return None


def from_iset(path: Path) -> list[Row]:
    """Read ISETCam's MATLAB file of filters, or of any other curves."""
    from scipy.io import loadmat

    try:
        saved = loadmat(
            path, variable_names=["wavelength", "wave", "data", "filterNames"], simplify_cells=True
        )
        wavelengths = np.ravel(saved["wavelength" if "wavelength" in saved else "wave"]).astype(float)
        data = np.asarray(saved["data"], float)
        if len(data) == len(wavelengths):
            data = data.T
        curves = data.reshape(-1, len(wavelengths))
    except Exception:  # SciPy's errors share no narrower base.
        raise InputError(
            'a MATLAB file of curves needs ISETCam\'s "wavelength" and "data", saved with -v7. '
            "Or export it as CSV."
        ) from None
    names = [str(name) for name in np.ravel(saved.get("filterNames", []))]
    if len(names) != len(curves):
        names = _default_names(len(curves))
    return _as_rows(names, wavelengths.tolist(), curves.tolist())


def from_meter(rows: Sequence[Row]) -> list[Row] | None:
    """Read a light meter's export, whose spectrum lies among other readings. Other tables give None.

    Each reading has a label and a value: either side by side, or one above the other in the last two rows.
    """
    filled_rows = [cells for _, cells in rows if any(cells)]
    columns_of_last_rows = list(itertools.zip_longest(*filled_rows[-2:], fillvalue=""))
    return _spectrum_among(filled_rows) or _spectrum_among(columns_of_last_rows)


def _spectrum_among(readings: Sequence[Sequence[str]]) -> list[Row] | None:
    """Return the finest spectrum among a meter's readings, each of which is a label and its values."""
    spectra: list[list[tuple[float, str]]] = [[]]
    # A plain table of "380 nm" and a value has no other readings, and no words in its labels.
    is_meter = False
    for cells in readings:
        if len(cells) < 2 or not is_number(cells[1]):
            continue
        label = _METER_LABEL.fullmatch(cells[0])
        if not label or any(cells[2:]):  # Another reading, such as the illuminance.
            is_meter = True
            continue
        if label[1]:
            is_meter = True
        wavelength = float(label[2].replace(",", "."))
        # Sekonic's meters list the spectrum twice, the second time more finely.
        if spectra[-1]:
            previous_wavelength, _ = spectra[-1][-1]
            if wavelength < previous_wavelength - 100:
                spectra.append([])
        spectra[-1].append((wavelength, cells[1]))

    finest = max(spectra, key=len)
    if not is_meter or len(finest) < _FEWEST_SAMPLES:
        return None
    wavelengths, values = zip(*finest, strict=True)
    return _as_rows([_DEFAULT_NAME], wavelengths, [values])


def _default_names(count: int) -> list[str]:
    return [f"curve{number}" for number in range(1, count + 1)]


def _as_rows(
    names: Sequence[str], wavelengths: Sequence[object], curves: Sequence[Sequence[object]]
) -> list[Row]:
    header = ("nm", *names)
    samples = zip(wavelengths, *curves, strict=True)
    return [(line, list(map(str, cells))) for line, cells in enumerate([header, *samples], 1)]
