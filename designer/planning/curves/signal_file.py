"""Reading ``signals``: the lights or surfaces that a camera must tell apart, such as traffic lights.

The file has one curve for each signal, headed ``class: name``, as in ``red: LED``. The camera must tell
signals of different classes apart. The curves are either all light sources or all reflectances.
"""

import re

import numpy as np

from cfa.camera.light import Light, held_beyond, straight_between
from cfa.camera.stock_curves import TRAFFIC_LIGHTS
from cfa.errors import InputError, inform, warn
from cfa.formats.curve_file import NOISE_SHARE, each_curve
from cfa.formats.tables.curve_source import CurveSource, notes_only_if_typed, short_name, with_quantity
from cfa.formats.tables.reader import read_table
from cfa.formats.tables.scale import Scale, scale_of
from cfa.formats.tables.table import Table
from cfa.formats.tables.uses import SIGNALS
from cfa.patterns.bands import Curves, check_cover, span_of, wavelengths_of
from cfa.patterns.tiles import Array, Channels, format_channels
from cfa.scores.figures import as_ending
from cfa.scores.signals import Signals

MAX_SOURCES = 64
MAX_CLASSES = 12

# A curve may stop short of the bands if it has fallen to this share of its peak. It is zero from there.
_FADED_SHARE = 0.05
# A source is refused if the sensor gets under this share of what it would if their peaks coincided.
_FAINTEST_SHARE = 1e-3
# Two spectra are equal if under this share of their photons are in other bands.
_EQUAL_SPECTRA_SHARE = 1e-4


def read_signals(source: CurveSource, lamps: Light, qe: Array | None) -> Signals:
    """Read a file of signals, as the share of each signal's detected photons that falls in each band.

    Parameters
    ----------
    source
        The file, or the built-in traffic lights.
    lamps
        The light that falls on reflecting signals. Its bands are those of the result.
    qe
        Bands: the silicon's quantum efficiency behind any cut filter, or None if it is flat.
    """
    table = read_table(source, SIGNALS)
    curves = each_curve(table, source, span_of(lamps.bands))
    headings = [curve.names[0] for curve in curves]
    try:
        classes, class_indices = _classify(headings)
        with notes_only_if_typed(source):
            reflect = str(source) != TRAFFIC_LIGHTS and _are_reflectances(short_name(source), table, curves)
        # The photons are lamps × signals × bands. Light sources are the same under any lamp, so have one row.
        if reflect:
            photons = np.stack([_reflected_photons(curve, lamps) for curve in curves], axis=1)
        else:
            emitted = [_emitted_photons(curve, lamps.bands, qe) for curve in curves]
            photons = np.array([emitted])
        shares = photons / photons.sum(axis=2, keepdims=True)
        signals = Signals(classes, np.array(class_indices), shares)
        _refuse_equal_spectra(signals, headings)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return signals


def _refuse_equal_spectra(signals: Signals, headings: list[str]) -> None:
    """Refuse two signals of different classes that have the same spectrum under some lamp."""
    first_indices, second_indices = signals.pairs
    differences = np.abs(signals.photons[:, first_indices] - signals.photons[:, second_indices])
    least_distances = differences.sum(axis=2).min(axis=0)
    equal_pairs = signals.pairs.T[least_distances < _EQUAL_SPECTRA_SHARE]
    if len(equal_pairs) > 0:
        first, second = equal_pairs[0]
        raise InputError(
            f'"{headings[first]}" and "{headings[second]}" have one spectrum, but for its brightness, '
            "so no camera can tell their classes apart. Leave one out."
        )


def _classify(headings: list[str]) -> tuple[tuple[str, ...], list[int]]:
    """Return the classes as they are first spelt, and the index of each curve's class.

    If no heading has a colon, each heading is a class.

    >>> _classify(["Red: LED", "green: LED", "red: bulb"])
    (('Red', 'green'), [0, 1, 0])
    """
    if len(headings) > MAX_SOURCES:
        raise InputError(f"it has {len(headings)} curves, and the limit is {MAX_SOURCES}.")
    class_names = [re.split("[:：]", heading)[0].strip() for heading in headings]
    has_colon = [name != heading.strip() for name, heading in zip(class_names, headings, strict=True)]
    if "" in class_names or (any(has_colon) and not all(has_colon)):
        index = class_names.index("") if "" in class_names else has_colon.index(False)
        raise InputError(f'"{headings[index]}" has no class. Write each heading as "class: name".')

    # A class's name ends the names of its metrics, so classes are told apart by that ending.
    endings = [as_ending(name).casefold() for name in class_names]
    distinct_endings = list(dict.fromkeys(endings))
    class_count = len(distinct_endings)
    if class_count == 1:
        raise InputError(
            f'it has only the class "{class_names[0]}", and telling apart takes two. '
            'Headings are "class: name".'
        )
    if class_count > MAX_CLASSES:
        raise InputError(
            f'it has {class_count} classes, and the limit is {MAX_CLASSES}. Headings are "class: name".'
        )

    classes = tuple(class_names[endings.index(ending)] for ending in distinct_endings)
    class_indices = [distinct_endings.index(ending) for ending in endings]
    for name, index in zip(class_names, class_indices, strict=True):
        if name.casefold() != classes[index].casefold():
            raise InputError(f'the classes "{classes[index]}" and "{name}" differ too little. Rename one.')
    if not any(has_colon):
        warn(f'no heading of the signals is "class: name", so each is a class: {", ".join(classes)}.')
    return classes, class_indices


def _are_reflectances(file_name: str, table: Table, curves: list[Curves]) -> bool:
    """Decide whether the curves are reflectances or light sources, and tell the user which.

    The headings' units decide, or else the file's name. Failing both, the curves' shapes do.
    """
    stated_kinds = {table.kind_of(curve.names[0]) for curve in curves} - {""}
    if len(stated_kinds) > 1:
        raise InputError("it has both reflectances and light sources. Give each kind a file of its own.")
    if not stated_kinds and "reflect" not in file_name.lower():
        return _look_like_reflectances(file_name, table, curves)
    if stated_kinds and "reflectance" not in stated_kinds:
        inform(f"{file_name}: its curves are light sources.")
        return False
    inform(f"{file_name}: its curves are reflectances.")
    return True


def _look_like_reflectances(file_name: str, table: Table, curves: list[Curves]) -> bool:
    """Guess that curves reflect if they are nowhere dark and nowhere at full scale, and tell the user."""
    peak = max(curve.values.max() for curve in curves)
    is_in_percent = scale_of(peak) is Scale.PERCENT and table.percent.any()
    full_scale = 100 if is_in_percent else 1
    are_nowhere_dark = all(curve.values.min() > 0.002 * curve.values.max() for curve in curves)
    if peak < full_scale and are_nowhere_dark:
        warn(
            f"{file_name}: its curves are taken as reflectances. "
            f"If they are sources, give {with_quantity(file_name, 'power')}."
        )
        return True

    message = (
        f"{file_name}: its curves are taken as light sources. "
        f"If they are not, give {with_quantity(file_name, 'reflectance')}."
    )
    has_narrow_peak = any(np.median(curve.values) < 0.05 * curve.values.max() for curve in curves)
    if has_narrow_peak:  # As an LED has, so the guess is a safe one.
        inform(message)
    else:
        warn(message)
    return False


def _reflected_photons(reflectance: Curves, lamps: Light) -> Array:
    """Return lamps × bands: the photons that the sensor detects from one surface."""
    heading = reflectance.names[0]
    try:
        check_cover(reflectance.wavelengths, lamps.bands)
    except InputError as error:
        raise InputError(f'"{heading}": {error}') from None
    photons = lamps.photons * held_beyond(reflectance, lamps.bands)
    if not photons.sum(axis=1).all():
        raise InputError(f'"{heading}" reflects none of a lamp\'s light to the sensor.')
    return photons


def _emitted_photons(spectrum: Curves, bands: Channels, qe: Array | None) -> Array:
    """Return the photons that the sensor detects in each band from one light source, up to a factor.

    An LED is narrower than two bands, so its power P is not resampled onto them. Instead, filters and the QE
    are taken to run straight between the bands' centres, with w_b(λ) the weight of band b at λ:

        photons[b] = Σ_λ P(λ) · λ · Δλ · QE(λ) · w_b(λ)

    The factor λ turns power into photons. The sum has a step of 1 nm, and also the source's own wavelengths.
    """
    heading = spectrum.names[0]
    source_nm = spectrum.wavelengths
    (power,) = spectrum.values
    centres = np.array(wavelengths_of(bands))
    low = centres.min()
    high = centres.max()
    every_nm = np.linspace(low, high, round(high - low) + 1)
    nm = np.union1d(every_nm, source_nm[(source_nm > low) & (source_nm < high)])

    band_weights = straight_between(centres, nm)  # Wavelengths × bands.
    qe_by_nm = 1 if qe is None else band_weights @ qe
    response = nm * np.gradient(nm) * qe_by_nm

    for end, is_past_end in ((0, nm < source_nm[0]), (-1, nm > source_nm[-1])):
        is_bright_at_end = power[end] > _FADED_SHARE * power.max()
        if is_bright_at_end and response[is_past_end].sum() > NOISE_SHARE * response.sum():
            raise InputError(
                f'"{heading}" is still bright where it ends, at {source_nm[end]:g} nm, '
                f"and the scenes have {format_channels(bands)}. Give it over all of those."
            )

    photons_by_nm = np.interp(nm, source_nm, power, left=0, right=0) * response
    if photons_by_nm.max() <= _FAINTEST_SHARE * power.max() * response.max():
        raise InputError(f'the sensor gets next to no light from "{heading}".')
    photons: Array = photons_by_nm @ band_weights
    return photons
