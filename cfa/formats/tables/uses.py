"""What curves are used for, such as a lamp or filters, and the conversions between quantities.

Each use takes certain quantities. A curve is converted to one of them, or refused.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfa.errors import InputError, inform, warn
from cfa.formats.tables import quantities, units
from cfa.formats.tables.curve_source import CurveSource, is_inherited, short_name, with_column, with_quantity
from cfa.formats.tables.quantities import INTERNAL, POWER, QE, REFLECTANCE, TRANSMITTANCE, Unit
from cfa.formats.tables.scale import Scale, scale_of
from cfa.formats.tables.table import Table
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.tiles import Array

# h c / e, in nm · W / A. QE = responsivity · h c / (e λ).
_NM_AT_ONE_AMPERE = 1239.84
# Two columns that differ by less than this transmittance are one filter.
_SAME_FILTER_WITHIN = 0.02
# A curve that peaks above this is taken to be in percent.
_LARGEST_FRACTION = 1.5
_MOST_NAMES_LISTED = 8


class Use(NamedTuple):
    """A purpose for curves: its ``name`` in messages, and the kinds of quantity that it ``takes``.

    A curve that states no quantity suits any use. ``usual`` names the quantity that a refusal suggests.
    """

    name: str
    takes: tuple[str, ...]
    usual: str = "transmittance"


LAMP = Use("a lamp", (POWER,), "power")
SIGNALS = Use("signals", (POWER, REFLECTANCE), "power")
SILICON = Use("the QE", (QE, TRANSMITTANCE), "qe")
FILTERS = Use("filters", (TRANSMITTANCE, QE))
# Without a light, nothing counts photons.
UNLIT_FILTERS = Use("filters", (TRANSMITTANCE, QE, quantities.SENSITIVITY))
COLOURANTS = Use("colourants", (TRANSMITTANCE, INTERNAL))
CROSSTALK = Use("crosstalk", (), quantities.PLAIN)
ANY = Use("curves", (TRANSMITTANCE, QE, POWER, REFLECTANCE))


class _Conversion(NamedTuple):
    """How one kind of quantity becomes another.

    ``formula`` takes a curve's values, their wavelengths in nm, and the factor of its unit. ``description``
    gives the formula to the user: as a warning if the conversion ``is_doubtful``, and otherwise as a note.
    """

    to_kind: str
    description: str
    formula: Callable[[Array, Array, float], Array]
    is_doubtful: bool = False


def _from_density(values: Array, wavelengths: Array, factor: float) -> Array:
    return 10 ** -np.maximum(values, -1)


def _from_absorptance(values: Array, wavelengths: Array, factor: float) -> Array:
    full_scale = 100 if np.nanmax(values) > _LARGEST_FRACTION else 1
    return 1 - values / full_scale


def _from_internal_transmittance(values: Array, wavelengths: Array, factor: float) -> Array:
    return values * (factor or 1)


def _from_responsivity(values: Array, wavelengths: Array, factor: float) -> Array:
    return values * factor * _NM_AT_ONE_AMPERE / wavelengths


def _over_wavelength(values: Array, wavelengths: Array, factor: float) -> Array:
    """Weigh a curve by a photon's energy, which is proportional to 1 / λ."""
    return values / wavelengths


def _from_power_per_wavenumber(values: Array, wavelengths: Array, factor: float) -> Array:
    """Spread power over wavelengths. The wavenumber is 1 / λ, so one nm holds 1 / λ² of them."""
    return values / wavelengths**2


def _from_photons_per_wavenumber(values: Array, wavelengths: Array, factor: float) -> Array:
    return values / wavelengths**3


_CONVERSIONS = {
    quantities.DENSITY: _Conversion(TRANSMITTANCE, "10^−value", _from_density),
    quantities.ABSORPTANCE: _Conversion(
        TRANSMITTANCE, "1 − value, as if nothing were reflected", _from_absorptance, is_doubtful=True
    ),
    INTERNAL: _Conversion(TRANSMITTANCE, "value · its reflection factor", _from_internal_transmittance),
    quantities.AMPERES: _Conversion(QE, "value · 1239.84 / λ", _from_responsivity),
    quantities.SENSITIVITY: _Conversion(QE, "value / λ, on the same scale", _over_wavelength),
    quantities.PHOTONS: _Conversion(POWER, "value / λ, on the same scale", _over_wavelength),
    quantities.POWER_PER_WAVENUMBER: _Conversion(
        POWER, "value / λ², on the same scale", _from_power_per_wavenumber
    ),
    quantities.PHOTONS_PER_WAVENUMBER: _Conversion(
        POWER, "value / λ³, on the same scale", _from_photons_per_wavenumber
    ),
}
# These become true fractions. The others keep the scale that they had.
_BECOME_FRACTIONS = (quantities.DENSITY, quantities.ABSORPTANCE, quantities.AMPERES)
# These have no absolute scale, so they are given their old peak again.
_KEEP_THEIR_PEAK = (
    quantities.SENSITIVITY,
    quantities.PHOTONS,
    quantities.POWER_PER_WAVENUMBER,
    quantities.PHOTONS_PER_WAVENUMBER,
)


def converted(table: Table, use: Use, source: CurveSource) -> Table:
    """Return a table's curves in the quantities that a use takes, laid out as they were.

    A curve that cannot be converted is left out with a warning. If none can be, that is an ``InputError``.
    ``source`` names the table in messages.
    """
    if not table.units:
        return table
    has_curves_in_columns = table.units.keys().isdisjoint(table.rows)
    if has_curves_in_columns:
        table = table.transposed()

    original = _without_unsuitable_curves(table, use, source)
    result = _convert_rows(original, use, source)
    kept_rows = _rows_without_duplicates(original, result.values)
    result = _on_one_scale(result, original, use).only_rows(kept_rows)
    return result.transposed() if has_curves_in_columns else result


def how_converted(unit: Unit) -> str:
    """Return a clause such as ", converted to transmittance as 10^−value", or "" if nothing is converted."""
    if not unit.factor or unit.kind not in _CONVERSIONS:
        return ""
    conversion = _CONVERSIONS[unit.kind]
    return f", converted to {conversion.to_kind} as {conversion.description}"


def refuse_several(source: CurveSource, what: str, names: Sequence[str]) -> None:
    """Refuse a file with several curves, where ``what``, such as "an illuminant", must be one."""
    if len(names) > 1:
        raise InputError(f"{source}: {what} is one curve, and it has {choices(source, names)}.")


def choices(source: CurveSource, names: Sequence[str]) -> str:
    """Return the part of a message that lists a file's curves, and shows how to pick one."""
    listed = ", ".join(names[:_MOST_NAMES_LISTED])
    if len(names) > _MOST_NAMES_LISTED:
        listed += f" and {len(names) - _MOST_NAMES_LISTED} more"
    return f'{listed}. Pick one as FILE:COLUMN, such as "{with_column(short_name(source), names[-1])}"'


def _suits(kind: str, use: Use) -> bool:
    if not kind or kind in use.takes:
        return True
    return kind in _CONVERSIONS and _CONVERSIONS[kind].to_kind in use.takes


def _without_unsuitable_curves(table: Table, use: Use, source: CurveSource) -> Table:
    unsuitable = {name: table.kind_of(name) for name in table.rows if not _suits(table.kind_of(name), use)}
    kept_rows = [row for row, name in enumerate(table.rows) if name not in unsuitable]
    if not kept_rows:
        name = table.rows[0]
        kind = unsuitable[name]
        needed = " or ".join(use.takes[:2]) or "a plain share"
        advice = _advice_on(kind, use, source)
        raise InputError(f'{source}: "{name}" is {kind}, and {use.name} must be {needed}. {advice}')
    for name, kind in unsuitable.items():
        column = with_column(str(source), name)
        warn(f'{source}: "{name}" is {kind}, and is left out. {_advice_on(kind, use, column)}')
    return table.only_rows(kept_rows)


def _advice_on(kind: str, use: Use, source: CurveSource) -> str:
    """Return a sentence that shows what to type, if a curve is not the unsuitable kind that it seems."""
    if kind == quantities.ABSORPTION:
        return (
            f"Give {with_quantity(source, 'od')} if it is −log₁₀ T, "
            f"or {with_quantity(source, 'absorptance')} if it is 1 − T."
        )
    return f"If that is wrong, state its quantity, as in {with_quantity(source, use.usual)}."


def _convert_rows(table: Table, use: Use, source: CurveSource) -> Table:
    """Convert each row whose quantity the use does not take, and drop the old unit from its name."""
    values = table.values.copy()
    percent = table.percent.copy()
    names = list(table.rows)
    units_by_name = dict(table.units)
    for kind, conversion in _CONVERSIONS.items():
        rows = [row for row, name in enumerate(table.rows) if table.kind_of(name) == kind]
        if not rows or kind in use.takes:
            continue
        wavelengths = np.array(wavelengths_of(table.columns) or [np.nan])
        if conversion.to_kind != TRANSMITTANCE and np.isnan(wavelengths).any():
            raise InputError(f"{source}: it holds {kind}, which cannot be converted without wavelengths.")

        factors = [table.units[table.rows[row]].factor for row in rows]
        for row, factor in zip(rows, factors, strict=True):
            full_scale = 100 if kind == quantities.ABSORPTANCE and percent[row].any() else 1
            values[row] = conversion.formula(values[row] / full_scale, wavelengths, factor)
            if kind in _BECOME_FRACTIONS:
                percent[row] = False
            bare_name, _ = units.split_unit(names[row])
            names[row] = bare_name or names[row]
            units_by_name[names[row]] = Unit(conversion.to_kind)
        if kind in _KEEP_THEIR_PEAK:
            values[rows] *= np.nanmax(table.values[rows]) / (np.nanmax(values[rows]) or 1)

        _report(kind, conversion, source, has_factors=all(factors))
    return replace(table, rows=tuple(names), values=values, percent=percent, units=units_by_name)


def _report(kind: str, conversion: _Conversion, source: CurveSource, has_factors: bool) -> None:
    """Tell the user of a conversion. If it rests on an assumption, warn, and show how to state another."""
    done = f"{short_name(source)}: {kind} is converted to {conversion.to_kind}, as {conversion.description}."
    if not has_factors:
        warn(
            f'{source}: it is {kind}, and no row gives a "reflection factor", so no surface loses light. '
            f"If the surfaces are included, give {with_quantity(source, 'transmittance')}."
        )
    elif conversion.is_doubtful:
        warn(f"{done} If it is optical density, give {with_quantity(source, 'od')}.")
    elif not is_inherited(source):
        inform(done)


def _on_one_scale(result: Table, original: Table, use: Use) -> Table:
    """Turn the rows that were converted to fractions into percentages, if the other rows are percentages."""
    kinds = [original.kind_of(name) for name in original.rows]
    became_fraction = np.array([kind in _BECOME_FRACTIONS and kind not in use.takes for kind in kinds])
    if became_fraction.all() or not became_fraction.any():
        return result
    rest_is_marked = result.percent[~became_fraction].any()
    if not rest_is_marked and scale_of(np.nanmax(result.values[~became_fraction])) is not Scale.PERCENT:
        return result
    values = result.values.copy()
    values[became_fraction] *= 100
    return replace(result, values=values, percent=np.ones_like(result.percent))


def _rows_without_duplicates(original: Table, converted_values: Array) -> list[int]:
    """Return the rows to keep. Of a curve given in two units, keep the one that needed no conversion."""
    peaks = np.nanmax(converted_values, axis=1, keepdims=True)
    fractions = converted_values / np.where(peaks > _LARGEST_FRACTION, 100, 1)
    kinds = [original.kind_of(label) for label in original.rows]
    names = [_filter_name(label) for label in original.rows]
    rows = range(len(original.rows))

    def repeats(row: int, other_row: int) -> bool:
        difference = np.median(np.abs(np.nan_to_num(fractions[row] - fractions[other_row], nan=1)))
        needed_no_conversion = kinds[other_row] in ("", _CONVERSIONS[kinds[row]].to_kind)
        may_be_same_filter = names[other_row] in ("", names[row])
        return needed_no_conversion and may_be_same_filter and difference < _SAME_FILTER_WITHIN

    def is_duplicate(row: int) -> bool:
        return kinds[row] in _BECOME_FRACTIONS and any(repeats(row, other_row) for other_row in rows)

    return [row for row in rows if not is_duplicate(row)]


def _filter_name(label: str) -> str:
    """Return the name in a curve's label, or "" if it is only a unit or a default such as "curve2"."""
    name, _ = units.split_unit(label)
    return re.sub(r"^(T|curve\d+)$", "", units.without_percent(name))
