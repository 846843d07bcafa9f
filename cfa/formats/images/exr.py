"""OpenEXR: RGB, or a channel for each wavelength.

Spectral channels are named as in A. Fichet, R. Pacanowski and A. Wilkie, "An OpenEXR Layout for Spectral
Images", JCGT 2021, such as ``T.550,5nm``, or simply by their wavelength, such as ``w550nm``.
"""

import re
from pathlib import Path

import numpy as np

from cfa.formats.images.contents import Contents, Reading, Stored, UnreadableError, library
from cfa.patterns.bands import in_nanometres, wavelengths_within
from cfa.patterns.tiles import RGB

_SPECTRAL = re.compile(r"(T\.|S0\.|[A-Za-z_]*\.?)(\d+(?:[,.]\d+)?(?:[eE][+-]?\d+)?) ?[nuµ]m")


def open_exr(path: Path, _: Reading) -> Contents:
    exr = library("OpenEXR", "reading OpenEXR")
    with exr.File(str(path), header_only=True) as file:
        first, last = file.header()["dataWindow"]
        names = [channel.name for channel in file.header()["channels"]]
    columns, rows = (int(high) - int(low) + 1 for low, high in zip(first, last, strict=True))

    layers: dict[str, dict[float, str]] = {}
    for match in filter(None, map(_SPECTRAL.fullmatch, names)):
        layers.setdefault(match[1], {})[float(match[2].replace(",", "."))] = match[0]
    # Reflectance comes before emitted light.
    spectrum = layers.get("T.") or layers.get("S0.") or next(iter(layers.values()), {})
    if not spectrum and (
        ranged := [name for name in names if re.fullmatch(r"[\d.]+-[\d.]+nm|\d{3,4}", name)]
    ):
        spectrum = dict(zip(wavelengths_within(ranged), ranged, strict=False))
    prefixes = [name[:-1] for name in names if name[-2:] in ("R", ".R")]
    colours = sorted(
        (p for p in prefixes if all(p + c in names for c in RGB)),
        key=lambda p: (bool(p), "Combined" not in p),
    )
    if spectrum:
        chosen = [spectrum[wavelength] for wavelength in sorted(spectrum)]
    elif colours:
        chosen = [colours[0] + channel for channel in (*RGB, "A") if colours[0] + channel in names]
    elif len(names) == 1:
        chosen = names
    else:
        raise UnreadableError(f"its channels, {', '.join(names[:8])}, are neither R, G and B nor wavelengths")

    def load() -> Stored:
        with exr.File(str(path), separate_channels=True) as file:
            return np.stack(
                [file.channels()[name].pixels for name in chosen], dtype=np.float32, casting="unsafe"
            )

    return Contents(
        (len(chosen), rows, columns),
        np.dtype(np.float32),
        load,
        0,
        "yes" if not spectrum and len(chosen) > len(RGB) else "no",
        wavelengths=in_nanometres(sorted(spectrum)),
        linear=not spectrum and bool(colours),
        notes=(f"its layer {colours[0][:-1]} is read.",)
        if colours[1:] and colours[0] and not spectrum
        else (),
    )
