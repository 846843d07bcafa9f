"""A default design on large photographs, and on many of them."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.commands import run_whole
from benchmarks.measuring import Line, memory, scaling

_SIZE = (4000, 6000)


def full_size(images: str) -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        _write_scenes(Path(images), Path(folder), 3)
        times, peaks = zip(_design(Path(folder)), _design(Path(images)), strict=True)
    yield scaling("cfa design on three 24-megapixel scenes, against Kodak", *times)
    yield memory("  its peak memory", *peaks)


def many_scenes(images: str) -> Iterator[Line]:
    peaks = []
    for count in (30, 3):
        with tempfile.TemporaryDirectory() as folder:
            _write_scenes(Path(images), Path(folder), count)
            peaks.append(_design(Path(folder))[1])
    yield memory("Peak memory with 30 scenes of 24 megapixels, against 3", *peaks)


def _design(scenes: Path) -> tuple[float, float]:
    """With an empty cache and a new store. Memory is that of the command with its workers."""
    with tempfile.TemporaryDirectory() as place:
        return run_whole(["design", "--images", str(scenes), "--tracking-uri", place], Path(place, "cache"))


def _write_scenes(images: Path, folder: Path, count: int) -> None:
    """Each is a seeded collage of the photographs, so that it has their detail."""
    pictures = [
        np.asarray(Image.open(path).convert("RGB"))[:500, :500] for path in sorted(images.glob("*.png"))
    ]
    for seed in range(count):
        chosen = np.random.default_rng(seed).integers(len(pictures), size=np.floor_divide(_SIZE, 500))
        path = folder / f"{seed:02}.{'png' if seed < 3 else 'tif'}"  # TIFF is quicker to write.
        Image.fromarray(np.vstack([np.hstack([pictures[n] for n in row]) for row in chosen])).save(
            path, compress_level=1
        )
