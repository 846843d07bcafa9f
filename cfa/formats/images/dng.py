"""A DNG or a CFA TIFF as a frame, by its own tags.

LibRaw misreads tiles that are not 6×6 or two columns wide, and odd margins. So it is left only the DNGs that
are demosaicked already, unless they are JPEG XL, and any mosaic that tifffile cannot decode.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from cfa.errors import InputError
from cfa.formats.images import libraw
from cfa.formats.images.contents import Stored, check_size
from cfa.formats.images.dng_opcodes import Opcode, correct, mend, opcodes_in
from cfa.formats.images.dng_tags import TAGS, Tags, raw_tags
from cfa.formats.images.frame import Frame, balance_of, is_rgb, to_srgb_of
from cfa.formats.tags import Tag, named, sorted_out
from cfa.patterns.tiles import RGB, Array, Indices, Pixels, repeat

# The colour temperatures of EXIF's light sources, by their codes.
_KELVIN = {1: 5500, 2: 4200, 3: 2850, 4: 5500, 9: 5500, 10: 6500, 11: 7500, 12: 6400, 13: 5050, 14: 4150}
_KELVIN |= {15: 3500, 16: 2900, 17: 2850, 18: 4870, 19: 6770, 20: 5500}
_KELVIN |= {21: 6504, 22: 7500, 23: 5000, 24: 3200}
_JPEG_XL = 52546


def read_dng(path: Path) -> Frame | None:
    """Return the frame, or None if the file has no raw image."""
    with tifffile.TiffFile(path) as file:
        if (tags := raw_tags(file)) is None:
            return None
        check_size(tags.page.imagelength, tags.page.imagewidth)
        if tags.whole("CFALayout", 1) != [1] or tags.whole("SubTileBlockSize", 1, 1) != [1, 1]:
            raise InputError(
                "its pixels are staggered or stored in blocks. Convert it with Adobe's DNG Converter"
            )
        opcodes = _opcodes(tags)
        is_own = tags.is_mosaic or tags.page.samplesperpixel == 1 or tags.page.compression == _JPEG_XL
        frame = _levelled(_stored(path, tags, opcodes), tags) if is_own else libraw.read_any(path)
        planes = _plane_numbers(tags) if tags.is_mosaic else None
        later = [
            each for each in opcodes if each.stage > 1 and each.is_applied and not _is_libraws(each, tags)
        ]
        rows, columns = tags.crop
        if tags.layout:
            tile = np.roll([list(row) for row in tags.layout], (-rows.start, -columns.start), (0, 1))
            frame = replace(frame, layout=tuple(map("".join, tile)))
        finish = partial(
            _finished, later, planes, np.s_[rows.start : rows.stop, columns.start : columns.stop]
        )
        return replace(frame, finish=finish, notes=frame.notes + described(tags)[1])


def described(tags: Tags) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the tags and opcodes that are applied, and a note that names the others."""
    opcodes = {
        f"{each.name} of OpcodeList{each.stage}": Tag("a correction")
        if each.is_applied and (tags.is_mosaic or each.stage > 1)
        else named("a correction")
        for each in _opcodes(tags)
    }
    return sorted_out(TAGS | opcodes, [*tags.present, *opcodes])


def _opcodes(tags: Tags) -> list[Opcode]:
    lists = {stage: tags.tag(f"OpcodeList{stage}") for stage in (1, 2, 3)}
    return [each for stage, tag in lists.items() if tag for each in opcodes_in(stage, bytes(tag.value))]


def _is_libraws(opcode: Opcode, tags: Tags) -> bool:
    """LibRaw undoes the curve of a lossy DNG as it decodes it."""
    return (
        opcode.name == "MapPolynomial"
        and tags.page.compression == tifffile.COMPRESSION.JPEG_LOSSY
        and not tags.is_mosaic
    )


def _plane_numbers(tags: Tags) -> Indices:
    return np.array([[tags.planes.find(letter) for letter in row] for row in tags.layout or ["?"]])


def _stored(path: Path, tags: Tags, opcodes: Sequence[Opcode]) -> Stored:
    """Return the active area in linear counts, with its bad pixels mended."""
    rows, columns = tags.area
    try:
        values = tags.page.asarray()
    except Exception as error:  # Decoders share no narrower base.
        if tags.page.compression not in tifffile.TIFF.DECOMPRESSORS:
            raise InputError(
                f"it is a DNG with compression {tags.page.compression:d}, which is not read. "
                "Convert it with Adobe's DNG Converter"
            ) from error
        # LibRaw has applied the table already.
        return libraw.read_stored(path)[rows.start : rows.stop, columns.start : columns.stop]
    for axis, name in enumerate(("RowInterleaveFactor", "ColumnInterleaveFactor")):
        if (fields := tags.whole(name, 1)[0]) > 1:
            values = values.take(
                np.argsort(np.argsort(np.arange(values.shape[axis]) % fields, stable=True)), axis
            )
    for opcode in opcodes:
        if opcode.stage == 1 and opcode.is_applied:
            mend(values, opcode, np.roll(_plane_numbers(tags), (rows.start, columns.start), (0, 1)))
    values = values[rows.start : rows.stop, columns.start : columns.stop]
    table = tags.numbers("LinearizationTable").astype(np.float32)
    return table.take(values, mode="clip") if len(table) else values


def _levelled(values: Stored, tags: Tags) -> Frame:
    black = tags.numbers("BlackLevel", 0)
    if values.ndim == 3:  # It is demosaicked already, and each plane may have a black of its own.
        planes = black.reshape(-1, values.shape[2]).mean(axis=0) if len(black) > 1 else black
        values, white = values - planes.astype(np.float32), _white(tags) - planes.max()
        return Frame(values, white, 0, (), *_colours(tags))
    black = black.reshape(tags.whole("BlackLevelRepeatDim", 1, 1) if len(black) > 1 else (1, 1))
    deltas = tags.numbers("BlackLevelDeltaV", 0)[:, None], tags.numbers("BlackLevelDeltaH", 0)
    if any(delta.any() for delta in deltas):
        black = repeat(black, values.shape) + deltas[0] + deltas[1]
    return Frame(values, _white(tags), black, tags.layout, *_colours(tags)).with_true_white()


def _white(tags: Tags) -> float:
    full = 1 if tags.page.dtype.kind == "f" else 2**tags.page.bitspersample - 1
    return float(tags.numbers("WhiteLevel", full)[0])


def _colours(tags: Tags) -> tuple[Array | None, Array | None]:
    """Return the frame's ``balance`` and ``to_srgb``, by the matrix whose light is nearest to D65."""
    has_rgb = is_rgb(tags.layout) or tags.page.samplesperpixel == len(RGB)
    if not has_rgb or sorted(tags.planes) != sorted(RGB):
        return None, None
    order, from_xyz = [tags.planes.index(colour) for colour in RGB], None
    known = [n for n in (1, 2, 3) if len(tags.numbers(f"ColorMatrix{n}")) == 9]
    if known:
        lights = {n: _KELVIN.get(tags.whole(f"CalibrationIlluminant{n}", 0)[0], 4000) for n in known}
        from_xyz = _matrix(tags, min(known, key=lambda n: abs(1 / lights[n] - 1 / 6504)))[order]
    neutral, white = tags.numbers("AsShotNeutral"), tags.numbers("AsShotWhiteXY")
    if len(neutral) == 3:
        neutral = neutral[order]
    elif len(white) == 2 and from_xyz is not None:
        neutral = from_xyz @ np.append(white, 1 - white.sum())
    if len(neutral) != 3 or not neutral.all():
        return None, None
    return balance_of(1 / neutral), None if from_xyz is None else to_srgb_of(from_xyz)


def _matrix(tags: Tags, number: int) -> Array:
    """From XYZ to the camera's planes. A calibration counts only if it was made for this profile."""
    ours, theirs = (getattr(tags.tag(f"{n}CalibrationSignature"), "value", "") for n in ("Camera", "Profile"))
    own = tags.numbers(f"CameraCalibration{number}", *np.eye(3).flat) if ours == theirs else np.eye(3)
    model = tags.numbers(f"ColorMatrix{number}").reshape(3, 3)
    return np.diag(tags.numbers("AnalogBalance", 1, 1, 1)) @ own.reshape(3, 3) @ model


def _finished(
    opcodes: Sequence[Opcode], planes: Indices | None, crop: tuple[slice, slice], signal: Pixels
) -> Pixels:
    for opcode in opcodes:
        correct(signal, opcode, planes)
    return signal[crop]
