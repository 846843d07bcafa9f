import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import cfa
from cfa import Pattern

PNG = b"\x89PNG"
BAYER = Pattern.from_letters("RG/GB")
# The bands are out of order on purpose.
CURVES = Pattern([[[0.5, 0.9, 0.1], [0.4, 0.0, 0.8]]], ("550nm", "450nm", "650nm"))
PROJECT = Path(cfa.__file__).parents[1]


def test_wavelengths_follow_the_channels():
    assert CURVES.wavelengths.tolist() == [550, 450, 650]


@pytest.mark.parametrize(
    "channels", [("R", "G", "B"), ("R", "G", "B", "NIR"), ("band1", "band2"), ("450nm", "NIR"), ("1", "2")]
)
def test_other_channels_have_no_wavelengths(channels):
    assert Pattern(np.ones((1, 1, len(channels))), channels).wavelengths is None


def test_each_pixel_has_its_filters_colour_and_number():
    figure = BAYER.plot()
    tile_axes = figure.axes[0]
    assert isinstance(figure, Figure)
    assert np.array_equal(tile_axes.images[0].get_array(), BAYER.tile)
    numbers = {text.get_position(): text.get_text() for text in tile_axes.texts}
    assert numbers == {(0, 0): "1", (1, 0): "2", (0, 1): "2", (1, 1): "3"}


def test_channels_without_wavelengths_are_bars():
    pattern = Pattern.from_letters("RG/IB")
    axes = pattern.plot().axes[1]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["R", "G", "B", "NIR"]
    assert np.array_equal([bars.datavalues for bars in axes.containers], pattern.distinct()[0])


def test_curves_run_from_blue_to_red():
    axes = CURVES.plot().axes[1]
    assert [line.get_label() for line in axes.lines] == ["1", "2"]
    assert axes.lines[0].get_xydata().tolist() == [[450, 0.9], [550, 0.5], [650, 0.1]]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "pattern",
    [
        Pattern(np.zeros((1, 1, 1)), ("grey",), name=r"$\black$"),
        Pattern(np.random.default_rng(0).random((17, 3, 3))),
    ],
    ids=["one black pixel", "too many filters to label"],
)
def test_odd_patterns_are_drawn(pattern):
    figure = pickle.loads(pickle.dumps(pattern.plot()))
    assert figure._repr_png_().startswith(PNG)


@pytest.mark.slow
def test_matplotlib_loads_only_to_plot_and_needs_no_display(tmp_path):
    script = """
import sys
from cfa import Pattern
pattern = Pattern.from_letters("RG/GB")
assert pattern.wavelengths is None and "matplotlib" not in sys.modules
pattern.plot().savefig(sys.argv[1])
assert "matplotlib.pyplot" not in sys.modules
"""
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    environment["MPLBACKEND"] = "tkagg"
    picture = tmp_path / "bayer.png"
    subprocess.run([sys.executable, "-c", script, picture], env=environment, cwd=PROJECT, check=True)
    assert picture.read_bytes().startswith(PNG)


@pytest.mark.slow
def test_a_notebook_shows_the_plot_once(monkeypatch):
    nbclient = pytest.importorskip("nbclient")
    from nbformat.v4 import new_code_cell, new_notebook

    monkeypatch.delenv("MPLBACKEND", raising=False)
    sources = [
        "from cfa import Pattern; bayer = Pattern.from_letters('RG/GB'); bayer.plot()",
        "import matplotlib.pyplot as plt; bayer.plot()",
        "plt.close(plt.figure()); bayer.plot()",  # pyplot's first figure starts the inline backend.
        "figure = bayer.plot()",
    ]
    notebook = new_notebook(cells=[new_code_cell(source) for source in sources])
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": str(PROJECT)}}).execute()
    pictures = [
        sum("image/png" in output.get("data", {}) for output in cell.outputs) for cell in notebook.cells
    ]
    assert pictures == [1, 1, 1, 0]
