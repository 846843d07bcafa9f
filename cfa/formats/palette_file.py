"""Reading a palette, as letters or as a table of transmittances."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from cfa.errors import InputError, warn
from cfa.files import split_column
from cfa.formats.curve_file import NOISE_SHARE
from cfa.formats.tables.curve_source import CurveFile, CurveSource
from cfa.formats.tables.reader import in_use, on_common_range, read_table
from cfa.formats.tables.scale import Scale, scale_of
from cfa.formats.tables.table import Table
from cfa.formats.tables.units import QE, without_percent
from cfa.formats.tables.uses import FILTERS, UNLIT_FILTERS, Use
from cfa.patterns.bands import (
    Curves,
    band_edges,
    channel_named,
    check_cover,
    reaches,
    span_of,
    wavelengths_of,
)
from cfa.patterns.palette import Palette, is_letters
from cfa.patterns.pattern import LETTERS, Pattern
from cfa.patterns.tiles import RGB, RGB_NIR, Array, Channels, format_channels

MAX_DYES = 2000
_MOST_NUMBERED_DYES = 8


def read_palette(
    source: CurveSource,
    channels: Channels,
    is_lit: bool = False,
    may_leave_out: bool = False,
    use: Use = FILTERS,
) -> Palette:
    """Return the palette that letters, a file or a folder describe, on the scenes' channels.

    ``is_lit`` says that there is an illuminant, so that the filters pass photons. With ``may_leave_out``,
    curves that do not cover the channels are dropped. Only ``FILTERS`` may be relative.
    """
    if isinstance(source, str) and is_letters(source):
        if channels not in (RGB, RGB_NIR):
            raise InputError(f'the palette "{source}" needs RGB scenes. For other bands, give a CSV file.')
        letters = tuple(dict.fromkeys(source.upper()))
        row = Pattern.from_letters("".join(letters))
        row = row.with_nir() if channels == RGB_NIR else row.select(RGB)
        return Palette(letters, row.tile[0], channels)
    if not (isinstance(source, CurveFile) or split_column(source)[0].exists()):
        raise InputError(
            f"{source}: no such file. A palette is a file, a folder or letters from {''.join(LETTERS)}."
        )
    table = read_table(source, use if is_lit else UNLIT_FILTERS)
    table = on_common_range(_covering(table, channels, source) if may_leave_out else table, source)
    try:
        return _palette_of(table, channels, is_lit, use == FILTERS, source)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _covering(table: Table, channels: Channels, source: CurveSource) -> Table:
    """Leave out the curves that stop short of the channels, unless they all do."""
    if not np.isnan(table.values).any():
        return table
    nm, centres = np.array(wavelengths_of(table.rows)), [centre for _, centre, _ in band_edges(channels)]
    spans = [nm[~np.isnan(curve)] for curve in table.values.T]
    covers = np.array([reaches(span, centres).all() for span in spans])
    if covers.all() or not covers.any():
        return table
    short = [name for name, is_whole in zip(table.columns, covers, strict=True) if not is_whole]
    warn(
        f"{source}: {len(short)} of its {len(covers)} curves do not cover {format_channels(channels)}, "
        f"and are left out: {', '.join(short)}."
    )
    return table.transposed().only_rows(np.flatnonzero(covers)).transposed()


def _palette_of(
    table: Table, channels: Channels, is_lit: bool, may_scale: bool, source: CurveSource
) -> Palette:
    for oriented in (table, table.transposed()):
        keys = [_channel_key(label) for label in oriented.columns]
        if {_channel_key(channel) for channel in channels} <= set(keys) and not _is_curves(table, oriented):
            if twice := [channel for channel in channels if keys.count(_channel_key(channel)) > 1]:
                raise InputError(f"{twice[0]} is given twice.")
            values = _fractions(oriented)[:, [keys.index(_channel_key(channel)) for channel in channels]]
            return _named(oriented.rows, values, channels)
    for oriented in (table.transposed(), table):
        if wavelengths := wavelengths_of(oriented.columns):
            check_cover(np.array(wavelengths), channels)
            oriented = in_use(oriented.transposed(), span_of(channels)).transposed()
            wavelengths, peak = wavelengths_of(oriented.columns), oriented.values.max()
            if not may_scale and not oriented.percent.any() and 1.05 < peak <= 10:
                raise InputError(
                    f"its values reach {peak:g}, which no transmittance does. "
                    'If they are absorbances, put "OD" in the headings. If they are percentages, put "%".'
                )
            values = _transmittances(oriented, source)
            curves = Curves(oriented.rows, np.array(wavelengths), values)
            palette = _named(oriented.rows, curves.on(channels, keep_samples=is_lit), channels)
            return replace(palette, has_silicon=all(table.kind_of(name) == QE for name in oriented.rows))
    shown = format_channels(channels)
    raise InputError(f"neither its header nor its first column holds wavelengths in nm or all of {shown}.")


def _is_curves(table: Table, oriented: Table) -> bool:
    """Tell curves of dyes named red, green and blue from dyes named 450, 550 and 650, given by channel."""
    if not wavelengths_of(oriented.rows):
        return False
    if re.search(r"\bnm\b|wave|lambda|λ", table.corner, re.IGNORECASE):
        return True
    if re.search(r"dye|name|filter", table.corner, re.IGNORECASE):
        return oriented is not table
    if len(oriented.rows) > _MOST_NUMBERED_DYES:
        return True
    raise InputError(
        f'{oriented.rows[0]} could be a wavelength or a dye\'s name. Put "nm" or "dye" in the top left cell.'
    )


def _channel_key(label: str) -> str:
    return channel_named(without_percent(label))


def _transmittances(curves: Table, source: CurveSource) -> Array:
    """Measured curves may dip below zero, and relative ones may peak above one."""
    values = curves.values
    values = np.where(values >= -NOISE_SHARE * values.max(), np.maximum(values, 0), values)
    peak, is_marked = values.max(), curves.percent.any()
    if (peak > 100 and curves.percent.all()) or (not is_marked and (1 < peak < 2 or peak > 100)):
        warn(f"{source}: its curves reach {peak:g}, so they are taken as relative, and scaled together to 1.")
        return _fractions(replace(curves, values=values / peak, percent=np.zeros(values.shape, bool)))
    if curves.rows == ("A",):
        warn(f'{source}: A is read as a dye\'s transmittance. If it stands for absorbance, write "OD".')
    if not is_marked and scale_of(peak) is Scale.PERCENT and peak <= 10:
        warn(f'{source}: it is read as percent. If it is optical density, put "OD" in the headings.')
    return _fractions(replace(curves, values=values))


def _fractions(table: Table) -> Array:
    """Return the values as fractions. Percentages are marked by %, or by reaching well past 1."""
    values = np.where(table.percent, table.values / 100, table.values)
    bare = table.values[~table.percent]
    if bare.size and bare.max() > 1:
        if scale_of(bare.max()) is Scale.FRACTION:
            raise InputError(
                f"its largest value is {bare.max():g}: too high for a fraction, very low for a percentage. "
                "Keep fractions within [0, 1], or mark percentages with %."
            )
        values = table.values / 100
    elif table.percent.any() and bare.any():
        raise InputError(f"some values have a % sign and {bare.max():g} has none. Mark all or none.")
    for row, column in np.argwhere((values < 0) | (values > 1))[:1]:
        raise InputError(
            f"{table.rows[row]} has {table.values[row, column]:g} at {table.columns[column]}. "
            "A transmittance lies between 0 and 1, or 0 and 100%."
        )
    return values


def _named(names: tuple[str, ...], filters: Array, channels: Channels) -> Palette:
    names = tuple(without_percent(name) or f"dye{n}" for n, name in enumerate(names, 1))
    if len(greens := [n for n, name in enumerate(names) if channel_named(name) == "G"]) == 2:
        names = tuple(f"{name}{greens.index(n) + 1}" if n in greens else name for n, name in enumerate(names))
    if len(names) > MAX_DYES:
        raise InputError(f"it has {len(names)} dyes, and the limit is {MAX_DYES}.")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f'two dyes are named "{twice[0]}".')
    return Palette(names, filters.round(12), channels)
