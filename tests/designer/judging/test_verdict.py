import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import designer
from cfa import CfaWarning, Pattern, read_pattern, write_pattern
from cfa.scores.figures import figures_under
from designer import Run
from designer.judging.lamp_figures import figures_by_lamp
from designer.judging.verdict import Standing
from designer.planning.specs.spec import Spec
from designer.planning.sweeps.plan import make_plan
from designer.scoring.comparison import Margin, NetworkCheck
from search.free import FREE
from tests.support import DYES, NM, SMALL, write_curves


def test_the_simplest_near_winner_has_the_fewest_filters_and_then_the_smallest_tile():
    def run(name, tile, filters, db):
        error = 10 * 10 ** (db / 10)
        metrics = {"train_mse": error, "objective_loss": error, "distinct_filters": filters}
        return Run(name, name, "candidate", "noise=0", "lmmse", tile, metrics)

    runs = [
        run("best", "4x4", 9, 0),
        run("large", "4x4", 4, 0.01),
        run("small", "RG/BW", 4, 0.049),
        run("far", "2x2", 3, 0.051),
    ]
    standing = Standing("noise=0", {}, runs, [])
    assert standing.simplest.name == "small"
    assert "Simplest within 0.05 dB: small, 4 filters, run small." in standing.verdict()
    assert len(Standing("noise=0", {}, runs[2:3], []).verdict()) == 1


@pytest.mark.parametrize(("ours", "is_said"), [(40.44, True), (26.0, False)])
def test_a_winner_that_suffers_more_than_bayer_from_faulty_filters_is_said_to(ours, is_said):
    def run(name, role, train_mse, unchanged):
        tolerance = {"tolerance_mse_unchanged": unchanged, "tolerance_mse_refitted": 8.15}
        return Run(name, name, role, "noise=0", "lmmse", "2x2", {"train_mse": train_mse} | tolerance)

    runs = [run("ours", "candidate", 6, ours), run("bayer", "baseline", 9, 25.46)]
    sentence = (
        "With the filters off by their tolerance, its test MSE is worse than bayer's (40.44 against 25.46). "
        "A demosaicker that is refitted to such filters gives 8.15."
    )
    said = [line for line in Standing("noise=0", {}, runs, []).comparisons if "tolerance" in line]
    assert said == ([sentence] if is_said else [])


@pytest.mark.parametrize(
    ("lead", "interval"),
    [
        ((0.4, -0.04, 0.83), "-0.04 to +0.83"),
        ((-0.4, -0.83, 0.04), "0.83 behind to 0.04 ahead"),
        ((-0.4, -0.6, -0.2), "0.20 to 0.60"),
    ],
)
def test_an_interval_reads_in_the_direction_of_its_lead(lead, interval):
    assert f"bayer (95% interval {interval})" in str(Margin("bayer", False, *lead, images=4))


@pytest.mark.parametrize(("fourth_peak", "is_said"), [(543, True), (500, False)])
def test_two_filters_that_are_nearly_the_same_are_pointed_out(fourth_peak, is_said):
    curves = 0.9 * np.exp(-(((NM - np.array([[610], [540], [450], [fourth_peak]])) / 50) ** 2))
    pattern = Pattern(curves.reshape(2, 2, -1), tuple(f"{nm:g}nm" for nm in NM), "ours")
    remark = (
        "Filters 2 and 4 of ours differ by at most 0.05 in transmittance. "
        "A design with 3 filters may do as well, and save a mask."
    )
    write_pattern(pattern, "ours.json")
    standing = Standing("noise=0", {}, [], [], winners_file=Path("ours.json").read_text("utf-8"))
    assert standing.remarks == ([remark] if is_said else [])


def test_the_simplest_is_tagged_and_exported(store, photos, cli):
    from mlflow import MlflowClient

    results = designer.design(images=photos, **SMALL | {"tile": "4x2", "max_filters": [6, 8], "noise": 2})
    (standing,) = results.standings
    assert standing.simplest != standing.winner
    assert (
        MlflowClient(f"sqlite:///{store}/mlflow.db").get_run(standing.simplest.run_id).data.tags["simplest"]
    )
    assert cli("export", "--simplest", "--out", "out").status == 0
    assert read_pattern("out/pattern.json").name == standing.simplest.name


@pytest.mark.parametrize(
    ("gaps", "said"),
    [
        ([-0.06, 0.07] * 12, "no practical difference"),
        ([0.02, 0.03] * 12, "no practical difference"),
        ([-0.6, 0.7] * 12, "too few to tell"),
        ([0.0, 0.0], "too few to tell"),
    ],
)
def test_a_tie_is_told_from_too_little_data(gaps, said):
    assert said in str(Margin.between(gaps, [0] * len(gaps), "bayer", False))


def test_a_winner_that_cannot_separate_the_channels_gets_a_warning(store, photos, finished_store):
    with pytest.warns(CfaWarning, match="cannot separate the 3 channels: its filters span only [12]"):
        results = designer.design(images=photos, **SMALL | {"noise": 150})
    assert any(line.startswith("Beware") for line in results.standings[0].verdict())
    assert not any(s.inseparable for s in designer.results(tracking_uri=str(finished_store)).standings)


def test_the_terminal_has_the_verdict_first_few_rows_and_the_tile_in_colour(store, photos, cli, monkeypatch):
    short = cli(
        "design", "--images", photos, "--tile", "2x2", "--restarts", 1, "--margin", 2, "--no-perceptual"
    ).out
    assert short.index("Winner:") < short.index("train MSE") and "\x1b" not in short
    baselines = designer.results().standings[0].baselines
    assert 4 <= len(re.findall("^b ", short, re.M)) <= 5 and "b  bayer " in short
    assert len(re.findall("^b ", cli("results", "--all").out, re.M)) == len(baselines) > 10
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLORTERM", "truecolor")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    colours = re.findall(r"48;2;(\d+);(\d+);(\d+)m", cli("results").out)
    tile = designer.results().standings[0].pattern.tile
    assert [int(value) for colour in colours for value in colour] == (255 * tile).round().ravel().tolist()


def test_did_you_mean_offers_only_the_commands_own_flags(cli):
    assert 'Did you mean "--exposure"' in cli("evaluate", "bayer", "--exposur", "equal").refusal
    assert "--report" not in cli("evaluate", "bayer", "--repor").refusal
    assert 'Did you mean "--report"' in cli("results", "--repor").refusal
    assert "Did you mean" not in cli("evaluate", "bayer", "--restarts", 3).refusal


@pytest.mark.parametrize(
    ("linear", "network", "said"),
    [("ab", "ab", "the order holds."), ("ab", "ba", "the order changes."), ("ba", "ba", "b leads on those")],
)
def test_the_order_is_said_to_hold_only_if_the_winner_leads(linear, network, said):
    margins, scores = [Margin.between([1], [1], "b", False)], {"a": [30, 31], "b": [32, 33]}
    heading, figures, _ = NetworkCheck("held out", 5, margins, [*linear], [*network], scores).lines()
    assert said in heading and "b 32.00 → 33.00" in figures


@pytest.mark.parametrize(
    ("exposure", "stops", "is_said"),
    [("highlights", 2, True), ("highlights", 0.2, False), ("equal", 2, False)],
)
def test_a_dark_winner_is_said_to_need_more_light(exposure, stops, is_said):
    run = Run("id", "dark", "candidate", "", "design", "2x2", {"train_mse": 1, "headroom_stops": stops})
    said = Standing("", {"exposure": exposure}, [run], []).comparisons
    assert any("4.0 times Bayer's exposure" in line for line in said) == bool(said) == is_said


def run_of(name, role, **metrics):
    metrics = {"train_mse": 10, "objective_loss": 10, "distinct_filters": 3} | metrics
    return Run(name, name, role, "", "design" if role == "candidate" else None, "2x2", metrics)


@pytest.mark.parametrize(("error", "said"), [(10, "A tie"), (9.999, "A tie"), (9, "A baseline wins")])
def test_a_baseline_wins_only_if_it_is_better(error, said):
    runs = [run_of("ours", "candidate"), run_of("bayer", "baseline", train_mse=error)]
    verdict = Standing("", {}, runs, []).verdict()
    assert [line.split(":")[0] for line in verdict if line.startswith(("A tie", "A baseline"))] == [said]


def test_the_verdict_names_each_level_and_figure_at_which_the_winner_is_worse():
    ours = {"cpsnr_100e": 25, "cpsnr_1000e": 31, "snr10_electrons": 1200, "colorchecker_delta_e2000": 1}
    theirs = {"cpsnr_100e": 25.4, "cpsnr_1000e": 30, "snr10_electrons": 900, "colorchecker_delta_e2000": 2}
    runs = [run_of("ours", "candidate", **ours), run_of("nikon-d5100", "baseline", **theirs)]
    assert Standing("", {"real_bayer": "nikon-d5100", "electrons": [100, 1000]}, runs, []).comparisons == [
        "Worse than nikon-d5100 at 100 e⁻ (-0.40 dB), in SNR10 (1,200 e⁻ against 900 e⁻)."
    ]


@pytest.mark.parametrize(
    ("metric", "far", "near", "chosen"),
    [
        ("requirement_ratio", 1.44, 1.01, "lukac"),
        ("requirement_ratio", 1.0101, 1.01, "stripes"),
        ("requirement_ratio", 1.0001, 1, "lukac"),
        ("requirement_ratio", 1, 0.9, "stripes"),
        ("snr10_electrons", 1440, 1010, "lukac"),
    ],
)
def test_the_choice_with_no_new_material_is_the_best_within_the_limits_or_the_nearest(
    metric, far, near, chosen
):
    same_dyes = {"new_filters": 0, "snr10_electrons": 1000}
    runs = [
        run_of("ours", "candidate", train_mse=5, max_snr10=1000, snr10_electrons=900),
        run_of("bayer", "baseline", **same_dyes),
        run_of("stripes", "baseline", train_mse=8, **same_dyes | {metric: far}),
        run_of("lukac", "baseline", train_mse=9, **same_dyes | {metric: near}),
    ]
    assert Standing("", {}, runs, []).rearranged.name == chosen


def test_the_first_lead_is_over_a_rival_that_can_separate_the_nir(store, photos, tmp_path):
    scenes = tmp_path / "scenes"
    scenes.mkdir()
    for photo in sorted(photos.glob("*.png"))[:2]:
        visible = np.asarray(Image.open(photo))[:48, :48]
        Image.fromarray(visible).save(scenes / f"{photo.stem}_rgb.png")
        Image.fromarray(visible[::-1, :, 1]).save(scenes / f"{photo.stem}_nir.png")
    keys = SMALL | {"baselines": ["bayer-no-hot-mirror", "rgb-ir-2x2"], "restarts": 1}
    (standing,) = designer.design("rgb-nir", images=scenes, test="same", **keys).standings
    assert [margin.baseline for margin in standing.margins] == ["rgb-ir-2x2", "bayer-no-hot-mirror"]
    assert "bayer-no-hot-mirror, whose filters cannot separate the 4 channels" in standing.findings[1]
    assert re.search("orse than rgb-ir-2x2 .*the (visible|NIR)", " ".join(standing.findings))
    assert designer.results().standings[0].verdict() == standing.verdict()


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, "No worse than bayer in the NIR, or under any lamp in SNR10 or range."),
        ({"measured_mse_nir": 20}, "Worse than bayer in the NIR (-3.01 dB)."),
        (
            {"dynamic_range_stops_A": 10.3},
            "Worse than bayer in range under A (10.30 stops against 11.00 stops).",
        ),
        (
            {"snr10_electrons_D65": 1000, "snr10_electrons_FL11": 1200},
            "Worse than bayer in SNR10 under D65 and FL11 (1,200 e⁻ against 900 e⁻ under FL11).",
        ),
    ],
)
@pytest.mark.parametrize("protocol", [{"lamps": ["D65", "A", "FL11"]}, {"illuminant": "D65+A+FL11"}])
def test_a_shortfall_under_any_lamp_or_in_the_nir_is_named(protocol, changes, said):
    figures = {"measured_mse_nir": 10}
    for ending in ("", "_D65", "_A", "_FL11"):
        figures |= {f"snr10_electrons{ending}": 900, f"dynamic_range_stops{ending}": 11}
    runs = [run_of("ours", "candidate", **figures | changes), run_of("bayer", "baseline", **figures)]
    assert Standing("", protocol, runs, []).comparisons == [said]


def test_figures_without_a_limit_are_measured_under_each_illuminant(photos):
    keys = {"images": photos, "illuminant": "D65+A", "electrons": 1000, "full_well": 10000}
    (group,) = plan_with(keys).groups
    figures = figures_by_lamp(group.condition.real_bayer, group.condition)
    assert figures.keys() <= figures_under(group.condition.protocol).keys()
    assert figures["dynamic_range_stops_A"] != figures["dynamic_range_stops_D65"]
    assert figures["worst_delta_e2000_A"] > figures["colorchecker_delta_e2000_A"]


def plan_with(keys):
    return make_plan(Spec.parse({"design": [{"tile": "2x2"}]}).overridden(keys))


@pytest.mark.filterwarnings("ignore:.*keep the model dyes", "ignore:.*no cut filter")
@pytest.mark.parametrize(
    ("named", "ranked"),
    [
        (["bayer-best-dyes", "rccb"], ["rccb", "bayer-best-dyes", "bayer"]),
        (["bayer", "rccb"], ["bayer", "rccb"]),
        ([], []),
    ],
)
def test_with_dyes_the_real_bayer_is_a_rival_and_a_stopped_sweep_keeps_its_plan(photos, named, ranked):
    dyes = write_curves("dyes.csv", R=DYES[0], G=DYES[1], B=DYES[2])
    plan = plan_with({"images": photos, "illuminant": "D65", "dyes": dyes, "baselines": named})
    (group,) = plan.groups
    assert [baseline.name for baseline in group.all_baselines] == ranked

    released_group = replace(group, added_baselines=())
    assert group.all_baselines[: released_group.baseline_count] == released_group.all_baselines
    assert plan.digest == replace(plan, groups=[released_group]).digest


def test_under_a_yield_the_verdict_says_what_is_the_yields_doing():
    def run(name, role, error, passing, snr10=900):
        ratio = 1 if passing >= 95 else 1.1
        figures = {"process_yield": passing, "requirement_ratio": ratio, "snr10_electrons_A": snr10}
        return run_of(name, role, train_mse=error, objective_loss=error, new_filters=0, **figures)

    runs = [
        run("centred", "candidate", 8, 96),
        run("uncentred", "candidate", 7, 50, snr10=1000),
        replace(run("free", "candidate", 4, 0, snr10=2000), start=FREE),
        run("bayer", "baseline", 10, 82, snr10=1000),
        run("bayer-best-dyes", "baseline", 11, 96),
    ]
    protocol = {"lamps": ["A"], "requirements": {"snr10": [1000]}, "min_yield": 0.95}
    said = " ".join(Standing("", protocol, runs, []).findings)
    assert "The requirements and the yield together cost 3.01 dB" in said
    assert "What binds: SNR10; the yield. The yield costs 0.58 dB" in said
    assert "since it is held to a yield that bayer misses (82% against 95%)." in said
