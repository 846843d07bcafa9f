"""Reading a palette of dyes, from letters such as RGBW or from a table of transmittances.

A table gives each dye either a value for each channel, or a curve over wavelength. It may run either way.
"""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.curve_file import NOISE_SHARE
from cfa.formats.tables.curve_source import CurveFile, CurveSource, split_source, with_quantity
from cfa.formats.tables.quantities import QE
from cfa.formats.tables.reader import read_table
from cfa.formats.tables.scale import Scale, scale_of
from cfa.formats.tables.table import Table
from cfa.formats.tables.units import without_percent
from cfa.formats.tables.uses import FILTERS, UNLIT_FILTERS, Use
from cfa.formats.tables.wavelength_grid import on_common_range, rows_for_span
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
# More labels than this that are numbers must be wavelengths, and not dyes' names.
_MOST_NUMBERED_DYES = 8


def read_palette(
    source: CurveSource,
    channels: Channels,
    is_lit: bool = False,
    may_leave_out: bool = False,
    use: Use = FILTERS,
) -> Palette:
    """Return a palette of dyes, with their transmittances on the scenes' channels.

    Parameters
    ----------
    source
        Letters such as "RGBW", a file, ``FILE:COLUMN``, a folder, or a file that was read already.
    channels
        The channels or bands that each curve is averaged over.
    is_lit
        Whether there is an illuminant, so that the filters pass photons.
    may_leave_out
        Whether curves that do not cover the channels are dropped with a warning, and not refused.
    use
        What the curves are for. Only ``FILTERS`` may be relative curves.
    """
    if isinstance(source, str) and is_letters(source):
        return _from_letters(source, channels)
    if not isinstance(source, CurveFile) and not split_source(source).path.exists():
        raise InputError(
            f"{source}: no such file. A palette is a file, a folder or letters from {''.join(LETTERS)}."
        )
    table = read_table(source, use if is_lit else UNLIT_FILTERS)
    if may_leave_out:
        table = _without_short_curves(table, channels, source)
    table = on_common_range(table, source)
    try:
        palette = _from_values_by_channel(table, channels)
        if palette is None:
            palette = _from_curves(table, channels, source, is_lit=is_lit, may_be_relative=use == FILTERS)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return palette


def _from_letters(text: str, channels: Channels) -> Palette:
    if channels not in (RGB, RGB_NIR):
        raise InputError(f'the palette "{text}" needs RGB scenes. For other bands, give a CSV file.')
    letters = tuple(dict.fromkeys(text.upper()))
    stripe = Pattern.from_letters("".join(letters))
    stripe = stripe.with_nir() if channels == RGB_NIR else stripe.select(RGB)
    return Palette(letters, stripe.tile[0], channels)


def _without_short_curves(table: Table, channels: Channels, source: CurveSource) -> Table:
    """Leave out the curves that stop short of the channels, unless they all do."""
    if not np.isnan(table.values).any():
        return table
    wavelengths = np.array(wavelengths_of(table.rows))
    centres = [centre for _, centre, _ in band_edges(channels)]
    measured_wavelengths = [wavelengths[~np.isnan(curve)] for curve in table.values.T]
    covers = np.array([reaches(measured, centres).all() for measured in measured_wavelengths])
    if covers.all() or not covers.any():
        return table
    short_names = [table.columns[column] for column in np.flatnonzero(~covers)]
    warn(
        f"{source}: {len(short_names)} of its {len(covers)} curves do not cover {format_channels(channels)}, "
        f"and are left out: {', '.join(short_names)}."
    )
    return table.only_columns(np.flatnonzero(covers))


def _from_values_by_channel(table: Table, channels: Channels) -> Palette | None:
    """Return the palette of a table that names every channel in its header or first column, or else None."""
    wanted = [_channel_key(channel) for channel in channels]
    for dyes, is_transposed in ((table, False), (table.transposed(), True)):
        given = [_channel_key(label) for label in dyes.columns]
        if not set(wanted) <= set(given) or _rows_are_wavelengths(dyes, is_transposed):
            continue
        for channel, key in zip(channels, wanted, strict=True):
            if given.count(key) > 1:
                raise InputError(f"{channel} is given twice.")
        columns = [given.index(key) for key in wanted]
        return _named_palette(dyes.rows, _as_fractions(dyes)[:, columns], channels)
    return None


def _channel_key(label: str) -> str:
    return channel_named(without_percent(label))


def _rows_are_wavelengths(table: Table, is_transposed: bool) -> bool:
    """Tell curves of dyes named red, green and blue from dyes named 450, 550 and 650, given by channel.

    The corner cell describes the file's first column, which labels the rows unless ``is_transposed``.
    """
    if not wavelengths_of(table.rows):
        return False
    if re.search(r"\bnm\b|wave|lambda|λ", table.corner, re.IGNORECASE):
        return True
    if re.search(r"dye|name|filter", table.corner, re.IGNORECASE):
        return is_transposed
    if len(table.rows) > _MOST_NUMBERED_DYES:
        return True
    raise InputError(
        f'{table.rows[0]} could be a wavelength or a dye\'s name. Put "nm" or "dye" in the top left cell.'
    )


def _from_curves(
    table: Table, channels: Channels, source: CurveSource, is_lit: bool, may_be_relative: bool
) -> Palette:
    """Return the palette of a table of curves over wavelength, each averaged over every channel."""
    if not wavelengths_of(table.rows):
        table = table.transposed()
    if not wavelengths_of(table.rows):
        raise InputError(
            "neither its header nor its first column holds wavelengths in nm "
            f"or all of {format_channels(channels)}."
        )
    check_cover(np.array(wavelengths_of(table.rows)), channels)
    dyes = rows_for_span(table, span_of(channels)).transposed()
    peak = dyes.values.max()
    if not may_be_relative and not dyes.percent.any() and 1.05 < peak <= 10:
        raise InputError(
            f"its values reach {peak:g}, which no transmittance does. "
            f"If they are absorbances, give {with_quantity(source, 'od')}. "
            f"If they are percentages, give {with_quantity(source, 'percent')}."
        )
    curves = Curves(dyes.rows, np.array(wavelengths_of(dyes.columns)), _transmittances(dyes, source))
    palette = _named_palette(dyes.rows, curves.on(channels, keep_samples=is_lit), channels)
    return replace(palette, has_silicon=all(table.kind_of(name) == QE for name in dyes.rows))


def _transmittances(dyes: Table, source: CurveSource) -> Array:
    """Return dyes × wavelengths in [0, 1]. Noise below zero is clipped, and relative curves peak at 1."""
    is_above_noise_floor = dyes.values >= -NOISE_SHARE * dyes.values.max()
    values = np.where(is_above_noise_floor, np.maximum(dyes.values, 0), dyes.values)
    peak = values.max()
    has_percent_signs = dyes.percent.any()
    exceeds_100_percent = dyes.percent.all() and peak > 100
    fits_neither_scale = not has_percent_signs and (1 < peak < 2 or peak > 100)
    if exceeds_100_percent or fits_neither_scale:
        warn(f"{source}: its curves reach {peak:g}, so they are taken as relative, and scaled together to 1.")
        return _as_fractions(replace(dyes, values=values / peak, percent=np.zeros(values.shape, bool)))
    as_density = with_quantity(source, "od")
    if dyes.rows == ("A",) and not dyes.units:
        warn(f"{source}: A is read as a dye's transmittance. If it stands for absorbance, give {as_density}.")
    if not has_percent_signs and scale_of(peak) is Scale.PERCENT and peak <= 10:
        warn(f"{source}: it is read as percent. If it is optical density, give {as_density}.")
    return _as_fractions(replace(dyes, values=values))


def _as_fractions(table: Table) -> Array:
    """Return the values as fractions. Percentages are marked by %, or by reaching well past 1."""
    values = np.where(table.percent, table.values / 100, table.values)
    unmarked = table.values[~table.percent]
    if unmarked.size and unmarked.max() > 1:
        if scale_of(unmarked.max()) is Scale.FRACTION:
            raise InputError(
                f"its largest value is {unmarked.max():g}: too high for a fraction, "
                "very low for a percentage. Keep fractions within [0, 1], or mark percentages with %."
            )
        values = table.values / 100
    elif table.percent.any() and unmarked.any():
        raise InputError(f"some values have a % sign and {unmarked.max():g} has none. Mark all or none.")

    out_of_range = np.argwhere((values < 0) | (values > 1))
    if len(out_of_range):
        row, column = out_of_range[0]
        raise InputError(
            f"{table.rows[row]} has {table.values[row, column]:g} at {table.columns[column]}. "
            "A transmittance lies between 0 and 1, or 0 and 100%."
        )
    return values


def _named_palette(labels: tuple[str, ...], filters: Array, channels: Channels) -> Palette:
    """Return the palette of dyes × channels, with a distinct name for each dye made from its label."""
    names = [without_percent(label) or f"dye{number}" for number, label in enumerate(labels, 1)]
    greens = [index for index, name in enumerate(names) if channel_named(name) == "G"]
    if len(greens) == 2:  # A Bayer sensor's data may list both of its greens.
        names[greens[0]] += "1"
        names[greens[1]] += "2"
    if len(names) > MAX_DYES:
        raise InputError(f"it has {len(names)} dyes, and the limit is {MAX_DYES}.")
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f'two dyes are named "{name}".')
    return Palette(tuple(names), filters.round(12), channels)
