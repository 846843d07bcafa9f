"""A default design on 24-megapixel photographs, beside release 0.1.0 from this repository's history."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

import designer
from benchmarks.commands import checkout, run_whole
from benchmarks.measuring import Line, faster, memory

RELEASE = "2df2e72"
_SIZE = (4000, 6000)


def full_size(images: str) -> Iterator[Line]:
    """Every run has an empty cache. Memory is that of the command with its workers."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        release = checkout(RELEASE, folder)
        _write_scenes(Path(images), folder)

        def design(scenes: str, source: Path | None = None) -> tuple[float, float, dict[str, float]]:
            place = Path(tempfile.mkdtemp(dir=folder))
            command = ["design", "--images", str(folder / scenes), "--tracking-uri", str(place)]
            took, peak = run_whole(command, place / "cache", source)
            (standing,) = designer.results(tracking_uri=str(place)).standings
            return (
                took,
                peak,
                {run.name: run.metrics["cpsnr"] for run in standing.baselines}
                | {"winner": standing.winner.metrics["cpsnr"]},
            )

        old, new, many = design("3", release), design("3"), design("30")
    gap = max(abs(new[2][name] - score) for name, score in old[2].items())
    yield faster("cfa design on three 24-megapixel scenes, against 0.1.0", new[0], old[0], 2)
    yield memory("  its peak memory", new[1], old[1], 0.5)
    yield Line("  the largest change in a CPSNR", f"{gap:.4f} dB", "", "", "0.01 dB", gap <= 0.01)
    yield memory("  peak memory with 30 such scenes, against 3", many[1], new[1], 1.25)


def _write_scenes(images: Path, folder: Path) -> None:
    """Each is a seeded collage of the photographs, so that it has their detail."""
    pictures = [
        np.asarray(Image.open(path).convert("RGB"))[:500, :500] for path in sorted(images.glob("*.png"))
    ]
    for scenes in ("3", "30"):
        (folder / scenes).mkdir()
    for seed in range(30):
        chosen = np.random.default_rng(seed).integers(len(pictures), size=np.floor_divide(_SIZE, 500))
        path = folder / "30" / f"{seed:02}.{'png' if seed < 3 else 'tif'}"  # TIFF is quicker to write.
        Image.fromarray(np.vstack([np.hstack([pictures[n] for n in row]) for row in chosen])).save(
            path, compress_level=1
        )
        if seed < 3:
            (folder / "3" / path.name).hardlink_to(path)
