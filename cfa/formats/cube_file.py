"""Writing a cube of reflectance with its wavelengths, in forms that the readers here take back."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import tifffile
from scipy.io import savemat

from cfa.errors import InputError, warn
from cfa.formats.images import tiff
from cfa.formats.raw import encode_image
from cfa.patterns.tiles import Pixels

_GDAL_METADATA = 42112


def cube_files(cube: Pixels, wavelengths: Sequence[float], path: Path) -> dict[Path, bytes]:
    """Return the files of a cube in [0, 1], as float32. ``path`` chooses the format."""
    content, suffix = io.BytesIO(), path.suffix.lower()
    arrays = {"cube": cube, "wavelengths": np.array(wavelengths)}
    if suffix == ".npz":
        np.savez(content, cube=cube, wavelengths=arrays["wavelengths"])
    elif suffix == ".mat":
        savemat(content, arrays)
    elif suffix in tiff.SUFFIXES:
        items = (f'<Item name="wavelength" sample="{n}">{nm:g}</Item>' for n, nm in enumerate(wavelengths))
        tag = (_GDAL_METADATA, "s", 0, f"<GDALMetadata>{''.join(items)}</GDALMetadata>", True)
        tifffile.imwrite(content, cube, photometric="minisblack", planarconfig="contig", extratags=[tag])
    elif suffix == ".hdr":
        return {path.with_suffix(".img"): cube.astype("<f4").tobytes(), path: _envi_header(cube, wavelengths)}
    elif suffix == ".npy":
        warn(f"{path}: NPY cannot hold the wavelengths. Use .npz, .mat, .tiff or .hdr to keep them.")
        return {path: encode_image(cube, suffix)}
    else:
        raise InputError(f'a cube cannot be "{suffix}". Use .npz, .mat, .tiff, .hdr or .npy.')
    return {path: content.getvalue()}


def _envi_header(cube: Pixels, wavelengths: Sequence[float]) -> bytes:
    fields = {
        **dict(zip(("lines", "samples", "bands"), cube.shape, strict=True)),
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": 4,
        "interleave": "bip",
        "byte order": 0,
        "wavelength units": "Nanometers",
        "wavelength": "{" + ", ".join(f"{nm:g}" for nm in wavelengths) + "}",
    }
    return "\n".join(["ENVI", *(f"{key} = {value}" for key, value in fields.items()), ""]).encode()
