"""What a user may say about files, and what each format's module says about one."""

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

Stored = NDArray[Any]


class UnreadableError(InputError):
    """A file that may be sound, but gives no image here. Among others that do, it is only left out."""


@dataclass(frozen=True)
class Reading:
    """The flags that settle what a file leaves open."""

    white_level: float | None = None
    variable: str | None = None
    band_axis: int | None = None
    band_order: tuple[str, ...] | None = None
    wavelengths: tuple[float, ...] | None = None
    # Only the bands from the first of these wavelengths to the second are kept.
    span: tuple[float, float] | None = None
    # The wavelengths and the power of the light under which cubes of radiance were taken.
    light: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    # Values above white stay as they are.
    keeps_highlights: bool = False


AS_IT_SAYS = Reading()


@dataclass(frozen=True)
class Contents:
    """A file's array, not yet decoded. What the file does not say is None or empty.

    band_axis: which axis of three holds the bands.
    alpha: whether the last band is alpha. A TIFF's NIR is often ``tagged`` so.
    white: the stored value that is white. With ``fixed_white`` no flag can change it.
    wavelengths: in nm.
    linear: the values are linear light, though they are a photograph's.
    radiance: the values are light from the scene, in energy or in photons, and not its reflectance.
    profile: a colour space other than sRGB, which is not converted.
    applied: the tags that changed the meaning of the numbers.
    notes: what was guessed, for the user to read.
    companions: other files that hold its data.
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
    if rows * columns > MAX_PIXELS or rows * columns * bands > MAX_SAMPLES:
        raise InputError(
            f"{columns}×{rows} pixels in {bands} bands is past the limit of {MAX_PIXELS // 10**6} megapixels "
            f"and {MAX_SAMPLES // 10**6} million samples. Crop it"
        )
    if not rows * columns * bands > 0:
        raise InputError("it has no pixels")


def library(module: str, purpose: str) -> ModuleType:
    try:
        return import_extra(module, purpose, "formats")
    except InputError as error:
        raise UnreadableError(str(error)) from None


@contextmanager
def blaming(path: Path | str) -> Iterator[None]:
    """Begin every error with the file's name."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}" + "." * (str(error)[-1] not in '."?')) from None
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read it. Crop it.") from None
    except (NotImplementedError, LookupError, TypeError, AttributeError) as error:  # No decoder's verdict.
        raise InputError(
            f"{path}: it is in a form that is not read ({first_line(error)}). Convert it."
        ) from None
    except Exception as error:  # Each decoder has its own ways to say that a file is broken.
        raise InputError(f"{path}: truncated, damaged or not an image ({first_line(error)}).") from None
