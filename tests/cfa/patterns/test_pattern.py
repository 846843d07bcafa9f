import codecs
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cfa import InputError, Pattern, read_pattern, write_pattern
from cfa.formats.pattern_file import format_pattern
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.tiles import parse_shape, repeat

BAYER = {
    "format": "cfa-pattern/1",
    "name": "bayer",
    "channels": ["R", "G", "B"],
    "tile": [[[1, 0, 0], [0, 1, 0]], [[0, 1, 0], [0, 0, 1]]],
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]

json_values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=10,
)


@st.composite
def patterns(draw):
    channels = draw(st.lists(st.text(min_size=1, max_size=4), min_size=1, max_size=5, unique=True))
    shape = (draw(st.integers(1, 4)), draw(st.integers(1, 4)), len(channels))
    tile = draw(arrays(float, shape, elements=st.floats(0, 1)))
    return Pattern(tile, tuple(channels), draw(st.text(min_size=1, max_size=8)))


def test_a_file_in_format_1_is_read_with_any_further_keys():
    Path("p.json").write_text(json.dumps(BAYER | {"comment": "kept out"}))
    assert read_pattern("p.json") == CATALOGUE["bayer"]


@given(patterns(), st.sampled_from(ENCODINGS), st.sampled_from(["\n", "\r\n"]))
def test_a_pattern_survives_any_encoding_to_the_last_bit(pattern, encoding, newline):
    Path("p.json").write_bytes(format_pattern(pattern).replace("\n", newline).encode(encoding))
    read = read_pattern("p.json")
    assert (read, read.name) == (pattern, pattern.name)


@given(st.sampled_from(sorted(BAYER)), json_values)
def test_any_json_is_a_valid_pattern_or_a_one_line_error(key, value):
    Path("p.json").write_text(json.dumps(BAYER | {key: value}))
    try:
        tile = read_pattern("p.json").tile
    except InputError as error:
        assert str(error).startswith("p.json: ") and "\n" not in str(error)
    else:
        assert tile.ndim == 3 and tile.min() >= 0 and tile.max() <= 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tile": [[[1, 0, 0], [0, 1.2, 0]]]}, r"tile\[0\]\[1\] has G = 1.2"),
        ({"tile": [[[float("nan"), 0, 0]]]}, "R = nan"),
        ({"tile": [[[1, 0, 0]], [[1, 0]]]}, "same length"),
        ({"tile": [[["1", 0, 0]]]}, "without quotes"),
        ({"channels": ["R", "G"]}, "2 channels"),
        ({"channels": ["R", "G", "G"]}, "must differ"),
        ({"format": "cfa-pattern/2"}, 'this version reads "cfa-pattern/1"'),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(change, cause):
    Path("p.json").write_text(json.dumps(BAYER | change))
    with pytest.raises(InputError, match=cause):
        read_pattern("p.json")


def test_a_legacy_code_page_is_named_not_guessed():
    Path("p.json").write_bytes(codecs.encode('{\n"name": "é"}', "cp1252"))
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        read_pattern("p.json")


def test_writing_makes_the_folder_and_leaves_nothing_else():
    write_pattern(CATALOGUE["x-trans"], "new/p.json")
    assert [path.name for path in Path("new").iterdir()] == ["p.json"]


@pytest.mark.parametrize("text", ["4x2", "4X2", "4×2", " 4 x 2 "])
def test_a_tile_size_is_rows_then_columns(text):
    assert parse_shape(text) == (4, 2)


@pytest.mark.parametrize("text", ["4", "0x2", "4x2x3", "-4x2", "4.0x2"])
def test_other_tile_sizes_are_refused(text):
    with pytest.raises(InputError, match="not a tile size"):
        parse_shape(text)


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_repeated_tile_shrinks_back_to_its_period(name):
    known = CATALOGUE[name]
    larger = Pattern(repeat(known.tile, (2 * known.shape[0], 3 * known.shape[1])), known.channels)
    assert larger.smallest_period() == known


def test_distinct_filters_rebuild_the_tile():
    dyes, layout = CATALOGUE["kodak-rgbw"].distinct()
    assert len(dyes) == 4
    np.testing.assert_array_equal(dyes[layout], CATALOGUE["kodak-rgbw"].tile)


def test_cmy_is_the_reverse_of_bayer_with_green_and_blue_swapped():
    assert CATALOGUE["bayer-gb-swapped"].reversed() == CATALOGUE["cmy"]
