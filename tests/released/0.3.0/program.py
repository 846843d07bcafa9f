"""A user's program that uses what release 0.3.0 added to the public names, and prints its figures.

Run it in a folder that holds this release's scenes and curve files. figures/program.json is what it printed
with that release. The figures under "least" are the best that a search found, so a later release may beat them.
"""

import json
from pathlib import Path

import numpy as np
from PIL import Image

import designer
from designer import Comparison
from objectives import Family, FamilySettings, Recipe, check_family

SCENE = np.asarray(Image.open("scenes/coffee.png"))
RANGE = {"electrons": "200+20000", "full_well": 6000, "read_noise": 2}
LIGHT = {"illuminant": "lamp.csv+D65", "qe": "qe.csv"}
SCORE = {"images": "scenes", "test": "same", "margin": 2, "border": 4, "perceptual": False, "seed": 3}
MEANS = {"jobs": 1, "tracking_uri": "mlruns"}
NM = np.arange(400.0, 701, 20)


class Ramps(Family):
    is_linear = False

    def bounds(self, least, most, bands):
        return np.array([420.0]), np.array([680.0])

    def curves(self, parameters):
        return 0.9 / (1 + np.exp((parameters - NM) / 20))

    def pull_back(self, parameters, slope):
        curves = self.curves(parameters)
        return -(slope * curves * (1 - curves / 0.9) / 20).sum(axis=-1, keepdims=True)

    def recipe(self, parameters):
        return Recipe(f"{parameters[0]:.0f} nm", {"edge_nm": float(parameters[0])})


class RampSettings(FamilySettings):
    def family(self, wavelengths, least, most):
        return Ramps()


def summary(array):
    return [array.shape, array.dtype.name, array.mean(axis=(0, 1), dtype=float), array[10, 10], array[21, 12]]


def scores(evaluation):
    return evaluation.to_dataframe().to_dict("records")


def cubes():
    curves = np.exp(-(((NM - np.array([[620], [540], [450]])) / 60) ** 2))
    pictures = (np.asarray(Image.open(path)) for path in sorted(Path("scenes").iterdir()))
    return [(picture / 255) ** 2 @ (curves / curves.sum(axis=0)) for picture in pictures]


def phone_figures():
    design = {"layout": "RG/GB", "colourants": "colourants.csv", "restarts": 1, "max_snr10": 1500}
    cells = {"cell": 2, "binning": "1+2", "baselines": ["bayer"], "tolerance": 0}
    results = designer.design(name="phone", **design, **cells, **RANGE, **LIGHT, **SCORE, **MEANS)
    (standing,) = results.standings
    (bayer,) = standing.baselines
    (folder,) = designer.export(bayer, out="bayer", tracking_uri="mlruns")

    compared = designer.compare(bayer, "cmy", folder, report="page.html", **MEANS)
    assert isinstance(compared, Comparison) and Path("page.html").is_file()
    shipped = designer.compare(folder, "cmy", as_exported=True, electrons=900, **MEANS)
    same = {
        "baseline": bayer.metrics,
        "compared": scores(compared),
        "leads": [[each.db, each.low, each.high] for each in compared.differences],
        "shipped": scores(shipped),
        "family": standing.winner.family,
    }
    for binning in (1, 2):
        raw = designer.mosaic(folder, SCENE, electrons=200, binning=binning, illuminant="D65", seed=1)
        image = designer.demosaic(folder, raw, electrons=200, binning=binning, illuminant="D65")
        same[f"binning {binning}"] = [summary(raw), summary(image)]
    raw = designer.mosaic(folder, SCENE, out="raw.tiff")
    same["ample light"] = [summary(raw), summary(designer.demosaic(folder, "raw.tiff", out="bayer.dng"))]
    same["evaluated"] = scores(designer.evaluate(folder, illuminant="A", **SCORE, **MEANS))
    return same, {"phone": standing.winner.metrics["train_mse"]}


def spectra_figures():
    scenes = SCORE | {"images": cubes(), "wavelengths": "400:700:20", "white_level": 1, "bands": "440:660"}
    sensor = {"illuminant": "6500K", "target": "spectra", "electrons": 9000, "cut_filter": "qe.csv"}
    return scores(designer.evaluate(palette="colourants.csv", layout="AB/CA", **sensor, **scenes, **MEANS))


def main():
    check_family(RampSettings(), NM)
    phone, least = phone_figures()
    same = {"phone": phone, "spectra": spectra_figures()}
    print(json.dumps({"same": same, "least": least}, default=lambda value: value.tolist()))


if __name__ == "__main__":
    main()
