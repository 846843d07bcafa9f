"""The same curves in every form that people bring."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cfa import CfaWarning, InputError
from cfa.formats.curve_file import read_curves
from cfa.formats.palette_file import read_palette
from cfa.formats.tables.uses import UNLIT_FILTERS
from cfa.patterns.bands import VISIBLE
from cfa.patterns.tiles import RGB
from designer.planning.curves.lighting import lighting
from tests.curve_files import workbook, write

NM = np.arange(400, 701, 10)
NAMES = ("rouge foncé", "grün", "blå")
CURVES = (0.001 + 0.899 * np.exp(-(((NM - np.array([[620], [540], [460]])) / 45) ** 2))).round(4)

pytestmark = pytest.mark.filterwarnings("ignore::cfa.CfaWarning")


def table(place="first", micrometres=False, unit="", header="names", extra="", descending=False, count=3):
    values = {"": CURVES, "%": 100 * CURVES, "OD": -np.log10(CURVES)}[unit][:count]
    axis = ["µm" if micrometres else "Wavelength (nm)", *(NM / 1000 if micrometres else NM).tolist()]
    named = [
        [f"{name} ({unit})" if unit else name, *curve.tolist()]
        for name, curve in zip(NAMES, values, strict=False)
    ]
    columns = {
        "first": [axis, *named],
        "last": [*named, axis],
        "paired": [c for one in named for c in (axis, one)],
    }[place]
    top, *rows = map(list, zip(*columns, strict=True))
    rows = rows[::-1] if descending else rows
    peaks = ["NM" if cell == axis[0] else 620 for cell in top]
    heads = {"names": [top], "two": [top, peaks], "none": []}[header]
    if extra == "index":
        return [["", *row] for row in heads] + [[n, *row] for n, row in enumerate(rows)]
    rows[3] += {"": [], "note": ["", "lot7"], "numbers": ["", "peak", 620]}[extra]
    return heads + rows


@settings(max_examples=300)
@given(
    place=st.sampled_from(["first", "last", "paired"]),
    micrometres=st.booleans(),
    unit=st.sampled_from(["", "%", "OD"]),
    header=st.sampled_from(["names", "two", "none"]),
    extra=st.sampled_from(["", "index", "note", "numbers"]),
    descending=st.booleans(),
    count=st.integers(1, 3),
    dialect=st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("  ", "."), ("  ", ","), None]),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Lot 7", "Dyes, measured at 20 °C", "# saved by the spectrometer"]),
)
def test_curves_read_the_same_in_every_form(
    place, micrometres, unit, header, extra, descending, count, dialect, encoding, title
):
    if header == "none":  # Nothing could then say that these are density, or where the wavelengths are.
        unit, place = unit.replace("OD", ""), place.replace("last", "first")
    rows = table(place, micrometres, unit, header, extra, descending, count)
    path = write(rows, *dialect, encoding, title) if dialect else workbook(rows)
    palette = read_palette(path, VISIBLE, is_lit=True)
    np.testing.assert_allclose(palette.filters, CURVES[:count], atol=1e-8)
    assert header == "none" or palette.names == NAMES[:count]


@pytest.mark.parametrize("key", ["illuminant", "qe", "dyes"])
def test_every_key_takes_these_forms(key):
    def lit(path):
        files = {key: str(Path(path).absolute())}
        found = lighting([files.get("illuminant", "D65")], files.get("qe"), None, files.get("dyes"), RGB)
        return np.vstack([found.light.photons, found.dyes.letters.filters])

    count = 3 if key == "dyes" else 1
    expected = lit(write(table(count=count)))
    unit = "%" if key == "illuminant" else "OD"
    np.testing.assert_allclose(lit(workbook(table("last", True, unit, count=count))), expected, atol=1e-9)
    np.testing.assert_allclose(lit(write(table(header="none", count=count), "  ")), expected, atol=1e-9)


def test_pairs_of_columns_may_have_wavelengths_of_their_own():
    Path("a.csv").write_text("nm,a,nm,b\n400,0,390,1\n700,0.6,550,0.5\n,,710,0\n")
    curves = read_curves(Path("a.csv"))
    np.testing.assert_allclose(curves.on(("500nm", "550nm", "600nm"))[:, 1], [0.3, 0.5])


@pytest.mark.parametrize(
    ("heading", "names"),
    [("Wavelength nm a b", ("a", "b")), ("# nm a b", ("a", "b")), ("nm dye a dye b", ("curve1", "curve2"))],
)
def test_headings_between_spaces_never_name_the_wrong_curve(heading, names):
    Path("a.txt").write_text(f"{heading}\n400 0.5 0.1\n700 0.2 0.3\n")
    curves = read_curves(Path("a.txt"))
    assert (curves.names, curves.values.tolist()) == (names, [[0.5, 0.2], [0.1, 0.3]])


def test_relative_curves_are_scaled_together_and_noise_below_zero_is_accepted():
    rows = [["nm", "a", "b"], [400, -0.0004, 1.08], [700, 0.54, 0.27]]
    with pytest.warns(CfaWarning, match=r"reach 1.08.*scaled together"):
        palette = read_palette(write(rows), ("400nm", "700nm"), is_lit=True)
    np.testing.assert_allclose(palette.filters, [[0, 0.5], [1, 0.25]])


def test_power_for_each_nanometre_is_neither_wavelengths_nor_density():
    rows = [["nm", "Spectral density (W/m2/nm)"], *zip(NM.tolist(), (NM / 500).tolist(), strict=True)]
    np.testing.assert_allclose(read_curves(Path(write(rows))).values, [NM / 500])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("nm,a\n400,0,5\n700,0,25\n", "decimal commas"),
        ("nm,a\n400,0.5\n500,0,4\n700,0.2\n", "decimal commas"),
        ("nm,a\n400,#DIV/0!\n500,0.4\n700,0.2\n", 'line 2 has "#DIV/0!" under a'),
        ("nm,a\n400,0.5\n500,n/a\n700,0.2\n", 'line 3 has "n/a" under a'),
        ("nm,a\n400,0.5\n5OO,0.4\n700,0.2\n", "line 3 has a value and no wavelength"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(text, cause):
    Path("a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_curves(Path("a.csv"))


@pytest.mark.parametrize("name", ["Nikon_D5100_380_780_5.json", "Sony_ILCE-7M3_380_780_5.json"])
def test_a_real_camera_equals_its_json_and_under_a_light_counts_photons(datasets, name):
    path = datasets / "curves" / name
    samples = json.loads(path.read_text())["spectral_data"]["data"]["main"]
    nm, values = np.array(list(samples), float), np.array(list(samples.values())).T
    curves = read_curves(path, UNLIT_FILTERS)
    assert (
        curves.names == RGB
        and np.array_equal(curves.values, values)
        and np.array_equal(curves.wavelengths, nm)
    )
    photons = read_palette(str(path), tuple(f"{one:g}nm" for one in nm), is_lit=True).filters
    np.testing.assert_allclose(photons / photons.max(), values / nm / (values / nm).max(), atol=1e-9)


@pytest.mark.parametrize(
    ("top", "names", "is_density"),
    [
        ("# measured on an absorbance spectrometer\nnm,a,b", ("a", "b"), False),
        ("Transmittance, from absorbance\nnm,a,b", ("a", "b"), False),
        ("nm,Neutral density,ND (OD 0.6)", ("Neutral density", "ND (OD 0.6)"), False),
        ("Wavelength,a,b\nnm,T,T", ("a", "b"), False),
        ("Wavelength,a,b\nnm,QE,QE", ("a", "b"), False),
        ("Absorbance of lot 7\nnm,a,b", ("a", "b"), True),
        ("Wavelength nm.,a Abs.,b O.D.", ("a", "b"), True),
        ("Wavelength,a,b\nnm,Abs,Abs", ("a", "b"), True),
    ],
)
def test_a_heading_says_whether_it_is_density_and_its_units_are_no_names(top, names, is_density):
    Path("a.csv").write_text(f"{top}\n400,0.5,0.1\n700,0.2,0.3\n")
    curves, values = read_curves(Path("a.csv")), np.array([[0.5, 0.2], [0.1, 0.3]])
    assert curves.names == names
    np.testing.assert_allclose(curves.values, 10**-values if is_density else values)


def test_density_may_run_along_rows():
    Path("a.csv").write_text("OD,400,700\na,1,2\n")
    np.testing.assert_allclose(read_curves(Path("a.csv")).values, [[0.1, 0.01]])


@pytest.mark.parametrize("second", ["Wavelength (nm),%T,Wavelength (nm),%T", "X,Y,X,Y"])
def test_one_name_may_stand_over_a_pair_of_columns(second):
    Path("a.csv").write_text("\n".join(["Red,,Green,", second, *(f"{nm},50.0,{nm + 1},20.0" for nm in NM)]))
    curves = read_curves(Path("a.csv"))
    assert curves.names == ("Red", "Green") and np.allclose(curves.values.T, [50, 20])
