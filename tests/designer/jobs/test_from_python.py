"""Arrays in, data frames out, and Jupyter."""

import ast
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
from PIL import Image

import designer
from cfa import CfaWarning, InputError, Pattern
from tests.support import ROOT, SMALL, candidates

BAYER = Pattern.from_letters("RG/GB")


@pytest.fixture
def arrays(photos):
    return [np.asarray(Image.open(path)) for path in sorted(photos.iterdir())]


def test_a_sweep_of_arrays_equals_one_of_their_files_and_exports(store, photos, arrays):
    results = designer.design(images=arrays, **SMALL)
    assert candidates(results) == candidates(designer.design(images=photos, **SMALL))
    assert designer.export(results.sweep_id, out="out") == [Path("out")]


def test_arrays_follow_the_rules_for_white_and_a_pattern_may_be_one(arrays):
    def cpsnr(pattern, convert, **settings):
        scenes = {"images": [convert(a) for a in arrays[1:]], "test": convert(arrays[0])}
        return designer.evaluate(pattern, **scenes, margin=2, noise=4, **settings).results[0].metrics["cpsnr"]

    expected = cpsnr("bayer", np.asarray)
    assert cpsnr(BAYER.tile, lambda a: a / 255) == pytest.approx(expected)
    assert cpsnr(BAYER.tile.tolist(), lambda a: a * 4.0, white_level=1020) == pytest.approx(expected)
    with pytest.raises(InputError, match=r"array-\d.npy.*--white-level"):
        cpsnr("bayer", lambda a: a * 1.0)


@pytest.mark.parametrize(
    ("images", "cause"),
    [
        ([], "empty"),
        ([np.zeros((30, 30))], r"images\[0\]: its shape"),
        (["a.png"], "not an array of numbers"),
    ],
)
def test_what_is_no_list_of_scenes_is_refused(images, cause):
    with pytest.raises(InputError, match=cause):
        designer.evaluate("bayer", images=images)


def test_a_baseline_may_be_an_array(store, arrays):
    (standing,) = designer.design(images=arrays, **SMALL | {"baselines": ["bayer", BAYER.tile]}).standings
    named, given = (run.metrics["cpsnr"] for run in standing.baselines)
    assert named == given


def test_data_frames_have_a_row_for_each_run(finished, photos):
    frame = finished.to_dataframe()
    assert frame["name"].tolist() == [run.name for run in finished.runs]
    assert frame[frame.winner].cpsnr.tolist() == [run.metrics["cpsnr"] for run in finished.winners]
    evaluation = designer.evaluate("bayer", "cmy", images=photos, margin=2, perceptual=False)
    assert (
        evaluation.to_dataframe().set_index("name").loc["cmy", "cpsnr"]
        == evaluation.results[1].metrics["cpsnr"]
    )
    assert max(len(repr(each)) for each in (finished, evaluation, BAYER)) < 90


def test_the_example_notebook_runs_and_draws(store):
    notebook = nbformat.read(ROOT / "examples/from-arrays.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    shown = [output.data for cell in notebook.cells for output in cell.get("outputs", []) if "data" in output]
    assert any("Winner:" in data.get("text/html", "") for data in shown)
    assert [data["text/plain"][:7] for data in shown if "image/png" in data] == ["<Patter", "<PIL.Im"]


def test_the_notebook_with_its_own_objective_and_menon_runs_and_draws(store):
    notebook = nbformat.read(ROOT / "examples/own-ideas.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    shown = [output.data for cell in notebook.cells for output in cell.get("outputs", []) if "data" in output]
    assert sum("image/png" in data for data in shown) == 2
    cpsnr = ast.literal_eval(shown[-1]["text/plain"])
    assert 30 < cpsnr["Menon 2007"] < cpsnr["adaptive"]


def test_numpys_numbers_and_results_themselves_are_taken(store, arrays):
    spec = {"scenes": {"train": arrays}, "design": [{"tile": "2x2", "max_filters": np.arange(3, 5)}]}
    results = designer.sweep(spec, **SMALL | {"restarts": np.int64(1), "noise": [[1, np.float32(12)]]})
    assert len(results.standings[0].design_bests) == 2
    folders = designer.export(results, out="out")
    designer.export(results.winners[0], out="run")
    assert Path("out/pattern.json").read_text() == Path("run/pattern.json").read_text()

    raw = designer.mosaic("out", arrays[0], noise=12)
    with pytest.raises(InputError, match="one export's folder, not a list"):
        designer.demosaic(folders, raw)
    with pytest.warns(CfaWarning, match="does not record its noise"):
        designer.demosaic("out", raw)
