"""A release's specs, plug-ins, programs and flags work unchanged."""

import dataclasses
import json
import shutil

import designer
from designer.cli.parser import build_parser
from tests.released.figures import (
    COMPUTED,
    SEARCHED,
    V0_1,
    V0_2,
    V0_3,
    V0_4,
    assert_gives,
    assert_same,
    recorded,
)


def test_a_spec_with_its_palette_and_pattern_gives_the_same_figures(store):
    assert_gives(designer.sweep(V0_1 / "spec.toml", jobs=1, folds=0), V0_1, "spec", SEARCHED)


def test_with_the_folds_that_samples_now_get_every_run_keeps_its_metrics(store):
    runs = designer.sweep(V0_1 / "spec.toml", jobs=1).runs
    for role in ("candidate", "baseline"):
        names = [
            set(metrics)
            for _, name, metrics in recorded(V0_1, "spec")
            if ("lmmse" in name) == (role == "candidate")
        ]
        assert all(set.intersection(*names) <= set(run.metrics) for run in runs if run.role == role)


def test_the_example_plugin_runs_unchanged(start, store, install_plugin):
    install_plugin(V0_1)
    design = ["--objective", "worst-channel", "--search", "hill-climb", "--tile", "2x2", "--set", "steps=30"]
    quick = ["--restarts", 2, "--margin", 2, "--baselines", "bayer", "--no-perceptual", "--jobs", 1]
    sweep = start("cfa", "design", *design, *quick, "--folds", 0)
    assert sweep.finish() == 0, sweep.err
    assert_gives(designer.results(), V0_1, "plugin", COMPUTED)


def test_a_program_that_uses_every_public_name_gives_the_same_figures(start, store):
    program = start("python", shutil.copy(V0_1 / "program.py", "."))
    assert program.finish() == 0, program.err
    assert_same(json.loads(program.out), recorded(V0_1, "program"), COMPUTED)


def test_a_program_with_arrays_a_network_and_a_plugin_under_two_lights_runs_unchanged(
    start, store, install_plugin
):
    install_plugin(V0_2)
    shutil.copy(V0_2 / "qe.csv", ".")
    program = start("python", shutil.copy(V0_2 / "program.py", "."))
    assert program.finish() == 0, program.err
    assert_prints_the_same(program, V0_2)


def test_a_program_with_cells_colourants_spectra_and_comparisons_runs_unchanged(start, store, restore_inputs):
    restore_inputs(V0_3)
    program = start("python", shutil.copy(V0_3 / "program.py", "."))
    assert program.finish() == 0, program.err
    assert_prints_the_same(program, V0_3)


def test_a_program_with_cameras_reviews_and_a_requirement_of_its_own_runs_unchanged(
    start, store, restore_inputs, install_plugin
):
    install_plugin(V0_4)
    restore_inputs(V0_4)
    program = start("python", shutil.copy(V0_4 / "program.py", "."))
    assert program.finish() == 0, program.err
    assert_prints_the_same(program, V0_4)


def assert_prints_the_same(program, release):
    found, expected = json.loads(program.out), recorded(release, "program")
    assert_same(found["same"], expected["same"], COMPUTED)
    for search, loss in expected["least"].items():
        assert found["least"][search] <= loss * (1 + SEARCHED), search


def test_every_flag_of_every_command_is_still_taken(release, cli):
    parser = build_parser()
    for line in (release / "figures/flags.txt").read_text().splitlines():
        assert parser.parse_args(line.split()).command == line.split()[0]
    assert cli("--version").out.startswith("cfa-designer ")


def test_results_are_plain_data(finished):
    assert json.loads(json.dumps(dataclasses.asdict(finished)))["sweep_id"] == finished.sweep_id
