"""Reading ``signals``: a curve file of light sources or reflectances, whose headings are ``class: name``."""

import re

import numpy as np

from cfa.camera.light import Light, held_beyond, straight_between
from cfa.camera.stock_curves import TRAFFIC_LIGHTS
from cfa.errors import InputError, inform, warn
from cfa.formats.curve_file import NOISE_SHARE, each_curve
from cfa.formats.tables.curve_source import CurveSource, short_name
from cfa.formats.tables.reader import read_table
from cfa.formats.tables.scale import Scale, scale_of
from cfa.formats.tables.table import Table
from cfa.formats.tables.uses import SIGNALS
from cfa.patterns.bands import Curves, check_cover, span_of, wavelengths_of
from cfa.patterns.tiles import Array, Channels, format_channels
from cfa.scores.figures import as_ending
from cfa.scores.signals import Signals

MAX_SOURCES, MAX_CLASSES = 64, 12

# A curve may stop short of the bands if it has fallen to this share of its peak. It is zero from there.
_FADED = 0.05
_FAINTEST = 1e-3
# Two spectra are equal if under this share of their photons are in other bands.
_EQUAL = 1e-4


def read_signals(source: CurveSource, lamps: Light, qe: Array | None) -> Signals:
    """Return the sources on the lamps' bands, behind ``qe``."""
    table = read_table(source, SIGNALS)
    curves = each_curve(table, source, span_of(lamps.bands))
    try:
        classes, members = _classes([curve.names[0] for curve in curves])
        if str(source) != TRAFFIC_LIGHTS and _are_reflectances(short_name(source), table, curves):
            photons = np.stack([_reflected(curve, lamps) for curve in curves], axis=1)
        else:
            photons = np.array([[_emitted(curve, lamps.bands, qe) for curve in curves]])
        signals = Signals(classes, np.array(members), photons / photons.sum(axis=2, keepdims=True))
        first, second = signals.pairs
        apart = np.abs(signals.photons[:, first] - signals.photons[:, second]).sum(axis=2).min(axis=0)
        for pair in signals.pairs.T[apart < _EQUAL][:1]:
            raise InputError(
                '"{}" and "{}" have one spectrum'.format(*(curves[n].names[0] for n in pair))
                + ", but for its brightness, so no camera can tell their classes apart. Leave one out."
            )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return signals


def _classes(headings: list[str]) -> tuple[tuple[str, ...], list[int]]:
    """Return the classes as they are first spelt, and each curve's. A heading with no colon is its own."""
    if len(headings) > MAX_SOURCES:
        raise InputError(f"it has {len(headings)} curves, and the limit is {MAX_SOURCES}.")
    own = [re.split("[:：]", heading)[0].strip() for heading in headings]
    marked = [name != heading.strip() for name, heading in zip(own, headings, strict=True)]
    if "" in own or (any(marked) and not all(marked)):
        lacking = headings[own.index("") if "" in own else marked.index(False)]
        raise InputError(f'"{lacking}" has no class. Write each heading as "class: name".')
    keys = [as_ending(name).casefold() for name in own]
    distinct = list(dict.fromkeys(keys))
    if len(distinct) == 1:
        raise InputError(
            f'it has only the class "{own[0]}", and telling apart takes two. Headings are "class: name".'
        )
    if len(distinct) > MAX_CLASSES:
        raise InputError(
            f'it has {len(distinct)} classes, and the limit is {MAX_CLASSES}. Headings are "class: name".'
        )
    classes, members = tuple(own[keys.index(key)] for key in distinct), [*map(distinct.index, keys)]
    for name, number in zip(own, members, strict=True):
        if name.casefold() != classes[number].casefold():
            raise InputError(f'the classes "{classes[number]}" and "{name}" differ too little. Rename one.')
    if not any(marked):
        warn(f'no heading of the signals is "class: name", so each is a class: {", ".join(classes)}.')
    return classes, members


def _are_reflectances(name: str, table: Table, curves: list[Curves]) -> bool:
    """The file's own words decide. Without any, curves that are nowhere dark or at full scale reflect."""
    stated = {table.kind_of(curve.names[0]) for curve in curves} - {""}
    if len(stated) > 1:
        raise InputError("it has both reflectances and light sources. Give each kind a file of its own.")
    if quantity := next(iter(stated), "") or ("reflectance" if "reflect" in name.lower() else ""):
        inform(f"{name}: its curves are {'reflectances' if quantity == 'reflectance' else 'light sources'}.")
        return quantity == "reflectance"
    top = max(curve.values.max() for curve in curves)
    is_in_percent = scale_of(top) is Scale.PERCENT and table.percent.any()
    is_below_full = top < (100 if is_in_percent else 1)
    if is_below_full and all(curve.values.min() > 0.002 * curve.values.max() for curve in curves):
        warn(f'{name}: its curves are taken as reflectances. If they are sources, put "power" in a heading.')
        return True
    say = inform if any(np.median(curve.values) < 0.05 * curve.values.max() for curve in curves) else warn
    say(f'{name}: its curves are taken as light sources. If they are not, put "reflectance" in a heading.')
    return False


def _reflected(curve: Curves, lamps: Light) -> Array:
    """Return lamps × bands."""
    try:
        check_cover(curve.wavelengths, lamps.bands)
    except InputError as error:
        raise InputError(f'"{curve.names[0]}": {error}') from None
    photons = lamps.photons * held_beyond(curve, lamps.bands)
    if not photons.sum(axis=1).all():
        raise InputError(f'"{curve.names[0]}" reflects none of a lamp\'s light to the sensor.')
    return photons


def _emitted(curve: Curves, bands: Channels, qe: Array | None) -> Array:
    """An LED is narrower than two bands, so it keeps its own wavelengths, and a filter runs straight."""
    centres, known, (power,) = np.array(wavelengths_of(bands)), curve.wavelengths, curve.values
    low, high = centres.min(), centres.max()
    nm = np.union1d(np.linspace(low, high, round(high - low) + 1), known[(known > low) & (known < high)])
    shares = straight_between(centres, nm)
    response = nm * np.gradient(nm) * (1 if qe is None else shares @ qe)
    for end, lacking in ((0, nm < known[0]), (-1, nm > known[-1])):
        if power[end] > _FADED * power.max() and response[lacking].sum() > NOISE_SHARE * response.sum():
            raise InputError(
                f'"{curve.names[0]}" is still bright where it ends, at {known[end]:g} nm, '
                f"and the scenes have {format_channels(bands)}. Give it over all of those."
            )
    photons = np.interp(nm, known, power, 0, 0) * response
    if photons.max() <= _FAINTEST * power.max() * response.max():
        raise InputError(f'the sensor gets next to no light from "{curve.names[0]}".')
    on_bands: Array = photons @ shares
    return on_bands
