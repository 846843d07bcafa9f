from pathlib import Path

import pytest

from cfa import InputError
from cfa.formats.layout_file import read_layout


def test_a_comment_is_passed_over_and_a_spreadsheets_error_is_not():
    Path("a.csv").write_text("# rev, 2\n1,2\n3,4\n")
    assert read_layout("a.csv") == [["1", "2"], ["3", "4"]]
    Path("a.csv").write_text("#REF!,2\n1,2\n3,4\n")
    with pytest.raises(InputError, match="line 1 has the spreadsheet's error #REF!"):
        read_layout("a.csv")
