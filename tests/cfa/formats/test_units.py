"""One curve in every unit and layout. Each use gets its own quantity, or the cause."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cfa import CfaWarning, InputError
from cfa.camera.light import Light
from cfa.formats.curve_file import read_curves
from cfa.formats.palette_file import read_palette
from cfa.formats.tables.curve_source import CurveFile
from cfa.formats.tables.reader import read_as_stored
from cfa.formats.tables.table import Table
from cfa.formats.tables.uses import COLOURANTS, LAMP, SILICON
from cfa.patterns.bands import VISIBLE
from designer.jobs.inspection import inspect
from designer.planning.curves.lighting import light_of
from designer.planning.curves.signal_file import read_signals
from tests.curve_files import workbook, write
from tests.support import NM, write_curves

CURVES = (0.02 + 0.85 * np.exp(-(((NM - np.array([[610], [470]])) / 50) ** 2))).round(4)
# A heading's unit, and the curves in it.
FILTERS = {
    "Transmittance": CURVES,
    "% Transmission": 100 * CURVES,
    "%T": 100 * CURVES,
    **dict.fromkeys(
        ["OD", "Abs. [a.u.]", "OD/um", "absorbance (1 um)", "Optical Density"], -np.log10(CURVES)
    ),
    "Absorption (%)": 100 - 100 * CURVES,
    "Absorptance": 1 - CURVES,
}
SILICONS = {
    "QE (%)": 100 * CURVES,
    "Responsivity (A/W)": CURVES * NM / 1239.84,
    "[mA/W]": CURVES * NM / 1.23984,
}
LAMPS = {
    "Irradiance (W/m²/nm)": CURVES,
    "Photon flux (µmol/m²/s/nm)": CURVES * NM,
    "(photons/s)": 3e9 * CURVES * NM,
}

pytestmark = pytest.mark.filterwarnings("ignore::cfa.CfaWarning")


@st.composite
def saved(draw, units, names=("red", "blue")):
    """Save the curves as some person, vendor or spreadsheet would."""
    unit = draw(st.sampled_from(list(units)))
    curves = units[unit][: len(names)].tolist()
    place = draw(st.sampled_from(["heading", "row of units", "title", "along rows", "long form"]))
    axis, scale = draw(st.sampled_from([("Wavelength (nm)", 1), ("λ (µm)", 1e-3), ("Wavelength (Å)", 10)]))
    if place == "along rows":
        rows = [
            ["name", *NM.tolist()],
            *([f"{name} {unit}", *c] for name, c in zip(names, curves, strict=True)),
        ]
    elif place == "long form" and names[1:]:
        pairs = zip(names, curves, strict=True)
        rows = [
            ["name", "nm", unit],
            *([n, nm, v] for n, c in pairs for nm, v in zip(NM.tolist(), c, strict=True)),
        ]
    else:
        top = [[axis, *(f"{name} {unit}" for name in names)]]
        top = [[axis, *names], ["", *[unit] * len(names)]] if place == "row of units" else top
        top = [[f"YUNITS: {unit}"], [axis, *names]] if place == "title" and "%" not in unit else top
        rows = top + [list(row) for row in zip((NM * scale).tolist(), *curves, strict=True)]
        extra = draw(st.sampled_from(["", "notes", "second block", "deviation"]))
        if extra == "notes":
            notes = {3: ["Item", "FX-1"], 4: ["Thickness", 2], 6: ["Typical values.", ""]}
            rows = [row if len(row) == 1 else notes.get(n, ["", ""]) + row for n, row in enumerate(rows)]
        elif extra == "second block":
            rows += [["End of data"], ["Calibration"], *([n / 7] for n in range(1, 6))]
        elif extra == "deviation":
            rows = [
                row + ([] if len(row) == 1 else ["Std. Dev."] if n < len(top) else [0.01])
                for n, row in enumerate(rows)
            ]
    dialect = draw(st.sampled_from([(",", "."), (";", ","), ("\t", "."), None]))
    return str(Path(write(rows, *dialect) if dialect else workbook(rows)).absolute())


@settings(max_examples=120)
@given(st.data())
def test_a_catalogue_reads_back_from_every_unit_and_layout(data):
    path = data.draw(saved(FILTERS))
    held = CurveFile(str(path), Table.from_record(json.loads(json.dumps(read_as_stored(path).record))))
    for source in (path, held):
        np.testing.assert_allclose(read_palette(source, VISIBLE, is_lit=True).filters, CURVES, atol=1e-7)


@given(st.data())
def test_a_qe_and_a_lamp_read_back_from_every_unit_and_layout(data):
    for units, use in ((SILICONS, SILICON), (LAMPS, LAMP)):
        (found,) = read_curves(data.draw(saved(units, ["ours"])), use).on(VISIBLE)
        np.testing.assert_allclose(found / found.max(), CURVES[0] / CURVES[0].max(), rtol=1e-6)


@given(st.data())
def test_signals_read_back_from_every_unit_and_layout(data):
    lamp, names = Light.of(["E"], VISIBLE, np.ones((1, 31))), ("stop: a", "go: b")
    plain = write_curves("plain.csv", **{f"{name} power": c for name, c in zip(names, CURVES, strict=True)})
    found = read_signals(data.draw(saved(LAMPS, names)), lamp, None)
    assert found.classes == ("stop", "go")
    np.testing.assert_allclose(found.photons, read_signals(plain, lamp, None).photons, atol=1e-7)


@pytest.mark.parametrize(
    ("separator", "form"),
    [
        (",", lambda n: f'"{n:,.0f}"'),
        (",", lambda n: f'"{n:,.2f}"'),
        ("\t", lambda n: f"{n:,.0f}"),
        (";", lambda n: f"{n:,.0f}".replace(",", ".")),
        (";", lambda n: f"{n:,.1f}".translate(str.maketrans(",.", " ,"))),
        (";", lambda n: f"{n / 1000:.3f}".replace(".", ",")),
    ],
)
def test_thousands_are_told_from_decimals(separator, form):
    counts = np.rint(9000 * CURVES[0])
    Path("a.csv").write_text(
        f"nm{separator}Counts\n"
        + "".join(f"{nm}{separator}{form(n)}\n" for nm, n in zip(NM, counts, strict=True))
    )
    (found,) = read_curves("a.csv", LAMP).values
    np.testing.assert_allclose(found / found.max(), counts / counts.max())


def test_a_glass_gets_its_surfaces_as_a_filter_and_not_as_a_colourant():
    rows = [
        ["Internal transmittance"],
        ["glass", "a", "b"],
        ["reflection factor", 0.9, 0.92],
        ["λ / nm", "", ""],
    ]
    path = write(rows + [list(row) for row in zip(NM.tolist(), *CURVES.tolist(), strict=True)])
    np.testing.assert_allclose(read_palette(path, VISIBLE, True).filters, CURVES * [[0.9], [0.92]])
    np.testing.assert_allclose(read_palette(path, VISIBLE, True, use=COLOURANTS).filters, CURVES)


def test_one_filter_in_two_units_is_one_curve_and_two_filters_are_a_choice():
    write_curves("one.csv", **{"Optical Density": -np.log10(CURVES[0]), "% Transmission": 100 * CURVES[0]})
    np.testing.assert_allclose(read_palette("one.csv", VISIBLE, True).filters, CURVES[:1])
    path = str(Path(write_curves("lamp.LongSuffix", D=CURVES[0], P=CURVES[1])).absolute())
    with pytest.raises(InputError, match=r'it has D, P.*"lamp.LongSuffix:P"'):
        light_of([path], VISIBLE, None)
    np.testing.assert_allclose(read_curves(f"{path}:P").values, CURVES[1:])


def test_a_percent_sign_in_a_name_is_no_unit():
    palette = read_palette(
        write_curves("a.csv", **{"red 5%": CURVES[0], "blue 10 %": CURVES[1]}), VISIBLE, True
    )
    assert palette.names == ("red 5%", "blue 10 %") and np.allclose(palette.filters, CURVES)


def test_bounds_and_ends_that_are_nearly_there():
    Path("a.csv").write_text("nm,a (%)\n402.5,<0.2\n500,<0.2\n600,80\n698,80\n")
    assert read_palette("a.csv", VISIBLE, True).filters[0, [0, 5, -1]] == pytest.approx([0.001, 0.001, 0.8])
    led = np.exp(-(((NM - 550) / 30) ** 2))
    whole, cut = (str(Path(write_curves(f"{n}.csv", NM[n:], power=led[n:])).absolute()) for n in (0, 4))
    np.testing.assert_allclose(*light_of([whole, cut], VISIBLE, None).photons, atol=1e-4)


def test_tm27_says_its_own_quantity():
    samples = "".join(
        f'<SpectralData wavelength="{nm}">{1 - t}</SpectralData>' for nm, t in zip(NM, CURVES[0], strict=True)
    )
    Path("a.spdx").write_text(
        f"<IESTM2714><SpectralQuantity>absorptance</SpectralQuantity>{samples}</IESTM2714>"
    )
    np.testing.assert_allclose(read_palette("a.spdx", VISIBLE, True).filters, CURVES[:1])


def test_a_folder_has_a_file_for_each_filter_in_its_own_unit():
    Path("parts").mkdir()
    write_curves("parts/a.csv", Abs=-np.log10(CURVES[0]))
    write_curves("parts/b.txt", NM[::-1], T=100 * CURVES[1][::-1])
    Path("parts/notes.txt").write_text("Typical values.")
    with pytest.warns(CfaWarning, match=r"notes\.txt.*left out"):
        palette = read_palette("parts", VISIBLE, True)
    assert palette.names == ("a", "b") and np.allclose(palette.filters, CURVES)
    assert [curve["name"] for curve in inspect("parts")["curves"]] == ["a", "b"]


@pytest.mark.parametrize(
    ("heading", "use", "cause"),
    [
        ("Transmittance", LAMP, "is transmittance, and a lamp must be power"),
        ("Irradiance (W/m2/nm)", SILICON, "is power, and the QE must be"),
        ("Absorption coefficient (1/cm)", COLOURANTS, 'Give "a.csv@od" if it is −log'),
    ],
)
def test_another_quantity_is_refused_with_its_cause(heading, use, cause):
    with pytest.raises(InputError, match=cause):
        read_curves(write_curves("a.csv", **{heading: CURVES[0]}), use)


def test_inspect_says_what_was_converted_and_names_a_strange_unit(cli):
    write_curves("a.csv", **{"a (A/W)": CURVES[0], "b (furlongs)": CURVES[1]})
    said = cli("inspect", "a.csv").out
    assert (
        "responsivity in A/W, converted to quantum efficiency" in said and '"furlongs" is not a unit' in said
    )


OD, PERCENT = -np.log10(CURVES), 100 * CURVES


@pytest.mark.parametrize(
    ("top", "columns", "expected"),
    [
        ("nm,red T,blue OD", [PERCENT[0], OD[1]], CURVES),
        ("nm,Transmission (%),Blocking (OD)", [PERCENT[0], OD[1]], CURVES),
        ("Wavelength,Absorbance,\n(nm),red,blue", OD, CURVES),
        ("nm,Absorbance.1,Absorbance_blue", OD, CURVES),
        ("nm,red 5wt% Abs,blue Extinktion", OD, CURVES),
        ("#GR\nnm\nA\n#DATA", OD, CURVES),
        ("nm,%T,Abs", [PERCENT[0], OD[0]], CURVES[:1]),
        ("nm,% Transmission,% Reflection", [PERCENT[0], 100 - PERCENT[0]], CURVES[:1]),
        ("nm,Wavenumber (cm-1),T", [1e7 / NM, CURVES[0]], CURVES[:1]),
        ("nm,Responsivity_A_W,QE (%)", [CURVES[0] * NM / 1239.84, PERCENT[0]], CURVES[:1]),
        *(
            (f"{title}\nnm,a,b", CURVES, CURVES)
            for title in ("ABS plastic", "Sigma dyes", "Optical Density: 0.3")
        ),
        *((f"nm,{names}", CURVES, CURVES) for names in ("ABS white,Clear (W)", "Emission filter,Std green")),
    ],
)
def test_what_vendors_write(top, columns, expected):
    Path("a.csv").write_text(
        top + "".join(f"\n{','.join(map(str, row))}" for row in zip(NM, *columns, strict=True))
    )
    np.testing.assert_allclose(read_palette("a.csv", VISIBLE, True).filters, expected, atol=1e-9)


def test_notes_on_the_right_and_a_block_after_a_blank_line_are_left_out():
    first, second = ([f"{nm},{value}" for nm, value in zip(NM, curve, strict=True)] for curve in CURVES)
    Path("a.csv").write_text(
        "\n".join(["nm,T,,Thickness,2", f"{first[0]},,Diameter,25", *first[1:], "", *second])
    )
    np.testing.assert_allclose(read_palette("a.csv", VISIBLE, True).filters, CURVES[:1])
