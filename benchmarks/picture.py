"""Draw the README's picture: the winner of the README's own spec, beside Bayer."""

import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import skimage.data

import designer
from benchmarks.measuring import Line
from benchmarks.networks import workplace
from cfa.patterns.pictures import tile_picture, zone_plate
from designer.reporting.canvas import figure

_ROOT = Path(__file__).parents[1]
# The astronaut's collar, whose fine metal edges show false colour.
_DETAIL = np.s_[240:336, 150:246]


def winner_beside_bayer(images: str) -> Iterator[Line]:
    (spec,) = re.findall(r"```toml\n(.*?)```", (_ROOT / "README.md").read_text("utf-8"), re.S)
    plate = np.dstack([zone_plate(192)] * 3)
    photograph = skimage.data.astronaut()

    png = io.BytesIO()
    with workplace() as folder, figure(png, 2, 3, (7.2, 5.0)) as grid:
        (folder / "first.toml").write_text(spec, "utf-8")
        (standing,) = designer.sweep(folder / "first.toml", tracking_uri=str(folder / "store")).standings
        (bayer,) = (run for run in standing.baselines if run.name == "bayer")
        runs = {"Bayer": bayer, "The winner": standing.winner}

        for (title, run), row in zip(runs.items(), grid.reshape(2, 3), strict=True):
            assert run is not None
            pictures = {
                title: np.asarray(tile_picture(run.pattern)),
                "A zone plate": _reconstructed(run, plate.astype(np.uint8)),
                "A photograph, enlarged": _reconstructed(run, photograph)[_DETAIL],
            }
            for axes, (caption, picture) in zip(row, pictures.items(), strict=True):
                axes.imshow(picture, interpolation="nearest")
                axes.set_title(caption)
                axes.set_axis_off()
            yield Line(title, f"{run.metrics['cpsnr']:.2f} dB", "", run.name)
    (_ROOT / "docs/winner.png").write_bytes(png.getvalue())


def _reconstructed(run: designer.Run, image: np.ndarray) -> np.ndarray:
    raw = designer.mosaic(run, image, inherit=True)
    return designer.demosaic(run, raw).clip(0, 1)
