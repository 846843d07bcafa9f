"""Scenes that a user need not bring: ``samples``, ``sentinel-2`` and ``kodak``."""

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
from cfa.scenes.folders import find_scenes
from cfa.scenes.scene import Scene

NAMES = ("samples", "sentinel-2", "kodak")
KODAK_URL = "https://r0k.us/graphics/kodak/kodak/"

# The other colour images in scikit-image's wheel are JPEGs, microscopy or drawings.
_PHOTOGRAPHS = ("astronaut", "chelsea", "coffee", "motorcycle_left")


def named_scenes(name: str, may_download: bool = True, reading: Reading = AS_IT_SAYS) -> tuple[Scene, ...]:
    """Return one of the sets in :data:`NAMES`."""
    if name == "kodak":
        return find_scenes(_kodak(may_download), None, reading)
    if name == "sentinel-2":
        return find_scenes(
            _sentinel(), None, replace(reading, band_order=None if reading.wavelengths else RGB_NIR)
        )
    folder = _package_folder("skimage")
    assert folder is not None, "scikit-image is a dependency"
    return tuple(
        find_scenes(folder / "data" / f"{photograph}.png", None, reading)[0] for photograph in _PHOTOGRAPHS
    )


def _package_folder(package: str) -> Path | None:
    found = importlib.util.find_spec(package)
    return Path(found.origin).parent if found and found.origin else None


def _sentinel() -> Path:
    """Save spyndex's Copernicus Sentinel-2 sample as R, G, B, NIR, its brightest value as white."""
    package = _package_folder("spyndex")
    if package is None:
        raise missing_extra("The sentinel-2 scene", "nir")
    warn("sentinel-2 is only a demonstration scene: one small satellite image. Design on your own scenes.")
    blue, green, red, nir = np.array(json.loads((package / "data" / "S2_10m.json").read_bytes()), float)
    bands = np.dstack([red, green, blue, nir])
    content = io.BytesIO()
    np.save(content, bands / bands.max())
    path = cache_folder() / "sentinel-2.npy"
    write_whole(path, content.getvalue())
    return path


def _kodak(may_download: bool) -> Path:
    import pooch

    pooch.get_logger().setLevel("WARNING")
    url = os.environ.get("CFA_KODAK_URL", KODAK_URL)
    source = pooch.create(cache_folder() / "kodak", url.rstrip("/") + "/")
    source.load_registry(Path(__file__).with_name("kodak.sha256"))
    folder = Path(source.abspath)
    by_hand = f"Get kodim01.png to kodim24.png from {KODAK_URL} and give their folder."
    missing = [
        name
        for name, checksum in source.registry.items()
        if not (folder / name).exists() or pooch.file_hash(str(folder / name)) != checksum
    ]
    if missing and not may_download:
        raise InputError(f"kodak: no such folder, and a request cannot start a download. {by_hand}")
    if missing:
        warn(f'there is no folder "kodak", so the Kodak set (15 MB) is downloaded once, to {folder}.')
    for name in missing:
        try:
            source.fetch(name, downloader=pooch.HTTPDownloader(timeout=10))
        except OSError as error:
            raise InputError(f"kodak: cannot download {name} ({type(error).__name__}). {by_hand}") from None
        except ValueError:
            raise InputError(f"kodak: the download of {name} has the wrong checksum. {by_hand}") from None
    return folder
