"""From the files of ``qe``, ``cut_filter`` and ``dyes`` to a sensor's curves, each counted once."""

import re
from dataclasses import dataclass

import numpy as np

from cfa.camera.dyes import CLEAR, model_dyes
from cfa.camera.optics import MAX_CROSSTALK, wavelengths_for
from cfa.camera.real_cameras import dyes_behind
from cfa.camera.stock_curves import is_stock
from cfa.errors import InputError, inform, warn
from cfa.formats.curve_file import read_curves
from cfa.formats.palette_file import read_palette
from cfa.formats.tables.curve_source import CurveSource, short_name
from cfa.formats.tables.reader import one_curve_of, read_table
from cfa.formats.tables.uses import CROSSTALK, FILTERS, SILICON, choices, refuse_several
from cfa.patterns.bands import Curves, span_of
from cfa.patterns.palette import Palette
from cfa.patterns.tiles import Array, Channels
from designer.planning.curves.dye_letters import lettered
from objectives.palettes import read_dyes

_MONO = re.compile(r"\b(mono(chrome|chromatic)?|b[/&]?w|pan(chromatic)?|bare|silicon)\b|^qe$", re.I)

# Bare silicon keeps half of its response at 700 to 750 nm. A curve with under this share there is cut.
_CUT_SHARE = 0.1


@dataclass(frozen=True)
class SensorCurves:
    """``qe`` is the silicon behind any cut filter, and ``own`` are the letters that have the user's dyes."""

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
    """Read the files, whose paths are absolute, and say how each was understood."""
    given = read_dyes(dyes, bands, with_nir) if dyes else None
    mono = _mono(given.names) if given else None
    if dyes and given and mono is not None:
        qe = qe or one_curve_of(dyes, given.names[mono])
    silicon, cut = _silicon(qe, bands) if qe else None, _cut(cut_filter, bands) if cut_filter else None
    if qe and cut_filter and _has_ir_cut(qe, _silicon_curves(qe, bands)) and _has_ir_cut(cut_filter):
        raise InputError(
            f"{qe} already has an IR cut, so cut_filter would count one twice. "
            "Give the bare silicon as qe, as FILE:COLUMN if need be, or leave cut_filter out."
        )
    whole = silicon if cut is None else cut if silicon is None else silicon * cut
    if not (dyes and given):
        return SensorCurves(whole, str(qe or "flat"), model_dyes(bands, with_nir), "")

    names, filters = list(given.names), given.filters
    if mono is not None:
        filters = _over_mono(dyes, np.delete(filters, mono, axis=0), filters[mono])
        del names[mono]
        inform(f"{short_name(dyes)}: the dyes are {', '.join(names)}, each divided by {given.names[mono]}.")
    elif silicon is not None and given.has_silicon:
        filters = dyes_behind(filters, silicon, 1.0)
        inform(
            f"{short_name(dyes)}: its curves include the silicon, so the dyes are those divided by the QE."
        )
    else:
        advice = " If they are the colour pixels' QE, leave out --qe." if qe else ""
        inform(f"{short_name(dyes)}: {', '.join(names)} are taken as the dyes' transmittances.{advice}")
    if cut_filter and cut is not None and _has_ir_cut(cut_filter) and _has_ir_cut(dyes, without_mono=True):
        filters = np.minimum(filters / np.maximum(cut, 1e-6), 1)
        inform(
            f"{short_name(dyes)}: its colours are behind an IR cut already, so they do not get a second one."
        )
    letters, filters = lettered(str(dyes), names, filters, bands)
    model = model_dyes(bands, with_nir)
    if absent := [letter for letter in model.names if letter not in (*letters, "I")]:
        warn(f"{short_name(dyes)} has no {', '.join(absent)}, so those letters keep the model dyes.")
    curves = dict(zip(model.names, model.filters, strict=True)) | dict(zip(letters, filters, strict=True))
    if not with_nir:
        curves.pop("I", None)
    elif "I" not in letters:  # It passes what the user's colours do there.
        curves["I"] = curves["I"] / CLEAR * np.mean([curves[letter] for letter in "RGB"], axis=0)
        curves["I"] = curves["I"] if set("RGB") & set(letters) else model.filters[-1]
    palette = Palette(tuple(curves), np.array(list(curves.values())), bands)
    return SensorCurves(whole, str(qe or "flat"), palette, "".join(letters))


def crosstalk_curve(source: CurveSource, channels: Channels) -> list[float]:
    """Return a file's crosstalk at each channel. Past its ends, the curve keeps their values."""
    nm = wavelengths_for(channels)
    curves = read_curves(source, CROSSTALK, (min(nm), max(nm)))
    refuse_several(source, "crosstalk", curves.names)
    shares = curves.values[0] / (100 if read_table(source, CROSSTALK).percent.any() else 1)
    if (peak := shares.max()) > MAX_CROSSTALK:
        advice = ' If it is in percent, put "%" in its heading.' * bool(peak > 1)
        raise InputError(
            f"{source}: its crosstalk reaches {peak:g}, and the limit is {MAX_CROSSTALK}.{advice}"
        )
    order = np.argsort(curves.wavelengths)
    return [round(float(share), 6) for share in np.interp(nm, curves.wavelengths[order], shares[order])]


def on_bands(bands: Channels, curves: Curves, source: CurveSource) -> Array:
    try:
        return curves.on(bands)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _mono(names: tuple[str, ...]) -> int | None:
    """Return which of a datasheet's curves is the sensor without dyes, if one is."""
    found = [n for n, name in enumerate(names) if _MONO.search(name.replace("_", " "))]
    return found[0] if len(found) == 1 and len(names) > 2 else None


def _silicon_curves(source: CurveSource, bands: Channels) -> Curves:
    curves = read_curves(source, SILICON, span_of(bands))
    if (mono := _mono(curves.names)) is not None:
        return Curves((curves.names[mono],), curves.wavelengths, curves.values[[mono]])
    if len(curves.names) > 2:
        raise InputError(
            f"{source}: qe is the bare silicon's curve, perhaps beside an IR-cut filter's, and it has "
            f"{choices(source, curves.names)}, and give colour filters as --dyes."
        )
    return curves


def _silicon(source: CurveSource, bands: Channels) -> Array:
    curves = _silicon_curves(source, bands)
    values = on_bands(bands, curves, source)
    if len(curves.names) == 2:
        warn(f"{source}: {' and '.join(curves.names)} are multiplied, as the silicon and a filter over it.")
    else:
        inform(f"{short_name(source).partition(':')[0]}: {curves.names[0]} is the silicon's QE.")
    return values.prod(axis=0)


def _cut(source: CurveSource, bands: Channels) -> Array:
    read = read_palette(source, bands, is_lit=True)
    refuse_several(source, "cut_filter", read.names)
    if not is_stock(str(source)):
        inform(f"{short_name(source).partition(':')[0]}: {read.names[0]} is a filter over the whole sensor.")
    return read.filters[0]


def _has_ir_cut(source: CurveSource, curves: Curves | None = None, without_mono: bool = False) -> bool:
    """Whether a stack of curves, or every dye of a set, is dark just past the visible."""
    try:
        curves = curves or read_curves(source, FILTERS)
    except InputError:  # A table by band has no more wavelengths to tell by.
        return False
    mono = _mono(curves.names)
    colours = curves.values if mono is None else np.delete(curves.values, mono, axis=0)
    values = colours.max(axis=0) if without_mono else curves.values.prod(axis=0)
    beyond = values[(curves.wavelengths >= 700) & (curves.wavelengths <= 750)]
    visible = values[(curves.wavelengths >= 400) & (curves.wavelengths <= 700)]
    return bool(len(beyond)) and bool(beyond.min() < _CUT_SHARE * visible.max(initial=0))


def _over_mono(source: CurveSource, colours: Array, mono: Array) -> Array:
    dyes = colours / np.maximum(mono, 1e-6)
    if (peak := dyes[:, mono > 0.1 * mono.max()].max()) > 1.05:
        warn(f"{source}: its colours pass its mono curve, so they are taken as relative, and scaled to 1.")
        dyes = dyes / peak
    return np.minimum(dyes, 1)
