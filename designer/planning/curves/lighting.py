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
from designer.planning.curves.sensor_curves import resample_to_bands, sensor_curves

# A lamp's spectrum may lack bands that hold up to this share of the sensor's response.
_NEGLIGIBLE_RESPONSE = 0.01
# Light is scaled to what the sensor gets, so a lamp's tail, under this share of its peak, would pass for it.
_FAINTEST_SHARE = 1e-3
# A lamp whose curve ends under this share of its peak is dark from there on.
_DARK_SHARE = 0.01

# Photographs have no spectra, so theirs are guessed ("lifted") on these bands.
_BANDS_OF_PHOTOGRAPHS = {RGB: VISIBLE, RGB_NIR: VISIBLE_AND_NIR}


@dataclass(frozen=True)
class Lighting:
    """The spectral part of a condition.

    Attributes
    ----------
    light
        Each lamp's photons in each band, as the silicon counts them.
    dyes
        The transmittance curve that each letter of the catalogue stands for.
    sources
        Where the curves came from, as entries of a score's protocol.
    """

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
    """Read a sensor's lamps and curves onto the scenes' spectral bands.

    Parameters
    ----------
    illuminant
        The lamps: names such as D65, or files. Every file's path is absolute.
    qe, cut_filter, dyes
        The silicon's quantum efficiency, a filter over the whole sensor, and the colour filters. None gives
        flat silicon, no filter, and the model dyes.
    available
        The scenes' channels.
    target
        What the demosaicker estimates.
    """
    if available == RGB and target == SRGB_AND_NIR:
        raise InputError(
            f"{target} needs R, G, B and NIR, and the scenes have 3 channels. "
            "Give NAME_rgb and NAME_nir pairs, four-band files, or cubes that reach the NIR."
        )
    are_photographs = available in _BANDS_OF_PHOTOGRAPHS
    bands = _BANDS_OF_PHOTOGRAPHS[available] if are_photographs else band_names(centres_of(available))
    with_nir = available == RGB_NIR or target == SRGB_AND_NIR
    curves = sensor_curves(qe, cut_filter, dyes, bands, with_nir)

    light = light_of(illuminant, bands, curves.qe)
    if are_photographs:
        light = light.on_photographs(available == RGB_NIR)
    white = light.photons.mean(axis=0)
    dye_set = DyeSet(curves.letters, white, curves.qe, curves.own, target)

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
    """Return whether a lamp is a file, and not a name such as D65. A spec's paths are absolute."""
    return isinstance(lamp, CurveFile) or Path(lamp).is_absolute()


def light_of(lamps: Sequence[CurveSource], bands: Channels, qe: Array | None) -> Light:
    """Return the light of these lamps, as silicon with this quantum efficiency sees it.

    ``qe`` has a value for each band, and includes any cut filter. None is flat.
    """
    power = np.array([_power_on_bands(lamp, bands, qe) for lamp in lamps])
    return Light.of(_short_names(lamps), bands, power, qe)


def lamp_spectrum(source: CurveSource, wavelengths: Array) -> Curves:
    """Return the spectral power of a named lamp, or of the file at an absolute path.

    ``wavelengths``, in nm, are those at which the caller needs it. A file keeps its own wavelengths. But a
    datasheet's plot stops where the lamp has gone dark, so past a dark end, the needed wavelengths are
    appended with no power. The result's wavelengths are therefore not sorted.
    """
    if not is_lamp_file(source):
        return named_illuminant(str(source), wavelengths)
    curves = read_curves(source, LAMP, (wavelengths.min(), wavelengths.max()))
    refuse_several(source, "an illuminant", curves.names)
    nm, (power,) = averaged_repeats(curves.wavelengths, curves.values)

    starts_dark, ends_dark = power[[0, -1]] <= _DARK_SHARE * power.max()
    before_dark_start = (wavelengths < nm[0]) & starts_dark
    after_dark_end = (wavelengths > nm[-1]) & ends_dark
    dark_nm = wavelengths[before_dark_start | after_dark_end]
    extended_nm = np.concatenate([nm, dark_nm])
    extended_power = np.concatenate([power, np.zeros_like(dark_nm)])
    return Curves(curves.names, extended_nm, extended_power[np.newaxis])


def _power_on_bands(source: CurveSource, bands: Channels, qe: Array | None) -> Array:
    """Return a lamp's power in each band. Refuse one that omits bands that matter, or is all but unseen."""
    low_edges, centres, high_edges = np.transpose(band_edges(bands))
    spectrum = lamp_spectrum(source, centres)

    is_uncovered = ~reaches(spectrum.wavelengths, centres)
    response = high_edges - low_edges
    if qe is not None:
        response = response * qe
    uncovered_share = response[is_uncovered].sum() / max(response.sum(), 1e-12)
    if uncovered_share >= _NEGLIGIBLE_RESPONSE:
        span = f"{spectrum.wavelengths.min():g}–{spectrum.wavelengths.max():g} nm"
        raise InputError(
            f"{source}: its curves span {span} and do not cover {bands[is_uncovered.argmax()]}. "
            f"The bands that it lacks hold {uncovered_share:.0%} of the sensor's response. "
            "Use A, a black body such as 6500K, an LED such as 940nm or a file that covers them, "
            "or block them with --cut-filter."
        )

    if is_uncovered.any():
        power: Array = held_beyond(spectrum, bands)[0]
    else:
        power = resample_to_bands(spectrum, bands, source)[0]

    relative_qe = 1 if qe is None else qe / (qe.max() or 1)
    if (power * relative_qe).max() <= _FAINTEST_SHARE * spectrum.values.max():
        peak_nm = spectrum.wavelengths[spectrum.values[0].argmax()]
        behind = "" if qe is None else ", behind the QE and any cut filter"
        raise InputError(
            f"the sensor gets next to no light from {source}, which is brightest at {peak_nm:g} nm. "
            f"The scenes have {format_channels(bands)}{behind}."
        )
    return power


def _short_names(lamps: Sequence[CurveSource]) -> list[str]:
    """Return each file's name, with as many of its folders as tell it from the others.

    >>> _short_names(["/lamps/warm/led.csv", "/lamps/cool/led.csv", "/lamps/tube.csv", "D65"])
    ['warm/led.csv', 'cool/led.csv', 'tube.csv', 'D65']
    """
    paths = [Path(str(lamp)).parts for lamp in lamps]
    return [_shortest_unique_ending(path, set(paths) - {path}) for path in paths]


def _shortest_unique_ending(path: tuple[str, ...], other_paths: set[tuple[str, ...]]) -> str:
    for part_count in range(1, len(path)):
        ending = path[-part_count:]
        if all(other_path[-part_count:] != ending for other_path in other_paths):
            return Path(*ending).as_posix()
    return Path(*path).as_posix()
