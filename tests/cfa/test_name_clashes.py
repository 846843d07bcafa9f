"""A user's own files, beside their script, with the names of our packages."""

from pathlib import Path

import pytest

SWEEP = "import designer; designer.sweep"

pytestmark = pytest.mark.fresh


@pytest.mark.parametrize(
    ("own", "script", "code"),
    [
        ("cfa.py", "script.py", SWEEP),
        ("objectives.py", "script.py", SWEEP),
        ("search.py", "script.py", "from designer import design"),
        ("tracking.py", "script.py", SWEEP),
        ("tracking/__init__.py", "script.py", SWEEP),
        ("search.py", "search.py", SWEEP),
        ("objectives.py", "script.py", "import search"),
        ("search.py", "script.py", "import runpy; runpy.run_module('designer', run_name='__main__')"),
    ],
)
def test_the_file_in_the_way_is_named(own, script, code, start):
    Path(own).parent.mkdir(exist_ok=True)
    Path(own).touch()
    Path(script).write_text(code)
    program = start("python", script, "list")
    assert program.finish() == 1
    last, culprit = program.err.splitlines()[-1], Path(Path(own).parts[0])
    assert f"{culprit.absolute()} hides" in last and "Rename it" in last


def test_a_program_that_does_not_need_the_hidden_package_runs(start):
    Path("search.py").touch()
    Path("script.py").write_text("import designer; print(designer.show('bayer')['name'])")
    program = start("python", "script.py")
    assert (program.finish(), program.out) == (0, "bayer\n"), program.err
