"""The network demosaicker beside Gharbi et al.'s pretrained one for Bayer, from the demosaicnet package."""

import importlib.util
import shutil
import sys
import tempfile
import time
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import designer
from benchmarks.commands import run
from benchmarks.measuring import Line, duration, faster, seconds
from cfa import Pattern
from cfa.camera.sensor import Sensor
from cfa.demosaicking.network.inference import FILE, Network
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.tiles import Pixels
from cfa.scenes.folders import find_scenes
from cfa.scores.metrics import cpsnr, inside
from designer.planning.pattern_lookup import find_pattern

LARGER = {"steps": 10000, "blocks": 6}
_GRBG = Pattern.from_letters("GR/BG")


def default(images: str) -> Iterator[Line]:
    """Each design is made on the training scenes alone."""
    kodak, photos = Path(images), _photos(images)
    with _workplace() as folder:
        odd, even = folder / "odd", folder / "even"
        for half, first in ((odd, 0), (even, 1)):
            half.mkdir()
            for path in sorted(kodak.glob("*.png"))[first::2]:
                shutil.copy(path, half)
        for name, train, test, targets in (
            ("Kodak odd → even", odd, even, (43.0, 42.1)),
            ("photos → Kodak", photos, kodak, (41.9, 41.3)),
        ):
            yield _trained(f"{name}, a 4x2 design", _design(train, folder), train, test, targets[0], folder)
            yield _trained(f"{name}, Bayer", CATALOGUE["bayer"], train, test, targets[1], folder)
        yield from _inference(folder, kodak)
        noisy = _design(photos, folder, noise=12)
        yield _trained("photos → Kodak at σ = 12, a 4x2 design", noisy, photos, kodak, 35.0, folder, noise=12)


def larger(images: str) -> Iterator[Line]:
    kodak, photos = Path(images), _photos(images)
    with _workplace() as folder:
        work = "photos → Kodak, a 4x2 design, the larger setting"
        yield _trained(
            work, _design(photos, folder), photos, kodak, _peer_score(kodak), folder, 1800, **LARGER
        )


def _photos(images: str) -> Path:
    if not (photos := Path(images).with_name("photos")).is_dir():
        raise SystemExit("The network's benchmarks need kodak and photos in CFA_DATASETS.")
    return photos


@contextmanager
def _workplace() -> Iterator[Path]:
    """Yield a folder that is the cache too, so that every network is really trained."""
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict("os.environ", CFA_CACHE_DIR=folder):
        yield Path(folder)


def _design(train: Path, folder: Path, **sensor: Any) -> Pattern:
    store = str(folder / "store")
    quick = {"baselines": [], "perceptual": False, "restarts": 10, "tracking_uri": store}
    (winner,) = designer.design(images=train, test="same", tile="4x2", **quick, **sensor).winners
    return find_pattern(winner.run_id, store)


def _trained(
    work: str,
    pattern: Pattern,
    train: Path,
    test: Path,
    least: float,
    folder: Path,
    limit: int = 180,
    **keys: Any,
) -> Line:
    """The time runs from the first step to the last."""
    times = []

    def clock(stage: str, *_: int) -> None:
        if stage == "training":
            times.append(time.perf_counter())

    settings = {"images": train, "test": test, "perceptual": False, "progress": clock, **keys}
    (result,) = designer.train(pattern, out=folder / "export", force=True, **settings).results
    score, took = result.metrics["cpsnr"], times[-1] - times[0]
    return Line(
        f"{work} (LMMSE {result.metrics['lmmse_cpsnr']:.2f})",
        f"{score:.2f} dB",
        "" if "noise" in keys else f"{_peer_score(test):.2f} dB",
        f"in {duration(took)}",
        f"{least:.2f} dB, {limit} s",
        score >= least and took <= limit,
    )


def _inference(folder: Path, kodak: Path) -> Iterator[Line]:
    """The export is Bayer's, the last that was trained."""
    scene = find_scenes(kodak)[0].read()
    ours = partial(
        Network((folder / "export" / FILE).read_bytes()).demosaic, Sensor().expose(scene, CATALOGUE["bayer"])
    )
    ours()
    yield faster(
        "Inference on one thread, against the peer", seconds(ours, 5), seconds(partial(_peer(), scene), 5), 2
    )

    np.save(folder / "raw.npy", np.tile(Sensor().expose(scene, CATALOGUE["bayer"]), (8, 8))[:4000, :6000])
    files = [str(folder / name) for name in ("export", "raw.npy", "large.png")]
    took, peak = run(["demosaic", *files[:2], "--out", files[2], "--demosaicker", "network"])
    work = "cfa demosaic with it on 24 megapixels, peak memory"
    yield Line(work, f"{peak:.0f} MB", "", f"in {duration(took)}", "1500 MB", peak <= 1500)


@cache
def _peer_score(folder: Path) -> float:
    scenes = (scene.read() for scene in find_scenes(folder))
    return float(np.mean([cpsnr(float(np.mean(inside(_peer()(x) - x, 10) ** 2))) for x in scenes]))


@cache
def _peer() -> Callable[[Pixels], Pixels]:
    """Return a function that mosaics a scene, and demosaics it with the peer on one thread."""
    import torch

    # The package's own import needs pkg_resources and a downloader, so only its network's module is loaded.
    package = importlib.util.find_spec("demosaicnet")
    assert package is not None and package.origin is not None
    home = Path(package.origin).parent
    resources = types.SimpleNamespace(resource_filename=lambda _, name: str(home / name))
    spec = importlib.util.spec_from_file_location("peer", home / "modules.py")
    assert spec is not None and spec.loader is not None
    with mock.patch.dict(sys.modules, pkg_resources=resources):
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    network = module.BayerDemosaick(pretrained=True, pad=True).eval()

    def demosaic(scene: Pixels) -> Pixels:
        masked = scene / 255 * np.tile(_GRBG.tile, (len(scene) // 2, scene.shape[1] // 2, 1))
        torch.set_num_threads(1)
        with torch.no_grad():
            image = network(torch.from_numpy(masked.astype(np.float32).transpose(2, 0, 1).copy())[None])
        return np.clip(255 * image[0].numpy().transpose(1, 2, 0), 0, 255)

    return demosaic
