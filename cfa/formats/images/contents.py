"""What all image formats share: the user's flags, a file's description, size limits and errors."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from cfa.errors import InputError, first_line, import_extra

MAX_PIXELS = 120_000_000
MAX_SAMPLES = 500_000_000
MAX_CHANNELS = 64

# An array of a file's values, in the file's own type and scale.
Stored = NDArray[Any]


class UnreadableError(InputError):
    """A file may be undamaged, but holds no image that can be read here.

    In a folder with other files that can be read, such a file is only left out.
    """


@dataclass(frozen=True)
class Reading:
    """The user's flags on how to read image files. They settle what a file does not say about itself.

    white_level: the stored value that is white.
    variable: the name of the image, in a file that holds several arrays.
    band_axis: which of three axes holds the bands.
    band_order: the names of the bands, in the order in which they are stored.
    wavelengths: the wavelength of each band, in nm.
    span: the shortest and the longest wavelength to keep, in nm.
    light: the light under which cubes of radiance were taken, as its wavelengths and its power at each.
    keeps_highlights: whether values above white stay as they are, and are not clipped.
    """

    white_level: float | None = None
    variable: str | None = None
    band_axis: int | None = None
    band_order: tuple[str, ...] | None = None
    wavelengths: tuple[float, ...] | None = None
    span: tuple[float, float] | None = None
    light: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    keeps_highlights: bool = False


# No flags: a file is read as it describes itself.
AS_IT_SAYS = Reading()


@dataclass(frozen=True)
class Contents:
    """The description of a file's image, and a way to decode it. What the file does not say is None or empty.

    shape, dtype: those of the image's array.
    load: decodes the file, and returns that array.
    band_axis: which of three axes holds the bands.
    alpha: whether the last band is alpha. ``tagged`` is in doubt, since a TIFF's NIR is often tagged so.
    white: the stored value that is white.
    fixed_white: whether no flag can change ``white``.
    wavelengths: the wavelength of each band, in nm.
    labels: the name of each band.
    lossy: whether the file's compression loses detail.
    linear: whether the values are linear light, though they are a photograph's.
    radiance: the unit, if the values are light from the scene and not its reflectance.
    profile: the name of a colour space other than sRGB, which is not converted.
    applied: the tags that changed the meaning of the numbers.
    notes: what was guessed, for the user to read.
    companions: other files that hold the image's data.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[], Stored]
    band_axis: int | None = None
    alpha: Literal["yes", "tagged", "unknown", "no"] = "unknown"
    white: float | None = None
    fixed_white: bool = False
    wavelengths: tuple[float, ...] = ()
    labels: tuple[str, ...] = ()
    lossy: bool = False
    linear: bool = False
    radiance: Literal["", "energy", "photons"] = ""
    profile: str = ""
    applied: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    companions: tuple[Path, ...] = ()


def check_size(rows: int, columns: int, bands: int = 1) -> None:
    """Raise an InputError if an image of this size is empty, or too large to read."""
    pixels = rows * columns
    samples = pixels * bands
    if pixels > MAX_PIXELS or samples > MAX_SAMPLES:
        raise InputError(
            f"{columns}×{rows} pixels in {bands} bands is past the limit of {MAX_PIXELS // 10**6} megapixels "
            f"and {MAX_SAMPLES // 10**6} million samples. Crop it"
        )
    if samples <= 0:
        raise InputError("it has no pixels")


def import_decoder(module: str, purpose: str) -> ModuleType:
    """Import a library of the ``formats`` extra, or raise an UnreadableError that says how to install it.

    ``purpose`` goes into that message, as in "reading HDF5".
    """
    try:
        return import_extra(module, purpose, "formats")
    except InputError as error:
        raise UnreadableError(str(error)) from None


@contextmanager
def blaming(path: Path | str) -> Iterator[None]:
    """Turn any error inside the block into an InputError whose message begins with the file's name."""
    try:
        yield
    except InputError as error:
        message = str(error)
        if message[-1] not in '."?':
            message += "."
        raise type(error)(f"{path}: {message}") from None
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read it. Crop it.") from None
    except (NotImplementedError, LookupError, TypeError, AttributeError) as error:
        # These come from code that did not expect such a file. No decoder has found it damaged.
        raise InputError(
            f"{path}: it is in a form that is not read ({first_line(error)}). Convert it."
        ) from None
    except Exception as error:  # Each decoder has its own ways to say that a file is broken.
        raise InputError(f"{path}: truncated, damaged or not an image ({first_line(error)}).") from None
