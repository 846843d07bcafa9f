"""The experiments of Section 5, with N = 4 and L = 2 on the simplex, of:

Y. M. Lu and M. Vetterli, "Optimal Color Filter Array Design: Quantitative Conditions and an Efficient
Search Procedure", Proc. SPIE Digital Photography V, 2009.
"""

import io
from collections.abc import Mapping, Sequence
from dataclasses import replace

import joblib
import numpy as np

from cfa.demosaicking.error_model import ErrorModel
from cfa.errors import InputError
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.pattern import Pattern
from cfa.patterns.pictures import tile_picture
from cfa.patterns.tiles import RGB, Array
from cfa.scenes.cache import survey
from cfa.scenes.statistics import Statistics
from designer.reporting.canvas import figure, picture_grid
from designer.reporting.tables import csv_text
from designer.reproduce.study import PaperFigure, Reproduction, Study
from designer.scoring.demosaickers.linear import LinearDemosaicker
from designer.scoring.on_pixels import score_shot
from designer.scoring.shot import Shot
from objectives.lmmse import Lmmse
from objectives.spaces import Box
from search.alternating_qp import alternate
from search.base import Problem, solve
from search.gradient import quasi_newton
from search.local import ITERATIONS, THRESHOLD
from search.random_restart import RandomRestart
from search.variables import Variables

_OBJECTIVE = Lmmse(tile=(4, 4), constraint="simplex")
_RESTARTS = 6
_MOST_ITERATIONS = 5000
_COARSE_THRESHOLD = 1e-4


def reproduce(study: Study) -> Reproduction:
    study.require(RGB)
    if len(study.split.train) < 2:
        raise InputError(f"{study.spec.scenes.train}: leave-one-out needs at least two scenes.")
    model, box = study.model(RGB, _OBJECTIVE.tile), _OBJECTIVE.space(RGB)
    assert isinstance(box, Box)
    problem = Problem(_OBJECTIVE, box, model)
    start = Variables.of(box.sample(np.random.default_rng(study.spec.seed)), box, tied=False)
    slow_tile, slow = alternate(problem, start, _MOST_ITERATIONS, _COARSE_THRESHOLD)
    fast_tile, fast = quasi_newton(problem, start, ITERATIONS, THRESHOLD)
    best = Pattern(_design(model, study.spec.seed), RGB, "best of the restarts")
    designed, bayer = study.score([best, CATALOGUE["bayer"]]).results
    left_out = _leave_one_out(study, model)

    figures = [
        PaperFigure("Procedure 1: iterations", 360, len(slow) - 1, 0),
        PaperFigure("Procedure 1: training MSE", None, slow[-1], 3),
        PaperFigure("gradient, same start: iterations", None, len(fast) - 1, 0),
        PaperFigure("gradient, same start: training MSE", None, fast[-1], 3),
        PaperFigure("random-restart: training MSE", None, designed.metrics["train_mse"], 3),
        PaperFigure("random-restart: CPSNR in dB", None, designed.metrics["cpsnr"]),
        PaperFigure("bayer: CPSNR in dB", None, bayer.metrics["cpsnr"]),
        PaperFigure("leave-one-out, design: CPSNR in dB", None, float(left_out[:, 0].mean())),
        PaperFigure("leave-one-out, bayer: CPSNR in dB", None, float(left_out[:, 1].mean())),
        PaperFigure(
            f"leave-one-out: images of {len(left_out)} where the design wins",
            None,
            int(np.sum(left_out[:, 0] > left_out[:, 1])),
            0,
        ),
    ]
    notes = [
        "The paper shows its results as pictures, on the 24 Kodak images, and prints no MSE.",
        f"It gives no threshold for Procedure 1. Here a step must gain {_COARSE_THRESHOLD:.2%}.",
        "random-restart reports a pattern at its smallest period, whose window is a little narrower.",
        "Leave-one-out designs the pattern and fits the demosaicker without the image that it scores.",
    ]
    names = [scene.name for scene in study.split.train]
    tiles = {"Procedure 1": slow_tile, "gradient": fast_tile, "random-restart": best.tile}
    rows = [(name, *scores) for name, scores in zip(names, left_out.round(3).tolist(), strict=True)]
    files = {
        "figure-3a-convergence.png": _convergence_plot({"Procedure 1": slow, "gradient": fast}),
        "figure-3b-tiles.png": picture_grid({name: tile_picture(Pattern(t)) for name, t in tiles.items()}, 3),
        "leave-one-out.png": _left_out_plot(names, left_out),
        "leave-one-out.csv": csv_text([("image", "design_cpsnr", "bayer_cpsnr"), *rows]).encode(),
    }
    title = "Lu and Vetterli (2009): Optimal Color Filter Array Design, N = 4 and L = 2 on the simplex"
    return Reproduction(title, figures, designed.protocol, notes, files)


def _design(model: ErrorModel, seed: int) -> Array:
    found = solve(RandomRestart(restarts=_RESTARTS), Problem(_OBJECTIVE, _OBJECTIVE.space(RGB), model), seed)
    return min(found, key=lambda candidate: candidate.loss).tile


def _leave_one_out(study: Study, model: ErrorModel) -> Array:
    """Return scenes × (the design's CPSNR, Bayer's)."""
    scenes, seed = study.split.train, study.spec.seed
    radius = model.statistics.radius
    each = [survey(scene, radius).statistics for scene in scenes]
    folds = [
        replace(model, statistics=Statistics.average(each[:n] + each[n + 1 :])) for n in range(len(each))
    ]
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        tiles = joblib.Parallel(study.jobs, return_as="generator")(
            joblib.delayed(_design)(f, seed) for f in folds
        )
    scores = []
    for index, (tile, scene, fold) in enumerate(zip(tiles, scenes, folds, strict=True)):
        shot = Shot(scene.read(), RGB, study.condition(RGB), seed, index)
        cameras = [
            LinearDemosaicker.of(pattern, fold, linear=False)
            for pattern in (Pattern(tile), CATALOGUE["bayer"])
        ]
        scores.append([score_shot(shot, camera, study.spec.score.border)["cpsnr"] for camera in cameras])
        study.progress("left out", index + 1, len(scenes))
    return np.array(scores)


def _convergence_plot(histories: Mapping[str, Sequence[float]]) -> bytes:
    content = io.BytesIO()
    with figure(content, 1, 1, (6.5, 4.2)) as (axes,):
        for name, history in histories.items():
            axes.plot(history, label=name)
        lowest = min(history[-1] for history in histories.values())
        axes.set(title="Convergence from one random start", xlabel="iteration", ylabel="training MSE")
        axes.set_ylim(0.95 * lowest, 2 * lowest)
        axes.legend()
    return content.getvalue()


def _left_out_plot(names: Sequence[str], scores: Array) -> bytes:
    content = io.BytesIO()
    with figure(content, 1, 1, (6.5, min(1.4 + 0.2 * len(names), 40))) as (axes,):
        axes.barh(names, scores[:, 0] - scores[:, 1])
        axes.invert_yaxis()
        axes.set(title="Each image, left out of the design", xlabel="CPSNR over Bayer, in dB")
    return content.getvalue()
