from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cfa import CfaWarning, InputError
from cfa.formats.palette_file import read_palette
from cfa.patterns.tiles import RGB, RGB_NIR
from tests.support import ROOT


def read(text, channels=RGB, encoding="utf-8"):
    Path("dyes.csv").write_bytes(text.encode(encoding))
    return read_palette("dyes.csv", channels)


@given(
    thousandths=arrays(int, st.tuples(st.integers(1, 6), st.just(3)), elements=st.integers(60, 1000)),
    dialect=st.sampled_from([(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    unit=st.sampled_from(["fraction", "percent", "bare percent"]),
    title=st.sampled_from(["", "Dyes of lot 7", "Dyes, measured at 20 °C", "# a comment"]),
    blank=st.sampled_from(["", "empty", "separators"]),
    transposed=st.booleans(),
    newline=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_palette_reads_the_same_however_it_was_saved(
    thousandths, dialect, unit, title, blank, transposed, newline, encoding
):
    separator, mark = dialect

    def cell(value):
        number = f"{value / (1000 if unit == 'fraction' else 10):g}".replace(".", mark)
        return number + "%" * (unit == "percent")

    names = tuple(f"dyé {chr(65 + n)}" for n in range(len(thousandths)))
    rows = [["name", *RGB], *([name, *map(cell, row)] for name, row in zip(names, thousandths, strict=True))]
    rows = list(zip(*rows, strict=True)) if transposed else rows
    lines = [separator.join(row) for row in rows]
    if blank:
        gap = separator.strip(" ") * (len(rows[0]) - 1) if blank == "separators" else ""
        lines = [gap, lines[0], gap, *lines[1:], gap]
    palette = read(newline.join([title, *lines]), encoding=encoding)
    assert palette.names == names
    np.testing.assert_allclose(palette.filters, thousandths / 1000)


@pytest.mark.filterwarnings("ignore::cfa.CfaWarning")
@given(st.text(alphabet='RGB015.,;%"\n -e', max_size=40))
def test_any_text_is_a_valid_palette_or_a_one_line_error(text):
    try:
        filters = read("dye,R,G,B\n" + text).filters
    except InputError as error:
        assert str(error).startswith("dyes.csv: ") and "\n" not in str(error)
    else:
        assert filters.shape[1] == 3 and filters.min() >= 0 and filters.max() <= 1


def test_columns_are_matched_by_name():
    assert read("dye,Blue,Red,Green\nx,0.1,0.9,0.5\n").filters.tolist() == [[0.9, 0.5, 0.1]]


@pytest.mark.parametrize(
    "text", ["nm,ramp,flat\n700,0.9,0.5\n400,0,0.5", "dye,400 nm,700 nm\nramp,0,0.9\nflat,.5,.5"]
)
def test_curves_are_averaged_over_each_band(text):
    np.testing.assert_allclose(read(text).filters, [[0.75, 0.45, 0.15], [0.5] * 3])
    np.testing.assert_allclose(read(text, ("450nm", "500nm", "650nm")).filters[0], [0.15, 0.3, 0.7125])


@pytest.mark.parametrize(
    "text",
    [
        "Wavelength (nm),red,green,blue\n400,0,0.5,0.9\n700,0.9,0.5,0",
        "dye,400,700\nred,0,0.9\ngreen,0.5,0.5\nblue,0.9,0",
        "wavelength,red,green,blue\nnm,%,%,%\n400,0,50,90\n700,90,50,0",
    ],
)
def test_curves_named_like_channels_are_still_curves(text):
    palette = read(text)
    assert palette.names == ("red", "green", "blue")
    np.testing.assert_allclose(palette.filters, [[0.75, 0.45, 0.15], [0.5] * 3, [0.15, 0.45, 0.75]])


def test_dyes_may_be_named_by_numbers():
    assert read("dye,R,G,B\n450,0,0,1\n650,1,0,0").names == ("450", "650")


def test_names_may_come_last_and_notes_are_left_out_with_a_warning():
    with pytest.warns(CfaWarning, match="column 5 has no numbers"):
        palette = read("R,G,B,dye,notes\n0.9,0.1,0,a,lot seven\n0,0.2,1,b,\n")
    assert (palette.names, palette.filters.tolist()) == (("a", "b"), [[0.9, 0.1, 0], [0, 0.2, 1]])


def test_the_example_is_six_dyes_on_photographs_too():
    assert len(read_palette(str(ROOT / "examples/dyes.csv"), RGB).names) == 6


def test_letters():
    assert read_palette("rgbw", RGB).filters.tolist() == [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]]
    assert read_palette("RI", RGB_NIR).filters.tolist() == [[1, 0, 0, 1], [0, 0, 0, 1]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dye,R,G,B\na,0,5,0,5,0,5\n", "decimal commas"),
        ("dye,R,G,B\na,1.5,0,0\n", "too high for a fraction, very low for a percentage"),
        ("dye,R,G,B\na,50%,0.5,0\n", "Mark all or none"),
        ("dye,R,G,B\na,120,0,0\n", "a has 120 at R"),
        ("dye,R,G,B\na,1,0,0\nb,0,n/a,0\n", 'line 3 has "n/a" under G'),
        ("dye,R,G,B\na,1,0,0\nb,0,1\n", "line 3 has 3 cells"),
        ("dye,R,G,B\na,1,0,0\na,0,1,0\n", 'two dyes are named "a"'),
        ("dye,X,Y,Z\na,1,0,0\n", "all of R, G, B"),
        ("nm,a\n500,1\n600,0\n", "do not cover R"),
        (",R,G,B\n450,0,0,1\n650,1,0,0\n", "450 could be a wavelength or a dye's name"),
        ("400,1,0\n700,0,1\n", "must be a header"),
    ],
)
def test_an_ambiguous_or_wrong_file_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
