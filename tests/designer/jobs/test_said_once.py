"""The terminal explains a curve file where it is typed, and a table's columns on request."""

import shutil

import numpy as np
import pytest

import designer
from tests.support import NM, write_curves

NOTES = ("mono is the silicon's QE", "each divided by mono", "keep the model dyes", "converted to")


def write_datasheet(dye_peak=0.8):
    peaks = zip("RGB", (600, 535, 465), strict=True)
    dyes = {name: 0.01 + 0.6 * dye_peak * np.exp(-(((NM - at) / 50) ** 2)) for name, at in peaks}
    return write_curves("sheet.csv", **dyes, mono=0.6 + 0 * NM)


@pytest.fixture
def exported(cli, photos):
    """Return a function that exports Bayer with a datasheet's dyes as "mine", and returns what was said."""

    def export(datasheet):
        shutil.copy(photos / "coffee-1.png", "photo.png")
        lamp = write_curves("lamp.csv", lamp=NM / 700) + "@photons"
        condition = ["--images", photos, "--margin", 1, "--illuminant", lamp, "--dyes", datasheet]
        done = cli("train", "bayer", "--demosaicker", "lmmse", "--out", "mine", *condition)
        assert done.status == 0
        return done.err

    return export


def test_a_file_is_explained_where_it_is_typed_and_not_where_it_is_inherited(exported, cli):
    said = exported(write_datasheet())
    assert all(note in said for note in NOTES)
    for command in (
        "compare mine lukac --no-perceptual",
        "train mine --inherit --demosaicker lmmse --out again",
        "mosaic mine photo.png --out raw.tiff",
        "demosaic mine raw.tiff --illuminant A --out result.png",
    ):
        done = cli(*command.split())
        assert done.status == 0 and not any(note in done.err for note in NOTES), command
    typed_again = cli("mosaic", "mine", "photo.png", "--out", "raw.npy", "--dyes", "sheet.csv")
    assert "each divided by mono" in typed_again.err


def test_an_inherited_file_still_warns_of_a_guess_and_of_a_letter_that_is_needed(exported, cli):
    exported(write_datasheet(dye_peak=1.3))
    said = cli("compare", "mine", "RW/WB", "--no-perceptual").err
    assert "its colours pass its mono curve" in said
    assert "sheet.csv has no W, so those letters keep the model dyes" in said


def test_the_columns_are_explained_by_the_command_that_the_table_names(finished, cli):
    pointer = f"What the columns mean: cfa results {designer.results().sweep_id} --all"
    brief = cli("results").out
    assert pointer in brief and "Lower is better" not in brief
    assert "It chooses the winner. Lower is better." in cli(*pointer.partition("cfa ")[2].split()).out
