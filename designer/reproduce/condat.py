"""Reproducing Table I, the gains, equation (26) and Figures 5, 6 and 9 of:

L. Condat, "A New Class of Color Filter Arrays with Optimal Sensing Properties", 2008, hal-00347433.
"""

import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import sqrt
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.demosaicking.linear import demosaic
from cfa.demosaicking.spectral import fit_spectral
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.gains import OPPONENT, chroma_gains, luminance_gain
from cfa.patterns.pattern import Pattern
from cfa.patterns.pictures import scene_colours, zone_plate
from cfa.patterns.tiles import RGB, Array, Pixels
from designer.jobs.evaluate import PatternScore
from designer.reporting.canvas import figure, picture_grid
from designer.reporting.tables import csv_text
from designer.reproduce.study import PaperFigure, Reproduction, Study

_TITLE = "Condat (2008): A New Class of Color Filter Arrays with Optimal Sensing Properties"


class _Published(NamedTuple):
    """The paper's numbers for one pattern: Table I's mean MSE, and the gains γL, γC1 and γC2."""

    mean_mse: float
    luminance_gain: float
    larger_chroma_gain: float
    smaller_chroma_gain: float


_PUBLISHED = {
    "bayer": _Published(10.36, 1 / sqrt(3), sqrt(6) / 4, 1 / 2),
    "bayer-gb-swapped": _Published(9.42, 1 / sqrt(3), sqrt(6) / 4, 1 / 2),
    "cmy": _Published(13.43, 2 / sqrt(3), sqrt(6) / 4, 1 / 2),
    "hirakawa-2x4": _Published(7.02, sqrt(3) / 2, sqrt(6) / 4, sqrt(2) / 4),
    "condat-2x8": _Published(7.33, sqrt(3) / 2, 0.433, 0.433),
    "condat-2x3": _Published(7.50, sqrt(3) / 2, 1 / 2, 1 / 2),
    "condat-2x3-bright": _Published(11.34, 2 / sqrt(3), 1 / 3, 1 / 3),
}
# The paper uses 20 of the 24 Kodak images.
_PAPER_IMAGES = {f"kodim{number:02}" for number in range(1, 25) if number not in (3, 4, 14, 23)}
# Standard deviations on the scale 0–255. The first must be 0, since Table I is noiseless.
_NOISE_LEVELS = (0, 2, 5, 10, 15, 20)


def reproduce(study: Study) -> Reproduction:
    """Score the paper's seven patterns with its spectral demosaicker, and draw its figures."""
    study.require_channels(RGB)
    notes = ["The paper prints the 2×8 chroma gain as 0.433; its equation (21) gives 0.4367."]
    on_paper_images = _restricted_to_paper_images(study)
    if on_paper_images is None:
        notes.append("The paper's MSEs are for 20 Kodak images, and these are others. Use --images kodak.")
    else:
        study = on_paper_images

    patterns = [CATALOGUE[name] for name in _PUBLISHED]
    model = study.error_model(RGB, largest_tile=(8, 2))
    kernels = {pattern.name: fit_spectral(pattern, model)[0] for pattern in patterns}
    # Every pattern at the first noise level, then every pattern at the second, and so on.
    scores = study.score(patterns, "spectral", noise=_NOISE_LEVELS).results
    noiseless_scores = scores[: len(patterns)]

    figures = [_mean_mse_figure(score) for score in noiseless_scores]
    for pattern in patterns:
        figures += _gain_figures(pattern)
    figures += _equation_26_figures(kernels["condat-2x3"])

    grey_zone_plate = np.dstack([zone_plate(256)] * 3)
    figure_6_kernels = {name: kernels[name] for name in ("hirakawa-2x4", "condat-2x3")}
    files = {
        "table-1.csv": _mse_table(noiseless_scores),
        "figure-5-zone-plates.png": _demosaicked_views(grey_zone_plate, kernels, columns=4),
        "figure-6-green-magenta.png": _demosaicked_views(
            _green_magenta_stripes(), figure_6_kernels, columns=3
        ),
        "figure-9-noise.png": _noise_plot(scores),
    }
    return Reproduction(_TITLE, figures, noiseless_scores[0].protocol, notes, files)


def _restricted_to_paper_images(study: Study) -> Study | None:
    """Return the study on the paper's 20 images. None if it lacks some, or has separate test scenes."""
    split = study.split
    scenes = tuple(scene for scene in split.train if Path(scene.name).stem.lower() in _PAPER_IMAGES)
    if len(scenes) != len(_PAPER_IMAGES) or split.test != split.train:
        return None
    return replace(study, split=replace(split, train=scenes, test=scenes))


def _mean_mse_figure(score: PatternScore) -> PaperFigure:
    published = _PUBLISHED[score.name]
    return PaperFigure(f"Table I, mean MSE: {score.name}", published.mean_mse, score.metrics["measured_mse"])


def _gain_figures(pattern: Pattern) -> list[PaperFigure]:
    published = _PUBLISHED[pattern.name]
    larger_gain, smaller_gain = chroma_gains(pattern)
    return [
        PaperFigure(f"γL: {pattern.name}", published.luminance_gain, luminance_gain(pattern), decimals=4),
        PaperFigure(f"γC1: {pattern.name}", published.larger_chroma_gain, larger_gain, decimals=4),
        PaperFigure(f"γC2: {pattern.name}", published.smaller_chroma_gain, smaller_gain, decimals=4),
    ]


def _equation_26_figures(kernels: Array) -> list[PaperFigure]:
    """Return the MSE that white noise of unit variance adds, and the share of it that is in luminance.

    Noise passes through the demosaicker like any signal, so its gain is the sum of a kernel's squared taps.
    ``kernels`` is tile rows × tile columns × RGB × kernel rows × kernel columns.
    """
    # From R, G and B to luminance and the two chrominances.
    opponent_kernels = np.einsum("oc,yxcij->yxoij", OPPONENT, kernels)
    noise_gains = np.sum(opponent_kernels**2, axis=(3, 4)).mean(axis=(0, 1))
    added_mse = float(noise_gains.mean())
    luminance_percent = float(100 * noise_gains[0] / noise_gains.sum())
    return [
        PaperFigure("Equation (26), added MSE over σ²: condat-2x3", 0.45, added_mse, decimals=3),
        PaperFigure("Equation (26), % of it in luminance", 86, luminance_percent, decimals=1),
    ]


def _mse_table(scores: Sequence[PatternScore]) -> bytes:
    """Return Table I as CSV: the MSE of each image (a row) under each pattern (a column)."""
    heading = ["image", *(score.name for score in scores)]
    rows = []
    for index, (image_name, _) in enumerate(scores[0].per_image):
        row: list[str | float] = [image_name]
        for score in scores:
            _, metrics = score.per_image[index]
            row.append(round(metrics["measured_mse"], 2))
        rows.append(row)
    return csv_text([heading, *rows]).encode()


def _green_magenta_stripes() -> Pixels:
    """Return horizontal stripes that swing between green and magenta, at π/5 radians for each row."""
    row_numbers, _ = np.indices((48, 48))
    wave = np.sin(np.pi / 5 * row_numbers)
    magenta_minus_green = [1, -1, 1]
    return (127.5 * (1 + wave[:, :, None] * magenta_minus_green)).astype(np.float32)


def _demosaicked_views(scene: Pixels, kernels_by_pattern: Mapping[str, Array], columns: int) -> bytes:
    """Return a PNG of a scene, beside what each named pattern and its demosaicker make of it."""
    pictures = {"original": scene_colours(scene)}
    for name, kernels in kernels_by_pattern.items():
        raw = Sensor().expose(scene, CATALOGUE[name])
        pictures[name] = scene_colours(demosaic(raw, kernels))
    return picture_grid(pictures, columns)


def _noise_plot(scores: Sequence[PatternScore]) -> bytes:
    """Return a PNG of each pattern's RMS error against the noise level."""
    rms_errors: dict[str, list[float]] = {name: [] for name in _PUBLISHED}
    for score in scores:
        rms_errors[score.name].append(sqrt(score.metrics["measured_mse"]))
    # The legend is in the order of the curves' right-hand ends.
    worst_first = sorted(rms_errors, key=lambda name: -rms_errors[name][-1])

    content = io.BytesIO()
    with figure(content, 1, 1, (6.5, 4.4)) as (axes,):
        axes.set(title="Spectral demosaicking under noise", xlabel="noise σ", ylabel="root of the mean MSE")
        for name in worst_first:
            axes.plot(_NOISE_LEVELS, rms_errors[name], marker="o", markersize=3, linewidth=1.2, label=name)
        axes.legend()
    return content.getvalue()
