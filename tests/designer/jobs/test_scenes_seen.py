"""A camera knows the scenes that its filters and its kernels saw, by their content."""

import shutil
from pathlib import Path

import pytest
from PIL import Image

import designer

QUICK = {"samples": 0, "jobs": 1}


@pytest.fixture
def new_scenes(photos):
    """Scenes that no thumbnail overlaps."""
    Path("new").mkdir()
    for photo in photos.glob("*-2.png"):
        with Image.open(photo) as image:
            image.crop((30, 20, 70, 60)).save(Path("new") / photo.name)
    return Path("new")


def test_training_an_export_does_not_hide_the_scenes_that_its_filters_saw(folded_sweep):
    designer.train("design", out="trained", demosaicker="lmmse", inherit=True, jobs=1)
    review = designer.review("trained", **QUICK)
    assert review.saw_scenes is True
    assert "were not designed on" not in review.basis
    assert review.decision != "order"
    assert review.kernels_saw_scenes is False  # Training held a third of the scenes out.


@pytest.mark.parametrize("suffix", [".png", ".tiff"])
def test_a_copy_of_the_scenes_was_seen_under_any_name_and_in_any_format(folded_sweep, thumbnails, suffix):
    Path("copy").mkdir()
    for number, thumbnail in enumerate(sorted(thumbnails.iterdir(), reverse=True)):
        with Image.open(thumbnail) as image:
            image.save(f"copy/{number}{suffix}")
    review = designer.review(shutil.move("design", "moved"), images="copy", test="same", **QUICK)
    assert review.saw_scenes is True
    assert review.kernels_saw_scenes is True
    assert review.decision != "order"


def test_one_seen_scene_among_new_ones_is_noticed(folded_sweep, thumbnails, new_scenes):
    shutil.copy(thumbnails / "coffee-1.png", new_scenes / "another.png")
    assert designer.review("design", test=new_scenes, **QUICK).saw_scenes is True


def test_kernels_that_were_trained_on_new_scenes_saw_them_and_the_filters_did_not(folded_sweep, new_scenes):
    keys = {"images": new_scenes, "test": "same", "inherit": True, "jobs": 1}
    designer.train("design", out="trained", demosaicker="lmmse", **keys)
    review = designer.review("trained", **QUICK)
    assert review.saw_scenes is False
    assert review.kernels_saw_scenes is True


def test_compare_names_only_the_camera_whose_filters_saw_a_test_scene(folded_sweep, thumbnails, new_scenes):
    def notes_on_seen_scenes(test):
        comparison = designer.compare("moved", "cmy", test=test, jobs=1)
        return [note for note in comparison.notes if "was designed on" in note]

    shutil.move("design", "moved")
    assert notes_on_seen_scenes(new_scenes) == []
    (note,) = notes_on_seen_scenes(shutil.copytree(thumbnails, "copy"))
    assert "moved" in note and "cmy" not in note


def test_a_baseline_from_a_file_may_have_seen_any_scenes(folded_sweep, thumbnails, new_scenes):
    given = {"palette": "RGB", "layout": "RG/GB", "margin": 2, "perceptual": False, "jobs": 1}
    uri = str(Path("other-store").absolute())
    sweep = designer.design(images=new_scenes, baselines=["design/pattern.json"], tracking_uri=uri, **given)
    (baseline,) = sweep.standings[0].baselines
    assert designer.review(baseline, test=thumbnails, **QUICK).saw_scenes is None
    assert designer.review(baseline, test="same", **QUICK).saw_scenes is True


def test_copies_of_a_test_scene_count_once(thumbnails, new_scenes):
    Path("copies").mkdir()
    for number in range(3):
        shutil.copy(new_scenes / "coffee-2.png", f"copies/{number}.png")
    review = designer.review("bayer", against="RG/GR", images=thumbnails, test="copies", margin=2, **QUICK)
    assert review.decision == "undecided" and "1 test scene is too few" in review.recommendation


def test_a_camera_of_one_scene_finds_its_part_again_and_knows_it_in_any_format(photos, new_scenes):
    for folder, suffix in (("one", "png"), ("as-tiff", "tiff")):
        Path(folder).mkdir()
        with Image.open(photos / "coffee-1.png") as image:
            image.save(f"{folder}/scene.{suffix}")
    designer.train("bayer", out="camera", demosaicker="lmmse", images="one", margin=2, jobs=1)
    assert designer.review("camera", test="as-tiff", **QUICK).kernels_saw_scenes is True
    shutil.move("one", "moved")
    review = designer.review("camera", images="moved", test=new_scenes, **QUICK)
    assert "equal_rival" not in review.to_json()["missing"]
