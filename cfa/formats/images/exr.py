"""Reading OpenEXR: RGB, or a channel for each wavelength.

Spectral channels are named as in A. Fichet, R. Pacanowski and A. Wilkie, "An OpenEXR Layout for Spectral
Images", JCGT 2021, such as ``T.550,5nm``, or simply by their wavelength, such as ``w550nm``.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cfa.formats.images.contents import Contents, Reading, Stored, UnreadableError, import_decoder
from cfa.formats.images.profiles import describe_primaries
from cfa.formats.tags import Tag, named, sorted_out
from cfa.patterns.bands import in_nanometres, wavelengths_within
from cfa.patterns.tiles import RGB

# Its groups are the layer and the wavelength. The layer T is reflectance, and S0 is emitted light.
_SPECTRAL_CHANNEL = re.compile(r"(T\.|S0\.|[A-Za-z_]*\.?)(\d+(?:[,.]\d+)?(?:[eE][+-]?\d+)?) ?[nuµ]m")
# A range of wavelengths, such as 400-410nm, or a bare number, such as 550.
_BAND_CHANNEL = re.compile(r"[\d.]+-[\d.]+nm|\d{3,4}")
# With these values an attribute changes nothing.
_NO_EFFECT_VALUES = ("0.0", "lin_rec709_scene")

# From OpenEXR's standard attributes, and from that layout.
# A ``Tag`` is applied to the numbers; a ``named`` one is only warned of.
TAGS = {
    "emissiveUnits": Tag("the values are radiance"),
    "adoptedNeutral": named("a white point"),
    "EV": named("an exposure compensation"),
    "lensTransmission": named("a lens's transmittance"),
    "colorInteropID": named("a colour space"),
    "S1": named("polarisation"),
    "mask": named("a channel that marks missing pixels"),
    "parts": named("further images in the file"),
}


def open_exr(path: Path, _: Reading) -> Contents:
    """Describe an OpenEXR file's first part, as bands × rows × columns of float32.

    The bands are its spectral channels if it has any, or else one layer's RGB and alpha, or its only channel.
    """
    exr = import_decoder("OpenEXR", "reading OpenEXR")
    with exr.File(str(path), header_only=True) as file:
        header = dict(file.header())
        (left, top), (right, bottom) = header["dataWindow"]
        channels = [channel.name for channel in header["channels"]]
        part_count = len(file.parts)
    if "deep" in str(header.get("type", "")).lower():
        raise UnreadableError("it is a deep OpenEXR image. Flatten it")
    rows = int(bottom) - int(top) + 1
    columns = int(right) - int(left) + 1
    applied, notes = sorted_out(TAGS, _tag_names(header, channels, part_count))

    channel_by_wavelength = _spectral_channels(channels)
    wavelengths = sorted(channel_by_wavelength)
    is_spectral = bool(wavelengths)
    rgb_prefixes = _rgb_layer_prefixes(channels)
    if is_spectral:
        chosen = [channel_by_wavelength[wavelength] for wavelength in wavelengths]
    elif rgb_prefixes:
        prefix = rgb_prefixes[0]
        chosen = [prefix + letter for letter in (*RGB, "A") if prefix + letter in channels]
        if prefix and len(rgb_prefixes) > 1:
            notes += (f"its layer {prefix.removesuffix('.')} is read.",)
    elif len(channels) == 1:
        chosen = channels
    else:
        listed = ", ".join(channels[:8])
        raise UnreadableError(f"its channels, {listed}, are neither R, G and B nor wavelengths")

    profile = ""
    if "chromaticities" in header and not is_spectral:
        white_first = np.roll(np.ravel(header["chromaticities"]), 2)  # OpenEXR lists white's x and y last.
        profile = describe_primaries(white_first)

    def load() -> Stored:
        with exr.File(str(path), separate_channels=True) as file:
            planes = [file.channels()[name].pixels for name in chosen]
            return np.stack(planes, dtype=np.float32, casting="unsafe")

    return Contents(
        shape=(len(chosen), rows, columns),
        dtype=np.dtype(np.float32),
        load=load,
        band_axis=0,
        alpha="yes" if not is_spectral and len(chosen) > len(RGB) else "no",
        wavelengths=in_nanometres(wavelengths),
        linear=not is_spectral and bool(rgb_prefixes),
        radiance="energy" if is_spectral and chosen[0].startswith("S0.") else "",
        profile=profile,
        applied=applied,
        notes=notes,
    )


def _tag_names(header: Mapping[str, Any], channels: list[str], part_count: int) -> list[str]:
    """Return what to look up in :data:`TAGS`: attributes with an effect, the layers, "mask" and "parts"."""
    names = [name for name in TAGS if name in header and str(header[name]) not in _NO_EFFECT_VALUES]
    names += [channel.partition(".")[0] for channel in channels if "." in channel]
    if any("mask" in channel.lower() for channel in channels):
        names.append("mask")
    if part_count > 1:
        names.append("parts")
    return names


def _spectral_channels(channels: list[str]) -> dict[float, str]:
    """Return the channels of one spectral layer by their wavelengths, or nothing if there is none."""
    layers: dict[str, dict[float, str]] = {}
    for channel in channels:
        match = _SPECTRAL_CHANNEL.fullmatch(channel)
        if match:
            layer, number = match.groups()
            wavelength = float(number.replace(",", "."))
            layers.setdefault(layer, {})[wavelength] = channel
    if layers:
        # Reflectance comes before emitted light.
        first_layer = next(iter(layers.values()))
        return layers.get("T.") or layers.get("S0.") or first_layer

    bands = [channel for channel in channels if _BAND_CHANNEL.fullmatch(channel)]
    if not bands:
        return {}
    return dict(zip(wavelengths_within(bands), bands, strict=False))


def _rgb_layer_prefixes(channels: list[str]) -> list[str]:
    """Return the prefix, such as "diffuse.", of each layer that has R, G and B.

    The unnamed layer, whose prefix is empty, comes first. Next is a renderer's "Combined" pass.
    """
    prefixes = []
    for channel in channels:
        if channel == "R" or channel.endswith(".R"):
            prefix = channel.removesuffix("R")
            if all(prefix + letter in channels for letter in RGB):
                prefixes.append(prefix)
    return sorted(prefixes, key=lambda prefix: (prefix != "", "Combined" not in prefix))
