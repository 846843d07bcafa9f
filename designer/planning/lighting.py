"""From a sensor's ``illuminant`` and its files of curves to the light and the dyes on the scenes' bands."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cfa.camera import colour_data
from cfa.camera.dyes import DyeSet
from cfa.camera.light import LIFTED, Light
from cfa.errors import InputError
from cfa.formats.curve_file import read_curves
from cfa.patterns.bands import VISIBLE, band_names, centres_of
from cfa.patterns.tiles import RGB, RGB_NIR, Array, Channels
from designer.planning.sensor_curves import on_bands, sensor_curves


@dataclass(frozen=True)
class Lighting:
    """``sources`` say where the curves came from, as the protocol shows it."""

    light: Light
    dyes: DyeSet
    sources: dict[str, str]


def lighting(
    illuminant: Sequence[str], qe: str | None, cut_filter: str | None, dyes: str | None, available: Channels
) -> Lighting:
    """Return the light on scenes with these channels, and the dyes. A file's path is absolute."""
    if available == RGB_NIR:
        raise InputError(
            "an illuminant needs RGB photographs or reflectance cubes, and these scenes are RGB+NIR."
        )
    bands = VISIBLE if available == RGB else band_names(centres_of(available))
    power = np.array([_power(source, bands) for source in illuminant])
    curves = sensor_curves(qe, cut_filter, dyes, bands)
    light = Light.of([Path(source).name for source in illuminant], bands, power, curves.qe)
    light = light.on_photographs() if available == RGB else light
    dye_set = DyeSet(curves.letters, light.photons.mean(axis=0), curves.qe, curves.own)
    sources = {
        "qe": curves.qe_source,
        **({"cut_filter": cut_filter} if cut_filter else {}),
        "dyes": dyes or "model",
        "real_bayer": dye_set.real_bayer,
        "spectra": LIFTED if light.is_lifted else "the scenes are reflectance cubes",
    }
    return Lighting(light, dye_set, sources)


def _power(source: str, bands: Channels) -> Array:
    curves = read_curves(Path(source)) if Path(source).is_absolute() else colour_data.illuminant(source)
    if len(curves.names) > 1:
        raise InputError(
            f"{source}: an illuminant is one curve, and it has {', '.join(curves.names)}. "
            "Pick one as FILE:COLUMN."
        )
    return on_bands(bands, curves, source)[0]
