"""Reproducing the experiments of Section 5, with N = 4 and L = 2 on the simplex, of:

Y. M. Lu and M. Vetterli, "Optimal Color Filter Array Design: Quantitative Conditions and an Efficient
Search Procedure", Proc. SPIE Digital Photography V, 2009.

That is a tile of 4×4 pixels, in which each filter's R, G and B transmittances sum to 1. The paper's
Procedure 1 alternates between fitting the linear demosaicker and improving the filters.
"""

import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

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

_TITLE = "Lu and Vetterli (2009): Optimal Color Filter Array Design, N = 4 and L = 2 on the simplex"
_OBJECTIVE = Lmmse(tile=(4, 4), constraint="simplex")
_RESTARTS = 6
# Procedure 1 stops after this many iterations, or when one lowers the error by less than this share.
_PROCEDURE_1_ITERATIONS = 5000
_PROCEDURE_1_THRESHOLD = 1e-4


class _Descent(NamedTuple):
    """One local search: its final tile, and its training MSE at the start and after each iteration."""

    tile: Array
    losses: Sequence[float]

    @property
    def iterations(self) -> int:
        return len(self.losses) - 1


def reproduce(study: Study) -> Reproduction:
    """Run Procedure 1 beside our own searches, and test the design against Bayer on images left out of it."""
    study.require_channels(RGB)
    if len(study.split.train) < 2:
        raise InputError(f"{study.spec.scenes.train}: leave-one-out needs at least two scenes.")
    model = study.error_model(RGB, _OBJECTIVE.tile)
    procedure_1, gradient = _descend_from_one_start(model, study.spec.seed)
    design = Pattern(_best_of_restarts(model, study.spec.seed), RGB, "best of the restarts")
    design_score, bayer_score = study.score([design, CATALOGUE["bayer"]]).results
    left_out_cpsnr = _leave_one_out(study, model)

    figures = [
        PaperFigure("Procedure 1: iterations", 360, procedure_1.iterations, decimals=0),
        PaperFigure("Procedure 1: training MSE", None, procedure_1.losses[-1], decimals=3),
        PaperFigure("gradient, same start: iterations", None, gradient.iterations, decimals=0),
        PaperFigure("gradient, same start: training MSE", None, gradient.losses[-1], decimals=3),
        PaperFigure("random-restart: training MSE", None, design_score.metrics["train_mse"], decimals=3),
        PaperFigure("random-restart: CPSNR in dB", None, design_score.metrics["cpsnr"]),
        PaperFigure("bayer: CPSNR in dB", None, bayer_score.metrics["cpsnr"]),
        *_leave_one_out_figures(left_out_cpsnr),
    ]
    notes = [
        "The paper shows its results as pictures, on the 24 Kodak images, and prints no MSE.",
        f"It gives no threshold for Procedure 1. Here a step must gain {_PROCEDURE_1_THRESHOLD:.2%}.",
        "random-restart reports a pattern at its smallest period, whose window is a little narrower.",
        "Leave-one-out designs the pattern and fits the demosaicker without the image that it scores.",
    ]
    losses = {"Procedure 1": procedure_1.losses, "gradient": gradient.losses}
    tiles = {"Procedure 1": procedure_1.tile, "gradient": gradient.tile, "random-restart": design.tile}
    tile_pictures = {name: tile_picture(Pattern(tile)) for name, tile in tiles.items()}
    scene_names = [scene.name for scene in study.split.train]
    files = {
        "figure-3a-convergence.png": _convergence_plot(losses),
        "figure-3b-tiles.png": picture_grid(tile_pictures, 3),
        "leave-one-out.png": _leave_one_out_plot(scene_names, left_out_cpsnr),
        "leave-one-out.csv": _leave_one_out_table(scene_names, left_out_cpsnr),
    }
    return Reproduction(_TITLE, figures, design_score.protocol, notes, files)


def _descend_from_one_start(model: ErrorModel, seed: int) -> tuple[_Descent, _Descent]:
    """Return the descents of Procedure 1 and of the quasi-Newton method, from the same random tile."""
    space = _OBJECTIVE.space(RGB)
    assert isinstance(space, Box)
    problem = Problem(_OBJECTIVE, space, model)
    random_tile = space.sample(np.random.default_rng(seed))
    start = Variables.of(random_tile, space, tied=False)
    procedure_1 = _Descent(*alternate(problem, start, _PROCEDURE_1_ITERATIONS, _PROCEDURE_1_THRESHOLD))
    gradient = _Descent(*quasi_newton(problem, start, ITERATIONS, THRESHOLD))
    return procedure_1, gradient


def _best_of_restarts(model: ErrorModel, seed: int) -> Array:
    """Return the tile with the lowest training error among several searches from random starts."""
    problem = Problem(_OBJECTIVE, _OBJECTIVE.space(RGB), model)
    candidates = solve(RandomRestart(restarts=_RESTARTS), problem, seed)
    return min(candidates, key=lambda candidate: candidate.loss).tile


def _leave_one_out(study: Study, model: ErrorModel) -> Array:
    """Score each scene with a pattern and demosaickers that were made from all the other scenes.

    The result is scenes × 2, in dB: the designed pattern's CPSNR, and Bayer's.
    """
    scenes = study.split.train
    seed = study.spec.seed
    statistics = [survey(scene, model.statistics.radius).statistics for scene in scenes]
    fold_models = []
    for index in range(len(scenes)):
        of_other_scenes = statistics[:index] + statistics[index + 1 :]
        fold_models.append(replace(model, statistics=Statistics.average(of_other_scenes)))

    with joblib.parallel_config("loky", inner_max_num_threads=1):
        searches = (joblib.delayed(_best_of_restarts)(fold_model, seed) for fold_model in fold_models)
        tiles = joblib.Parallel(study.jobs, return_as="generator")(searches)

    cpsnr_by_scene = []
    for index, (tile, scene, fold_model) in enumerate(zip(tiles, scenes, fold_models, strict=True)):
        shot = Shot(scene.read(), RGB, study.condition(RGB), seed, index)
        cpsnr_by_pattern = []
        for pattern in (Pattern(tile), CATALOGUE["bayer"]):
            demosaicker = LinearDemosaicker.of(pattern, fold_model, linear=False)
            metrics = score_shot(shot, demosaicker, study.spec.score.border)
            cpsnr_by_pattern.append(metrics["cpsnr"])
        cpsnr_by_scene.append(cpsnr_by_pattern)
        study.progress("left out", index + 1, len(scenes))
    return np.array(cpsnr_by_scene)


def _leave_one_out_figures(cpsnr: Array) -> list[PaperFigure]:
    design_cpsnr, bayer_cpsnr = cpsnr.T
    wins = int(np.sum(design_cpsnr > bayer_cpsnr))
    return [
        PaperFigure("leave-one-out, design: CPSNR in dB", None, float(design_cpsnr.mean())),
        PaperFigure("leave-one-out, bayer: CPSNR in dB", None, float(bayer_cpsnr.mean())),
        PaperFigure(f"leave-one-out: images of {len(cpsnr)} where the design wins", None, wins, decimals=0),
    ]


def _leave_one_out_table(scene_names: Sequence[str], cpsnr: Array) -> bytes:
    rounded = cpsnr.round(3).tolist()
    rows = [(name, *scores) for name, scores in zip(scene_names, rounded, strict=True)]
    return csv_text([("image", "design_cpsnr", "bayer_cpsnr"), *rows]).encode()


def _leave_one_out_plot(scene_names: Sequence[str], cpsnr: Array) -> bytes:
    """Return a PNG with a bar for each scene: the design's lead over Bayer."""
    design_cpsnr, bayer_cpsnr = cpsnr.T
    height = min(1.4 + 0.2 * len(scene_names), 40)
    content = io.BytesIO()
    with figure(content, 1, 1, (6.5, height)) as (axes,):
        axes.barh(scene_names, design_cpsnr - bayer_cpsnr)
        axes.invert_yaxis()
        axes.set(title="Each image, left out of the design", xlabel="CPSNR over Bayer, in dB")
    return content.getvalue()


def _convergence_plot(losses_by_method: Mapping[str, Sequence[float]]) -> bytes:
    """Return a PNG of each method's training MSE against its iterations."""
    lowest = min(losses[-1] for losses in losses_by_method.values())
    content = io.BytesIO()
    with figure(content, 1, 1, (6.5, 4.2)) as (axes,):
        for method, losses in losses_by_method.items():
            axes.plot(losses, label=method)
        axes.set(title="Convergence from one random start", xlabel="iteration", ylabel="training MSE")
        axes.set_ylim(0.95 * lowest, 2 * lowest)
        axes.legend()
    return content.getvalue()
