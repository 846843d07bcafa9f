"""Cross-validation, held against separate sweeps."""

import csv
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import designer
from cfa import InputError
from cfa.scenes.scene import Scene
from designer.planning.specs.spec import Spec
from tests.support import SMALL, candidates
from tracking.location import Location
from tracking.store import Store

SETTINGS = SMALL | {"noise": 4, "perceptual": True}
SCORES = ("test_mse", "measured_mse", "cpsnr", "ssim", "tolerance_mse_unchanged", "tolerance_mse_refitted")


@pytest.fixture
def scenes(photos):
    Path("all").mkdir()
    return [Path(shutil.copy(path, "all")) for path in sorted(photos.glob("*-1.png"))]


def table_of(run, name):
    return list(csv.DictReader(io.StringIO(Store(Location.of(None)).file(run.run_id, name).decode())))


def without(scenes, held):
    folder = Path(f"without-{held.stem}")
    folder.mkdir()
    for scene in set(scenes) - {held}:
        shutil.copy(scene, folder)
    return folder


def test_a_fold_for_each_scene_equals_separate_runs(store, scenes):
    (folded,) = designer.design(images="all", folds=3, **SETTINGS).standings
    apart = [designer.design(images=without(scenes, s), test=s, **SETTINGS).standings[0] for s in scenes]
    for pick in (lambda standing: standing.winner, lambda standing: standing.baselines[0]):
        for name in SCORES:
            assert pick(folded).metrics[name] == pytest.approx(
                np.mean([pick(s).metrics[name] for s in apart]), rel=1e-9
            )
    assert folded.margins[0].images == 3 and folded.margins[0].low is not None
    assert folded.highlights.db == pytest.approx(np.mean([standing.highlights.db for standing in apart]))
    for row, scene, standing in zip(table_of(folded.winner, "folds.csv"), scenes, apart, strict=True):
        assert (row["test_scenes"], json.loads(row["tile"])) == (scene.name, standing.pattern.tile.tolist())

    (whole,) = designer.design(images="all", test="same", **SETTINGS).standings
    assert folded.pattern == whole.pattern and len(folded.runs) == len(whole.runs)
    assert all(run.metrics["test_mse"] > run.metrics["train_mse"] for run in folded.runs)
    (bayer,) = designer.evaluate("bayer", images="all", folds=3, noise=4, margin=2).results
    for name in SCORES[:4]:
        assert bayer.metrics[name] == pytest.approx(folded.baselines[0].metrics[name], rel=1e-6)


def test_a_folds_design_does_not_depend_on_its_own_scenes(store, scenes):
    def tiles():
        (winner,) = designer.design(images="all", folds=3, **SMALL | {"tile": "4x2"}).winners
        return [row["tile"] for row in table_of(winner, "folds.csv")]

    before = tiles()
    Image.fromarray(np.asarray(Image.open(scenes[1]))[:, :, ::-1]).save(scenes[1])
    assert [old == new for old, new in zip(before, tiles(), strict=True)] == [False, True, False]


def test_folds_resume_and_their_statistics_decode_nothing_again(store, scenes, monkeypatch):
    monkeypatch.setenv("CFA_CACHE_DIR", "cache")
    decoded, decode = [], Scene.decode
    monkeypatch.setattr(Scene, "decode", lambda scene: decoded.append(scene.name) or decode(scene))

    def unplug(stage, done, total):
        if stage == "candidates" and done > total / 2:
            raise OSError("the disk is unplugged")

    with pytest.raises(designer.SweepError) as stop:
        designer.design(images="all", folds=3, progress=unplug, **SMALL)
    assert decoded == [scene.name for scene in scenes]
    resumed = designer.resume(stop.value.sweep_id, jobs=1)
    assert candidates(resumed) == candidates(designer.design(images="all", folds=3, **SMALL))


@pytest.mark.pictures
def test_a_network_trains_once_on_a_split_that_is_stated(store, scenes):
    (standing,) = designer.design(images="all", folds=3, network={"steps": 3, "width": 8}, **SMALL).standings
    assert standing.network.split.startswith("1 of 3 scenes held out with seed 0, though")
    assert len(table_of(standing.winner, "network_per_image.csv")) == 1


def test_samples_have_folds_by_default_and_few_test_scenes_get_a_hint(cli, scenes):
    quick = ["evaluate", "bayer", "--margin", 2, "--no-perceptual"]
    assert cli(*quick, "--json").json["protocol"]["folds"] == 4
    assert "folds" not in cli(*quick, "--folds", 0, "--json").json["protocol"]
    assert "Add --folds 3" in cli(*quick, "--images", "all").out
    assert "Add --folds" not in cli(*quick, "--images", "all", "--folds", 3).out


def test_a_sweep_from_before_folds_keeps_its_meaning():
    old = Spec.stored({"scenes": {"train": "samples"}, "score": {"baselines": ["RGBW", "RGGB"]}})
    assert (old.scenes.folds, old.score.baselines) == (0, ("RGBW/", "RGGB"))
    assert Spec.stored(Spec().model_dump(mode="json")) == Spec()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"folds": 1}, "at least 2 folds"),
        ({"folds": 4}, "there are 3"),
        ({"folds": 2, "test": "same"}, "contradicts"),
    ],
)
def test_folds_that_cannot_be_are_refused(scenes, settings, cause):
    with pytest.raises(InputError, match=cause):
        designer.evaluate("bayer", images="all", **settings)


def test_the_simplest_has_the_scores_of_each_folds_simplest(store, scenes):
    settings = SMALL | {"tile": "4x2", "noise": 1, "restarts": 6}
    (folded,) = designer.design(images="all", folds=3, **settings).standings
    apart = [designer.design(images=without(scenes, s), test=s, **settings).standings[0] for s in scenes]
    assert folded.simplest not in folded.leaders and any(s.simplest != s.winner for s in apart)
    for name in ("test_mse", "cpsnr"):
        expected = np.mean([standing.simplest.metrics[name] for standing in apart])
        assert folded.simplest.metrics[name] == pytest.approx(expected, rel=1e-9)
    assert any(f"CPSNR {expected:.2f}, run" in line for line in folded.verdict())
