"""The examples in the docstrings of ``designer``, beside the folder "photos" and a sweep called "first"."""

import doctest
import importlib
import inspect
import shutil

import pytest

import cfa
import designer
import objectives
import search
from tests.support import ROOT, SMALL

MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted((ROOT / "designer").rglob("*.py"))
    if ">>>" in path.read_text("utf-8")
]
# An alias of a type, such as Space, has no docstring of its own.
PUBLIC = [
    (package, name)
    for package in (designer, cfa, objectives, search)
    for name in package.__all__
    if inspect.isclass(getattr(package, name)) or inspect.isfunction(getattr(package, name))
]


@pytest.fixture
def first_sweep(made_once, empty_store, photos, monkeypatch):
    def fill(folder):
        uri = str(shutil.copytree(empty_store, folder, dirs_exist_ok=True))
        designer.design(name="first", images=photos, noise=4, tracking_uri=uri, **SMALL)

    shutil.copytree(photos, "photos")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", str(made_once("first-sweep", fill)))


@pytest.mark.parametrize("module", MODULES)
def test_the_examples_run(module, request):
    if "import designer" in inspect.getsource(importlib.import_module(module)):
        request.getfixturevalue("first_sweep")
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted and not failed


@pytest.mark.parametrize(("package", "name"), PUBLIC, ids=[name for _, name in PUBLIC])
def test_every_public_function_and_class_is_documented_with_an_example(package, name):
    public = getattr(package, name)
    docstring = inspect.getdoc(public)
    assert "Examples\n--------\n" in docstring and ">>> " in docstring
    if inspect.isfunction(public):
        headings = [line for line in docstring.splitlines() if line and not line.startswith(" ")]
        documented = {word.strip("*,") for line in headings for word in line.split()}
        assert set(inspect.signature(public).parameters) <= documented
