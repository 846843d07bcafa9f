"""Reading a DNG or a CFA TIFF as a frame, by its own tags.

LibRaw misreads tiles that are not 6×6 or two columns wide, and odd margins. So it is left only the DNGs that
are demosaicked already, unless they are JPEG XL or their planes differ in their levels, and any mosaic
that tifffile cannot decode.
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
from cfa.formats.images.dng_colour import white_balance_and_matrix
from cfa.formats.images.dng_opcodes import Opcode, apply_opcode, fix_bad_pixels, parse_opcodes
from cfa.formats.images.dng_tags import TAGS, RawTags, raw_tags
from cfa.formats.images.frame import Frame, demosaicked_frame
from cfa.formats.tags import Tag, sorted_out
from cfa.patterns.tiles import Array, Indices, Pixels, Shape, repeat

_JPEG_XL = 52546


def read_dng(path: Path) -> Frame | None:
    """Decode a file's raw image, or return None if it has none.

    The frame's values are those of the active area. Its ``signal`` applies the opcodes of lists 2 and 3, and
    then the default crop.
    """
    with tifffile.TiffFile(path) as file:
        tags = raw_tags(file)
        if tags is None:
            return None
        check_size(tags.page.imagelength, tags.page.imagewidth)
        _check_plain_grid(tags)
        opcodes = _read_opcodes(tags)

        if _is_left_to_libraw(tags):
            frame = libraw.read_any(path)
        else:
            frame = _frame_with_levels(_read_active_area(path, tags, opcodes), tags)

        rows, columns = tags.crop
        if tags.layout:
            frame = replace(frame, layout=_layout_from(tags.layout, rows.start, columns.start))
        correct_and_crop = partial(
            _correct_and_crop,
            opcodes=[opcode for opcode in opcodes if _is_for_signal(opcode, tags)],
            plane_tile=_plane_tile(tags) if tags.is_mosaic else None,
            crop=np.s_[rows.start : rows.stop, columns.start : columns.stop],
        )
        _, notes = sort_tags_and_opcodes(tags)
        return replace(
            frame,
            correct_and_crop=correct_and_crop,
            crop_origin=(rows.start, columns.start),
            notes=frame.notes + notes,
        )


def sort_tags_and_opcodes(tags: RawTags) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the names of a file's tags and opcodes that are applied, and a note that names any others."""
    opcode_tags = {}
    for opcode in _read_opcodes(tags):
        # List 1 fixes bad pixels, which is done only in a mosaic.
        is_applied = opcode.is_supported and (tags.is_mosaic or opcode.stage > 1)
        opcode_tags[f"{opcode.name} of OpcodeList{opcode.stage}"] = Tag("a correction", is_applied)
    return sorted_out(TAGS | opcode_tags, [*tags.effective_names, *opcode_tags])


def _check_plain_grid(tags: RawTags) -> None:
    if tags.integers("CFALayout", 1) != [1] or tags.integers("SubTileBlockSize", 1, 1) != [1, 1]:
        raise InputError(
            "its pixels are staggered or stored in blocks. Convert it with Adobe's DNG Converter"
        )


def _is_left_to_libraw(tags: RawTags) -> bool:
    is_demosaicked = not tags.is_mosaic and tags.page.samplesperpixel != 1
    if not is_demosaicked or tags.page.compression == _JPEG_XL:
        return False
    if tags.page.compression == tifffile.COMPRESSION.JPEG_LOSSY:  # Only LibRaw undoes its curve.
        return True
    has_one_black = np.ptp(tags.numbers("BlackLevel", 0)) == 0
    has_one_white = np.ptp(_white_levels(tags)) == 0
    return bool(has_one_black and has_one_white)


def _read_opcodes(tags: RawTags) -> list[Opcode]:
    opcodes: list[Opcode] = []
    for stage in (1, 2, 3):
        tag = tags.tag(f"OpcodeList{stage}")
        if tag:
            opcodes.extend(parse_opcodes(stage, bytes(tag.value)))
    return opcodes


def _is_for_signal(opcode: Opcode, tags: RawTags) -> bool:
    """Return whether an opcode is to be applied after the values are scaled from black to white."""
    if opcode.stage == 1 or not opcode.is_supported:
        return False
    # LibRaw undoes the curve of a lossy DNG as it decodes it.
    is_applied_by_libraw = (
        opcode.name == "MapPolynomial"
        and tags.page.compression == tifffile.COMPRESSION.JPEG_LOSSY
        and not tags.is_mosaic
    )
    return not is_applied_by_libraw


def _layout_from(layout: tuple[str, ...], top: int, left: int) -> tuple[str, ...]:
    """Return the layout of a crop that begins at row ``top`` and column ``left``."""
    letters = [list(row) for row in layout]
    shifted = np.roll(letters, (-top, -left), axis=(0, 1))
    return tuple("".join(row) for row in shifted)


def _plane_tile(tags: RawTags) -> Indices:
    """Return the number of each filter's colour plane in one tile, or -1 where the colour is unknown."""
    plane_colours = tags.plane_colours
    layout = tags.layout or ("?",)
    return np.array([list(map(plane_colours.find, letters)) for letters in layout])


def _read_active_area(path: Path, tags: RawTags, opcodes: Sequence[Opcode]) -> Stored:
    """Return the active area in linear counts, with its bad pixels fixed."""
    rows, columns = tags.active_area
    active_area = np.s_[rows.start : rows.stop, columns.start : columns.stop]
    try:
        values = tags.page.asarray()
    except Exception as error:  # Decoders share no narrower base.
        if tags.page.compression not in tifffile.TIFF.DECOMPRESSORS:
            raise InputError(
                f"it is a DNG with compression {tags.page.compression:d}, which is not read. "
                "Convert it with Adobe's DNG Converter"
            ) from error
        # LibRaw has applied the linearisation table already.
        return libraw.read_whole_mosaic(path)[active_area]

    if tags.page.axes.startswith("S"):  # Its planes are stored one after another.
        values = np.moveaxis(values, 0, 2)
    for axis, name in enumerate(("RowInterleaveFactor", "ColumnInterleaveFactor")):
        field_count = tags.integers(name, 1)[0]
        if field_count > 1:
            values = _deinterleave(values, axis, field_count)

    for opcode in opcodes:
        if opcode.stage == 1 and opcode.is_supported:
            # The tile begins at the active area's corner, and the opcode counts from the stored image's.
            plane_tile = np.roll(_plane_tile(tags), (rows.start, columns.start), axis=(0, 1))
            fix_bad_pixels(values, opcode, plane_tile)

    values = values[active_area]
    linearisation = tags.numbers("LinearizationTable").astype(np.float32)
    if len(linearisation):
        return linearisation.take(values, mode="clip")
    return values


def _deinterleave(values: Stored, axis: int, field_count: int) -> Stored:
    """Put rows or columns back in order. With two fields, lines 0, 2, 4… are stored before lines 1, 3, 5…"""
    field_of_line = np.arange(values.shape[axis]) % field_count
    lines_as_stored = np.argsort(field_of_line, stable=True)
    return values.take(np.argsort(lines_as_stored), axis)


def _frame_with_levels(values: Stored, tags: RawTags) -> Frame:
    """Return a frame of these values, with the black and white levels and the colour data of the tags."""
    balance, to_srgb = white_balance_and_matrix(tags)
    whites = _white_levels(tags)
    if values.ndim == 2:
        black = _black_levels(tags, values.shape, planes=1)[:, :, 0]
        frame = Frame(values, float(whites[0]), black, tags.layout, balance, to_srgb)
        return frame.with_true_white()

    # It is demosaicked already, and each plane has a black and a white of its own.
    rows, columns, planes = values.shape
    black = _black_levels(tags, (rows, columns), planes)
    above_black = values - repeat(black.astype(np.float32), (rows, columns))
    frame = demosaicked_frame(above_black, whites - black.max(axis=(0, 1)))
    return replace(frame, balance=balance, to_srgb=to_srgb)


def _black_levels(tags: RawTags, shape: Shape, planes: int) -> Array:
    """Return rows × columns × planes of black levels, as a tile that repeats over an image of this shape."""
    black = tags.numbers("BlackLevel", 0)
    if len(black) in (1, planes):
        tile = np.broadcast_to(black, (1, 1, planes))
    else:
        tile = black.reshape(*tags.integers("BlackLevelRepeatDim", 1, 1), -1)
    row_deltas = tags.numbers("BlackLevelDeltaV", 0)[:, None, None]
    column_deltas = tags.numbers("BlackLevelDeltaH", 0)[:, None]
    if row_deltas.any() or column_deltas.any():
        return repeat(tile, shape) + row_deltas + column_deltas
    return tile


def _white_levels(tags: RawTags) -> Array:
    """Return one white level, or one for each plane."""
    full_scale = 1 if tags.page.dtype.kind == "f" else 2**tags.page.bitspersample - 1
    return tags.numbers("WhiteLevel", full_scale)


def _correct_and_crop(
    signal: Pixels, opcodes: Sequence[Opcode], plane_tile: Indices | None, crop: tuple[slice, slice]
) -> Pixels:
    for opcode in opcodes:
        apply_opcode(signal, opcode, plane_tile)
    return signal[crop]
