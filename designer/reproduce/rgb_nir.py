"""The experiment of Section 4, with N = 4, L = 1 and 20 restarts, of:

Y. M. Lu, C. Fredembach, M. Vetterli and S. Süsstrunk, "Designing Color Filter Arrays for the Joint Capture
of Visible and Near-Infrared Images", Proc. IEEE ICIP, 2009.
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

_TILE = (4, 4)


def reproduce(study: Study) -> Reproduction:
    study.require(RGB_NIR)
    model = study.model(RGB_NIR, _TILE)
    joint = _search(RgbNir(tile=_TILE), RGB_NIR, model, study.spec.seed)
    visible = _search(Lmmse(tile=_TILE), RGB, study.model(RGB, _TILE), study.spec.seed)
    design, plain = Pattern(joint[0].tile, RGB_NIR, "RGB+NIR"), Pattern(visible[0].tile, RGB, "visible only")
    scored = {result.name: result for result in study.score([design, CATALOGUE["rgb-ir-4x4"], plain]).results}
    both, known, alone = (scored[name].metrics for name in (design.name, "rgb-ir-4x4", plain.name))

    figures = [
        PaperFigure("RGB+NIR design: visible MSE", 17.4, both["measured_mse_visible"]),
        PaperFigure("RGB+NIR design: NIR MSE", 16.4, both["measured_mse_nir"]),
        PaperFigure("visible-only design: MSE", 12.1, alone["measured_mse"]),
        PaperFigure(
            "cost of NIR: ratio of the visible MSEs",
            17.4 / 12.1,
            both["measured_mse_visible"] / alone["measured_mse"],
        ),
        PaperFigure("rgb-ir-4x4: visible MSE", None, known["measured_mse_visible"]),
        PaperFigure("rgb-ir-4x4: NIR MSE", None, known["measured_mse_nir"]),
    ]
    notes = [
        "The paper's figures are for six image pairs of its own, so only their rough size can be compared."
    ]
    files = {
        "figure-3a-convergence.png": _convergence_plot(joint),
        "figure-3b-tiles.png": picture_grid({p.name: tile_picture(p) for p in (design, plain)}, 2),
        "figure-4-reconstruction.png": _reconstruction(
            study, LinearDemosaicker.of(design, model, linear=False)
        ),
    }
    title = "Lu, Fredembach, Vetterli and Süsstrunk (2009): visible and NIR on one sensor, N = 4 and L = 1"
    return Reproduction(title, figures, scored[design.name].protocol, notes, files)


def _search(objective: Lmmse, channels: Channels, model: ErrorModel, seed: int) -> list[Candidate]:
    found = solve(RandomRestart(restarts=20), Problem(objective, objective.space(channels), model), seed)
    return sorted(found, key=lambda candidate: candidate.loss)


def _convergence_plot(candidates: Sequence[Candidate]) -> bytes:
    content = io.BytesIO()
    with figure(content, 1, 1, (6.5, 4.2)) as (axes,):
        for index, other in enumerate(candidates[1:]):
            axes.plot(other.history, color="0.75", linewidth=0.8, label=None if index else "other starts")
        axes.plot(candidates[0].history, color="black", label="the best")
        axes.set(title="Convergence of the RGB+NIR restarts", xlabel="iteration", ylabel="training MSE")
        axes.set_ylim(0.95 * candidates[0].loss, 2 * candidates[0].loss)
        axes.legend()
    return content.getvalue()


def _reconstruction(study: Study, demosaicker: LinearDemosaicker) -> bytes:
    shot = Shot(study.split.test[0].read(), RGB_NIR, study.condition(RGB_NIR), study.spec.seed, 0)
    images = {"original": shot.truth, "demosaicked": demosaicker.estimate(shot)}
    visible = {f"visible, {name}": scene_colours(image) for name, image in images.items()}
    nir = {f"NIR, {name}": to_bytes(np.dstack([image[:, :, 3]] * 3)) for name, image in images.items()}
    return picture_grid(visible | nir, 2)
