import csv
import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image

from cfa import read_pattern
from cfa.patterns.catalogue import CATALOGUE
from designer.cli.help import _USUAL, COMMANDS
from designer.cli.parser import build_parser

QUICK = ("--margin", 2, "--no-perceptual", "--jobs", 1)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_begins_with_an_example_that_parses_and_few_flags(cli, command):
    text = cli(command, "--help").out
    build_parser().parse_args(re.search("example: cfa (.*)", text)[1].split())
    first = text.partition("most people need:")[2].partition("\n\n")[0]
    assert len(re.findall("^  --", first, re.M)) == len(_USUAL[command][1].split()) <= 10


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_help_is_written_in_an_encoding_that_lacks_its_symbols(encoding):
    command = [sys.executable, "-m", "designer", "sweep", "--help"]
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    text = subprocess.run(command, env=environment, capture_output=True, check=True).stdout.decode(encoding)
    assert "dE2000" in text and "\\u" not in text


def test_help_imports_nothing_heavy():
    script = "import sys; from designer.cli import main; main([]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "sweep" in loaded and not {"numpy", "mlflow", "cvxpy", "pydantic"} & set(loaded.split())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["swep"], 'Did you mean "sweep"?'),
        (["design", "--noize", "4"], 'Did you mean "--noise"?'),
        (["sweep", "low-ligt"], 'Did you mean "low-light"?'),
        (["sweep", "gone.toml"], "gone.toml: no such file"),
        (["sweep", "--resume", "--noise", "4"], "leave out noise"),
        (["design", "--images", "nowhere"], "nowhere: no such folder"),
        (["design", "--images", "."], "no images in this folder"),
        (["design", "--noise", "-1"], "noise: must be greater than or equal to 0"),
        (["design", "--jobs", "0"], "jobs must be at least 1"),
        (["design", "--noise", "0,4", "--out", "best.json"], "--out takes one pattern"),
        (["design", "--tracking-uri", "127.0.0.1:5000"], "Did you mean http://127.0.0.1:5000?"),
        (["results", "--tracking-uri", "ann:secret@127.0.0.1:5000/"], "mean http://ann@127.0.0.1:5000/?"),
        (["design", "--tracking-uri", "sqlite://runs.db"], "three slashes"),
        (["design", "--tracking-uri", "sqlite:///:memory:"], "names no file"),
        (["design", "--tracking-uri", "sqlite:///runs.db?timeout=soon"], "soon"),
        (["results", "--tracking-uri", "postgres://127.0.0.1/runs"], '"postgresql://"'),
        (["show", "bayre"], 'Did you mean "bayer"?'),
        (["show", "RG/G"], "same number of letters"),
        (["evaluate", "rgbw-2x2", "--demosaicker", "spectral"], 'cannot separate "rgbw-2x2"'),
        (["evaluate", "rgb-ir-2x2"], "has the channel NIR"),
        (["results"], "no sweeps"),
        (["demosaic", ".", "raw.tiff", "--out", "a.png"], "not an export"),
        (["serve", "--host", "0.0.0.0"], "needs a token"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(cli, words, message):
    assert message in cli(*words).refusal
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:3000]), "truncated"),
        (lambda path: Image.new("RGB", (40, 12)).save(path), "smaller than the"),
    ],
)
def test_one_bad_scene_is_named_and_leaves_no_run(cli, photos, spoil, message):
    spoil(shutil.copytree(photos, Path("in")) / "coffee-2.png")
    refusal = cli("design", "--images", "in").refusal
    assert "coffee-2.png" in refusal and message in refusal
    assert not Path("mlruns").exists()


def warnings_of(output):
    assert output.status == 0
    return [line for line in output.err.splitlines() if line.startswith("warning: ")]


def test_jpegs_get_one_warning(cli, photos):
    for file in photos.iterdir():
        Image.open(file).save(f"{file.stem}.JPG")
    (warning,) = warnings_of(cli("evaluate", "bayer", "--images", ".", *QUICK))
    assert "chroma is subsampled" in warning


def test_the_same_pixels_in_train_and_test_get_a_warning(cli, photos):
    Image.open(photos / "coffee-1.png").save("renamed.bmp")
    (warning,) = warnings_of(cli("evaluate", "bayer", "--images", photos, "--test", ".", *QUICK))
    assert "renamed.bmp is" in warning and "coffee-1.png" in warning


def test_12_bit_data_gets_a_warning_and_then_the_same_score(cli, photos):
    for file in photos.iterdir():
        cv2.imwrite(file.name, np.rint(cv2.imread(str(file)) / 255 * 4095).astype(np.uint16))
    (warning,) = warnings_of(cli("evaluate", "bayer", "--images", ".", *QUICK))
    assert "--white-level 4095" in warning
    deep = cli("evaluate", "bayer", "--images", ".", "--white-level", 4095, "--json", *QUICK)
    plain = cli("evaluate", "bayer", "--images", photos, "--json", *QUICK)
    assert warnings_of(deep) == []
    assert deep.json["results"][0]["cpsnr"] == pytest.approx(plain.json["results"][0]["cpsnr"], abs=0.005)


def test_hot_pixels_and_a_true_16_bit_file_do_not_hide_12_bit_data(cli, photos):
    for number, file in enumerate(sorted(photos.iterdir())):
        values = cv2.imread(str(file)).astype(np.uint16) * (16 if number else 257)
        values[5, 5] = 65535
        cv2.imwrite(file.name, values)
    (warning,) = warnings_of(cli("evaluate", "bayer", "--images", ".", *QUICK))
    assert "5 of the scenes" in warning and "12-bit" in warning


def test_evaluate_reports_each_image_and_its_protocol(cli, photos):
    found = cli("evaluate", "bayer", "RG/GB", "--images", photos, "--noise", 4, "--margin", 2, "--json").json
    assert found["protocol"].items() >= {"noise": 4, "margin": 2, "border": 10, "test_scenes": 2}.items()
    named, spelled = found["results"]
    assert named["per_image"] == spelled["per_image"]
    errors = np.array([image["measured_mse"] for image in named["per_image"]])
    assert named["measured_mse"] == pytest.approx(errors.mean())
    assert named["cpsnr"] == pytest.approx(np.mean(10 * np.log10(255**2 / errors)))
    assert 0.8 < named["ssim"] < 1 and 0.5 < named["delta_e2000"] < 6


def test_show_takes_a_name_a_grid_a_file_and_a_run(cli, finished):
    cli("show", "bayer-gb-swapped", "--reverse", "--out", "cmy.json")
    run = next(run for run in finished.runs if run.name == "cmy")
    shown = [cli("show", way, "--json").json for way in ("cmy", "cy/ym", "cmy.json", run.run_id)]
    assert all(other | {"name": "cmy"} == shown[0] for other in shown)
    assert (shown[0]["distinct_filters"], shown[0]["gamma_c2"]) == (3, pytest.approx(0.5))
    text = cli("show", "condat-2x3").out
    assert "1/3, 1/2" in text and "8.000" in text and text.count(" yes ") == 7


def test_show_warns_of_a_pattern_that_confuses_grey_with_nir(cli):
    assert "cannot tell grey from NIR" in warnings_of(cli("show", "bayer-no-hot-mirror"))[0]


def test_list_names_everything(cli):
    listed = {kind: [item["name"] for item in items] for kind, items in cli("list", "--json").json.items()}
    assert listed["patterns"] == [*CATALOGUE, "nikon-d5100"] and "low-light" in listed["presets"]
    text = cli("list").out
    assert all(name in text for names in listed.values() for name in names)


def test_chroma_gain_writes_its_own_best_and_prints_the_next_commands(cli, store, photos):
    output = cli("design", "--objective", "chroma-gain", "--images", photos, "--out", "best.json", *QUICK)
    assert output.status == 0 and read_pattern("best.json") == CATALOGUE["condat-2x3"]
    assert "γC = 0.5000" in output.out and "A baseline wins" in output.out
    assert "cfa ui 2" in output.out and "cfa export 2" in output.out


def test_results_as_text_json_and_csv_agree(cli, finished):
    found = cli("results", "--json").json
    assert (found["sweep_id"], found["status"]) == (finished.sweep_id, "finished")
    assert {"run_id", "name", "role", "condition", "metrics"} <= found["runs"][0].keys()
    rows = list(csv.DictReader(io.StringIO(cli("results", "two conditions", "--csv").out)))
    assert {row["run_id"]: float(row["train_mse"]) for row in rows} == {
        run["run_id"]: run["metrics"]["train_mse"] for run in found["runs"]
    }
    assert [row["run_id"] for row in rows if row["winner"] == "True"] == found["winners"]
    text = cli("results").out
    assert all(run_id in text for run_id in found["winners"])
    assert "Pareto front, train MSE by filters" in cli("results", "--all").out
    assert "dB over bayer" in text and "the best baseline" in text and "scored on the training scenes" in text
    assert "secret" not in cli("results", "postgresql://ann:secret@127.0.0.1/runs").refusal
    assert 'Did you mean "two conditions"?' in cli("results", "two condition").refusal
