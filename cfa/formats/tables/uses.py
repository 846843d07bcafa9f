"""Each use of a curve says which quantities it takes. A curve is converted to one of them, or refused."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfa.errors import InputError, inform, warn
from cfa.formats.tables import units
from cfa.formats.tables.curve_source import CurveSource, short_name
from cfa.formats.tables.scale import Scale, scale_of
from cfa.formats.tables.table import Table
from cfa.formats.tables.units import INTERNAL, POWER, QE, REFLECTANCE, TRANSMITTANCE, Unit
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.tiles import Array

# h c / e, in nm · W / A.
_NM_AT_ONE_AMPERE = 1239.84
# Two columns that differ by less than this transmittance are one filter.
_ALIKE = 0.02


class Use(NamedTuple):
    """A curve that states no quantity suits any use."""

    name: str
    takes: tuple[str, ...]


LAMP = Use("a lamp", (POWER,))
SIGNALS = Use("signals", (POWER, REFLECTANCE))
SILICON = Use("the QE", (QE, TRANSMITTANCE))
FILTERS = Use("filters", (TRANSMITTANCE, QE))
# Without a light, nothing counts photons.
UNLIT_FILTERS = Use("filters", (TRANSMITTANCE, QE, units.SENSITIVITY))
COLOURANTS = Use("colourants", (TRANSMITTANCE, INTERNAL))
CROSSTALK = Use("crosstalk", ())
ANY = Use("curves", (TRANSMITTANCE, QE, POWER, REFLECTANCE))


class _Conversion(NamedTuple):
    """``formula`` takes the values, their wavelengths and the unit's factor."""

    to: str
    words: str
    formula: Callable[[Array, Array, float], Array]
    is_doubtful: bool = False


def _one_less(values: Array, _: Array, __: float) -> Array:
    return 1 - values / (100 if np.nanmax(values) > 1.5 else 1)


_CONVERSIONS = {
    units.DENSITY: _Conversion(TRANSMITTANCE, "10^−value", lambda v, nm, f: 10 ** -np.maximum(v, -1)),
    units.ABSORPTANCE: _Conversion(TRANSMITTANCE, "1 − value, as if nothing were reflected", _one_less, True),
    INTERNAL: _Conversion(TRANSMITTANCE, "value · its reflection factor", lambda v, nm, f: v * (f or 1)),
    units.AMPERES: _Conversion(QE, "value · 1239.84 / λ", lambda v, nm, f: v * f * _NM_AT_ONE_AMPERE / nm),
    units.SENSITIVITY: _Conversion(QE, "value / λ, on the same scale", lambda v, nm, f: v / nm),
    units.PHOTONS: _Conversion(POWER, "value / λ, on the same scale", lambda v, nm, f: v / nm),
}
_ABSOLUTE = (units.DENSITY, units.ABSORPTANCE, units.AMPERES)
_WAYS_OUT = {units.ABSORPTION: ' Head it "absorbance" if it is −log₁₀ T, or "absorptance" if it is 1 − T.'}


def converted(table: Table, use: Use, source: CurveSource) -> Table:
    """Return the curves that suit a use, in its quantities. The others are left out, if any does."""
    if not table.units:
        return table
    is_turned = not table.units.keys() & set(table.rows)
    table = _suitable(table.transposed() if is_turned else table, use, source)
    values, percent, names, now = table.values.copy(), table.percent.copy(), list(table.rows), {}
    for kind, conversion in _CONVERSIONS.items():
        rows = [n for n, name in enumerate(table.rows) if table.kind_of(name) == kind]
        if not rows or kind in use.takes:
            continue
        nm = np.array(wavelengths_of(table.columns) or [np.nan])
        if conversion.to != TRANSMITTANCE and np.isnan(nm).any():
            raise InputError(f"{source}: it holds {kind}, which cannot be converted without wavelengths.")
        for n in rows:
            scale = 100 if kind == units.ABSORPTANCE and percent[n].any() else 1
            values[n] = conversion.formula(values[n] / scale, nm, table.units[names[n]].factor)
            percent[n] &= kind in (INTERNAL, units.SENSITIVITY, units.PHOTONS)
            names[n] = units.split_unit(names[n])[0] or names[n]
            now[names[n]] = Unit(conversion.to)
        if kind in (units.SENSITIVITY, units.PHOTONS):
            values[rows] *= np.nanmax(table.values[rows]) / (np.nanmax(values[rows]) or 1)
        if all(table.units[table.rows[n]].factor for n in rows):
            say = warn if conversion.is_doubtful else inform
            say(f"{short_name(source)}: {kind} is converted to {conversion.to}, as {conversion.words}.")
        else:
            warn(
                f'{source}: it is {kind}, and no row gives a "reflection factor", so no surface loses light.'
            )
    kept = _each_once(table, values)
    # What was converted to a fraction joins its neighbours' scale.
    made = np.array(
        [table.kind_of(name) in _ABSOLUTE and table.kind_of(name) not in use.takes for name in table.rows]
    )
    is_mixed = made.any() and not made.all()
    if is_mixed and (percent[~made].any() or scale_of(np.nanmax(values[~made])) is Scale.PERCENT):
        values[made], percent[:] = 100 * values[made], True
    table = replace(table, rows=tuple(names), values=values, percent=percent, units={**table.units, **now})
    table = table.only_rows(kept)
    return table.transposed() if is_turned else table


def how_converted(unit: Unit) -> str:
    conversion = _CONVERSIONS.get(unit.kind) if unit.factor else None
    return f", converted to {conversion.to} as {conversion.words}" if conversion else ""


def refuse_several(source: CurveSource, what: str, names: Sequence[str]) -> None:
    if len(names) > 1:
        raise InputError(f"{source}: {what} is one curve, and it has {choices(source, names)}.")


def choices(source: CurveSource, names: Sequence[str]) -> str:
    """List a file's curves, and show how to pick one."""
    more = f" and {len(names) - 8} more" * (len(names) > 8)
    return (
        f'{", ".join(names[:8])}{more}. Pick one as FILE:COLUMN, such as "{short_name(source)}:{names[-1]}"'
    )


def _suitable(table: Table, use: Use, source: CurveSource) -> Table:
    def suits(kind: str) -> bool:
        return kind in ("", *use.takes) or (kind in _CONVERSIONS and _CONVERSIONS[kind].to in use.takes)

    unfit = {name: kind for name in table.rows if not suits(kind := table.kind_of(name))}
    for name, kind in unfit.items():
        if unfit.keys() >= set(table.rows):
            needed = " or ".join(use.takes[:2]) or "a plain share"
            way_out = _WAYS_OUT.get(kind, " If the heading is wrong, change it.")
            raise InputError(f'{source}: "{name}" is {kind}, and {use.name} must be {needed}.{way_out}')
        warn(f'{source}: "{name}" is {kind}, and is left out.')
    return table.only_rows(n for n, name in enumerate(table.rows) if name not in unfit)


def _each_once(given: Table, values: Array) -> list[int]:
    """One curve that is ``given`` in two units is kept once, as it needed no conversion to ``values``."""
    fractions = values / np.where(np.nanmax(values, axis=1, keepdims=True) > 1.5, 100, 1)
    kinds = [given.kind_of(name) for name in given.rows]
    names = [re.sub(r"^(T|curve\d+)$", "", units.without_percent(units.split_unit(n)[0])) for n in given.rows]

    def is_twin(n: int, m: int) -> bool:
        gap = np.median(np.abs(np.nan_to_num(fractions[n] - fractions[m], nan=1)))
        return kinds[m] in ("", _CONVERSIONS[kinds[n]].to) and names[m] in ("", names[n]) and gap < _ALIKE

    rows = range(len(kinds))
    return [n for n in rows if kinds[n] not in _ABSOLUTE or not any(is_twin(n, m) for m in rows)]
