"""Reproducing the experiment of Section 4, with N = 4, L = 1 and 20 restarts, of:

Y. M. Lu, C. Fredembach, M. Vetterli and S. Süsstrunk, "Designing Color Filter Arrays for the Joint Capture
of Visible and Near-Infrared Images", Proc. IEEE ICIP, 2009.

It designs a 4×4 tile that captures near infrared (NIR) beside R, G and B, and asks how much the visible
image loses by that.
"""

import io
from collections.abc import Sequence

import numpy as np

from cfa.demosaicking.error_model import ErrorModel
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.pattern import Pattern
from cfa.patterns.pictures import scene_colours, tile_picture, to_bytes
from cfa.patterns.tiles import RGB, RGB_NIR, Channels
from designer.reporting.canvas import figure, picture_grid
from designer.reproduce.study import PaperFigure, Reproduction, Study
from designer.scoring.demosaickers.linear import LinearDemosaicker
from designer.scoring.shot import Shot
from objectives.lmmse import Lmmse
from objectives.rgb_nir import RgbNir
from search.base import Candidate, Problem, solve
from search.random_restart import RandomRestart

_TITLE = "Lu, Fredembach, Vetterli and Süsstrunk (2009): visible and NIR on one sensor, N = 4 and L = 1"
_TILE = (4, 4)
_RESTARTS = 20
# The paper's MSEs: of the joint design's visible and NIR images, and of a design for visible light alone.
_PAPER_VISIBLE_MSE = 17.4
_PAPER_NIR_MSE = 16.4
_PAPER_VISIBLE_ONLY_MSE = 12.1


def reproduce(study: Study) -> Reproduction:
    """Design one pattern for RGB and NIR and one for RGB alone, and score both beside ``rgb-ir-4x4``."""
    study.require_channels(RGB_NIR)
    seed = study.spec.seed
    joint_model = study.error_model(RGB_NIR, _TILE)
    joint_candidates = _candidates_best_first(RgbNir(tile=_TILE), RGB_NIR, joint_model, seed)
    joint_design = Pattern(joint_candidates[0].tile, RGB_NIR, "RGB+NIR")

    visible_model = study.error_model(RGB, _TILE)
    visible_candidates = _candidates_best_first(Lmmse(tile=_TILE), RGB, visible_model, seed)
    visible_design = Pattern(visible_candidates[0].tile, RGB, "visible only")

    evaluation = study.score([joint_design, CATALOGUE["rgb-ir-4x4"], visible_design])
    scores = {score.name: score for score in evaluation.results}
    joint_score = scores[joint_design.name]
    visible_mse = joint_score.metrics["measured_mse_visible"]
    visible_only_mse = scores[visible_design.name].metrics["measured_mse"]
    baseline_metrics = scores["rgb-ir-4x4"].metrics

    figures = [
        PaperFigure("RGB+NIR design: visible MSE", _PAPER_VISIBLE_MSE, visible_mse),
        PaperFigure("RGB+NIR design: NIR MSE", _PAPER_NIR_MSE, joint_score.metrics["measured_mse_nir"]),
        PaperFigure("visible-only design: MSE", _PAPER_VISIBLE_ONLY_MSE, visible_only_mse),
        PaperFigure(
            "cost of NIR: ratio of the visible MSEs",
            _PAPER_VISIBLE_MSE / _PAPER_VISIBLE_ONLY_MSE,
            visible_mse / visible_only_mse,
        ),
        PaperFigure("rgb-ir-4x4: visible MSE", None, baseline_metrics["measured_mse_visible"]),
        PaperFigure("rgb-ir-4x4: NIR MSE", None, baseline_metrics["measured_mse_nir"]),
    ]
    notes = [
        "The paper's figures are for six image pairs of its own, so only their rough size can be compared."
    ]
    tile_pictures = {design.name: tile_picture(design) for design in (joint_design, visible_design)}
    demosaicker = LinearDemosaicker.of(joint_design, joint_model, linear=False)
    files = {
        "figure-3a-convergence.png": _convergence_plot(joint_candidates),
        "figure-3b-tiles.png": picture_grid(tile_pictures, 2),
        "figure-4-reconstruction.png": _reconstruction_picture(study, demosaicker),
    }
    return Reproduction(_TITLE, figures, joint_score.protocol, notes, files)


def _candidates_best_first(
    objective: Lmmse, channels: Channels, model: ErrorModel, seed: int
) -> list[Candidate]:
    """Search from random starts, and return each start's result, in order of training error."""
    problem = Problem(objective, objective.space(channels), model)
    candidates = solve(RandomRestart(restarts=_RESTARTS), problem, seed)
    return sorted(candidates, key=lambda candidate: candidate.loss)


def _convergence_plot(candidates: Sequence[Candidate]) -> bytes:
    """Return a PNG of each restart's training MSE against its iterations. The first is drawn as the best."""
    best, *runners_up = candidates
    content = io.BytesIO()
    with figure(content, 1, 1, (6.5, 4.2)) as (axes,):
        for index, candidate in enumerate(runners_up):
            label = "other starts" if index == 0 else None  # They share one line of the legend.
            axes.plot(candidate.history, color="0.75", linewidth=0.8, label=label)
        axes.plot(best.history, color="black", label="the best")
        axes.set(title="Convergence of the RGB+NIR restarts", xlabel="iteration", ylabel="training MSE")
        axes.set_ylim(0.95 * best.loss, 2 * best.loss)
        axes.legend()
    return content.getvalue()


def _reconstruction_picture(study: Study, demosaicker: LinearDemosaicker) -> bytes:
    """Return a PNG of the first test scene's visible and NIR images, as they are and as demosaicked."""
    shot = Shot(study.split.test[0].read(), RGB_NIR, study.condition(RGB_NIR), study.spec.seed, 0)
    images = {"original": shot.truth, "demosaicked": demosaicker.estimate(shot)}
    pictures = {f"visible, {name}": scene_colours(image) for name, image in images.items()}
    for name, image in images.items():
        nir = image[:, :, RGB_NIR.index("NIR")]
        pictures[f"NIR, {name}"] = to_bytes(np.dstack([nir] * 3))
    return picture_grid(pictures, 2)
