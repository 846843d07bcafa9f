"""The README's headline: three designs against the IMX428, in firmware, on cubes that they never saw.

Each fold designs its own filters and fits every camera's kernels, without its test scenes. The settings
below were fixed before any of these scores was seen.
"""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import designer
from benchmarks.measuring import Line
from cfa.scenes.cave import subject_of
from cfa.scenes.folders import find_scenes
from cfa.scenes.split import Split, cross_validate
from designer.scoring.comparison import Margin

FOLDS = 4
SENSOR = {"illuminant": "D65+A", "cut_filter": "ir-cut", "electrons": "100+1000+10000+100000"}
PIXEL = {"full_well": 10000, "read_noise": 2.5}
LIMITS = {
    "require": "bayer,dynamic_range=bayer,worst_delta_e=bayer",
    "lamps": "D65+A+FL11+LED-B3",
    "signals": "traffic-lights",
    "min_yield": 0.95,
}
# Besides the CPSNR, these figures of the scenes are compared.
_FIGURES = ("cpsnr_100e", "cpsnr_1000e", "cpsnr_10000e", "cpsnr_100000e", "delta_e2000", "ssim")


class FoldScores(NamedTuple):
    """One camera in one fold: its figures on each test scene, and its design's yield."""

    by_scene: Sequence[Mapping[str, float]]
    process_yield: float | None = None


def designs(data: Path) -> dict[str, dict[str, Any]]:
    """Return each design's own settings, by its title."""
    return {
        "Four smooth dyes": {"layout": "AB/CD/BA/DC", "max_transmittance": 0.9},
        "Four mixes of six colourants": {
            "layout": "AB/CD/BA/DC",
            "colourants": data / "sensors/colourants.csv",
        },
        "Bayer's layout with smooth dyes": {"layout": "AB/BC", "max_transmittance": 0.9},
    }


def folds_of(cubes: Path) -> Sequence[Split]:
    """Deal CAVE's cubes into folds, as ``--images cave`` does."""
    scenes = tuple(replace(scene, subject=subject_of(scene.name)) for scene in find_scenes(cubes))
    return cross_validate(scenes, (), FOLDS, seed=0).folds


def score_fold(data: Path, fold: Split, camera: Mapping[str, Any] | str, folder: Path) -> FoldScores:
    """Fit a camera's firmware on a fold's training scenes, and score it on the rest.

    ``camera`` is the settings of a design to make on those scenes, or a layout for the IMX428's own dyes.
    """
    for name, scenes in (("train", fold.train), ("test", fold.test)):
        (folder / name).mkdir()
        for scene in scenes:
            (folder / name / scene.files[0].name).symlink_to(scene.files[0])
    condition = SENSOR | PIXEL | {"dyes": data / "sensors/imx428.csv"}
    condition |= {"images": folder / "train", "test": folder / "test", "tracking_uri": str(folder / "store")}

    if isinstance(camera, str):
        pattern = camera
        process_yield = None
    else:
        search = {"restarts": 2, "baselines": [], "perceptual": False}
        (winner,) = designer.design(**search, **camera, **LIMITS, **condition).winners
        pattern = winner.run_id
        process_yield = winner.metrics["process_yield"]
    (scores,) = designer.evaluate(pattern, demosaicker="adaptive", **condition).results
    return FoldScores([figures for _, figures in scores.per_image], process_yield)


def lead_line(work: str, figure: str, ours: Sequence[FoldScores], rivals: Sequence[FoldScores]) -> Line:
    """Return the lead in one figure over all the folds' test scenes, with its paired 95% interval."""
    our_values = [figures[figure] for fold in ours for figures in fold.by_scene]
    rivals_values = [figures[figure] for fold in rivals for figures in fold.by_scene]
    lead = Margin.between(our_values, rivals_values, "the rival", is_best=False)
    digits = 4 if figure == "ssim" else 2
    return Line(
        work,
        f"{np.mean(our_values):.{digits}f}",
        f"{np.mean(rivals_values):.{digits}f}",
        f"{lead.db:+.{digits}f} ({lead.low:+.{digits}f} to {lead.high:+.{digits}f})",
    )


def leads(images: str) -> Iterator[Line]:
    data = Path(images).resolve().parent
    folds = folds_of(data / "cave-20")

    def scores_of(camera: Mapping[str, Any] | str) -> list[FoldScores]:
        scores = []
        for fold in folds:
            with tempfile.TemporaryDirectory() as folder:
                scores.append(score_fold(data, fold, camera, Path(folder)))
        return scores

    imx428 = scores_of("bayer")
    # The rival that needs a new layout, but no new material.
    lukac = scores_of("lukac")
    yield lead_line("The IMX428's dyes in Lukac's layout, against the IMX428", "cpsnr", lukac, imx428)
    for title, design in designs(data).items():
        ours = scores_of(design)
        yield lead_line(f"{title}, against the IMX428", "cpsnr", ours, imx428)
        for figure in _FIGURES:
            yield lead_line(f"  {figure}", figure, ours, imx428)
        yield lead_line("  cpsnr, against Lukac's layout", "cpsnr", ours, lukac)
        yield Line("  each fold's yield", "", "", ", ".join(f"{fold.process_yield:.1f}%" for fold in ours))
