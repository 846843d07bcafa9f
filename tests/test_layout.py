"""No test module imports another: what tests share is in a support module or a conftest."""

import ast
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
TEST_MODULES = {path.stem for path in TESTS.rglob("test_*.py")}


def imported_test_modules(source):
    """Return the names of the test modules that this Python source imports."""
    dotted_names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            dotted_names += [alias.name for alias in node.names]
        if isinstance(node, ast.ImportFrom) and node.module:
            dotted_names.append(node.module)
    return TEST_MODULES.intersection(part for name in dotted_names for part in name.split("."))


@pytest.mark.parametrize(
    "statement",
    [
        "import tests.test_layout",
        "from tests import test_layout",
        "from tests.test_layout import TESTS",
        "from . import test_layout",
        "def late():\n    from .test_layout import TESTS",
    ],
)
def test_every_form_of_import_is_found(statement):
    assert imported_test_modules(statement) == {"test_layout"}


def test_no_module_imports_a_test_module():
    offenders = {}
    for path in TESTS.rglob("*.py"):
        if imported := imported_test_modules(path.read_bytes()):
            offenders[path.relative_to(TESTS).as_posix()] = imported
    assert not offenders, "move what they share to tests/support.py or a conftest.py"
