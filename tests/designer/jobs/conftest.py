"""Small scenes and cameras that the tests of several jobs share."""

import shutil

import pytest
from PIL import Image

import designer


@pytest.fixture(scope="session")
def thumbnails(made_once, photos):
    """Three scenes that are just large enough to be scored."""

    def fill(folder):
        for photo in photos.glob("*-1.png"):
            with Image.open(photo) as image:
                image.crop((30, 20, 70, 60)).save(folder / photo.name)

    return made_once("thumbnails", fill)


@pytest.fixture
def adaptive_export(made_once, thumbnails, tmp_path):
    """The test's own copy of an export of Bayer, with both the linear and the adaptive demosaicker."""

    def fill(folder):
        sensor = {"illuminant": "D65", "lamps": "D65", "electrons": 5000, "full_well": 10000}
        fit = {"demosaicker": "adaptive", "kernel": 3, "margin": 2, "perceptual": False, "jobs": 1}
        designer.train("bayer", out=folder / "camera", images=thumbnails, **sensor, **fit)

    return shutil.copytree(made_once("adaptive-export", fill) / "camera", tmp_path / "camera")


@pytest.fixture
def folded_sweep(made_once, empty_store, thumbnails, tmp_path, monkeypatch):
    """A sweep with folds, whose filters saw every thumbnail. Its export, with masks, is the folder "design".

    The export is the test's own copy. The store, which becomes the default one, is shared.
    """

    def fill(folder):
        uri = str(shutil.copytree(empty_store, folder / "store"))
        search = {"tile": "2x2", "search": "gradient", "restarts": 1, "iterations": 3}
        score = {"baselines": ["cmy"], "margin": 2, "perceptual": False, "jobs": 1}
        designer.design(images=thumbnails, folds=3, noise=2, tracking_uri=uri, **search, **score)
        designer.export(out=folder / "design", pitch=2, sensor_size="8x8", tracking_uri=uri)

    shared = made_once("folded-sweep", fill)
    shutil.copytree(shared / "design", tmp_path / "design")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", str(shared / "store"))
    return designer.results()
