import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mlflow import MlflowClient
from PIL import Image

import designer
from cfa import Pattern
from cfa.errors import CfaWarning
from designer.planning.specs.spec import Spec
from designer.scoring.demosaickers import network_training
from designer.scoring.demosaickers.network import warn_if_worse
from designer.workers.work_runner import OnWorkers
from tests.support import ROOT, SMALL, our_warnings
from tracking.location import Location

pytestmark = pytest.mark.slow

TINY = {"steps": 6, "width": 8, "blocks": 1, "margin": 2, "perceptual": False, "jobs": 1}
FLAGS = ("--steps", 6, "--width", 8, "--blocks", 1, "--margin", 2, "--no-perceptual", "--jobs", 1)


def test_a_trained_export_runs_without_pytorch_as_it_was_scored_and_as_the_docs_say(cli, photos):
    scene = photos / "coffee-1.png"
    Path("test").mkdir()
    Image.open(scene).save("test/scene.png")
    train = (
        "train",
        "x-trans",
        "--images",
        photos,
        "--test",
        "test",
        "--out",
        "trained",
        *FLAGS,
        "--steps",
        40,
    )
    (scored,) = cli(*train, "--json").json["results"]
    linear = designer.evaluate("x-trans", images=photos, test="test", margin=2).results[0].metrics["cpsnr"]
    assert scored["lmmse_cpsnr"] == pytest.approx(linear) and scored["cpsnr"] != scored["lmmse_cpsnr"]
    assert "exists" in cli(*train).err
    # 10×10 filters; then 16 features, two layers of 8 and 12 outputs, in 3×3 kernels at half the resolution.
    assert scored["multiplies_per_pixel"] == 3 * 10 * 10 + 9 * (16 * 8 + 2 * 8 * 8 + 8 * 12) / 4

    cli("mosaic", "trained", scene, "--out", "raw.npy")
    command = ["demosaic", "trained", "raw.npy", "--out", "image.npy", "--demosaicker", "network"]
    program = f"import sys, designer.cli; sys.modules['torch'] = None; sys.exit(designer.cli.main({command}))"
    subprocess.run([sys.executable, "-c", program], check=True)
    image = 255 * np.load("image.npy")
    error = (image - np.asarray(Image.open(scene)))[10:-10, 10:-10]
    assert np.mean(error**2) == pytest.approx(scored["measured_mse"], rel=1e-4)

    names = {}
    exec(
        re.search(r"```python\n(import numpy.*?)```", (ROOT / "docs/demosaickers.md").read_text(), re.S)[1],
        names,
    )
    np.testing.assert_allclose(np.clip(names["image"], 0, 255), image, atol=1e-3)


@pytest.mark.parametrize(
    ("bands", "keys"),
    [
        (4, {"noise": [0, 8], "crosstalk": 0.1, "blur": 0.5, "nir_weight": 0.5}),
        (12, {"wavelengths": "400:730:30", "shot": 0.2}),
        (12, {"wavelengths": "400:730:30", "illuminant": "D65"}),
        (3, {"illuminant": "A+D65", "electrons": 500, "exposure": "highlights"}),
    ],
)
def test_any_channels_and_sensor_start_from_the_linear_result(photograph, bands, keys):
    Path("scenes").mkdir()
    mix = np.random.default_rng(0).dirichlet(np.ones(3), bands).T if bands > 3 else np.eye(3)
    for index in range(3):
        np.save(f"scenes/{index}.npy", (photograph[80 * index :][:80, :100] @ mix).astype(np.uint8))
    channels = tuple(f"{400 + 30 * n}nm" for n in range(bands))
    pattern = {4: "rgb-ir-2x2", 3: "bayer"}.get(bands) or Pattern(np.eye(12).reshape(3, 4, 12), channels)
    (result,) = designer.train(pattern, images="scenes", out="out", **TINY, **keys).results
    assert 0 < abs(result.metrics["cpsnr"] - result.metrics["lmmse_cpsnr"]) < 0.3


def test_it_says_when_it_is_scored_on_its_training_scenes_or_does_worse(photograph, monkeypatch):
    from cfa.demosaicking.network import descent

    Path("scenes").mkdir()
    np.save("scenes/one.npy", photograph.astype(np.uint8))
    monkeypatch.setattr(descent, "_ADAM_RATE", 3.0)
    with pytest.warns(CfaWarning) as said:
        designer.evaluate("bayer", demosaicker="network", images="scenes", test="same", **TINY)
    assert all(any(part in str(w.message) for w in said) for part in ("its own training", "worse than LMMSE"))


@pytest.mark.pictures
def test_a_sweep_checks_its_finalists_and_never_trains_one_twice(cli, photos, store, monkeypatch):
    kept, trained = OnWorkers.do, []

    def once_interrupted(crew, items, threads):
        """With no cache, only the journal can spare a network its second training."""
        journalled = [key for key in items if key in crew.journal]
        for key, result in kept(crew, items, threads):
            if key.startswith("training") and key not in journalled:
                trained.append(items[key].start.pattern.name)
                if len(trained) == 1:
                    raise KeyboardInterrupt
            yield key, result

    monkeypatch.setattr(OnWorkers, "do", once_interrupted)
    monkeypatch.setattr(network_training, "cache_folder", Path.cwd)
    design = ("design", "--images", photos, "--tile", "2x2", "--restarts", 2, "--noise", 3)
    stopped = cli(*design, "--baselines", "bayer,cmy,cygm", *FLAGS)
    assert stopped.status == 130 and re.search(r"Up to 3 networks .* about \d+ seconds", stopped.err)
    said = cli("sweep", "--resume", "--jobs", 1).out

    (standing,) = designer.results().standings
    rival = min(
        (run for run in standing.baselines if run.name != "bayer"), key=lambda r: r.metrics["train_mse"]
    )
    assert trained == [standing.winner.name, "bayer", rival.name]
    scores = {run.name: run.metrics["network_cpsnr"] for run in standing.runs if "network_mse" in run.metrics}
    assert standing.network.network_order == sorted(scores, key=scores.get, reverse=True)
    assert f"bayer {standing.baselines[0].metrics['cpsnr']:.2f} → {scores['bayer']:.2f}" in said
    assert standing.network.margins[0].db == pytest.approx(scores[standing.winner.name] - scores["bayer"])
    curve = MlflowClient(Location.of(None).uri).get_metric_history(
        standing.winner.run_id, "network_training_gain"
    )
    assert [point.step for point in curve] == [1, 2, 3, 4, 5, 6]

    cli("results", "--report", "report.html")
    assert "The finalists with a network" in Path("report.html").read_text()
    designer.export(out="out")
    assert Path("out/demosaicker.onnx").is_file()
    designer.export(
        next(run for run in standing.runs if run.name not in scores).run_id, out="out", force=True
    )
    np.save("raw.npy", np.full((32, 32), 100.0))
    refused = cli("demosaic", "out", "raw.npy", "--out", "x.png", "--demosaicker", "network").refusal
    assert "has no demosaicker.onnx" in refused


def test_without_the_extra_one_line_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    for command in (
        ("train", "bayer", "--out", "out"),
        ("evaluate", "bayer", "--demosaicker", "network"),
        ("design", "--network"),
    ):
        assert 'pip install ".[network]"' in cli(*command, "--images", "nowhere").refusal
    assert not list(Path().iterdir())


def test_steps_are_a_designs_own_setting_unless_a_network_is_trained(cli):
    spec = Spec.parse({"design": [SMALL]})
    assert spec.overridden({"steps": 5}).design[0]["steps"] == 5
    assert spec.overridden({"steps": 5, "network": True}).network.steps == 5
    assert Spec.parse({"network": {"steps": 7}}).overridden({"network": True}).network.steps == 7
    assert "--demosaicker network" in cli("evaluate", "bayer", "--steps", 5).refusal


def test_under_folds_a_network_stands_beside_lmmse_on_its_own_split(cli, photos, store):
    said = cli(
        "design",
        "--images",
        photos,
        "--folds",
        2,
        "--tile",
        "2x2",
        "--restarts",
        1,
        "--baselines",
        "bayer",
        *FLAGS,
    )
    (bayer,) = designer.results().standings[0].baselines
    (alone,) = cli(
        "evaluate", "bayer", "--images", photos, "--demosaicker", "network", *FLAGS, "--json"
    ).json["results"]
    before, after = alone["lmmse_cpsnr"], alone["cpsnr"]
    assert (bayer.metrics["lmmse_cpsnr"], bayer.metrics["network_cpsnr"]) == pytest.approx((before, after))
    assert f"bayer {before:.2f} → {after:.2f}" in said.out


def test_a_network_that_loses_on_the_test_scenes_gets_a_warning(recwarn):
    warn_if_worse("bayer", {"lmmse_cpsnr": 30, "cpsnr": 30.1})
    warn_if_worse("cmy", {"lmmse_cpsnr": 30, "cpsnr": 29.5})
    assert [each[:36] for each in our_warnings(recwarn)] == ["the network of cmy is 0.50 dB worse "]


def test_the_trunk_is_the_default_where_it_fits():
    def budget(outputs="RGB", **keys):
        found = Spec.parse({"network": keys}).network.budget(tuple(outputs))
        return found.from_trunk, found.steps > 1000

    assert (budget(), budget(steps=3200)) == ((True, False), (True, True))
    assert budget(from_scratch=True) == budget(width=32) == budget("RGBI") == (False, True)


def test_a_device_that_is_not_there_is_refused(cli, photos):
    import torch

    absent = "mps" if torch.cuda.is_available() else "cuda"
    said = cli("train", "bayer", "--images", photos, "--out", "out", "--device", absent)
    assert said.status == 2 and f"no {absent} device" in said.err


def test_the_trunks_training_resumes_to_the_same_file(photos):
    from designer.reproduce.trunk import COURSES, train_trunk

    course = replace(COURSES["dim"], steps=2)
    train_trunk(photos, Path("whole.npz"), course)
    train_trunk(photos, Path("parts.npz"), course, stop=1)
    assert not Path("parts.npz").exists()
    train_trunk(photos, Path("parts.npz"), course)
    np.testing.assert_equal(dict(np.load("parts.npz")), dict(np.load("whole.npz")))


def test_training_without_inherit_warns_that_the_limits_are_left_out(thumbnails):
    keys = {"demosaicker": "lmmse", "images": thumbnails, "illuminant": "D65", "margin": 2, "jobs": 1}
    designer.train("bayer", out="limited", require="snr10=10", perceptual=False, **keys)
    with pytest.warns(UserWarning, match="has limits, which the new export leaves out"):
        designer.train("limited", out="unlimited", perceptual=False, **keys)
