"""The adaptive demosaicker beside the others, and beside colour-demosaicing's Malvar and Menon."""

import io
import subprocess
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import designer
from benchmarks.measuring import Line, faster, memory, peak_megabytes, seconds
from benchmarks.networks import photos_beside, workplace
from cfa.camera.sensor import Sensor
from cfa.formats.raw import encode_netpbm
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.tiles import Pixels
from cfa.scenes.folders import find_scenes
from cfa.scores.metrics import cpsnr, inside
from designer.reporting.canvas import figure

PLOT = Path(__file__).parents[1] / "docs/demosaickers.png"


def quality(images: str) -> Iterator[Line]:
    """From the photographs to Kodak."""
    for pattern, noise in (
        ("bayer", 0),
        ("condat-2x3", 0),
        ("quad-bayer", 0),
        ("bayer", 4),
        ("condat-2x3", 4),
    ):
        found = _scored(pattern, images, demosaicker="adaptive", noise=noise)
        ours, linear = (f"{found[name]:.2f} dB" for name in ("cpsnr", "lmmse_cpsnr"))
        work = f"{pattern} at σ = {noise}, adaptive against LMMSE"
        yield Line(work, ours, linear, f"{found['multiplies_per_pixel']} multiplies")


def costs(images: str) -> Iterator[Line]:
    """Draw the manual's plot for Bayer, and time the fitting. The statistics are cached by then."""
    curves, times = {}, {}
    with workplace():
        curves["linear"] = [_scored("bayer", images, margin=margin) for margin in (1, 2, 3, 4, 8)]
        curves["adaptive"] = [
            _scored("bayer", images, demosaicker="adaptive", kernel=side) for side in (5, 7, 9)
        ]
        for kind in ("adaptive", "network"):
            clock, start = dict[str, float](), time.perf_counter()
            found = _scored("bayer", images, demosaicker=kind, progress=partial(_note, clock))
            times[kind] = clock.get("training", clock.get("fitting", start)) - start
        curves["network"] = [found]
    yield faster(
        "Fitting it on 120 photographs, against the default network", times["adaptive"], times["network"]
    )
    peers = {name: _peer_score(method, Path(images)) for name, method in _peers().items()}
    for name, points in curves.items():
        yield from (
            Line(name, f"{p['cpsnr']:.2f} dB", "", f"{p['multiplies_per_pixel']:,.0f} multiplies")
            for p in points
        )
    yield from (Line(name, "", f"{score:.2f} dB", "") for name, score in peers.items())
    draw(curves, peers)


def draw(curves: dict[str, list[dict[str, float]]], peers: dict[str, float]) -> None:
    content = io.BytesIO()
    with figure(content, 1, 1, (7.5, 3.6)) as (axes,):
        for name, points in curves.items():
            x, y = ([point[key] for point in points] for key in ("multiplies_per_pixel", "cpsnr"))
            (line,) = axes.plot(x, y, marker="o", markersize=4)
            axes.annotate(name, (x[-1], y[-1]), (6, -3), textcoords="offset points", color=line.get_color())
        for name, score in peers.items():
            axes.axhline(score, color="grey", linestyle="--", linewidth=0.8)
            axes.annotate(
                name, (0.99, score + 0.08), xycoords=("axes fraction", "data"), ha="right", color="grey"
            )
        axes.set(
            xscale="log",
            xlabel="multiplies a pixel",
            ylabel="CPSNR in dB",
            title="Bayer on Kodak, without noise",
        )
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.margins(x=0.15)
    PLOT.write_bytes(content.getvalue())


def speed(images: str) -> Iterator[Line]:
    """On 24 megapixels and one core. The C's time includes reading and writing its files."""
    photograph = find_scenes(Path(images))[0].read()
    scene = np.pad(photograph, [(0, 4000 - len(photograph)), (0, 6000 - photograph.shape[1]), (0, 0)], "wrap")
    raw = Sensor().expose(scene, CATALOGUE["bayer"])
    menon = seconds(partial(_peers()["Menon 2007"], raw))
    with workplace() as folder:
        designer.train(
            "bayer", out=folder / "camera", demosaicker="adaptive", images=images, perceptual=False
        )
        (folder / "raw.pgm").write_bytes(encode_netpbm(np.rint(raw * 4095 / 255), 4095))
        run = partial(subprocess.run, cwd=folder, check=True)
        run(["cc", "-std=c99", "-O2", *(folder / "camera/firmware").glob("*.c"), "-o", "demosaic"])
        yield faster(
            "Its C, against Menon 2007", seconds(partial(run, ["./demosaic", "raw.pgm", "out.ppm"]), 3), menon
        )
        work = partial(designer.camera(folder / "camera").demosaickers["adaptive"].demosaic, raw)
    yield faster("The same in Python", seconds(work), menon)
    yield memory("  its peak memory, against its output", peak_megabytes(work), scene.nbytes / 1e6)


def _scored(pattern: str, images: str, **keys: Any) -> dict[str, float]:
    scenes = {"images": photos_beside(images), "test": images}
    return dict(designer.evaluate(pattern, **scenes, perceptual=False, **keys).results[0].metrics)


def _note(clock: dict[str, float], stage: str, *_: int) -> None:
    clock[stage] = time.perf_counter()


def _peers() -> dict[str, Callable[[Pixels], Pixels]]:
    with warnings.catch_warnings(action="ignore"):
        from colour_demosaicing import demosaicing_CFA_Bayer_Malvar2004, demosaicing_CFA_Bayer_Menon2007
    return {"Malvar 2004": demosaicing_CFA_Bayer_Malvar2004, "Menon 2007": demosaicing_CFA_Bayer_Menon2007}


def _peer_score(method: Callable[[Pixels], Pixels], folder: Path) -> float:
    scenes = (scene.read() for scene in find_scenes(folder))
    errors = (np.clip(method(Sensor().expose(x, CATALOGUE["bayer"])), 0, 255) - x for x in scenes)
    return float(np.mean([cpsnr(float(np.mean(inside(error, 10) ** 2))) for error in errors]))
