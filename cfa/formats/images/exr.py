"""OpenEXR: RGB, or a channel for each wavelength.

Spectral channels are named as in A. Fichet, R. Pacanowski and A. Wilkie, "An OpenEXR Layout for Spectral
Images", JCGT 2021, such as ``T.550,5nm``, or simply by their wavelength, such as ``w550nm``.
"""

import re
from pathlib import Path

import numpy as np

from cfa.formats.images.contents import Contents, Reading, Stored, UnreadableError, library
from cfa.formats.images.profiles import primaries_name
from cfa.formats.tags import Tag, named, sorted_out
from cfa.patterns.bands import in_nanometres, wavelengths_within
from cfa.patterns.tiles import RGB

_SPECTRAL = re.compile(r"(T\.|S0\.|[A-Za-z_]*\.?)(\d+(?:[,.]\d+)?(?:[eE][+-]?\d+)?) ?[nuµ]m")

# From OpenEXR's standard attributes, and from that layout.
TAGS = {
    "emissiveUnits": Tag("the values are radiance"),
    "adoptedNeutral": named("a white point"),
    "EV": named("an exposure compensation"),
    "lensTransmission": named("a lens's transmittance"),
    "colorInteropID": named("a colour space"),
    "S1": named("polarisation"),
    "parts": named("further images in the file"),
}


def open_exr(path: Path, _: Reading) -> Contents:
    exr = library("OpenEXR", "reading OpenEXR")
    with exr.File(str(path), header_only=True) as file:
        first, last = file.header()["dataWindow"]
        names = [channel.name for channel in file.header()["channels"]]
        header, parts = dict(file.header()), len(file.parts)
    if "deep" in str(header.get("type", "")).lower():
        raise UnreadableError("it is a deep OpenEXR image. Flatten it")
    present = [key for key in TAGS if key in header and str(header[key]) not in ("0.0", "lin_rec709_scene")]
    applied, notes = sorted_out(
        TAGS, present + [name.partition(".")[0] for name in names if "." in name] + ["parts"] * (parts > 1)
    )
    primaries = np.ravel(header["chromaticities"]) if "chromaticities" in header else None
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
        radiance="energy" if spectrum and chosen[0].startswith("S0.") else "",
        profile="" if primaries is None or spectrum else primaries_name(np.roll(primaries, 2)),
        applied=applied,
        notes=notes
        + ((f"its layer {colours[0][:-1]} is read.",) if colours[1:] and colours[0] and not spectrum else ()),
    )
