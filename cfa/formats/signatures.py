"""Telling a file's format by its first bytes, whatever its name says."""

import re
from pathlib import Path

_AS_PICTURE = "Convert it to PNG or TIFF"
_AS_CUBE = "Convert it to TIFF, NPZ or HDF5"
_AS_TABLE = "Export it as CSV"

# For each format: a pattern for its first bytes, and either its reader's suffix or, if it has no reader,
# advice to the user.
_FORMATS = {
    "PNG": (rb"\x89PNG", ".png"),
    "JPEG": (rb"\xff\xd8\xff", ".jpg"),
    "WebP": (rb"RIFF....WEBP", ".webp"),
    "TIFF": (rb"II[*+]\0|MM\0[*+]", ".tif"),
    "OpenEXR": (rb"v/1\x01", ".exr"),
    "NPY": (rb"\x93NUMPY", ".npy"),
    "HDF5": (rb"\x89HDF", ".h5"),
    "MATLAB": (rb"MATLAB [57]\.", ".mat"),
    "AVIF": (rb"....ftypavi[fs]", _AS_PICTURE),
    "HEIC": (rb"....ftyp(hei[cxms]|hev[cx]|m[is]f1)", _AS_PICTURE),
    "JPEG XL": (rb"\xff\x0a|\0\0\0\x0cJXL ", _AS_PICTURE),
    "JPEG 2000": (rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", _AS_PICTURE),
    "GIF": (rb"GIF8[79]a", _AS_PICTURE),
    "Photoshop": (rb"8BPS", _AS_PICTURE),
    "PFM": (rb"P[Ff]\s+\d+\s+\d+", "Convert it to OpenEXR"),
    "Sigma X3F": (rb"FOVb", "Convert it to DNG"),
    "FITS": (rb"SIMPLE  =", _AS_CUBE),
    "HDF4": (rb"\x0e\x03\x13\x01", _AS_CUBE),
    "classic NetCDF": (rb"CDF[\x01\x02\x05]", _AS_CUBE),
    "DICOM": (rb".{128}DICM", _AS_CUBE),
    "PDF": (rb"%PDF-", "Save its picture as PNG, or digitise its plot to CSV"),
    "HTML": (rb"(?i:\s*<(!doctype html|html|table))", _AS_TABLE),
    "Excel 2003 XML": (rb".{0,100}<\?mso-application", _AS_TABLE),
    "JCAMP-DX": (rb"##TITLE ?=", _AS_TABLE),
    "Galactic SPC": (rb"[\0-\x1f\x80-\x9f][KLM][\0-\x0e].{2,5}\0\0", _AS_TABLE),
    "gzip": (rb"\x1f\x8b", "Unpack it first"),
    "ZIP": (rb"PK\x03\x04", "Unpack it first, or give it the suffix of what it holds"),
    "OLE": (rb"\xd0\xcf\x11\xe0", "If it is a workbook, name it .xls. Otherwise export it as CSV"),
}


def format_of(path: Path) -> tuple[str, str] | None:
    """Identify a file's format by its first bytes, or return None if they are not known.

    Returns
    -------
    The format's name, and either the suffix under which it is read, such as ".png", or advice for a format
    that is not read, such as "Export it as CSV". Only a suffix begins with a dot.
    """
    with path.open("rb") as file:
        first_bytes = file.read(256)
    for name, (signature, suffix_or_advice) in _FORMATS.items():
        if re.match(signature, first_bytes, re.S):
            return name, suffix_or_advice
    return None
