"""Reading a sensor's dump: a file of samples with no header, in rows that may be padded."""

from pathlib import Path

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.images.contents import Stored, check_size
from cfa.formats.packing import bytes_per_row, is_bit_stream, least_bytes_per_row, unpack, unpack_bit_stream
from cfa.patterns.tiles import Shape, format_shape

# How many times smoother the image must be before the user's size, or byte order, is doubted.
_SMOOTHER_WITH_SIDES_SWAPPED = 1.5
_SMOOTHER_WITH_BYTES_SWAPPED = 4


def read_dump(path: Path, size: Shape, dtype: str, stride: int | None) -> Stored:
    """Return a dump's samples, rows × columns.

    Parameters
    ----------
    size
        Rows and columns. Dumps are often named width first, so the two are swapped, with a warning,
        if only the other order fits the file, or if it gives a clearly smoother image.
    dtype
        How samples are stored, such as "uint16" or "raw10".
    stride
        The bytes from one row's start to the next, or None if rows are not padded. GenICam's rows
        may then run together, or each may end on a whole byte or a whole group of samples.
    """
    check_size(*size)
    file_bytes = path.stat().st_size
    rows, columns = size
    shapes = [size] if rows == columns else [size, (columns, rows)]
    shapes = [shape for shape in shapes if _fits(file_bytes, shape, dtype, stride)]
    if not shapes:
        raise _wrong_size(file_bytes, size, dtype, stride)

    content = np.fromfile(path, np.uint8)
    images = {shape: _as_image(content, shape, dtype, stride) for shape in shapes}

    def weighted_roughness(shape: Shape) -> float:
        handicap = 1 if shape == size else _SMOOTHER_WITH_SIDES_SWAPPED
        return _roughness(images[shape]) * handicap

    best_shape = min(shapes, key=weighted_roughness)
    if best_shape != size:
        warn(
            f"{path} is read as {best_shape[0]} rows of {best_shape[1]}, "
            "since only then do its rows line up. --size is ROWSxCOLUMNS."
        )
    image = images[best_shape]
    is_integer = image.dtype.kind != "f"
    if is_integer and _SMOOTHER_WITH_BYTES_SWAPPED * _roughness(image.byteswap()) < _roughness(image):
        warn(f"{path} is far smoother in the other byte order. If it comes out as noise, change --dtype.")
    return image


def _fits(file_bytes: int, shape: Shape, dtype: str, stride: int | None) -> bool:
    """Whether a file is as long as an image of this shape. Its last row need not be padded."""
    rows, columns = shape
    row_sizes = (least_bytes_per_row(columns, dtype), bytes_per_row(columns, dtype))
    if stride is None:
        return file_bytes / rows in row_sizes or is_bit_stream(file_bytes, shape, dtype)
    last_row_bytes = file_bytes - (rows - 1) * stride
    return min(row_sizes) <= last_row_bytes <= stride and last_row_bytes in (stride, *row_sizes)


def _wrong_size(file_bytes: int, size: Shape, dtype: str, stride: int | None) -> InputError:
    rows, columns = size
    row_bytes = bytes_per_row(columns, dtype)
    frame_bytes = rows * max(stride or 0, row_bytes)
    unpadded_bytes = least_bytes_per_row(rows * columns, dtype)
    if stride is None and is_bit_stream(unpadded_bytes, size, dtype):
        frame_bytes = unpadded_bytes
    frames, leftover = divmod(file_bytes, frame_bytes)
    if frames > 1 and not leftover:
        hint = f"So it holds {frames} frames. Split it into a file for each, or check --size and --dtype"
    elif file_bytes % rows == 0 and file_bytes // rows > row_bytes:
        hint = f"If its rows are padded, give --stride {file_bytes // rows}"
    else:
        hint = "Check --size, --dtype and --stride"
    return InputError(
        f"it has {file_bytes} bytes, and {format_shape(size)} samples of {dtype} make {frame_bytes}. {hint}"
    )


def _as_image(content: Stored, shape: Shape, dtype: str, stride: int | None) -> Stored:
    rows, columns = shape
    if stride is None and is_bit_stream(len(content), shape, dtype):
        return unpack_bit_stream(content, shape, dtype)
    stride = stride or len(content) // rows
    with_last_row_padded = np.pad(content, (0, rows * stride - len(content)))
    return unpack(with_last_row_padded.reshape(rows, stride), dtype, columns)


def _roughness(image: Stored) -> float:
    """Return the mean difference between rows up to 8 apart, at the gap where it is least.

    One of those gaps is the tile's height, at which the rows lie under the same filters.
    """
    middle_rows = image[len(image) // 2 :][:64].astype(float)
    gaps = range(1, min(9, len(middle_rows)))
    differences = [float(np.abs(middle_rows[gap:] - middle_rows[:-gap]).mean()) for gap in gaps]
    return min(differences, default=np.inf)
