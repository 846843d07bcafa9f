"""Curves in the forms of light meters and colour tools, turned into the plain rows of a table."""

import itertools
import re
import shlex
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from cfa.errors import InputError, first_line
from cfa.formats.tables.table import Row, number_in
from cfa.formats.tables.units import split_unit
from cfa.patterns.bands import in_nanometres

_LABELLED = re.compile(r"([^\d]*?)(\d{3,4}(?:[.,]\d+)?) ?[(\[]?nm[)\]]?", re.I)
_FIELD = re.compile(r"(?:SPEC(?:TRAL)?_?(?:NM)?_?|NM_?)(\d+(?:\.\d+)?)", re.I)
_KEYWORD = re.compile(r'^\s*(SPECTRAL_\w+)\s+"?([-+.\deE]+)', re.M)
_FEWEST = 9
_UNNAMED = "spectrum"


def _rows(names: Sequence[str], wavelengths: Sequence[Any], curves: Sequence[Sequence[Any]]) -> list[Row]:
    lines = [("nm", *names), *zip(wavelengths, *curves, strict=True)]
    return [(number, [str(cell) for cell in cells]) for number, cells in enumerate(lines, 1)]


def from_markup(text: str) -> list[Row] | None:
    """Read IES TM-27, Argyll's and other CGATS files, and pbrt's pairs on one line, if the text is one."""
    if re.search(r"<(\w+:)?SpectralData\b", text):
        try:
            samples = [
                each
                for each in ElementTree.fromstring(text.strip()).iter()
                if each.tag.endswith("SpectralData")
            ]
        except ElementTree.ParseError as error:
            raise InputError(f"its IES TM-27 is not valid XML ({first_line(error)}).") from None
        quantity = re.search(r"SpectralQuantity>\s*([^<]+)", text)
        return _rows(
            [quantity[1].strip() if quantity and split_unit(quantity[1].strip())[1] else _UNNAMED],
            [each.get("wavelength") for each in samples],
            [[(each.text or "").strip() for each in samples]],
        )
    if blocks := re.search(r"BEGIN_DATA_FORMAT(.*?)END_DATA_FORMAT.*?BEGIN_DATA\b(.*?)END_DATA", text, re.S):
        return _cgats(
            blocks[1].split(), blocks[2], {key: float(value) for key, value in _KEYWORD.findall(text)}
        )
    words = text.split()
    if (
        "\n" not in text.strip()
        and len(words) >= 2 * _FEWEST
        and len(words) % 2 == 0
        and in_nanometres(words[::2])
    ):
        return _rows([_UNNAMED], words[::2], [words[1::2]])
    return None


def _cgats(fields: list[str], data: str, keywords: dict[str, float]) -> list[Row]:
    bands = {n: float(match[1]) for n, field in enumerate(fields) if (match := _FIELD.fullmatch(field))}
    try:
        sets = np.reshape(shlex.split(data, comments=True), (-1, len(fields)))
        curves = sets[:, list(bands)].astype(float) / (keywords.get("SPECTRAL_NORM") or 1)
    except ValueError:
        bands = {}
    if not bands:
        raise InputError("it is a CGATS file without a number for each of some fields such as SPEC_400.")
    wavelengths = list(bands.values())
    if keywords.get("SPECTRAL_BANDS") == len(bands):  # The fields' names are rounded.
        ends = (
            keywords.get("SPECTRAL_START_NM", wavelengths[0]),
            keywords.get("SPECTRAL_END_NM", wavelengths[-1]),
        )
        wavelengths = np.linspace(*ends, len(bands)).tolist()
    names = sets[:, fields.index("SAMPLE_NAME")].tolist() if "SAMPLE_NAME" in fields else []
    return _rows(names or [f"curve{n + 1}" for n in range(len(sets))], wavelengths, curves.tolist())


def from_iset(path: Path) -> list[Row]:
    """Read ISETCam's file of filters, or of any other curves."""
    from scipy.io import loadmat

    try:
        saved = loadmat(
            path, variable_names=["wavelength", "wave", "data", "filterNames"], simplify_cells=True
        )
        wavelengths = np.ravel(saved["wavelength" if "wavelength" in saved else "wave"]).astype(float)
        data = np.asarray(saved["data"], float)
        curves = (data.T if len(data) == len(wavelengths) else data).reshape(-1, len(wavelengths))
    except Exception:  # SciPy's errors share no narrower base.
        raise InputError(
            'a MATLAB file of curves needs ISETCam\'s "wavelength" and "data", saved with -v7. '
            "Or export it as CSV."
        ) from None
    names = [str(name) for name in np.ravel(saved.get("filterNames", []))]
    names = names if len(names) == len(curves) else [f"curve{n + 1}" for n in range(len(curves))]
    return _rows(names, wavelengths.tolist(), curves.tolist())


def from_meter(rows: Sequence[Row]) -> list[Row] | None:
    """Read a light meter's export, whose spectrum is a column or a row among other readings."""
    filled = [cells for _, cells in rows if any(cells)]
    for across in (False, True):
        lines = (
            [list(each) for each in itertools.zip_longest(*filled[-2:], fillvalue="")] if across else filled
        )
        blocks: list[list[tuple[float, str]]] = [[]]
        others = 0
        for cells in lines:
            match = _LABELLED.fullmatch(cells[0])
            if not match or len(cells) < 2 or number_in(cells[1]) is None or any(cells[2:]):
                others += len(cells) > 1 and number_in(cells[1]) is not None
                continue
            others += bool(match[1])
            nm = float(match[2].replace(",", "."))
            # Sekonic's meters list the spectrum twice, the second time more finely.
            blocks += [[]] if blocks[-1] and nm < blocks[-1][-1][0] - 100 else []
            blocks[-1].append((nm, cells[1]))
        if others and len(finest := max(blocks, key=len)) >= _FEWEST:
            return _rows([_UNNAMED], [nm for nm, _ in finest], [[value for _, value in finest]])
    return None


def from_long_form(rows: Sequence[Row]) -> list[Row] | None:
    """Read a table with a row for each curve at each wavelength, as R and pandas write them."""
    filled = [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("#")]
    width = Counter(len(cells) for _, cells in filled).most_common(1)[0][0] if filled else 0
    body = [
        cells for _, cells in filled if len(cells) == width and any(number_in(c) is not None for c in cells)
    ]
    columns = [list(column) for column in zip(*body, strict=True)]
    numbers = {n: [number_in(cell) or 0.0 for cell in column] for n, column in enumerate(columns)}
    used = [n for n, column in enumerate(columns) if any(column) and set(np.diff(numbers[n]).tolist()) != {1}]
    numeric = [n for n in used if 2 * sum(number_in(cell) is not None for cell in columns[n]) > len(body)]
    if not 2 <= len(numeric) <= 3 or len(body) < 4:
        return None
    heading = next(
        (
            cells
            for _, cells in reversed(filled)
            if len(cells) == width and all(number_in(c) is None for c in cells)
        ),
        [""] * width,
    )
    for label, (axis, value) in itertools.product(used, itertools.permutations(numeric, 2)):
        if set(numeric) - {label} != {axis, value}:
            continue
        names = list(dict.fromkeys(columns[label]))
        is_label = None in map(number_in, names) or re.search(
            "chan|filter|name|id|band|dye", heading[label], re.I
        )
        is_axis = in_nanometres(numbers[axis]) and (
            re.search("nm|wave|λ", heading[axis], re.I) or not heading[axis]
        )
        restarts = len({np.sign(step) for step in np.diff(numbers[axis])}) > 1
        if is_label and is_axis and restarts and all(names) and 1 < len(names) <= len(body) / 2:
            unit = heading[value] if split_unit(heading[value])[1] else "%" * ("%" in heading[value])
            pairs = [
                [(cells[axis], cells[value]) for cells in body if cells[label] == name] for name in names
            ]
            top = [
                cell for name in names for cell in ("nm", f"{'curve ' * (number_in(name) is not None)}{name}")
            ]
            lines = (
                [cell for pair in line for cell in pair]
                for line in itertools.zip_longest(*pairs, fillvalue=("", ""))
            )
            return list(enumerate([top, *[["", unit] * len(names)] * bool(unit), *lines], 1))
    return None
