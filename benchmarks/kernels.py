"""The design loop, the demosaicker and the statistics, on one thread."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import imagecodecs
import numpy as np

from benchmarks.measuring import Line, duration, faster, memory, peak_megabytes, scaling, seconds
from benchmarks.procedure_1 import Procedure1
from cfa.camera.sensor import Sensor
from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.linear import demosaic
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.pictures import to_bytes
from cfa.patterns.tiles import RGB
from cfa.scenes.cache import survey
from cfa.scenes.scene import Scene
from cfa.scenes.split import Split
from cfa.scenes.statistics import Statistics
from designer.planning.conditions.condition import expand_conditions
from designer.planning.scenes.dataset import gather, open_scenes
from designer.planning.specs.spec import Spec
from designer.progress import silent
from objectives.lmmse import Lmmse
from objectives.spaces import Box
from search.base import Problem
from search.local import LocalSearch

ITERATIONS = 360


def design(images: str) -> Iterator[Line]:
    """Every search starts from the same tile. Ours include building their tables; the baseline does not."""
    statistics, objective = _pooled(images), Lmmse(tile=(4, 4), constraint="simplex")
    box = objective.space(RGB)
    assert isinstance(box, Box)
    start = box.sample(np.random.default_rng(0))
    printed, tiles = Procedure1(statistics, (4, 4), 8), [start]
    baseline = seconds(lambda: [tiles.append(printed.step(tiles[-1])) for _ in range(ITERATIONS)])
    reached = printed.demosaicker(tiles[-1])[1]

    def descend(local: LocalSearch) -> tuple[float, int]:
        found = local.from_tile(box, start, Problem(objective, box, ErrorModel(statistics)))
        return found.loss, len(found.history) - 1

    loss, _ = descend(LocalSearch())
    yield faster("One 4x4 design, to convergence", seconds(partial(descend, LocalSearch()), 9), baseline)
    yield Line("  its MSE", f"{loss:.3f}", f"{reached:.3f}", f"{loss / reached:.3f}×")
    alternating = LocalSearch("alternating-qp", ITERATIONS, 0)
    steps = descend(alternating)[1]
    yield faster(
        "One alternating-qp iteration",
        seconds(partial(descend, alternating), 3) / steps,
        baseline / ITERATIONS,
    )


def pixels(images: str) -> Iterator[Line]:
    with warnings.catch_warnings(action="ignore"):
        from colour_demosaicing import demosaicing_CFA_Bayer_Menon2007 as menon
    bayer, statistics = CATALOGUE["bayer"], _pooled(images)
    photograph = _scenes(images)[0].read()
    scene = np.pad(photograph, [(0, 4000 - len(photograph)), (0, 6000 - photograph.shape[1]), (0, 0)], "wrap")
    raw = Sensor().expose(scene, bayer)
    baseline = seconds(partial(menon, raw))
    for margin in (8, 4):
        work = partial(demosaic, raw, ErrorModel(statistics, margin=margin).fit(bayer.tile)[0])
        yield faster(f"Demosaicking 24 megapixels, margin {margin}", seconds(work, 3), baseline)
        yield memory("  its peak memory, against its output", peak_megabytes(work), scene.nbytes / 1e6)


def statistics(images: str) -> Iterator[Line]:
    """The larger set holds ten different shifts of each image, so that the cache cannot help."""
    with tempfile.TemporaryDirectory() as folder:
        for index, scene in enumerate(_scenes(images)):
            image = to_bytes(scene.read())
            for shift in range(10):
                path = Path(folder, "scenes", str(shift), f"{index}.png")
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(imagecodecs.png_encode(np.roll(image, shift, axis=1), level=1))
        few, many = (_scenes(f"{folder}/scenes/{part}") for part in ("0", ""))

        def pool(scenes: tuple[Scene, ...], cache: str) -> None:
            with mock.patch.dict(os.environ, CFA_CACHE_DIR=f"{folder}/{cache}"):
                gather(Split(scenes, scenes, RGB, ""), expand_conditions(Spec(), RGB, RGB), 19, 1, silent)

        pool(few, "warm-up")
        large = seconds(partial(pool, many, "a"))
        small = float(np.median([seconds(partial(pool, few, cache)) for cache in "bcd"]))
        yield scaling(f"Statistics of {len(many)} images, against {len(few)}", large, small)
        peaks = [peak_megabytes(partial(pool, scenes, cache)) for scenes, cache in ((many, "e"), (few, "f"))]
        yield memory("  its peak memory", peaks[0], peaks[1])
        with mock.patch.object(Scene, "decode", autospec=True, side_effect=Scene.decode) as read:
            again = seconds(partial(pool, many, "a"))
        yield Line(
            "  a cached rerun",
            duration(again),
            duration(large),
            f"{read.call_count} decoded",
        )


def _scenes(images: str) -> tuple[Scene, ...]:
    return open_scenes(Spec().overridden({"images": images, "test": "same"}).anchored(Path())).train


def _pooled(images: str) -> Statistics:
    return Statistics.average(survey(scene, 32).statistics for scene in _scenes(images))
