"""A user's program that uses what release 0.2.0 added to the public names, and prints its figures.

Run it in a folder that holds qe.csv, with the plug-in installed. figures/program.json is what it printed
with that release. The figures under "least" are the best that a search found, so a later release may beat them.
"""

import json
from pathlib import Path

import numpy as np
import skimage.data

import designer
from cfa import Pattern, read_pattern
from designer import Evaluation, Results

SCENES = [
    getattr(skimage.data, name)()[top : top + 64, 200:264]
    for name in ("astronaut", "coffee")
    for top in (100, 200)
]
CAMERA = {"electrons": 4000, "read_noise": 3, "qe": "qe.csv"}
SCORE = {"margin": 2, "border": 4, "perceptual": False, "seed": 3}
MEANS = {"jobs": 1, "tracking_uri": "mlruns"}
BAYER = np.array([[[1.0, 0, 0], [0, 1, 0]], [[0, 1, 0], [0, 0, 1]]])
WAVELENGTHS = np.arange(400, 701, 20)


def plain(value):
    return value.tolist()


def cube(picture):
    """Reflectances on 16 bands, with white as 1."""
    curves = np.exp(-(((WAVELENGTHS - np.array([[620], [540], [450]])) / 60) ** 2))
    return (picture / 255) ** 2 @ (curves / curves.sum(axis=0))


def summary(array):
    return [array.shape, array.dtype.name, array.mean(axis=(0, 1), dtype=float), array[20, 20], array[31, 42]]


def scores(evaluation):
    assert isinstance(evaluation, Evaluation)
    return evaluation.to_dataframe().to_dict("records")


def sweep_figures():
    spec = {
        "design": [
            {"name": "descent", "objective": "bright", "search": "gradient", "tile": "2x2"},
            {"name": "qp", "objective": "bright", "search": "alternating-qp", "tile": "2x2", "iterations": 5},
            {"name": "probe", "objective": "worst-on-curves", "search": "probe", "tile": "2x2"},
        ]
    }
    light = {"illuminant": "A+D65", "exposure": ["equal", "highlights"], **CAMERA}
    options = {"images": SCENES[:3], "test": SCENES[3:], "baselines": [BAYER], "tolerance": 0}
    results = designer.sweep(spec, name="lit", **options, **light, **SCORE, **MEANS)
    assert isinstance(results, Results) and results._repr_html_() and not results.failures
    frame = results.to_dataframe()
    assert list(frame["name"]) == [run.name for run in results.runs]
    assert list(frame["train_mse"]) == [run.metrics["train_mse"] for run in results.runs]

    same, least = {}, {}
    for condition in sorted(set(frame["condition"])):
        runs = [run for run in results.runs if run.condition == condition]
        (baseline,) = [run for run in runs if run.role == "baseline"]
        (probe,) = [run for run in runs if run.design == "probe"]
        same[condition] = {
            "baseline": baseline.metrics,
            "probe": {name: probe.metrics[name] for name in ("objective_loss", "train_mse", "test_mse")},
        }
        for design in ("descent", "qp"):
            losses = [run.metrics["objective_loss"] for run in runs if run.design == design]
            least[f"{design} {condition}"] = min(losses)
    for exposure in light["exposure"]:
        same[exposure] = json.loads(Path(f"probe-{exposure}.json").read_text())

    (folder,) = designer.export(baseline, out="from-run", tracking_uri="mlruns")
    same["exported"] = summary(designer.demosaic(folder, designer.mosaic(folder, SCENES[3]), illuminant="A"))
    simplest = designer.export(results, out="simplest", simplest=True, tracking_uri="mlruns")
    same["simplest"] = [read_pattern(folder / "pattern.json").shape for folder in simplest]
    return same, least


def evaluation_figures():
    stored = {"images": [scene[..., ::-1] for scene in SCENES], "band_order": "B,G,R"}
    cubes = [np.moveaxis(cube(scene), 2, 0) for scene in SCENES]
    bands = {"images": cubes, "band_axis": "first", "wavelengths": "400:700:20", "white_level": 1}
    return {
        "folds": scores(designer.evaluate(BAYER, "RGBW", folds=2, noise=4, **stored, **SCORE, **MEANS)),
        "cubes": scores(
            designer.evaluate("bayer", test="same", illuminant="D65", **bands, **CAMERA, **SCORE, **MEANS)
        ),
    }


def network_figures():
    """A new network's own scores are left out: how one is trained is no promise."""
    sensor = {"exposure": "highlights", "blur": 0.3, "crosstalk": 0.02, **CAMERA}
    options = {"images": SCENES[:3], "test": SCENES[3:], "illuminant": ["A", "D65"], **sensor}
    budget = {"steps": 2, "width": 8, "blocks": 1}
    trained = designer.train(
        pattern=BAYER, out="trained", force=True, progress=lambda *_: None, **budget, **options, **SCORE, **MEANS
    )
    (row,) = scores(trained)
    raw = designer.mosaic(pattern="trained", image=SCENES[3], out="raw.npy", illuminant="D65", seed=2, **sensor)
    image = designer.demosaic(export="trained", raw=raw, illuminant="D65")
    learned = designer.demosaic("trained", raw, illuminant="D65", demosaicker="network", jobs=1)

    (np.clip(raw[1:, 1:], 0, 255) * 4 + 64).round().astype(">u2").tofile("frame.raw")
    dump = {"size": "63x63", "dtype": "uint16be", "black_level": 64, "white_level": 1084, "origin": (1, 1)}
    cropped = designer.demosaic("trained", "frame.raw", out="cropped.png", bits=16, illuminant="D65", **dump)
    return {
        "trained": [row["lmmse_cpsnr"], np.isfinite(row["cpsnr"]), learned.shape],
        "files": {path.name: True for path in sorted(Path("trained").iterdir())},
        "raw": summary(raw),
        "image": summary(image),
        "cropped": summary(cropped),
    }


def main():
    assert Pattern(BAYER)._repr_png_().startswith(b"\x89PNG")
    swept, least = sweep_figures()
    same = {"sweep": swept, "evaluation": evaluation_figures(), "network": network_figures()}
    print(json.dumps({"same": same, "least": least}, default=plain))


if __name__ == "__main__":
    main()
