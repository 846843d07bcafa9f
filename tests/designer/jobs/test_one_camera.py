"""A run, an export and the Python API give one camera, and every command gets the same from it."""

import contextlib
import itertools
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

import designer
from cfa import CfaWarning, InputError, read_pattern
from cfa.camera.gamma import remove_gamma
from cfa.patterns.tiles import cell_means
from designer.planning.specs.sensor_settings import SensorSettings
from tests.support import NM, SMALL, pixels_of, write_curves

QUICK = SMALL | {"restarts": 1, "iterations": 3, "search": "gradient", "tolerance": 0, "test": "same"}


def write_files(folder):
    for name in ("warm", "cool"):
        (folder / name).mkdir(parents=True)
    write_curves(folder / "warm/lamp.csv", power=(NM / 700) ** 3)
    write_curves(folder / "cool/lamp.csv", power=(400 / NM) ** 2)
    write_curves(folder / "qe.csv", other=NM / 1000, silicon=0.8 - ((NM - 520) / 300) ** 2)
    write_curves(folder / "cut.csv", filter=0.95 / (1 + np.exp((NM - 680) / 20)))
    peaks = {"R": 610, "G": 540, "B": 460}
    dyes = {letter: 0.8 * np.exp(-(((NM - at) / 50) ** 2)) for letter, at in peaks.items()}
    write_curves(folder / "dyes.csv", **dyes)
    mono = 0.7 - ((NM - 560) / 300) ** 2
    write_curves(folder / "datasheet.csv", **{letter: dye * mono for letter, dye in dyes.items()}, mono=mono)
    write_curves(folder / "crosstalk.csv", crosstalk=NM / 4000)
    write_curves(folder / "signals.csv", **{"stop: power": dyes["R"] ** 4, "go: power": dyes["G"] ** 4})


# What each key may be, in groups that can be combined freely.
OPTICS = {"crosstalk": [0.2, "crosstalk.csv"], "blur": [0.6], "linear": [True, False]}
LENS = {"pitch": [1.4], "axial_colour": [0.4], "lateral_colour": [0.7]}
CELLS = {"cell": [2], "binning": ["1", "2", "1+2"]}
PLAIN = {"noise": ["3", "1+6"], "shot": [0.3], "exposure": ["highlights", "equal"]}
COUNTED = {"electrons": ["500", "300+30000"], "read_noise": [3], "full_well": [4000]}
LIT = {
    "illuminant": ["A", "warm/lamp.csv", "warm/lamp.csv+cool/lamp.csv"],
    "qe": ["qe.csv:silicon"],
    "cut_filter": ["cut.csv"],
    "dyes": ["datasheet.csv", "dyes.csv"],
    "target": ["srgb"],
}
CHECKED = {"lamps": ["cool/lamp.csv", "D65+warm/lamp.csv"], "signals": ["signals.csv"]}


def some_of(keys, needed=None):
    each = {key: st.sampled_from(values) for key, values in keys.items()}
    return st.fixed_dictionaries({needed: each.pop(needed)} if needed else {}, optional=each)


SENSORS = st.tuples(
    some_of(OPTICS),
    some_of(LENS),
    st.just({}) | some_of(CELLS, "cell"),
    some_of(PLAIN) | some_of(COUNTED, "electrons"),
    st.just({}) | some_of(LIT | CHECKED, "illuminant"),
).map(lambda parts: {key: value for part in parts for key, value in part.items()})


def test_the_sensors_that_are_drawn_have_every_key():
    # Diffraction changes the truth, and no sweep clips. test_highlights.py takes those two through an export.
    drawn = OPTICS | LENS | CELLS | PLAIN | COUNTED | LIT
    assert {*drawn, "f_number", "over_exposure"} == SensorSettings.model_fields.keys()


def error_of_frames(camera, scene, sensor):
    """Take and demosaic a frame at each level, typing only which level it is."""
    levels = {key: sensor.get(key, "").split("+") for key in ("electrons", "binning", "noise", "illuminant")}
    is_linear = sensor.get("linear", "electrons" in sensor or "illuminant" in sensor)
    truth, errors = remove_gamma(pixels_of(scene)) if is_linear else pixels_of(scene), []
    for point in itertools.product(*levels.values()):
        level = {key: value for key, value in zip(levels, point, strict=True) if value}
        side = int(level.get("binning", 1))
        designer.mosaic(camera, scene, out="raw.tiff", inherit=True, **level)
        image = 255 * designer.demosaic(camera, "raw.tiff")
        error = (remove_gamma(image) if is_linear or "illuminant" in sensor else image) - cell_means(
            truth, side
        )
        errors.append(np.mean(error[10 // side : -10 // side, 10 // side : -10 // side] ** 2))
    return stats.gmean(
        np.reshape(errors, (len(levels["electrons"]) * len(levels["binning"]), -1)).mean(axis=1)
    )


@settings(max_examples=9)
@example({"illuminant": "A", "dyes": "datasheet.csv", "lamps": "cool/lamp.csv", "signals": "signals.csv"})
@example({key: values[-1] for key, values in (OPTICS | CELLS | COUNTED | LIT).items() if key != "linear"})
@example({key: values[0] for key, values in (OPTICS | LENS | PLAIN).items()})
@given(SENSORS)
def test_the_sweep_its_run_its_moved_export_and_its_frames_give_one_score(store, photos, sensor):
    scenes = Path(tempfile.mkdtemp(dir=Path.cwd()))
    scene = shutil.copy(photos / "coffee-1.png", scenes)
    write_files(files := Path(tempfile.mkdtemp(dir=Path.cwd())))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(files)
        results = designer.design(images=scenes, tracking_uri=str(store), **QUICK | sensor)
    designer.export(results, out=files / "export")
    moved = shutil.move(files / "export", f"{files}-moved")
    shutil.rmtree(files)

    (standing,) = results.standings
    for first in (standing.winner.run_id, moved, designer.camera(results)):
        found = designer.compare(first, "bayer", perceptual=False, jobs=1).results
        for result, run in zip(found, (standing.winner, standing.baseline("bayer")), strict=True):
            assert result.condition == run.condition
            assert result.metrics == pytest.approx({name: run.metrics[name] for name in result.metrics})
    # A lamp's file is read whenever it is typed, so the frames get copies in another folder.
    write_files(copies := Path(tempfile.mkdtemp(dir=Path.cwd())))
    for camera in (moved, designer.camera(standing.winner)):
        with contextlib.chdir(copies):
            error = error_of_frames(camera, scene, sensor)
        assert error == pytest.approx(standing.winner.metrics["measured_mse"], rel=1e-3)


def test_compare_needs_no_file_of_the_scenes_light(cube):
    Path("radiance").mkdir()
    np.save("radiance/scene.npy", cube[:40, :40] / 255)
    scenes = {"images": "radiance", "wavelengths": "400:700:10", "test": "same"}
    scenes["scene_light"] = write_curves("light.csv", power=NM / 700)
    quick = {"margin": 2, "perceptual": False, "jobs": 1}
    trained = designer.train("bayer", out="camera", demosaicker="lmmse", illuminant="A", **scenes, **quick)
    Path("light.csv").unlink()
    compared = designer.compare("camera", **quick)
    assert compared.results[0].metrics == pytest.approx(trained.results[0].metrics)


LEAKY = {"crosstalk": 0.2, "blur": 0.5, "read_noise": 9, "qe": "qe.csv:silicon", "cut_filter": "cut.csv"}


@pytest.fixture
def leaky(made_once, empty_store, photos, monkeypatch):
    """A sweep with its export, whose curve files are gone. There are new ones in the test's folder."""

    def fill(folder):
        write_files(folder / "files")
        uri = str(shutil.copytree(empty_store, folder / "store"))
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder / "files")
            keys = QUICK | LEAKY | {"electrons": 900, "illuminant": "warm/lamp.csv", "dyes": "dyes.csv"}
            results = designer.design(name="leaky", images=photos, tracking_uri=uri, **keys)
        designer.export(results, out=folder / "export", tracking_uri=uri)
        shutil.rmtree(folder / "files")

    write_files(Path.cwd())
    monkeypatch.setenv("MLFLOW_TRACKING_URI", str(made_once("leaky", fill) / "store"))
    return made_once("leaky", fill) / "export"


@pytest.mark.parametrize("lamp", ["warm/lamp.csv", "FL2"])
def test_mosaic_has_the_whole_sensor_of_an_export_a_run_or_a_sweep(leaky, photos, lamp):
    scene, typed = photos / "coffee-1.png", {"electrons": 900, "illuminant": lamp}
    retyped = designer.mosaic(leaky / "pattern.json", scene, **typed | LEAKY)
    for source in (leaky, designer.results().winners[0].run_id, "leaky"):
        np.testing.assert_allclose(designer.mosaic(source, scene, **typed), retyped, atol=1e-3)
    sharp = designer.mosaic(leaky / "pattern.json", scene, **typed | LEAKY | {"blur": 0})
    np.testing.assert_allclose(designer.mosaic(leaky, scene, blur=0, **typed), sharp, atol=1e-3)


def test_a_frame_has_noise_only_when_asked_and_says_how_to_ask(leaky, photos, cli):
    said = cli("mosaic", leaky, photos / "coffee-1.png", "--out", "clean.npy").err
    assert cli("mosaic", leaky, photos / "coffee-1.png", "--out", "noisy.npy", "--inherit").err == ""
    assert "--inherit" in said and np.std(np.load("noisy.npy") - np.load("clean.npy")) > 1
    np.testing.assert_array_equal(
        np.load("clean.npy"), designer.mosaic(leaky, photos / "coffee-1.png", noise=0)
    )


def test_compare_needs_no_curve_file_and_names_the_flag_for_missing_scenes(leaky, photos, cli):
    (winner,) = designer.results().winners
    for first in (leaky, "leaky"):
        assert designer.compare(first).results[0].metrics["cpsnr"] == pytest.approx(winner.metrics["cpsnr"])
    for path in shutil.copytree(leaky, Path("moved")).glob("*.json"):
        path.write_text(path.read_text().replace(str(photos), "/gone"))
    assert "--images, with test = same again" in cli("compare", "moved").refusal
    assert cli("compare", "moved", "--images", photos).status == 0


def test_a_lamps_file_is_read_again_only_if_it_is_typed(store, photos):
    write_curves("mine.csv", power=(NM / 700) ** 4)
    (winner,) = designer.design(images=photos, illuminant="mine.csv", electrons=500, **QUICK).winners
    write_curves("mine.csv", power=np.ones(31))
    kept, typed, flat = (
        designer.compare(winner, **lamp).results[0].metrics["cpsnr"]
        for lamp in ({}, {"illuminant": "mine.csv"}, {"illuminant": "E"})
    )
    assert kept == pytest.approx(winner.metrics["cpsnr"]) and typed == pytest.approx(flat)
    assert abs(kept - typed) > 0.1


def test_two_lamps_of_one_name_stay_two_even_from_an_export_without_their_numbers(store, photos):
    write_files(Path.cwd())
    results = designer.design(images=photos, illuminant="warm/lamp.csv+cool/lamp.csv", electrons=500, **QUICK)
    designer.export(out="older")
    Path("older/condition.json").unlink(missing_ok=True)
    record = json.loads(Path("older/export.json").read_text())
    record["protocol"]["illuminant"] = "lamp.csv+lamp.csv"
    Path("older/export.json").write_text(json.dumps(record))
    for first in (results, "older"):
        found = designer.compare(first).results[0].metrics["cpsnr"]
        assert found == pytest.approx(results.winners[0].metrics["cpsnr"])


def test_evaluate_and_train_inherit_when_asked(leaky):
    expected = designer.compare(leaky, blur=0).results[0].metrics
    assert designer.evaluate(leaky, inherit=True, blur=0).results[0].metrics == expected
    assert (
        designer.train(leaky, out="again", demosaicker="lmmse", inherit=True, blur=0).results[0].metrics
        == expected
    )
    assert designer.compare("again").results[0].metrics == expected
    with pytest.raises(InputError, match="spectral demosaicker cannot be exported"):
        designer.train("bayer", out="other", demosaicker="spectral")


def test_a_camera_needs_neither_its_export_nor_its_store(leaky, photos):
    copy = shutil.copytree(leaky, Path("copy"))
    camera, raw = designer.camera(copy), designer.mosaic(copy, photos / "coffee-1.png")
    expected = designer.demosaic(copy, raw)
    shutil.rmtree(copy)
    np.testing.assert_array_equal(designer.demosaic(camera, raw), expected)
    assert camera.pattern == read_pattern(leaky / "pattern.json") and list(camera.demosaickers) == ["lmmse"]
    assert designer.show(camera) == designer.show(leaky)
    with pytest.raises(InputError, match="has no demosaicker"):
        designer.demosaic(designer.camera("bayer"), raw)


def test_a_sweep_with_several_winners_is_not_one_camera(finished):
    with pytest.raises(InputError, match="has 2 winners"):
        designer.camera(finished)


@pytest.mark.parametrize("content", ["", "[]", '{"format": "cfa-condition/9"}'])
def test_a_damaged_condition_is_named(leaky, cli, content):
    (shutil.copytree(leaky, Path("copy")) / "condition.json").write_text(content)
    assert "condition.json: damaged, or from a later version" in cli("compare", "copy").refusal


def test_folds_say_that_only_the_fit_never_saw_a_scene(leaky, photos):
    with pytest.warns(CfaWarning, match="from its demosaicker only|leaves out") as said:
        found = designer.evaluate(leaky, images=photos, illuminant="A", folds=2, margin=2, perceptual=False)
    assert found.protocol["split"].endswith("scored by a fit that never saw it")
    assert any("was made on these scenes" in str(each.message) for each in said)


def test_a_layout_counts_cells_in_every_command(store, photos):
    keys = {"palette": "RGBW", "layout": "RRGG/RRGG/WWBB/WWBB", "cell": 2, "images": photos, "margin": 2}
    (winner,) = designer.design(baselines=[], tolerance=0, jobs=1, **keys).winners
    (scored,) = designer.evaluate(**keys).results
    assert winner.tile == "8x8" and scored.metrics["cpsnr"] == pytest.approx(winner.metrics["cpsnr"])


@pytest.mark.parametrize("lamps", [["lamp 1.csv", "lamp-1.csv", "Lamp-1.csv"], ["l" * 250 + ".csv", "a.csv"]])
def test_every_winner_gets_a_folder_whatever_its_condition_is_called(store, photos, lamps):
    for number, lamp in enumerate(lamps):
        write_curves(lamp, power=(NM / 700) ** number)
    results = designer.design(images=photos, illuminant=lamps, **QUICK | {"baselines": []})
    folders = designer.export(out="out")
    assert len({str(folder).casefold() for folder in folders}) == len(lamps)
    exported = [json.loads((folder / "export.json").read_text())["run_id"] for folder in folders]
    assert exported == [winner.run_id for winner in results.winners]
