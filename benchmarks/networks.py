"""The network demosaicker beside Gharbi et al.'s pretrained one for Bayer, from the demosaicnet package."""

import importlib.util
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

_GRBG = Pattern.from_letters("GR/BG")


def default(images: str) -> Iterator[Line]:
    return _lines(images, "the default", ("4x2", "bayer", "x-trans", "noisy"))


def longer(images: str) -> Iterator[Line]:
    return _lines(images, "3,200 steps", ("4x2",), steps=3200)


def longest(images: str) -> Iterator[Line]:
    return _lines(images, "30,000 steps", ("4x2",), steps=30_000)


def from_scratch(images: str) -> Iterator[Line]:
    return _lines(images, "from scratch", ("4x2", "bayer", "x-trans", "noisy"), from_scratch=True)


def _lines(images: str, budget: str, names: tuple[str, ...], **keys: Any) -> Iterator[Line]:
    """From the photographs to Kodak. Each design is made on the photographs alone."""
    photos = photos_beside(images)
    with workplace() as folder:
        for name in names:
            sensor = {"noise": 12} if name == "noisy" else {}
            pattern = CATALOGUE.get(name) or _design(photos, folder, **sensor)
            work = f"{'4x2 at σ = 12' if sensor else name}, {budget}"
            yield _trained(work, pattern, photos, Path(images), folder, **sensor, **keys)


def photos_beside(images: str) -> Path:
    if not (photos := Path(images).with_name("photos")).is_dir():
        raise SystemExit("The network's benchmarks need kodak and photos in CFA_DATASETS.")
    return photos


@contextmanager
def workplace() -> Iterator[Path]:
    """Yield a folder that is the cache too, so that every network is really trained."""
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict("os.environ", CFA_CACHE_DIR=folder):
        yield Path(folder)


def _design(train: Path, folder: Path, **sensor: Any) -> Pattern:
    store = str(folder / "store")
    quick = {"baselines": [], "perceptual": False, "restarts": 10, "tracking_uri": store}
    (winner,) = designer.design(images=train, test="same", tile="4x2", **quick, **sensor).winners
    return find_pattern(winner.run_id, store)


def _trained(work: str, pattern: Pattern, train: Path, test: Path, folder: Path, **keys: Any) -> Line:
    """The time runs from the first step to the last."""
    times = []

    def clock(stage: str, *_: int) -> None:
        if stage == "training":
            times.append(time.perf_counter())

    settings = {"images": train, "test": test, "perceptual": False, "progress": clock, **keys}
    (result,) = designer.train(pattern, out=folder / "export", force=True, **settings).results
    score, took = result.metrics["cpsnr"], times[-1] - times[0]
    return Line(
        f"{work}, against its LMMSE",
        f"{score:.2f} dB",
        f"{result.metrics['lmmse_cpsnr']:.2f} dB",
        f"in {duration(took)}",
    )


def inference(images: str) -> Iterator[Line]:
    """Speed and memory do not depend on how long the network was trained."""
    kodak, bayer = Path(images), CATALOGUE["bayer"]
    yield Line("The peer on Kodak", "", f"{_peer_score(kodak):.2f} dB", "")
    with workplace() as folder:
        designer.train(bayer, out=folder / "export", images=kodak, steps=10, perceptual=False)
        scene = find_scenes(kodak)[0].read()
        raw = Sensor().expose(scene, bayer)
        ours = partial(Network((folder / "export" / FILE).read_bytes()).demosaic, raw)
        ours()
        theirs = partial(_peer(), scene)
        yield faster("Inference on one thread, against the peer", seconds(ours, 5), seconds(theirs, 5))

        np.save(folder / "raw.npy", np.tile(raw, (8, 8))[:4000, :6000])
        files = [str(folder / name) for name in ("export", "raw.npy", "large.png")]
        took, peak = run(["demosaic", *files[:2], "--out", files[2], "--demosaicker", "network"])
    yield Line("cfa demosaic with it on 24 megapixels", f"{peak:.0f} MB", "", f"in {duration(took)}")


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
