"""However a heading spells its unit, the unit is read rightly or named. What the user states always wins."""

import json
import random
import warnings
from pathlib import Path

import numpy as np
import pytest

from cfa import CfaWarning, InputError
from cfa.formats.curve_file import read_curves
from cfa.formats.palette_file import read_palette
from cfa.formats.tables import quantities
from cfa.formats.tables.curve_source import split_source
from cfa.formats.tables.quantities import Unit
from cfa.formats.tables.reader import read_as_stored
from cfa.formats.tables.units import doubt_about, unit_in
from cfa.formats.tables.uses import FILTERS, LAMP, SILICON
from cfa.patterns.bands import VISIBLE
from designer.planning.conditions.design_condition import DesignCondition
from designer.planning.curves.sensor_curves import crosstalk_curve, sensor_curves
from designer.planning.specs.curve_files import curve_files_in, with_curves_read
from designer.planning.specs.spec import Spec
from tests.curve_files import write
from tests.support import NM, write_curves

pytestmark = pytest.mark.filterwarnings("error::cfa.CfaWarning")

CURVE = 0.1 + 0.7 * np.exp(-(((NM - 520) / 60) ** 2))
# Each unit's numerator, and then its denominators with their powers.
SYMBOLS = {
    "W m2 nm": Unit(quantities.POWER),
    "µW cm2 sr nm": Unit(quantities.POWER),
    "mW nm": Unit(quantities.POWER),
    "µmol m2 s nm": Unit(quantities.PHOTONS),
    "photons s cm2": Unit(quantities.PHOTONS),
    "quanta s": Unit(quantities.PHOTONS),
    "A W": Unit(quantities.AMPERES),
    "mA W": Unit(quantities.AMPERES, 1e-3),
    "V µJ": Unit(quantities.SENSITIVITY),
    "DN nJ": Unit(quantities.SENSITIVITY),
    "DN photon": Unit(quantities.QE),
    "electrons photon": Unit(quantities.QE),
    "W m2 Hz": Unit(quantities.POWER_PER_WAVENUMBER),
    "photons s eV": Unit(quantities.PHOTONS_PER_WAVENUMBER),
}
UNKNOWN_SYMBOLS = ["V lx s", "lm nm", "cd m2", "nA cm2"]
WORDS = {
    "photon flux": quantities.PHOTONS,
    "quantum flux": quantities.PHOTONS,
    "spectral photon irradiance": quantities.PHOTONS,
    "optical density": quantities.DENSITY,
    "absorbance": quantities.DENSITY,
    "spectral responsivity": quantities.SENSITIVITY,
    "quantum efficiency": quantities.QE,
}
NAMES = ["red", "W", "lamp A", "UV", "TL", "S1223", "mono", "Sample 2"]
PLACES = [
    "{unit}",
    "{name} {unit}",
    "{name} ({unit})",
    "{name} [{unit}]",
    "{name}, {unit}",
    "{name} in {unit}",
    "{name} ({unit}) at 25 °C",
    "{name} {unit}, typical",
    "{name} {unit} smoothed",
    "({unit}) {name}",
    "{name} (batch 7) [{unit}]",
]


def spelt(symbols, rng):
    """Write a unit with slashes, "per", exponents or underscores, as people and programs do."""
    top, *below = symbols.replace("µ", rng.choice("µμu")).split()
    powers = [(symbol.rstrip("2"), 2 if symbol.endswith("2") else 1) for symbol in below]
    style = rng.choice(["slashes", "one slash", "exponents", "exponents", "underscores"])
    if style == "underscores":
        return rng.choice(["_", "_per_"]).join([top, *below])
    if style == "exponents":
        form = rng.choice(["-{}", "^-{}", "−{}", "^(-{})", "**-{}", "$^{{-{}}}$", "⁻{}"])
        digits = "¹²" if "⁻" in form else "12"
        factors = [symbol + form.format(digits[power - 1]) for symbol, power in powers]
        return rng.choice([" ", ".", "·", "⋅", "*", " · "]).join([top, *factors])
    square = rng.choice(["2", "²", "^2"])
    factors = [symbol + square if power == 2 else symbol for symbol, power in powers]
    if style == "one slash":
        return f"{top}/({rng.choice(' ·.').join(factors)})"
    return rng.choice(["/", " / ", " per "]).join([top, *factors])


def heading_with(unit, rng):
    return rng.choice(PLACES).format(name=rng.choice(NAMES), unit=unit)


@pytest.mark.parametrize("symbols", SYMBOLS)
def test_every_spelling_of_known_symbols_is_read_rightly(symbols):
    rng = random.Random(symbols)
    for _ in range(150):
        heading = heading_with(spelt(symbols, rng), rng)
        assert (unit_in(heading), doubt_about(heading)) == (SYMBOLS[symbols], ""), heading


@pytest.mark.parametrize("symbols", SYMBOLS)
def test_symbols_in_the_wrong_case_are_read_rightly_or_named(symbols):
    rng = random.Random(symbols)
    for _ in range(50):
        in_some_case = rng.choice([str.lower, str.upper])
        heading = heading_with(in_some_case(spelt(symbols, rng)), rng)
        assert unit_in(heading) == SYMBOLS[symbols] or doubt_about(heading), heading


@pytest.mark.parametrize("symbols", UNKNOWN_SYMBOLS)
def test_every_spelling_of_other_symbols_is_named(symbols):
    rng = random.Random(symbols)
    for _ in range(100):
        heading = heading_with(spelt(symbols, rng), rng)
        assert doubt_about(heading), heading


@pytest.mark.parametrize("words", WORDS)
def test_every_spelling_of_a_quantity_is_read_rightly_or_named(words):
    rng = random.Random(words)
    for _ in range(100):
        in_some_case = rng.choice([str.lower, str.title, str.upper])(words)
        heading = heading_with(in_some_case.replace(" ", rng.choice(" _.-")), rng)
        unit = unit_in(heading)
        assert unit == Unit(WORDS[words]) or (unit is None and doubt_about(heading)), heading


def test_a_spelling_is_read_in_every_place_of_a_file():
    rng = random.Random(0)
    for symbols, unit in SYMBOLS.items():
        text = spelt(symbols, rng)
        for top in (f"nm;a ({text})", f"nm;a\n;{text}", f"Measured in {text}\nnm;a"):
            Path("a.csv").write_text(f"{top}\n400;0.5\n700;0.6\n", encoding="utf-8")
            assert list(read_as_stored("a.csv").units.values()) == [unit], top


@pytest.mark.parametrize(
    "top", ["Transmittance of A under a lamp of 9 mW/cm2\nnm,a", "nm,Transmittance, 9 mW/cm2"]
)
def test_a_condition_of_the_measurement_is_no_unit(top):
    Path("a.csv").write_text(top.replace("nm,", "nm;") + "\n400;0.5\n700;0.6\n")
    assert list(read_as_stored("a.csv").units.values()) == [Unit(quantities.TRANSMITTANCE)]


@pytest.mark.parametrize(
    "name", ["B/W", "A W", "LED 5 mW", "DB850", "dye 5 mmol/L", "UV/IR cut", "Filter_A_mm", "ND (OD 0.6)"]
)
def test_a_name_is_no_unit(name):
    assert (unit_in(name), doubt_about(name)) == (None, "")


@pytest.mark.parametrize(
    ("heading", "values", "use"),
    [
        ("Radiance (W/m2/sr/cm-1)", CURVE * NM**2, LAMP),
        ("L [mW m⁻² sr⁻¹ (cm⁻¹)⁻¹]", CURVE * NM**2, LAMP),
        ("photons per wavenumber", CURVE * NM**3, LAMP),
        ("sun (Wm⁻²nm⁻¹)", CURVE, LAMP),
        ("photons/s/cm2/A", CURVE * NM, LAMP),
        ("Responsivity (DN/photon)", CURVE, SILICON),
        ("Response per unit energy", CURVE * NM, SILICON),
        ("Abs. QE at 2 mW/cm2", CURVE, SILICON),
        ("Transmission (OD)", -np.log10(CURVE), FILTERS),
    ],
)
def test_headings_that_seem_to_say_something_else(heading, values, use):
    rows = [["Wavelength (nm)", heading], *zip(NM.tolist(), values.tolist(), strict=True)]
    (found,) = read_curves(write(rows), use).values
    np.testing.assert_allclose(found / found.max(), CURVE / CURVE.max(), rtol=1e-6)


@pytest.mark.parametrize(
    ("axis", "at_one_nm"), [("Frequency (THz)", 299792.458), ("Wavenumber / cm⁻¹", 1e7), ("E (eV)", 1239.842)]
)
def test_frequencies_become_wavelengths(axis, at_one_nm):
    columns = [[axis, *(at_one_nm / NM).tolist()], ["Transmittance", *CURVE.tolist()]]
    for rows in (columns, list(zip(*columns, strict=True))):
        np.testing.assert_allclose(read_curves(write(rows)).on(VISIBLE), [CURVE], atol=1e-4)


def test_a_frequency_among_the_settings_is_no_axis():
    rows = [["Frequency (Hz)", 50], ["nm", "T"], [400, 0.5], [700, 0.6]]
    assert read_curves(write(rows)).wavelengths.tolist() == [400, 700]


def test_frequencies_without_a_unit_are_refused():
    with pytest.raises(InputError, match=r'under "Frequency".*as in "Frequency \(THz\)"'):
        read_curves(write([["Frequency", "T"], [750, 0.5], [430, 0.6]]))


@pytest.mark.parametrize("top", ["nm,a (V/lux)", "nm,a\n,dB", "Y units: V/lux\nnm,a", "nm,a kcal/nm"])
def test_a_warning_shows_what_to_type_and_typing_it_ends_the_warning(top):
    Path("a.csv").write_text(f"{top}\n400,1\n800,1\n")
    with pytest.warns(CfaWarning, match=r'is not a unit.*"a\.csv@QUANTITY", with one of: .*photons'):
        read_curves("a.csv", LAMP)
    np.testing.assert_allclose(read_curves("a.csv@photons", LAMP).values, [[1, 0.5]])


def test_a_stated_quantity_wins_over_the_heading():
    write_curves("a.csv", **{"one (W/nm)": CURVE, "two (W/nm)": CURVE * NM / 1239.84})
    with pytest.raises(InputError, match=r'is power, and the QE must be.*"a\.csv:two@qe"'):
        read_curves("a.csv:two", SILICON)
    np.testing.assert_allclose(read_curves("a.csv:two@a-per-w", SILICON).values, [CURVE], rtol=1e-5)
    np.testing.assert_allclose(crosstalk_curve("a.csv:one@percent", VISIBLE), CURVE / 100, atol=1e-6)
    with pytest.raises(InputError, match=r'unknown quantity "photon"\. Did you mean "photons"'):
        read_curves("a.csv@photon")


def test_a_quantity_holds_for_a_folder_and_for_a_mono_curve():
    Path("parts").mkdir()
    write_curves("parts/a.csv", a=-np.log10(CURVE))
    np.testing.assert_allclose(read_palette("parts@od", VISIBLE, True).filters, [CURVE], atol=1e-5)
    amperes = NM / 1239.84
    write_curves("s.csv", R=CURVE * amperes, G=CURVE * amperes, B=CURVE * amperes, mono=0.9 * amperes)
    with warnings.catch_warnings(action="ignore"):
        curves = sensor_curves(None, None, "s.csv@a-per-w", VISIBLE)
    assert curves.qe_source == "s.csv:mono@a-per-w" and np.allclose(curves.qe, 0.9, atol=1e-4)


def test_an_at_sign_or_a_drive_may_be_part_of_a_path():
    Path("b@od").touch()
    assert split_source("b@od") == (Path("b@od"), None, None)
    assert split_source("me@lab/a@2x.csv") == (Path("me@lab/a@2x.csv"), None, None)
    assert split_source(r"C:\lab@2\a.csv:mono@qe") == (Path(r"C:\lab@2\a.csv"), "mono", "qe")


def test_a_stated_quantity_is_anchored_and_recorded_and_needs_the_file_no_more():
    write_curves("lamp.csv", x=CURVE)
    spec = Spec().overridden({"illuminant": "lamp.csv@photons+D65"}).anchored(Path())
    record = json.loads(json.dumps(DesignCondition(with_curves_read(spec)).record))
    Path("lamp.csv").unlink()
    (lamp,) = curve_files_in(DesignCondition.from_record(record).spec)
    assert lamp.origin == f"{Path('lamp.csv').absolute()}@photons"
    assert lamp.table.kind_of("x") == quantities.PHOTONS


def test_a_stated_quantity_does_not_hide_a_link_out_of_the_data_root():
    Path("root").mkdir()
    Path("root/lamp.csv").symlink_to(Path(write_curves("lamp.csv", x=CURVE)).absolute())
    with pytest.raises(InputError, match="outside the data root"):
        Spec().overridden({"illuminant": "lamp.csv@photons"}).anchored(Path("root"), confined=True)


@pytest.mark.parametrize("bands", [NM.tolist(), [400, 700, 10]])
def test_a_profilers_json_holds_responses_to_energy(bands):
    curves = dict.fromkeys(["red_ssf", "green_ssf", "blue_ssf"], (CURVE * NM / 700).tolist())
    text = json.dumps({"camera_name": "a // b", "ssf_bands": bands, **curves})
    Path("a.json").write_text(text.replace("{", "{ // Made up.\n"))
    found = read_curves("a.json", FILTERS)
    assert found.names == ("R", "G", "B")
    np.testing.assert_allclose(found.values[0] / found.values.max(), CURVE / CURVE.max())


def test_a_cgats_keyword_may_have_no_number():
    Path("a.sp").write_text(
        'SPECT\nSPECTRAL_NORM "-"\nBEGIN_DATA_FORMAT\nSPEC_400 SPEC_700\nEND_DATA_FORMAT\n'
        "BEGIN_DATA\n2 3\nEND_DATA\n"
    )
    assert read_curves("a.sp").values.tolist() == [[2, 3]]
