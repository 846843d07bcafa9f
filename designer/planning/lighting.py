"""From the keys ``illuminant``, ``qe`` and ``dyes`` to curves on the scenes' bands."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cfa.camera import colour_data
from cfa.camera.dyes import DyeSet, model_dyes
from cfa.camera.light import Light
from cfa.errors import InputError, warn
from cfa.formats.curve_file import read_curves
from cfa.formats.palette_file import read_palette
from cfa.patterns.bands import VISIBLE, Curves, band_names, centres_of, nominal_channels
from cfa.patterns.palette import Palette
from cfa.patterns.tiles import RGB, RGB_NIR, Array, Channels

_COLOURS = {"red": "R", "green": "G", "blue": "B", "cyan": "C", "magenta": "M", "yellow": "Y", "white": "W"}
_LETTER_OF = _COLOURS | {"clear": "W"} | {letter.lower(): letter for letter in _COLOURS.values()}


def lighting(
    illuminant: Sequence[str], qe: str | None, dyes: str | None, available: Channels
) -> tuple[Light, DyeSet]:
    """Return the light on scenes with these channels, and the dyes. A file's path is absolute."""
    if available == RGB_NIR:
        raise InputError(
            "an illuminant needs RGB photographs or reflectance cubes, and these scenes are RGB+NIR."
        )
    bands = VISIBLE if available == RGB else band_names(centres_of(available))
    power = np.array([_power(source, bands) for source in illuminant])
    light = Light.of(
        [Path(source).name for source in illuminant], bands, power, _qe(qe, bands) if qe else None
    )
    letters = _letters(dyes, bands) if dyes else model_dyes(bands)
    return light.on_photographs() if available == RGB else light, DyeSet(letters, light.photons.mean(axis=0))


def _power(source: str, bands: Channels) -> Array:
    curves = read_curves(Path(source)) if Path(source).is_absolute() else colour_data.illuminant(source)
    if len(curves.names) > 1:
        raise InputError(f"{source}: an illuminant is one curve, and it has {', '.join(curves.names)}.")
    return _on(bands, curves, source)[0]


def _qe(source: str, bands: Channels) -> Array:
    curves = read_curves(Path(source))
    if len(curves.names) > 2:
        raise InputError(
            f"{source}: qe is the bare silicon's curve, perhaps beside an IR-cut filter's, and it has "
            f"{', '.join(curves.names)}. Give colour filters as --dyes."
        )
    if len(curves.names) == 2:
        warn(f"{source}: {' and '.join(curves.names)} are multiplied, as the silicon and a filter over it.")
    return _on(bands, curves, source).prod(axis=0)


def _on(bands: Channels, curves: Curves, source: str) -> Array:
    try:
        return curves.on(bands)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _letters(source: str, bands: Channels) -> Palette:
    """Return the user's dyes under their letters, and the model's for the other letters."""
    own, model = read_palette(source, bands, is_lit=True), model_dyes(bands)
    letters = [_LETTER_OF.get(name.casefold(), "") for name in own.names]
    by_peak = nominal_channels(
        np.array(centres_of(bands))[own.filters.argmax(axis=1)].clip(400, 699).tolist()
    )
    if (
        "" in letters
        and by_peak
        and all(known in ("", found) for known, found in zip(letters, by_peak, strict=True))
    ):
        letters = list(by_peak)
        warn(f"{source}: by their peaks, {', '.join(own.names)} are taken as {', '.join(letters)}.")
    if "" in letters or len(set(letters)) < len(letters):
        raise InputError(
            f"{source}: its dyes are {', '.join(own.names)}. Name each once, "
            f"as one of {', '.join(model.names)} or by its colour. For other dyes, use --palette."
        )
    if absent := [letter for letter in model.names if letter not in letters]:
        warn(f"{source} has no {', '.join(absent)}, so those letters keep the model dyes.")
    curves = dict(zip(model.names, model.filters, strict=True)) | dict(zip(letters, own.filters, strict=True))
    return Palette(model.names, np.array(list(curves.values())), bands)
