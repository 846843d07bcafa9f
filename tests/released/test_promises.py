"""What an earlier release stored still opens, and what it made public still works, with the same figures.

Each release has a folder here, made with that release and never changed.
"""

import dataclasses
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import httpx
import numpy as np
import pytest

import cfa
import designer
from designer.cli.parser import build_parser
from tests.processes import BIN, PATIENCE, wait_for

RELEASE = Path(__file__).with_name("0.1.0")

# Figures that are read back were recorded to nine digits. Those computed again meet another processor's
# rounding, and a descent then stops a step earlier or later.
STORED, COMPUTED, SEARCHED = 1e-8, 1e-4, 2e-3


def recorded(name):
    return json.loads((RELEASE / "figures" / f"{name}.json").read_text())


def assert_same(found, expected, tolerance, place="figures"):
    """Compare nested figures. A later release may add keys."""
    if isinstance(expected, dict):
        assert expected.keys() <= found.keys(), place
        for key, value in expected.items():
            assert_same(found[key], value, tolerance, f"{place}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), place
        for index, value in enumerate(expected):
            assert_same(found[index], value, tolerance, f"{place}[{index}]")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=tolerance, abs=tolerance / 10), place
    else:
        assert found == expected, place


def assert_gives(results, name, tolerance):
    rows = [[run.condition, run.name, run.metrics] for run in results.runs]
    assert_same(rows, recorded(name), tolerance, name)


@pytest.fixture
def old_store():
    with zipfile.ZipFile(RELEASE / "mlruns.zip") as archive:
        archive.extractall()


def test_a_finished_sweep_has_its_figures_winner_and_report(old_store, cli):
    results = designer.results("finished")
    assert_gives(results, "finished", STORED)
    (winner,) = results.winners
    assert winner.run_id == json.loads((RELEASE / "export/export.json").read_text())["run_id"]
    assert (
        designer.show(winner.run_id)["tile"]
        == cfa.read_pattern(RELEASE / "export/pattern.json").tile.tolist()
    )
    assert cli("results", "finished", "--report", "report.html").status == 0
    assert winner.name in Path("report.html").read_text()


def test_an_interrupted_sweep_opens_and_resumes_without_redoing_its_runs(old_store):
    before = designer.results("interrupted")
    assert before.status != "finished"
    assert_gives(before, "interrupted", STORED)
    after = designer.resume("interrupted", jobs=1)
    assert after.status == "finished"
    assert_gives(after, "resumed", SEARCHED)
    assert {run.run_id for run in before.runs} < {run.run_id for run in after.runs}


def test_the_service_runs_a_queued_job_and_has_every_route(old_store, start):
    (job,) = Path("mlruns/queue").glob("*.json")
    server = start("cfa", "serve", "--port", 0, "--jobs", 1)
    client = httpx.Client(
        base_url=server.until(lambda: server.out.strip()), timeout=PATIENCE, trust_env=False
    )
    wait_for(lambda: client.get(f"/sweeps/{job.stem}").json()["status"] not in ("queued", "running"))
    assert_gives(designer.results("queued"), "queued", SEARCHED)

    routes = {
        f"{method.upper()} {path}": {parameter["name"] for parameter in route.get("parameters", [])}
        for path, methods in client.get("/openapi.json").json()["paths"].items()
        for method, route in methods.items()
    }
    for route, parameters in recorded("routes").items():
        assert set(parameters) <= routes[route]


def test_an_export_is_made_again_from_the_store(old_store):
    designer.export("finished", out="again")
    old, new = RELEASE / "export", Path("again")
    assert {path.name for path in old.iterdir()} <= {path.name for path in new.iterdir()}
    for name in ("pattern.json", "export.json"):
        assert_same(json.loads((new / name).read_text()), json.loads((old / name).read_text()), STORED, name)
    for name in ("tile.csv", "filters.csv", "layout.csv"):
        assert (new / name).read_text() == (old / name).read_text()
    with np.load(old / "demosaicker.npz") as expected, np.load(new / "demosaicker.npz") as found:
        for name in expected:
            assert_same(found[name].tolist(), expected[name].tolist(), 1e-6, name)


# A PNG holds the signal in 16 bits.
@pytest.mark.parametrize(("raw", "tolerance"), [("raw.tiff", 1e-5), ("raw.png", 5e-4)])
@pytest.mark.filterwarnings("error::cfa.CfaWarning")
def test_an_export_demosaics_a_raw_file(raw, tolerance):
    designer.demosaic(RELEASE / "export", RELEASE / raw, out="image.npy")
    expected = np.load(RELEASE / "figures/demosaicked.npy")
    np.testing.assert_allclose(np.load("image.npy"), expected, atol=tolerance)


def test_a_spec_with_its_palette_and_pattern_gives_the_same_figures(store):
    assert_gives(designer.sweep(RELEASE / "spec.toml", jobs=1, folds=0), "spec", SEARCHED)


def test_with_the_folds_that_samples_now_get_every_run_keeps_its_metrics(store):
    runs = designer.sweep(RELEASE / "spec.toml", jobs=1).runs
    for role in ("candidate", "baseline"):
        names = [
            set(metrics)
            for _, name, metrics in recorded("spec")
            if ("lmmse" in name) == (role == "candidate")
        ]
        assert all(set.intersection(*names) <= set(run.metrics) for run in runs if run.role == role)


def test_the_example_plugin_runs_unchanged(start, store, monkeypatch):
    alone = ["--offline", "--no-cache", "--no-deps", "--no-build-isolation", "--python", sys.executable]
    plugin = shutil.copytree(RELEASE / "plugin", "plugin")
    subprocess.run([BIN / "uv", "pip", "install", *alone, "--target", "site", f"./{plugin}"], check=True)
    monkeypatch.setenv("PYTHONPATH", str(Path("site").absolute()), prepend=os.pathsep)
    design = ["--objective", "worst-channel", "--search", "hill-climb", "--tile", "2x2", "--set", "steps=30"]
    quick = ["--restarts", 2, "--margin", 2, "--baselines", "bayer", "--no-perceptual", "--jobs", 1]
    sweep = start("cfa", "design", *design, *quick, "--folds", 0)
    assert sweep.finish() == 0, sweep.err
    assert_gives(designer.results(), "plugin", COMPUTED)


def test_a_program_that_uses_every_public_name_gives_the_same_figures(start, store):
    program = start("python", shutil.copy(RELEASE / "program.py", "."))
    assert program.finish() == 0, program.err
    assert_same(json.loads(program.out), recorded("program"), COMPUTED)


def test_every_flag_of_every_command_is_still_taken(cli):
    parser = build_parser()
    for line in (RELEASE / "figures/flags.txt").read_text().splitlines():
        assert parser.parse_args(line.split()).command == line.split()[0]
    assert cli("--version").out.startswith("cfa-designer ")


def test_results_are_plain_data(finished):
    assert json.loads(json.dumps(dataclasses.asdict(finished)))["sweep_id"] == finished.sweep_id
