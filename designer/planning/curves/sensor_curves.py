"""From the files of ``qe``, ``cut_filter``, ``dyes`` and ``crosstalk`` to a sensor's spectral curves.

In each band, a pixel's sensitivity is modelled as

    silicon's quantum efficiency (QE) × cut filter × dye's transmittance

Datasheets seldom give those factors apart: a colour curve often includes the silicon, and sometimes an IR
cut too. This module separates them, so that each counts once, and tells the user what it assumed.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cfa.camera.dyes import CLEAR, model_dyes
from cfa.camera.optics import MAX_CROSSTALK, wavelengths_for
from cfa.camera.real_cameras import dyes_behind
from cfa.camera.stock_curves import is_stock
from cfa.errors import InputError, inform, warn
from cfa.formats.curve_file import read_curves
from cfa.formats.palette_file import read_palette
from cfa.formats.tables.curve_source import (
    CurveSource,
    is_inherited,
    notes_only_if_typed,
    short_name,
    with_quantity,
)
from cfa.formats.tables.reader import one_curve_of, read_table
from cfa.formats.tables.uses import CROSSTALK, FILTERS, SILICON, choices, refuse_several
from cfa.patterns.bands import Curves, span_of
from cfa.patterns.palette import Palette
from cfa.patterns.tiles import Array, Channels
from designer.planning.curves.dye_letters import assign_letters
from objectives.palettes import read_dyes

# The headings that datasheets give to the "mono" curve: the same sensor without dyes.
_MONO_HEADING = re.compile(r"\b(mono(chrome|chromatic)?|b[/&]?w|pan(chromatic)?|bare|silicon)\b|^qe$", re.I)

# Bare silicon keeps half of its response at 700 to 750 nm. A curve with under this share there is cut.
_CUT_SHARE = 0.1


@dataclass(frozen=True)
class SensorCurves:
    """A sensor's spectral curves on the scenes' bands.

    Attributes
    ----------
    qe
        Bands: the silicon's quantum efficiency times any cut filter. None is flat.
    qe_source
        Where the silicon's curve came from, or ``flat``.
    letters
        The dye that each letter of the catalogue stands for.
    own
        The letters whose dyes are the user's, such as ``RGB``. The others have the model dyes.
    """

    qe: Array | None
    qe_source: CurveSource
    letters: Palette
    own: str


def sensor_curves(
    qe: CurveSource | None,
    cut_filter: CurveSource | None,
    dyes: CurveSource | None,
    bands: Channels,
    with_nir: bool = False,
) -> SensorCurves:
    """Read a sensor's curve files onto some bands. If the user typed any, say how each was understood.

    Parameters
    ----------
    qe
        The silicon's quantum efficiency. If None, it is the mono curve of ``dyes``, or else flat.
    cut_filter
        A filter over the whole sensor, or None. Like the other paths, its path is absolute.
    dyes
        The colour filters or the colour pixels' QE. None gives the model dyes.
    with_nir
        Whether the camera senses NIR, and so has the NIR-pass letter I.
    """
    with notes_only_if_typed(qe, cut_filter, dyes):
        return _separate_factors(qe, cut_filter, dyes, bands, with_nir)


def _separate_factors(
    qe: CurveSource | None,
    cut_filter: CurveSource | None,
    dyes: CurveSource | None,
    bands: Channels,
    with_nir: bool,
) -> SensorCurves:
    measured = read_dyes(dyes, bands, with_nir) if dyes else None
    if dyes and measured and not qe:
        mono_index = _index_of_mono(measured.names)
        if mono_index is not None:
            qe = one_curve_of(dyes, measured.names[mono_index])
    qe_source = str(qe or "flat")

    silicon = _read_silicon(qe, bands) if qe else None
    cut = _read_cut_filter(cut_filter, bands) if cut_filter else None
    if qe and cut_filter:
        _refuse_second_ir_cut(qe, cut_filter, bands)
    qe_behind_cut = _in_series(silicon, cut)
    if not (dyes and measured):
        return SensorCurves(qe_behind_cut, qe_source, model_dyes(bands, with_nir), own="")

    names, transmittances = _without_silicon(dyes, measured, silicon)
    if cut_filter and cut is not None and _is_ir_cut(cut_filter) and _dyes_include_ir_cut(dyes):
        transmittances = np.minimum(transmittances / np.maximum(cut, 1e-6), 1)
        inform(
            f"{short_name(dyes)}: its colours are behind an IR cut already, so they do not get a second one."
        )
    letters, transmittances = assign_letters(str(dyes), names, transmittances, bands)
    users_dyes = dict(zip(letters, transmittances, strict=True))
    palette = _completed_with_model_dyes(dyes, users_dyes, bands, with_nir)
    return SensorCurves(qe_behind_cut, qe_source, palette, own="".join(letters))


def warn_of_model_dyes(source: CurveSource, letters: Sequence[str]) -> None:
    """Warn that a file of dyes lacks these letters, if there are any."""
    if letters:
        warn(f"{short_name(source)} has no {', '.join(letters)}, so those letters keep the model dyes.")


def crosstalk_curve(source: CurveSource, channels: Channels) -> list[float]:
    """Return a file's crosstalk at each channel, as a share. Past its ends, the curve keeps their values."""
    nm = wavelengths_for(channels)
    curves = read_curves(source, CROSSTALK, (min(nm), max(nm)))
    refuse_several(source, "crosstalk", curves.names)
    full_scale = 100 if read_table(source, CROSSTALK).percent.any() else 1
    shares = curves.values[0] / full_scale

    peak = shares.max()
    if peak > MAX_CROSSTALK:
        message = f"{source}: its crosstalk reaches {peak:g}, and the limit is {MAX_CROSSTALK}."
        if peak > 1:
            message += f" If it is in percent, give {with_quantity(source, 'percent')}."
        raise InputError(message)

    ascending = np.argsort(curves.wavelengths)
    at_channels = np.interp(nm, curves.wavelengths[ascending], shares[ascending])
    return [round(float(share), 6) for share in at_channels]


def resample_to_bands(curves: Curves, bands: Channels, source: CurveSource) -> Array:
    """Return curves × bands. If the curves do not cover the bands, the error names their ``source``."""
    try:
        return curves.on(bands)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _in_series(silicon: Array | None, cut: Array | None) -> Array | None:
    """Multiply two curves, where None is flat."""
    if cut is None:
        return silicon
    if silicon is None:
        return cut
    return silicon * cut


def _index_of_mono(names: tuple[str, ...]) -> int | None:
    """Return which of a datasheet's three or more curves is the sensor without dyes, if exactly one is."""
    matches = [index for index, name in enumerate(names) if _MONO_HEADING.search(name.replace("_", " "))]
    return matches[0] if len(matches) == 1 and len(names) > 2 else None


def _silicon_curves(source: CurveSource, bands: Channels) -> Curves:
    """Return the one or two curves of a ``qe`` file whose product is the silicon's response."""
    curves = read_curves(source, SILICON, span_of(bands))
    mono_index = _index_of_mono(curves.names)
    if mono_index is not None:
        return Curves((curves.names[mono_index],), curves.wavelengths, curves.values[[mono_index]])
    if len(curves.names) > 2:
        raise InputError(
            f"{source}: qe is the bare silicon's curve, perhaps beside an IR-cut filter's, and it has "
            f"{choices(source, curves.names)}, and give colour filters as --dyes."
        )
    return curves


def _read_silicon(source: CurveSource, bands: Channels) -> Array:
    curves = _silicon_curves(source, bands)
    values = resample_to_bands(curves, bands, source)
    if len(curves.names) == 2:
        warn(f"{source}: {' and '.join(curves.names)} are multiplied, as the silicon and a filter over it.")
    else:
        inform(f"{_name_without_column(source)}: {curves.names[0]} is the silicon's QE.")
    return values.prod(axis=0)


def _read_cut_filter(source: CurveSource, bands: Channels) -> Array:
    palette = read_palette(source, bands, is_lit=True)
    refuse_several(source, "cut_filter", palette.names)
    if not is_stock(str(source)):
        inform(f"{_name_without_column(source)}: {palette.names[0]} is a filter over the whole sensor.")
    return palette.filters[0]


def _name_without_column(source: CurveSource) -> str:
    return short_name(source).partition(":")[0]


def _without_silicon(
    source: CurveSource, measured: Palette, silicon: Array | None
) -> tuple[list[str], Array]:
    """Return the names of a file's dyes, and their transmittances (dyes × bands) with the QE divided out."""
    file_name = short_name(source)
    names = list(measured.names)

    mono_index = _index_of_mono(measured.names)
    if mono_index is not None:
        mono_name = names.pop(mono_index)
        colours = np.delete(measured.filters, mono_index, axis=0)
        transmittances = _divided_by_mono(source, colours, measured.filters[mono_index])
        inform(f"{file_name}: the dyes are {', '.join(names)}, each divided by {mono_name}.")
        return names, transmittances

    if silicon is not None and measured.has_silicon:
        transmittances = dyes_behind(measured.filters, silicon, 1.0)
        inform(f"{file_name}: its curves include the silicon, so the dyes are those divided by the QE.")
        return names, transmittances

    message = f"{file_name}: {', '.join(names)} are taken as the dyes' transmittances."
    if silicon is not None:
        message += " If they are the colour pixels' QE, leave out --qe."
    inform(message)
    return names, measured.filters


def _divided_by_mono(source: CurveSource, colours: Array, mono: Array) -> Array:
    """Return the transmittances, at most 1, that turn the mono curve into the colour pixels' curves."""
    transmittances = colours / np.maximum(mono, 1e-6)
    is_responsive = mono > 0.1 * mono.max()
    peak = transmittances[:, is_responsive].max()
    if peak > 1.05:
        warn(f"{source}: its colours pass its mono curve, so they are taken as relative, and scaled to 1.")
        transmittances = transmittances / peak
    return np.minimum(transmittances, 1)


def _completed_with_model_dyes(
    source: CurveSource, users_dyes: dict[str, Array], bands: Channels, with_nir: bool
) -> Palette:
    """Return a dye for every letter: the user's where the file has one, and otherwise the model's."""
    model = model_dyes(bands, with_nir)
    absent = [letter for letter in model.names if letter not in users_dyes and letter != "I"]
    if not is_inherited(source):  # Otherwise only a pattern that uses those letters gets the warning.
        warn_of_model_dyes(source, absent)

    dye_by_letter = dict(zip(model.names, model.filters, strict=True)) | users_dyes
    has_a_primary = any(letter in users_dyes for letter in "RGB")
    if not with_nir:
        dye_by_letter.pop("I", None)
    elif "I" not in users_dyes and has_a_primary:
        # In the NIR, the NIR-pass filter passes what the user's colours do.
        mean_primary = np.mean([dye_by_letter[letter] for letter in "RGB"], axis=0)
        dye_by_letter["I"] = dye_by_letter["I"] / CLEAR * mean_primary
    return Palette(tuple(dye_by_letter), np.array(list(dye_by_letter.values())), bands)


def _refuse_second_ir_cut(qe: CurveSource, cut_filter: CurveSource, bands: Channels) -> None:
    silicon = _silicon_curves(qe, bands)
    if _is_dark_past_visible(silicon.wavelengths, silicon.values.prod(axis=0)) and _is_ir_cut(cut_filter):
        raise InputError(
            f"{qe} already has an IR cut, so cut_filter would count one twice. "
            "Give the bare silicon as qe, as FILE:COLUMN if need be, or leave cut_filter out."
        )


def _is_ir_cut(cut_filter: CurveSource) -> bool:
    curves = _curves_by_wavelength(cut_filter)
    return curves is not None and _is_dark_past_visible(curves.wavelengths, curves.values.prod(axis=0))


def _dyes_include_ir_cut(dyes: CurveSource) -> bool:
    """Return whether every colour curve of a file is dark just past the visible."""
    curves = _curves_by_wavelength(dyes)
    if curves is None:
        return False
    mono_index = _index_of_mono(curves.names)
    colours = curves.values if mono_index is None else np.delete(curves.values, mono_index, axis=0)
    return _is_dark_past_visible(curves.wavelengths, colours.max(axis=0))


def _curves_by_wavelength(source: CurveSource) -> Curves | None:
    """Return a file's curves over their whole range. A table by band has no such wavelengths: None."""
    try:
        return read_curves(source, FILTERS)
    except InputError:
        return None


def _is_dark_past_visible(nm: Array, response: Array) -> bool:
    """Return whether a curve falls, somewhere from 700 to 750 nm, to a small share of its visible peak."""
    past_visible = response[(nm >= 700) & (nm <= 750)]
    visible = response[(nm >= 400) & (nm <= 700)]
    if len(past_visible) == 0:
        return False
    return bool(past_visible.min() < _CUT_SHARE * visible.max(initial=0))
