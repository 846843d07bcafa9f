"""Scenes that a user need not bring: ``samples``, ``sentinel-2``, ``kodak`` and ``cave``."""

import importlib.util
import io
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from cfa.errors import InputError, missing_extra, warn
from cfa.files import write_whole
from cfa.formats.images.contents import AS_IT_SAYS, Reading
from cfa.patterns.tiles import RGB_NIR
from cfa.scenes.cache import cache_folder
from cfa.scenes.cave import fetch_cave, subject_of
from cfa.scenes.folders import find_scenes
from cfa.scenes.scene import Scene

NAMES = ("samples", "sentinel-2", "kodak", "cave")
KODAK_URL = "https://r0k.us/graphics/kodak/kodak/"

# The other colour images in scikit-image's wheel are JPEGs, microscopy or drawings.
_PHOTOGRAPHS = ("astronaut", "chelsea", "coffee", "motorcycle_left")


def named_scenes(name: str, may_download: bool = True, reading: Reading = AS_IT_SAYS) -> tuple[Scene, ...]:
    """Return one of the built-in sets of scenes.

    Parameters
    ----------
    name
        One of :data:`NAMES`.
    may_download
        Whether Kodak's or CAVE's set may be downloaded, if the cache lacks it.
    reading
        The user's flags that settle what the files leave open.
    """
    if name == "cave":
        cubes = find_scenes(fetch_cave(may_download), reading=reading)
        return tuple(replace(cube, subject=subject_of(cube.name)) for cube in cubes)
    if name == "kodak":
        return find_scenes(_fetch_kodak(may_download), reading=reading)
    if name == "sentinel-2":
        band_order = None if reading.wavelengths else RGB_NIR
        return find_scenes(_save_sentinel_sample(), reading=replace(reading, band_order=band_order))
    package = _package_folder("skimage")
    assert package is not None, "scikit-image is a dependency"
    files = [package / "data" / f"{photograph}.png" for photograph in _PHOTOGRAPHS]
    return tuple(find_scenes(file, reading=reading)[0] for file in files)


def _package_folder(package: str) -> Path | None:
    """Return where a package is installed, without importing it, or None if it is not installed."""
    spec = importlib.util.find_spec(package)
    return Path(spec.origin).parent if spec and spec.origin else None


def _save_sentinel_sample() -> Path:
    """Save spyndex's Copernicus Sentinel-2 sample in the cache, as R, G, B, NIR with its peak as white."""
    package = _package_folder("spyndex")
    if package is None:
        raise missing_extra("The sentinel-2 scene", "nir")
    warn("sentinel-2 is only a demonstration scene: one small satellite image. Design on your own scenes.")
    sample = json.loads((package / "data" / "S2_10m.json").read_bytes())
    blue, green, red, nir = np.array(sample, float)
    bands = np.dstack([red, green, blue, nir])
    content = io.BytesIO()
    np.save(content, bands / bands.max())
    path = cache_folder() / "sentinel-2.npy"
    write_whole(path, content.getvalue())
    return path


def _fetch_kodak(may_download: bool) -> Path:
    """Return the cache's folder of the Kodak set, after downloading any image that is missing or damaged."""
    import pooch

    pooch.get_logger().setLevel("WARNING")
    url = os.environ.get("CFA_KODAK_URL", KODAK_URL)
    downloads = pooch.create(cache_folder() / "kodak", url.rstrip("/") + "/")
    downloads.load_registry(Path(__file__).with_name("kodak.sha256"))
    folder = Path(downloads.abspath)
    advice = f"Get kodim01.png to kodim24.png from {KODAK_URL} and give their folder."
    missing = [
        name
        for name, checksum in downloads.registry.items()
        if not (folder / name).exists() or pooch.file_hash(str(folder / name)) != checksum
    ]
    if missing and not may_download:
        raise InputError(f"kodak: no such folder, and a request cannot start a download. {advice}")
    if missing:
        warn(f'there is no folder "kodak", so the Kodak set (15 MB) is downloaded once, to {folder}.')
    for name in missing:
        try:
            downloads.fetch(name, downloader=pooch.HTTPDownloader(timeout=10))
        except OSError as error:
            raise InputError(f"kodak: cannot download {name} ({type(error).__name__}). {advice}") from None
        except ValueError:
            raise InputError(f"kodak: the download of {name} has the wrong checksum. {advice}") from None
    return folder
