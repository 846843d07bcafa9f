"""A user's program that uses what release 0.4.0 added to the public names, and prints its figures.

Install this release's plug-in, and run it in a folder that holds the scenes and curve files.
figures/program.json is what it printed with that release. The figures under "least" are the best that a
search or a fit found, so a later release may beat them.
"""

import json
import shutil
from pathlib import Path

import cfa
import designer
import objectives
import search
from designer import Camera, Comparison, Evaluation, Review

PUBLIC_NAMES = {
    cfa: "CfaWarning ErrorModel InputError Pattern chroma_gains luminance_gain read_pattern write_pattern",
    designer: """Camera Comparison Evaluation Results Review Run SweepError camera compare demosaic design
        evaluate export mosaic results resume review show sweep train""",
    objectives: """Box Dyes Family FamilySettings LitTile Measured Objective Proposal Recipe Requirement Space
        Suggester TiledObjective check_family check_requirement""",
    search: "Candidate Plan Problem Search Task solve",
}
SCENE = "scenes/discs-1.npz"
SENSOR = {"illuminant": "lamp.csv", "cut_filter": "ir-cut", "electrons": 5000, "full_well": 6000, "read_noise": 2}
LENS = {"f_number": 4, "pitch": 3, "axial_colour": 0.2, "lateral_colour": 0.2, "crosstalk": "0.02:0.06"}
SCORE = {"images": "scenes", "test": "same", "margin": 2, "border": 4, "perceptual": False, "seed": 3}
REQUIRED = {"requirements": {"snr10": 1500, "signals": "bayer", "dimness": 2.5}, "lamps": "lamp.csv+A", "signals": "signals.csv"}
WHERE = {"jobs": 1, "tracking_uri": "mlruns"}


def summary(array):
    return [array.shape, array.dtype.name, array.mean(axis=(0, 1), dtype=float), array[10, 10], array[21, 12]]


def scores(evaluation):
    assert isinstance(evaluation, Evaluation)
    return evaluation.to_dataframe().to_dict("records")


def review_figures(camera):
    spreads = {"samples": 2, "thickness_spread": 0.01, "common_spread": 0.02, "shift_spread": 1}
    review = designer.review(camera, against="nikon-d5100", demosaicker="lmmse", **spreads, **WHERE)
    assert isinstance(review, Review)
    assert isinstance(review.recommendation, str) and isinstance(review.basis, str)
    assert review.to_json()["checks"] == review.checks
    lead = next(check for check in review.checks if check["figure"] == "cpsnr")
    return {
        "names": [review.name, review.rival],
        "passes": review.passes,
        "saw_scenes": review.saw_scenes,
        "test_scenes": review.protocol["test_scenes"],
        "lead": [lead[key] for key in ("value", "rival", "passes", "lead_db", "low", "high")],
    }


def comparison_figures(camera):
    comparison = designer.compare(camera, "cmy", over_exposure=1, **WHERE)
    assert isinstance(comparison, Comparison)
    assert all(isinstance(line, str) for line in [*comparison.lines(), *comparison.names, *comparison.notes])
    assert len(comparison.results) == len(comparison.sources) == len(comparison.to_json()["results"]) == 2
    leads = [[lead.db, lead.low, lead.high] for lead in comparison.differences]
    return {"scores": scores(comparison), "leads": leads, "margin": comparison.protocol["margin"]}


def adaptive_figures(camera):
    """Fit the demosaicker for firmware. A later release may fit it better, so its error is among the least."""
    trained = designer.train(camera, out="product", demosaicker="adaptive", kernel=3, bits=10, **WHERE)
    assert Path("product/firmware/demosaicker.h").is_file()
    product = designer.camera("product")
    assert {"lmmse", "adaptive"} <= set(product.demosaickers)
    raw = designer.mosaic(product, SCENE, inherit=True)
    assert designer.demosaic(product, raw, demosaicker="adaptive", jobs=1).shape == (*raw.shape, 3)
    (row,) = scores(trained)
    return row["measured_mse"]


def main():
    for package, names in PUBLIC_NAMES.items():
        for name in names.split():
            assert name in package.__all__ and hasattr(package, name), name

    design = {"layout": "RG/GB", "restarts": 1, "baselines": ["bayer"], "tolerance": 0}
    results = designer.design(name="order", **design, **SENSOR, **LENS, **SCORE, **REQUIRED, **WHERE)
    (winner,) = results.winners
    assert winner.metrics["requirement_ratio"] <= 1
    assert designer.camera(results, tracking_uri="mlruns").run_id == winner.run_id

    # A baseline's figures do not depend on a search. Its camera needs no export once it has been read.
    (bayer,) = results.standings[0].baselines
    (folder,) = designer.export(bayer, out="bayer", tracking_uri="mlruns")
    camera = designer.camera(folder)
    shutil.rmtree(folder)
    assert isinstance(camera, Camera) and isinstance(camera.pattern, cfa.Pattern) and camera.source == "bayer"

    raw = designer.mosaic(camera, SCENE, inherit=True, seed=1)
    same = {
        "baseline": bayer.metrics,
        "tile": designer.show(camera)["tile"],
        "pictures": [summary(raw), summary(designer.demosaic(camera, raw))],
        "evaluated": scores(designer.evaluate(camera, inherit=True, **WHERE)),
        "compared": comparison_figures(camera),
        "reviewed": review_figures(camera),
    }
    least = {"order": winner.metrics["train_mse"], "adaptive": adaptive_figures(camera)}
    print(json.dumps({"same": same, "least": least}, default=lambda value: value.tolist()))


if __name__ == "__main__":
    main()
