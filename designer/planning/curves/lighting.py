"""From a sensor's ``illuminant`` and its files of curves to the light and the dyes on the scenes' bands."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cfa.camera.dyes import DyeSet
from cfa.camera.illuminants import named_illuminant
from cfa.camera.light import LIFTED, Light, held_beyond
from cfa.camera.target import SRGB, SRGB_AND_NIR
from cfa.errors import InputError
from cfa.formats.curve_file import read_curves
from cfa.formats.tables.curve_source import CurveFile, CurveSource
from cfa.formats.tables.uses import LAMP, refuse_several
from cfa.patterns.bands import (
    VISIBLE,
    VISIBLE_AND_NIR,
    Curves,
    averaged_repeats,
    band_edges,
    band_names,
    centres_of,
    reaches,
)
from cfa.patterns.tiles import RGB, RGB_NIR, Array, Channels, format_channels
from designer.planning.curves.sensor_curves import on_bands, sensor_curves

# A light may lack bands that hold up to this share of the sensor's response.
_NEGLIGIBLE = 0.01
# Light is scaled to what the sensor gets, so a lamp's tail, under this share of its peak, would pass for it.
_FAINTEST = 1e-3
_FADED = 0.01


@dataclass(frozen=True)
class Lighting:
    """``sources`` say where the curves came from, as the protocol shows it."""

    light: Light
    dyes: DyeSet
    sources: dict[str, str]


def lighting(
    illuminant: Sequence[CurveSource],
    qe: CurveSource | None,
    cut_filter: CurveSource | None,
    dyes: CurveSource | None,
    available: Channels,
    target: str = SRGB,
) -> Lighting:
    """Return the light on scenes with these channels, and the dyes. A file's path is absolute."""
    if available == RGB and target == SRGB_AND_NIR:
        raise InputError(
            f"{target} needs R, G, B and NIR, and the scenes have 3 channels. "
            "Give NAME_rgb and NAME_nir pairs, four-band files, or cubes that reach the NIR."
        )
    lifted = {RGB: VISIBLE, RGB_NIR: VISIBLE_AND_NIR}
    bands = lifted.get(available) or band_names(centres_of(available))
    curves = sensor_curves(qe, cut_filter, dyes, bands, available == RGB_NIR or target == SRGB_AND_NIR)
    light = light_of(illuminant, bands, curves.qe)
    light = light.on_photographs(available == RGB_NIR) if available in lifted else light
    dye_set = DyeSet(curves.letters, light.photons.mean(axis=0), curves.qe, curves.own, target)
    sources = {
        "illuminant_files": "\n".join(str(lamp) for lamp in illuminant if is_lamp_file(lamp)),
        "qe": curves.qe_source,
        "cut_filter": cut_filter,
        "dyes": dyes or "model",
        "real_bayer": dye_set.real_bayer,
        "spectra": LIFTED if light.is_lifted else "the scenes are reflectance cubes",
    }
    return Lighting(light, dye_set, {key: str(source) for key, source in sources.items() if source})


def is_lamp_file(lamp: CurveSource) -> bool:
    """Whether a lamp is a file, and not a name such as D65. A spec's paths are absolute."""
    return isinstance(lamp, CurveFile) or Path(lamp).is_absolute()


def light_of(lamps: Sequence[CurveSource], bands: Channels, qe: Array | None) -> Light:
    return Light.of(_names(lamps), bands, np.array([_power(source, bands, qe) for source in lamps]), qe)


def lamp_of(source: CurveSource, wavelengths: Array) -> Curves:
    """Return the power of a named lamp, or of the file at an absolute path, for use at these wavelengths."""
    if not is_lamp_file(source):
        return named_illuminant(str(source), wavelengths)
    curves = read_curves(source, LAMP, (wavelengths.min(), wavelengths.max()))
    refuse_several(source, "an illuminant", curves.names)
    nm, (power,) = averaged_repeats(curves.wavelengths, curves.values)
    # A datasheet's plot stops where the lamp has gone dark.
    is_dark = power[[0, -1]] <= _FADED * power.max()
    dark = wavelengths[(wavelengths < nm[0]) & is_dark[0] | (wavelengths > nm[-1]) & is_dark[1]]
    return Curves(curves.names, np.r_[nm, dark], np.r_[power, 0 * dark][None])


def _power(source: CurveSource, bands: Channels, qe: Array | None) -> Array:
    low, centres, high = np.transpose(band_edges(bands))
    curves = lamp_of(source, centres)
    first, last = curves.wavelengths.min(), curves.wavelengths.max()
    lacking, response = ~reaches(curves.wavelengths, centres), (high - low) * (1 if qe is None else qe)
    if (share := response[lacking].sum() / max(response.sum(), 1e-12)) >= _NEGLIGIBLE:
        raise InputError(
            f"{source}: its curves span {first:g}–{last:g} nm and do not cover {bands[lacking.argmax()]}. "
            f"The bands that it lacks hold {share:.0%} of the sensor's response. Use A, a black body such as "
            "6500K, an LED such as 940nm or a file that covers them, or block them with --cut-filter."
        )
    power: Array = (held_beyond(curves, bands) if lacking.any() else on_bands(bands, curves, source))[0]
    if (power * (1 if qe is None else qe / (qe.max() or 1))).max() <= _FAINTEST * curves.values.max():
        peak = curves.wavelengths[curves.values[0].argmax()]
        raise InputError(
            f"the sensor gets next to no light from {source}, which is brightest at {peak:g} nm. The scenes "
            f"have {format_channels(bands)}{'' if qe is None else ', behind the QE and any cut filter'}."
        )
    return power


def _names(lamps: Sequence[CurveSource]) -> list[str]:
    """Return each file's name, with as many of its folders as tell it from the others.

    >>> _names(["/lamps/warm/led.csv", "/lamps/cool/led.csv", "/lamps/tube.csv", "D65"])
    ['warm/led.csv', 'cool/led.csv', 'tube.csv', 'D65']
    """
    paths = [Path(str(lamp)).parts for lamp in lamps]
    return [_shortest_ending(path, set(paths) - {path}) for path in paths]


def _shortest_ending(path: tuple[str, ...], others: set[tuple[str, ...]]) -> str:
    for count in range(1, len(path)):
        if all(other[-count:] != path[-count:] for other in others):
            return Path(*path[-count:]).as_posix()
    return Path(*path).as_posix()
