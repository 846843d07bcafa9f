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
