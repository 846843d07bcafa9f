"""Each scene's statistics, kept on disk under a hash of its files' content."""

import contextlib
import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import platformdirs

from cfa.camera.gamma import remove_gamma
from cfa.errors import InputError
from cfa.files import writing_whole
from cfa.scenes.brightness import peak_of
from cfa.scenes.scene import Scene
from cfa.scenes.statistics import Statistics

# Part of every key: a change to the statistics or to this layout leaves old entries unread.
_FORMAT = "cfa-statistics/3"


@dataclass(frozen=True)
class Survey:
    """What one pass over a scene yields. ``digest`` identifies its pixels, whatever the file format.

    ``files_digest`` identifies its files' bytes, however they are read.
    ``peak`` is on the scale 0–255. ``by_rule`` says that the scene had no natural white.
    """

    statistics: Statistics
    digest: str
    files_digest: str
    peak: float
    by_rule: bool


def cache_folder() -> Path:
    return Path(os.environ.get("CFA_CACHE_DIR") or platformdirs.user_cache_dir("cfa-designer"))


def survey(scene: Scene, radius: int, linear: bool = False, threads: int = 1) -> Survey:
    """Return a scene's statistics to ``radius``, decoding it only if the cache lacks them."""
    # Rounding the radius up lets one entry serve every ordinary tile and margin, with identical numbers.
    wanted, radius = radius, max(32, -(-radius // 16) * 16)
    key = hashlib.sha256(
        repr((_FORMAT, radius, linear, scene.reading, scene.header.wavelengths, scene.part)).encode()
    )
    # One file may hold several scenes, each as a variable.
    files = hashlib.sha256(repr(scene.reading.variable).encode())
    for path in (*scene.files, *scene.header.companions):
        try:
            with path.open("rb") as file:
                content = hashlib.file_digest(file, "sha256").digest()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}.") from None
        key.update(content)
        files.update(content)
    entry = cache_folder() / "statistics" / f"{key.hexdigest()}.npz"
    # The archive's checksums turn damage into one of many exceptions, and then the entry is rebuilt.
    with contextlib.suppress(Exception), entry.open("rb") as file, np.load(file) as saved:
        statistics = Statistics(saved["correlation"], saved["mean"]).within(wanted)
        return Survey(
            statistics, str(saved["digest"]), files.hexdigest(), float(saved["peak"]), bool(saved["by_rule"])
        )

    pixels, _, by_rule = scene.decode()
    peak, pixels = peak_of(scene, pixels), scene.framed(pixels)
    digest = hashlib.sha256(repr(pixels.shape).encode())
    for row in pixels:
        digest.update(np.rint(row * 257).astype(np.int32))
    if scene.reading.keeps_highlights:  # One lamp would outweigh the rest of its scene in a fit.
        pixels = np.minimum(pixels, 255)
    statistics = Statistics.of_image(remove_gamma(pixels) if linear else pixels, radius, threads)
    found = Survey(statistics.within(wanted), digest.hexdigest(), files.hexdigest(), peak, by_rule)
    with contextlib.suppress(OSError), writing_whole(entry) as kept:  # A full cache costs only time.
        np.savez(kept, **vars(statistics), digest=found.digest, peak=peak, by_rule=by_rule)
    return found
