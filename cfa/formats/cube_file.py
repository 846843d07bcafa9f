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

_GDAL_METADATA_TAG = 42112


def cube_files(cube: Pixels, wavelengths: Sequence[float], path: Path) -> dict[Path, bytes]:
    """Encode a cube, and return the bytes to write to each path. Nothing is written here.

    Parameters
    ----------
    cube
        Rows × columns × bands of reflectance in [0, 1], as float32.
    wavelengths
        Each band's, in nm.
    path
        Its suffix chooses the format. ENVI's ``.hdr`` has a second file, ``.img``, for the samples.
    """
    suffix = path.suffix.lower()
    if suffix == ".hdr":
        return {path.with_suffix(".img"): cube.astype("<f4").tobytes(), path: _envi_header(cube, wavelengths)}
    if suffix == ".npy":
        warn(f"{path}: NPY cannot hold the wavelengths. Use .npz, .mat, .tiff or .hdr to keep them.")
        return {path: encode_image(cube, suffix)}

    content = io.BytesIO()
    if suffix == ".npz":
        np.savez(content, cube=cube, wavelengths=np.array(wavelengths))
    elif suffix == ".mat":
        savemat(content, {"cube": cube, "wavelengths": np.array(wavelengths)})
    elif suffix in tiff.SUFFIXES:
        tag = (_GDAL_METADATA_TAG, "s", 0, _gdal_metadata(wavelengths), True)
        tifffile.imwrite(content, cube, photometric="minisblack", planarconfig="contig", extratags=[tag])
    else:
        raise InputError(f'a cube cannot be "{suffix}". Use .npz, .mat, .tiff, .hdr or .npy.')
    return {path: content.getvalue()}


def _gdal_metadata(wavelengths: Sequence[float]) -> str:
    items = (f'<Item name="wavelength" sample="{band}">{nm:g}</Item>' for band, nm in enumerate(wavelengths))
    return f"<GDALMetadata>{''.join(items)}</GDALMetadata>"


def _envi_header(cube: Pixels, wavelengths: Sequence[float]) -> bytes:
    rows, columns, bands = cube.shape
    fields = {
        "lines": rows,
        "samples": columns,
        "bands": bands,
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": 4,  # float32
        "interleave": "bip",  # The bands of one pixel lie together.
        "byte order": 0,  # Little-endian.
        "wavelength units": "Nanometers",
        "wavelength": "{" + ", ".join(f"{nm:g}" for nm in wavelengths) + "}",
    }
    lines = [f"{key} = {value}\n" for key, value in fields.items()]
    return ("ENVI\n" + "".join(lines)).encode()
