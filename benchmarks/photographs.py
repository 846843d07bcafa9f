"""A default design on small and large photographs, beside release 0.2.0 from this repository's history."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

import designer
from benchmarks.commands import checkout, run_whole
from benchmarks.measuring import Line, faster, memory

RELEASE = "09f7211"
_SIZE = (4000, 6000)
_ROUNDS = 3


def kodak(images: str) -> Iterator[Line]:
    return _beside_release("Kodak", Path(images))


def full_size(images: str) -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        _write_scenes(Path(images), Path(folder), 3)
        yield from _beside_release("three 24-megapixel scenes", Path(folder))


def many_scenes(images: str) -> Iterator[Line]:
    peaks = []
    for count in (30, 3):
        with tempfile.TemporaryDirectory() as folder:
            _write_scenes(Path(images), Path(folder), count)
            peaks.append(_design(Path(folder))[1])
    yield memory("Peak memory with 30 scenes of 24 megapixels, against 3", *peaks)


def _beside_release(name: str, scenes: Path) -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        release = checkout(RELEASE, Path(folder))
        rounds = [(_design(scenes), _design(scenes, release)) for _ in range(_ROUNDS)]
    times, peaks = np.median([[run[:2] for run in pair] for pair in rounds], axis=0).T
    yield faster(f"cfa design on {name}, against 0.2.0", *times)
    yield memory("  its peak memory", *peaks)
    new, old = (run[2] for run in rounds[0])
    gap = max(abs(new[key] - score) for key, score in old.items())
    yield Line("  the largest change in a CPSNR, SSIM or ΔE", f"{gap:.5f}", "", "")


def _design(scenes: Path, source: Path | None = None) -> tuple[float, float, dict[tuple[str, str], float]]:
    """With an empty cache and a new store. Memory is that of the command with its workers."""
    with tempfile.TemporaryDirectory() as place:
        command = ["design", "--images", str(scenes), "--tracking-uri", place]
        took, peak = run_whole(command, Path(place, "cache"), source)
        (standing,) = designer.results(tracking_uri=place).standings
    runs = {run.name: run for run in standing.baselines} | {"winner": standing.winner}
    keys = ("cpsnr", "ssim", "delta_e2000")
    return took, peak, {(name, key): run.metrics[key] for name, run in runs.items() for key in keys}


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
