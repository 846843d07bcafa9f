"""Table I, the gains, equation (26) and Figures 5, 6 and 9 of:

L. Condat, "A New Class of Color Filter Arrays with Optimal Sensing Properties", 2008, hal-00347433.
"""

import io
from collections.abc import Sequence
from dataclasses import replace
from math import sqrt
from pathlib import Path

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.linear import demosaic
from cfa.demosaicking.spectral import fit_spectral
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.gains import OPPONENT, chroma_gains, luminance_gain
from cfa.patterns.pictures import scene_colours, zone_plate
from cfa.patterns.tiles import RGB, Array, Pixels
from designer.jobs.evaluate import PatternScore
from designer.reporting.canvas import figure, picture_grid
from designer.reporting.tables import csv_text
from designer.reproduce.study import PaperFigure, Reproduction, Study

# The paper's mean MSE, γL and two chroma gains.
_PUBLISHED = {
    "bayer": (10.36, 1 / sqrt(3), sqrt(6) / 4, 1 / 2),
    "bayer-gb-swapped": (9.42, 1 / sqrt(3), sqrt(6) / 4, 1 / 2),
    "cmy": (13.43, 2 / sqrt(3), sqrt(6) / 4, 1 / 2),
    "hirakawa-2x4": (7.02, sqrt(3) / 2, sqrt(6) / 4, sqrt(2) / 4),
    "condat-2x8": (7.33, sqrt(3) / 2, 0.433, 0.433),
    "condat-2x3": (7.50, sqrt(3) / 2, 1 / 2, 1 / 2),
    "condat-2x3-bright": (11.34, 2 / sqrt(3), 1 / 3, 1 / 3),
}
_PAPERS_IMAGES = {f"kodim{number:02}" for number in range(1, 25)} - {
    "kodim03",
    "kodim04",
    "kodim14",
    "kodim23",
}
_NOISE_LEVELS = (0, 2, 5, 10, 15, 20)


def reproduce(study: Study) -> Reproduction:
    study.require(RGB)
    split, notes = (
        study.split,
        ["The paper prints the 2×8 chroma gain as 0.433; its equation (21) gives 0.4367."],
    )
    twenty = tuple(scene for scene in split.train if Path(scene.name).stem.lower() in _PAPERS_IMAGES)
    if len(twenty) == len(_PAPERS_IMAGES) and split.test == split.train:
        study = replace(study, split=replace(split, train=twenty, test=twenty))
    else:
        notes.append("The paper's MSEs are for 20 Kodak images, and these are others. Use --images kodak.")

    patterns = [CATALOGUE[name] for name in _PUBLISHED]
    model = study.model(RGB, (8, 2))
    filters = {pattern.name: fit_spectral(pattern, model)[0] for pattern in patterns}
    scored = study.score(patterns, "spectral", noise=_NOISE_LEVELS).results
    noiseless = scored[: len(patterns)]

    figures = [
        PaperFigure(f"Table I, mean MSE: {r.name}", _PUBLISHED[r.name][0], r.metrics["measured_mse"])
        for r in noiseless
    ]
    for pattern in patterns:
        gains = (luminance_gain(pattern), *chroma_gains(pattern))
        for symbol, paper, gain in zip(
            ("γL", "γC1", "γC2"), _PUBLISHED[pattern.name][1:], gains, strict=True
        ):
            figures.append(PaperFigure(f"{symbol}: {pattern.name}", paper, gain, 4))
    files = {
        "table-1.csv": _table(noiseless),
        "figure-5-zone-plates.png": _views(np.dstack([zone_plate(256)] * 3), filters, 4),
        "figure-6-green-magenta.png": _views(
            _sine(), {n: filters[n] for n in ("hirakawa-2x4", "condat-2x3")}, 3
        ),
        "figure-9-noise.png": _noise_plot(scored),
    }
    title = "Condat (2008): A New Class of Color Filter Arrays with Optimal Sensing Properties"
    return Reproduction(title, figures + _equation_26(model), noiseless[0].protocol, notes, files)


def _equation_26(model: ErrorModel) -> list[PaperFigure]:
    """Noise passes through the demosaicker like any signal, so its gain is the filters' energy."""
    filters = fit_spectral(CATALOGUE["condat-2x3"], model)[0]
    energy = np.sum(np.einsum("oc,yxcij->yxoij", OPPONENT, filters) ** 2, axis=(3, 4)).mean(axis=(0, 1))
    return [
        PaperFigure("Equation (26), added MSE over σ²: condat-2x3", 0.45, float(energy.mean()), 3),
        PaperFigure("Equation (26), % of it in luminance", 86, float(100 * energy[0] / energy.sum()), 1),
    ]


def _table(results: Sequence[PatternScore]) -> bytes:
    rows = [
        [image, *(round(result.per_image[index][1]["measured_mse"], 2) for result in results)]
        for index, (image, _) in enumerate(results[0].per_image)
    ]
    return csv_text([["image", *(result.name for result in results)], *rows]).encode()


def _sine() -> Pixels:
    """Return horizontal stripes that swing between green and magenta, with a pulsation of π/5."""
    wave = np.sin(np.pi / 5 * np.indices((48, 48))[0])
    return (127.5 * (1 + wave[:, :, None] * [1, -1, 1])).astype(np.float32)


def _views(scene: Pixels, filters: dict[str, Array], columns: int) -> bytes:
    views = {name: demosaic(Sensor().expose(scene, CATALOGUE[name]), taps) for name, taps in filters.items()}
    return picture_grid(
        {name: scene_colours(view) for name, view in ({"original": scene} | views).items()}, columns
    )


def _noise_plot(results: Sequence[PatternScore]) -> bytes:
    content = io.BytesIO()
    with figure(content, 1, 1, (6.5, 4.4)) as (axes,):
        axes.set(title="Spectral demosaicking under noise", xlabel="noise σ", ylabel="root of the mean MSE")
        curves = {
            name: [sqrt(r.metrics["measured_mse"]) for r in results if r.name == name] for name in _PUBLISHED
        }
        for name, curve in sorted(curves.items(), key=lambda item: -item[1][-1]):
            axes.plot(_NOISE_LEVELS, curve, marker="o", markersize=3, linewidth=1.2, label=name)
        axes.legend()
    return content.getvalue()
