"""Curves as meters, spreadsheets and digitisers leave them. Each must equal its plain twin."""

from pathlib import Path

import colour
import numpy as np
import openpyxl
import pytest
import scipy.io

from cfa import CfaWarning, InputError
from cfa.patterns.tiles import RGB
from designer.jobs.inspection import inspect
from designer.planning.curves.lighting import lighting
from tests.support import NM, write_curves

DYES = (0.9 * np.exp(-(((NM - np.array([[590], [535], [460]])) / 45) ** 2))).round(4)
LAMP = (0.2 + np.exp(-(((NM - 600) / 90) ** 2))).round(4)
ROWS, PAIRS = np.column_stack([NM, *DYES]).tolist(), list(zip(NM.tolist(), LAMP.tolist(), strict=True))

pytestmark = pytest.mark.filterwarnings("ignore::cfa.CfaWarning")


def text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def dyes_in(name):
    return lighting(["E"], None, None, str(Path(name).resolve()), RGB).dyes.letters.filters[:3]


def lamp_in(name):
    return lighting([str(Path(name).resolve())], None, None, None, RGB).light.photons


@pytest.fixture
def twin():
    write_curves("twin.csv", **dict(zip("RGB", DYES, strict=True)))
    return dyes_in("twin.csv")


TABLES = {
    "spike in the UV": [["nm", *"RGB"], [195, 7.5, -3, 2], [390, 0, 0, 0.1], *ROWS],
    "point added last": [["nm", *"RGB"], *ROWS[:9], *ROWS[10:], ROWS[9]],
    "named by nothing": [["nm", "ch2", "ch0", "ch1"], *([nm, b, r, g] for nm, r, g, b in ROWS)],
    "two greens": [["nm", "R", "Gr", "Gb", "B"], *([nm, r, 0.98 * g, 1.02 * g, b] for nm, r, g, b in ROWS)],
    "long form": [
        ["channel", "wavelength", "value", "note"],
        *([name, row[0], row[n], "ok"] for n, name in enumerate("RGB", 1) for row in ROWS),
    ],
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_of_dyes_reads_as_its_twin_and_inspect_agrees(twin, kind):
    Path("a.csv").write_text(text(TABLES[kind]))
    np.testing.assert_allclose(dyes_in("a.csv"), twin, atol=1e-9)
    as_dyes = inspect("a.csv")["uses"][-1]
    assert as_dyes.startswith("As dyes") and sorted(as_dyes[9:-1].split(", ")) == sorted("RGB")


def test_a_bad_cell_in_long_form_is_named():
    Path("a.csv").write_text(
        text([*TABLES["long form"][:5], ["R", 440, "n/a", ""], *TABLES["long form"][6:]])
    )
    with pytest.raises(InputError, match='"n/a" under R'):
        dyes_in("a.csv")


def test_two_greens_are_averaged_with_a_note():
    Path("a.csv").write_text(text(TABLES["two greens"]))
    with pytest.warns(CfaWarning, match="Gr and Gb, are averaged"):
        dyes_in("a.csv")


@pytest.mark.parametrize(("scale", "shown"), [(1, "0.0%"), (100, "General"), (100, '0.0"%"')])
def test_percentages_in_a_workbook_are_divided_once(twin, scale, shown):
    book = openpyxl.Workbook()
    book.active.append(["nm", "R (%)", "G (%)", "B (%)"])
    for nm, *values in ROWS:
        book.active.append([nm, *(scale * value for value in values)])
    for row in book.active.iter_rows(min_row=2, min_col=2):
        for cell in row:
            cell.number_format = shown
    book.save("a.xlsx")
    np.testing.assert_allclose(dyes_in("a.xlsx"), twin, atol=1e-9)


def test_isetcams_filters(twin):
    names = np.array(["rFilter", "gFilter", "bFilter"], object)
    scipy.io.savemat("a.mat", {"wavelength": NM, "data": DYES.T, "filterNames": names})
    np.testing.assert_allclose(dyes_in("a.mat"), twin, atol=1e-9)


LAMPS = {
    "noisy-uv.txt": text([(200, -5), (210, 9), (390, 0.2), *PAIRS], "\t"),
    "twice.csv": text([("nm", "power"), (400, LAMP[0] - 0.1), (400, LAMP[0] + 0.1), *PAIRS[1:]]),
    "meter.csv": text(
        [("Model", "C-7000"), ("CCT [K]", 3012), ("Illuminance [lx]", 512)]
        + [(f"Spectral Data {nm}[nm]", value) for nm, value in PAIRS]
    ),
    "tabs.xls": text([("Model Name", "MK350"), ("CCT", 3012), *((f"{nm}nm", v) for nm, v in PAIRS)], "\t"),
    "argyll.sp": 'SPECT\nSPECTRAL_BANDS "31"\nSPECTRAL_START_NM "400"\nSPECTRAL_END_NM "700"\n'
    f"BEGIN_DATA_FORMAT\n{text([[f'SPEC_{nm}' for nm in NM]], ' ')}END_DATA_FORMAT\n"
    f"BEGIN_DATA\n{text([LAMP], ' ')}END_DATA\n",
    "pbrt.spd": text(PAIRS, " "),
    "one-line.spd": text([np.ravel(PAIRS)], " "),
    "tm27.spdx": None,
}


@pytest.mark.parametrize("name", LAMPS)
def test_a_lamp_reads_as_its_twin_and_inspect_agrees(name):
    if LAMPS[name]:
        Path(name).write_text(LAMPS[name])
    else:
        colour.SpectralDistribution_IESTM2714(path=name, data=dict(PAIRS)).write()
    write_curves("twin.csv", power=LAMP)
    np.testing.assert_allclose(lamp_in(name), lamp_in("twin.csv"), rtol=1e-6)
    (curve,) = inspect(name)["curves"]
    assert (curve["peak"], curve["peak_at"]) == (pytest.approx(1.2), 600)


def test_inspect_reads_a_catalogue_whose_parts_have_no_range_in_common():
    rows = [[nm, *values, "", ""] for nm, *values in ROWS]
    rows += [[nm, "", "", "", 0.5, ""] for nm in (800, 810)] + [
        [nm, "", "", "", "", 0.5] for nm in (900, 910)
    ]
    Path("a.csv").write_text(text([["nm", "a", "b", "c", "ir1", "ir2"], *rows]))
    assert "As a palette: 3 filters" in inspect("a.csv")["uses"][0]
