"""What is said about a result, in the terminal, in MLflow's descriptions and in the datasheet."""

import html
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import designer
from cfa import Pattern, read_pattern
from cfa.patterns.recipe import Recipe
from designer import Run
from designer.judging.verdict import Standing
from designer.reporting.tables import filter_cells
from designer.scoring.comparison import Margin
from tests.support import NM, SMALL, write_curves


def standing_with(ours, theirs):
    def run(name, role, metrics):
        common = {"train_mse": 10 + (role == "baseline"), "objective_loss": 10, "distinct_filters": 4}
        return Run(name, name, role, "noise=0", "lmmse" * (role == "candidate"), "2x2", common | metrics)

    return Standing("noise=0", {}, [run("ours", "candidate", ours), run("bayer", "baseline", theirs)], [])


def test_a_worse_colour_is_named_and_a_trifle_of_headroom_is_not():
    standing = standing_with(
        {"delta_e2000": 3.7, "headroom_stops": -0.01}, {"delta_e2000": 3.3, "headroom_stops": 0}
    )
    assert standing.comparisons == ["Worse than bayer in ΔE2000 (3.70 against 3.30)."]


@pytest.mark.parametrize("gaps", [[0.9, -0.3, 1.4, 0.2], [0.11, -0.09, 0.05, -0.06]])
def test_the_scenes_that_would_settle_a_lead_are_the_fewest_that_do(gaps):
    def is_settled(count):
        low, high = stats.t.interval(0.95, count - 1, np.mean(gaps), np.std(gaps, ddof=1) / count**0.5)
        return low > 0 or -0.1 < low < high < 0.1

    margin = Margin.between(gaps, [0] * 4, "bayer", False)
    assert margin.is_open
    assert is_settled(margin.images_to_settle) and not is_settled(margin.images_to_settle - 1)


def test_a_baseline_that_wins_has_its_own_lead_and_the_printed_command_exports_it(store, photos, cli):
    design = ["design", "--images", photos, "--layout", "RRRG/RRRB", "--palette", "RGB", "--margin", 2]
    out = cli(*design, "--baselines", "bayer,condat-2x3", "--test", "same", "--no-perceptual").out
    assert re.search(
        r"^A baseline wins: condat-2x3, run .*\n\+0\.\d\d dB over bayer \(95% interval", out, re.M
    )
    assert "It needs 6 filters, and that candidate only 3." in out and "* winner" not in out
    assert cli(*shlex.split(re.search("^Export: +cfa (.*)", out, re.M)[1])).status == 0
    assert read_pattern("winner/pattern.json").name == "condat-2x3"
    assert "the baseline condat-2x3 wins, but this exports the candidate" in cli("export", "--out", "out").err
    assert "condat-2x3, a baseline" in cli("results", "--list").out


def test_a_shortfall_is_named_whoever_the_rival_is():
    ours, theirs = standing_with({"snr10_electrons": 1700}, {"snr10_electrons": 700}).runs
    margins = [Margin.between([1, 1.1, 1.2], [0] * 3, "cmy", True)]
    standing = Standing("noise=0", {}, [ours, replace(theirs, name="cmy")], margins)
    assert "Worse than cmy in SNR10 (1,700 e⁻ against 700 e⁻)." in standing.findings


def test_a_baseline_that_is_passed_over_is_told_why():
    ours, bayer = standing_with({"max_snr10": 900, "snr10_electrons": 900}, {"snr10_electrons": 900}).runs
    bayer = replace(bayer, metrics=bayer.metrics | {"train_mse": 9})
    cmy = replace(bayer, run_id="cmy", name="cmy", metrics={"train_mse": 8, "snr10_electrons": 950})
    standing = Standing("noise=0", {}, [ours, bayer, cmy], [])
    assert standing.headline == "A baseline wins: bayer"
    assert "cmy has a lower training error, but misses max_snr10." in standing.findings


def test_a_recipe_is_shown_more_finely_than_its_tolerance():
    recipe = Recipe("1 red", {"max_transmittance": 0.9, "red": 1.0409, "blue": 0.0})
    pattern = Pattern(np.full((1, 1, 3), 0.5), recipes=[recipe])
    assert filter_cells(pattern)[1][0] == "max_transmittance 0.9, red 1.041"


def test_a_sweeps_winners_are_told_apart_by_their_conditions(finished):
    names = designer.compare(finished.name, perceptual=False).names
    assert [name.partition(" (")[2] for name in names] == [
        f"{finished.name}, {each.condition})" for each in finished.standings
    ]


def test_the_winner_comes_first_where_another_design_ties_with_it():
    def run(name, error):
        metrics = {"train_mse": error, "objective_loss": error, "distinct_filters": 4}
        return Run(name, name, "candidate", "noise=0", name, "2x2", metrics, family="smooth")

    standing = Standing("noise=0", {}, [run("a", 10), run("b", 10), run("c", 10)], [])
    assert standing.leaders[0] == standing.family_bests["smooth"] == standing.winner


def test_the_simplests_datasheet_has_its_own_margins(store, photos):
    keys = SMALL | {"tile": "4x2", "max_filters": [6, 8], "noise": 2}
    (standing,) = designer.design(images=photos, **keys).standings
    assert standing.simplest != standing.winner
    designer.export(out="out", simplest=True)
    sheet = html.unescape(Path("out/datasheet.html").read_text())
    lead = standing.simplest.metrics["cpsnr"] - standing.baseline("bayer").metrics["cpsnr"]
    assert f"{lead:+.2f} dB over bayer" in sheet and "folds' own" not in sheet


def test_exports_of_one_name_are_told_apart_by_what_was_typed(store, photos, cli):
    for folder, noise in (("dim", 9), ("bright", 1)):
        designer.export(designer.design(images=photos, noise=noise, **SMALL), out=folder)
    out = cli("evaluate", "dim", "bright", "--images", photos, "--margin", 2, "--no-perceptual").out
    assert re.findall(r"^(?:.* \()?(dim|bright)\b", out, re.M) == ["dim", "bright"]


@pytest.mark.parametrize("order", [1, -1])
def test_compare_names_the_better_one_first(photos, cli, order):
    out = cli("compare", *["RB/BG", "condat-2x3"][::order], "--images", photos, "--margin", 2).out
    assert re.search(r"^condat-2x3: \+\d\.\d\d dB over RB/BG", out, re.M)


@pytest.mark.slow
def test_a_notice_about_a_curve_file_is_given_once(store, photos, cli):
    qe = write_curves("qe.csv", silicon=np.linspace(40, 70, len(NM)))
    design = [
        "design",
        "--images",
        photos,
        "--tile",
        "2x2",
        "--restarts",
        1,
        "--margin",
        2,
        "--no-perceptual",
    ]
    err = cli(*design, "--baselines", "bayer", "--illuminant", "D65,A", "--qe", qe).err
    notices = [line for line in err.splitlines() if "qe.csv" in line]
    assert notices and len(notices) == len(set(notices))


def test_a_description_that_the_user_wrote_stays_and_ours_follow_the_winner(store, photos):
    from mlflow import MlflowClient

    client, note = MlflowClient(f"sqlite:///{store}/mlflow.db"), "mlflow.note.content"
    results = designer.design(images=photos, **SMALL | {"tile": ["2x2", "4x2"]})
    (standing,) = results.standings
    second, bayer = standing.leaders[1], standing.baseline("bayer")
    links, headline, *_ = client.get_run(second.run_id).data.tags[note].split("\n\n")
    assert "[Leaders]" in links and headline.startswith("**A candidate. In training it is")
    experiment = client.get_run(bayer.run_id).info.experiment_id
    client.set_tag(bayer.run_id, note, "Ours, since 2019.")
    client.set_tag(bayer.run_id, "mlflow.runColor", "#123456")
    client.set_experiment_tag(experiment, note, "For the review.")
    client.delete_run(standing.winner.run_id)

    (winner,) = designer.resume(results.sweep_id, jobs=1).winners
    assert client.get_run(bayer.run_id).data.tags[note] == "Ours, since 2019."
    assert client.get_run(bayer.run_id).data.tags["mlflow.runColor"] == "#123456"
    assert client.get_experiment(experiment).tags[note] == "For the review."
    _, headline, *_ = client.get_run(winner.run_id).data.tags[note].split("\n\n")
    assert headline.startswith(f"**Winner: {winner.name}")
    names = [run.info.run_name for run in client.search_runs([experiment])]
    assert [name for name in names if "★" in name] == [f"★ {winner.name}"]
