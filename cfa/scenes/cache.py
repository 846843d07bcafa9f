"""Each scene's statistics, kept on disk under a hash of its files' content."""

import contextlib
import hashlib
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import platformdirs

from cfa.camera.gamma import remove_gamma
from cfa.errors import InputError
from cfa.files import writing_whole
from cfa.patterns.tiles import Pixels
from cfa.scenes.brightness import peak_of
from cfa.scenes.scene import Scene
from cfa.scenes.statistics import Statistics

# Part of every key: raise it when the statistics, this layout, or the pixels that a file gives change.
_FORMAT = "cfa-statistics/5"


@dataclass(frozen=True)
class Survey:
    """What is learnt about a scene from one pass over its pixels.

    Attributes
    ----------
    statistics
        Its channels' correlation by pixel lag.
    digest
        Identifies its pixels, whatever the file format.
    files_digest
        Identifies its files' bytes, however they are read.
    peak
        Its brightest value, on the scale 0–255.
    by_rule
        Whether it had no natural white, so that a percentile was taken as white.
    whole_digest
        For a part of an image: identifies the pixels of the whole. Otherwise it is ``digest``.
    """

    statistics: Statistics
    digest: str
    files_digest: str
    peak: float
    by_rule: bool
    whole_digest: str


def cache_folder() -> Path:
    """Return the folder of all our caches: ``CFA_CACHE_DIR``, or else the user's usual one."""
    return Path(os.environ.get("CFA_CACHE_DIR") or platformdirs.user_cache_dir("cfa-designer"))


def survey(scene: Scene, radius: int, linear: bool = False, threads: int = 1) -> Survey:
    """Return a scene's statistics, digests and peak. The scene is decoded only if the cache lacks them.

    Parameters
    ----------
    radius
        The longest lag that is needed, in pixels.
    linear
        Whether to remove the gamma first, and so measure linear light.
    threads
        How many strips of the image are measured at once.
    """
    # Rounding the radius up lets one entry serve every ordinary tile and margin, with identical numbers.
    cached_radius = max(32, math.ceil(radius / 16) * 16)
    file_hashes = b"".join(map(_hash_file, (*scene.files, *scene.header.companions)))
    settings = (_FORMAT, cached_radius, linear, scene.reading, scene.header.wavelengths, scene.part)
    key = hashlib.sha256(repr(settings).encode() + file_hashes).hexdigest()
    # One file may hold several scenes, each as a variable.
    files_digest = hashlib.sha256(repr(scene.reading.variable).encode() + file_hashes).hexdigest()

    entry = cache_folder() / "statistics" / f"{key}.npz"
    # The archive's checksums turn damage into one of many exceptions, and then the entry is rebuilt.
    with contextlib.suppress(Exception):
        return _load_entry(entry, radius, files_digest)
    measured = _measure(scene, cached_radius, linear, threads, files_digest)
    with contextlib.suppress(OSError):  # A full cache costs only time.
        _save_entry(entry, measured)
    return replace(measured, statistics=measured.statistics.within(radius))


def _measure(scene: Scene, radius: int, linear: bool, threads: int, files_digest: str) -> Survey:
    pixels, _, by_rule = scene.decode()
    peak = peak_of(scene, pixels)
    whole_digest = _hash_pixels(replace(scene, part="whole").framed(pixels))
    pixels = scene.framed(pixels)
    digest = whole_digest if scene.part == "whole" else _hash_pixels(pixels)
    if scene.reading.keeps_highlights:  # One lamp would outweigh the rest of its scene in a fit.
        pixels = np.minimum(pixels, 255)
    if linear:
        pixels = remove_gamma(pixels)
    statistics = Statistics.of_image(pixels, radius, threads)
    return Survey(statistics, digest, files_digest, peak, by_rule, whole_digest)


def _hash_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def _hash_pixels(pixels: Pixels) -> str:
    """Hash an image's shape and its values rounded to 16 bits, a row at a time to save memory."""
    digest = hashlib.sha256(repr(pixels.shape).encode())
    for row in pixels:
        digest.update(np.rint(row * 257).astype(np.int32))
    return digest.hexdigest()


def _load_entry(entry: Path, radius: int, files_digest: str) -> Survey:
    with entry.open("rb") as file, np.load(file) as saved:
        statistics = Statistics(saved["correlation"], saved["mean"]).within(radius)
        return Survey(
            statistics,
            digest=str(saved["digest"]),
            files_digest=files_digest,
            peak=float(saved["peak"]),
            by_rule=bool(saved["by_rule"]),
            whole_digest=str(saved["whole_digest"]),
        )


def _save_entry(entry: Path, measured: Survey) -> None:
    with writing_whole(entry) as file:
        np.savez(
            file,
            correlation=measured.statistics.correlation,
            mean=measured.statistics.mean,
            digest=measured.digest,
            peak=measured.peak,
            by_rule=measured.by_rule,
            whole_digest=measured.whole_digest,
        )
