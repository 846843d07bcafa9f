"""A finished camera beside its rival."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import designer
from cfa import InputError, Pattern
from cfa.camera.gamma import remove_gamma
from cfa.camera.process import Process
from cfa.patterns.bands import VISIBLE
from cfa.patterns.tiles import RGB
from designer.planning.conditions.condition import expand_conditions
from designer.planning.specs.spec import Spec
from designer.workers.journal import Journal
from tests.support import NM, SMALL, write_curves
from tracking.location import Location
from tracking.store import Store

LIGHT = {"illuminant": "D65", "cut_filter": "ir-cut", "full_well": 9000, "read_noise": 2.5, "margin": 3}
LIGHT |= {"electrons": "300+30000", "jobs": 1}
QUESTIONS = ["Light", "Lamps", "Signals", "Worse optics", "Resolution", "Moiré", "Highlights"]
QUESTIONS += ["Manufacture", "The demosaicker"]


def nikon():
    """The real Bayer behind the IR cut."""
    return expand_conditions(Spec().overridden({"illuminant": "D65", "cut_filter": "ir-cut"}), RGB, RGB)[
        0
    ].real_bayer


def flags(settings):
    return [word for key, value in settings.items() for word in (f"--{key.replace('_', '-')}", value)]


def failed(checks):
    return {(check["figure"], check["condition"]) for check in checks if check["passes"] is False}


def by_key(review):
    return {(check["figure"], check["condition"]): check for check in review.checks}


def test_a_camera_against_itself_is_equal_in_every_figure(photos):
    required = {"require": ["bayer", "snr10=5000"], "signals": "traffic-lights"}
    found = designer.review("nikon-d5100", images=photos, folds=3, samples=8, **required, **LIGHT)
    assert list(dict.fromkeys(check["question"] for check in found.checks)) == QUESTIONS
    assert all(check["value"] == check["rival"] and check["outcome"] == "too close" for check in found.checks)
    assert found.passes and "no practical difference" in found.recommendation
    # Three limits are Bayer's 95th percentiles. Each loses 5% of its parts, so together they lose up to 15%.
    assert 85 <= by_key(found)["process_yield", "in %"]["value"] <= 95
    # A requirement holds only under the design's own lamp. The others are shown all the same.
    assert [by_key(found)["snr10_electrons", lamp]["passes"] for lamp in ("D65", "A")] == [True, None]
    assert {("flat_ripple", "FL11"), ("signal_headroom_stops", "red")} <= by_key(found).keys()
    assert "In our picture, red looks like amber above" in " ".join(found.to_json()["notes"]["Signals"])
    # The dimmest level's kernels give up colour to hold down noise.
    dim, bright = (by_key(found)["shipped_delta_e2000", level]["value"] for level in ("300 e⁻", "30,000 e⁻"))
    assert dim > bright + 1 and bright == by_key(found)["shipped_delta_e2000", "D65"]["value"]
    assert "6 test scenes" in found.basis and "not recorded" in found.basis and "guessed" in found.basis


def test_rccb_fails_on_the_traffic_lights_with_the_figures_of_evaluate(cli, photos):
    words = ["--images", photos, "--require", "bayer", "--signals", "traffic-lights", "--lamps", "D65+A"]
    words += [*flags(LIGHT), "--json"]
    done = cli("review", "rccb", "--samples", 0, *words)
    answer = json.loads(done.out)
    assert done.status == 3 and ("signal_electrons", "") in failed(answer["checks"])
    assert answer["recommendation"].startswith("Do not order rccb: it misses") and not answer["passes"]
    checks = {(check["figure"], check["condition"]): check for check in answer["checks"]}
    for side, scored in zip(
        ("value", "rival"), cli("evaluate", "rccb", "nikon-d5100", *words).json["results"], strict=True
    ):
        assert checks["cpsnr", "300 e⁻"][side] == pytest.approx(scored["cpsnr_300e"])
        assert checks["skin_delta_e2000", "A"][side] == pytest.approx(scored["skin_delta_e2000_A"])
        assert checks["signal_electrons", ""][side] == pytest.approx(scored["signal_electrons"])


def test_one_bad_filter_fails_where_it_should(photos):
    """A red filter that is half as bright has the same colours, and more noise."""
    dark = nikon().tile * np.array([[[0.5], [1]], [[1], [1]]])
    required = {"require": "snr10=bayer,delta_e=2.5", "lamps": "D65+LED-B3", "samples": 0}
    found = designer.review(Pattern(dark, VISIBLE), images=photos, **required, **LIGHT)
    assert failed(found.checks) == {("snr10_electrons", "D65"), ("snr10_electrons", "LED-B3")}
    assert by_key(found)["colorchecker_delta_e2000", "D65"]["outcome"] == "too close"
    assert by_key(found)["cpsnr", "300 e⁻"]["lead_db"] < 0


def test_a_loss_under_another_lamp_names_the_kernels_that_end_it(photos):
    keys = LIGHT | {"images": photos, "test": "same", "lamps": "A", "samples": 0}
    shipped, both = (
        designer.review("rgbw-2x2", **keys | {"illuminant": lamps}) for lamps in ("D65", "D65+A")
    )
    assert by_key(shipped)["cpsnr", "A"]["outcome"] == "worse"
    assert "give --illuminant D65+A" in shipped.to_json()["notes"]["Lamps"][-1]
    assert by_key(both)["cpsnr", "A"]["lead_db"] > by_key(shipped)["cpsnr", "A"]["lead_db"] + 1
    assert by_key(shipped)["flat_ripple", "A"]["outcome"] == "worse"
    assert by_key(both)["flat_ripple", "A"]["value"] < by_key(shipped)["flat_ripple", "A"]["value"] - 1
    assert "--illuminant" not in " ".join(both.to_json()["notes"]["Lamps"])


def test_a_sample_of_the_process_scores_as_the_same_filters_do_on_their_own(photos):
    keys = LIGHT | {"images": photos, "lamps": "D65"}
    found = designer.review("nikon-d5100", samples=1, shift_spread=8, thickness_spread=0.1, seed=3, **keys)
    (made,) = Process(0.1, 0.03, 8).samples(nikon(), 1, 3)
    (alone,) = designer.evaluate(made.named("made"), perceptual=False, **keys).results
    for name in ("snr10_electrons", "colorchecker_delta_e2000"):
        assert by_key(found)[name, "95th percentile"]["value"] == pytest.approx(alone.metrics[name])
        assert by_key(found)[name, "D65"]["value"] != pytest.approx(alone.metrics[name], rel=0.01)
    notes = " ".join(found.to_json()["notes"]["Manufacture"])
    assert notes.count("(assumed)") == 1 and re.search("filter [123] matters most", notes)


def test_a_run_is_reviewed_under_its_own_condition_and_logged(store, photos, cli):
    results = designer.design(name="<b>mine", images=photos, noise=4, **SMALL | {"restarts": 1})
    done = cli("review", "--against", "cmy", "--report", "review.html")
    assert done.status == 0 and "were not designed on those scenes" in " ".join(done.out.split())
    assert "Lamps: Left out, since there is no illuminant" in done.out
    (winner,), stored = results.winners, Store(Location.of(None))
    assert stored.file(winner.run_id, "review.html") == Path("review.html").read_bytes()
    logged = json.loads(stored.file(winner.run_id, "review.json"))
    assert logged["checks"][0]["value"] == pytest.approx(winner.metrics["cpsnr"])
    assert stored.find_run(winner.run_id).tags["review"] == logged["recommendation"]
    assert designer.review(designer.camera(results), test="same", jobs=1).saw_scenes


def test_a_stopped_review_keeps_what_it_has_measured(photos, monkeypatch, tmp_path):
    monkeypatch.setenv("CFA_CACHE_DIR", str(tmp_path / "cache"))
    keys, measured, append = (
        {"images": photos, "test": "same", "margin": 2, "jobs": 1},
        [],
        Journal.append,
    )
    monkeypatch.setattr(Journal, "append", lambda *each: (measured.append(each[1]), append(*each)))

    def stop(stage, done, total):
        if len(measured) == 9:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        designer.review("cmy", progress=stop, **keys)
    assert designer.review("cmy", **keys).checks
    assert len(measured) == len(set(measured)) == 12
    assert not [path for path in (tmp_path / "cache/reviews").iterdir() if path.suffix != ".lock"]


def test_spectra_have_no_skin_and_rgb_ir_has_a_leak(cube):
    keys = {"test": "same", "electrons": 9000, "margin": 2, "samples": 2, "jobs": 1}
    bands = Pattern(np.exp(-(((NM - np.array([[[450], [520]], [[590], [660]]])) / 30) ** 2)), VISIBLE, "<i>")
    scene = {"images": [cube[:64, :64] / 255], "wavelengths": "400:700:10"}
    found = designer.review(bands, target="spectra", illuminant="D65", report="page.html", **scene, **keys)
    assert {check["figure"] for check in found.checks} == {
        *("cpsnr", "ssim", "mtf50", "process_loss_db", "multiplies_per_pixel", "lines_of_memory")
    }
    page = Path("page.html").read_text()
    assert "skin are left out, since the target is spectra" in page and "<i>" not in page

    scene = {"images": [cube[:64, :64, [22, 14, 5, 30]] / 255], "band_order": "R,G,B,NIR"}
    found = designer.review("rgb-ir-2x2", illuminant="A", **scene, **keys)
    assert found.rival == "rgb-ir-4x4" and "a fluorescent tube" in found.to_json()["notes"]["Lamps"][-1]
    assert {("measured_mse_nir", ""), ("nir_leak_delta_e2000", "6500K")} <= by_key(found).keys()


def test_an_export_gets_a_white_balance_under_another_lamp(photos):
    keys = LIGHT | {"images": photos, "perceptual": False}
    designer.train("nikon-d5100", out="camera", demosaicker="lmmse", **keys)
    shipped, refitted = (
        designer.compare("camera", illuminant="A", as_exported=kept, perceptual=False, jobs=1).results[0]
        for kept in (True, False)
    )
    assert 0 < refitted.metrics["cpsnr"] - shipped.metrics["cpsnr"] < 1
    grey, colours = np.full((64, 64, 31), remove_gamma(np.array([160]))[0] / 255), []
    for lamp in ("D65", "A", write_curves("lamp.csv", power=(400 / NM) ** 4)):
        designer.mosaic("camera", grey, illuminant=lamp, electrons=30000, seed=1, out="raw.tiff")
        picture = 255 * designer.demosaic("camera", "raw.tiff", illuminant=lamp)
        colours.append(picture.mean(axis=(0, 1)))
    assert np.ptp(colours, axis=0).max() < 0.5 and colours[0] == pytest.approx([160] * 3, abs=3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"noise": [1, 2]}, "one condition"),
        ({"shift_spread": -1}, "shift_spread: must be greater"),
        ({"demosaicker": "spectral"}, "cannot use the spectral"),
        ({"against": "rgb-ir-2x2", "illuminant": "A"}, "senses NIR"),
        ({"test": [np.full((64, 64, 5), 0.5)]}, "give them as --images, and add --folds"),
        ({"report": "."}, "must be a file"),
    ],
)
def test_bad_input_names_its_cause(photos, keys, cause):
    with pytest.raises(InputError, match=cause):
        designer.review("bayer", images=photos, **keys)
