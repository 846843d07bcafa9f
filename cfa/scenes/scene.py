"""Ground-truth images, read one at a time."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from cfa.camera.gamma import apply_gamma
from cfa.errors import InputError
from cfa.formats.images.contents import Reading, blaming
from cfa.formats.images.reader import Decoded, Header, read_image
from cfa.patterns.tiles import Pixels, Shape, format_shape
from cfa.scenes.bands import Bands

Part = Literal["whole", "left", "right"]


@dataclass(frozen=True)
class Scene:
    """One ground-truth image. It holds no pixels, and reads them when asked.

    Attributes
    ----------
    name
        What reports call it.
    files
        One file, an RGB and NIR pair, or a file for each band, in order.
    header
        Describes the files' bands, stacked.
    reading
        The user's flags that settle what the files leave open.
    part
        The whole image, its left two thirds or its right third, once it is turned to landscape.
    subject
        The person or the objects that it shares with other scenes, if that is known. A split keeps such
        scenes together.
    """

    name: str
    files: tuple[Path, ...]
    header: Header
    reading: Reading = field(default_factory=Reading)
    part: Part = "whole"
    subject: str | None = None

    @property
    def shape(self) -> Shape:
        """The rows and columns that :meth:`read` gives."""
        short_side, long_side = sorted((self.header.rows, self.header.columns))
        kept_columns = range(long_side)[self._columns_of_part]
        return short_side, len(kept_columns)

    @property
    def _columns_of_part(self) -> slice:
        two_thirds = max(self.header.rows, self.header.columns) * 2 // 3
        return {"whole": slice(None), "left": slice(two_thirds), "right": slice(two_thirds, None)}[self.part]

    @property
    def bands(self) -> Bands:
        """How its stored bands become its channels."""
        with blaming(self.files[0]):
            return Bands(self.header, self.reading)

    def read(self) -> Pixels:
        """Return the pixels to design and score on: rows × columns × channels, on the scale 0–255."""
        return self.framed(self.decode().pixels)

    def framed(self, pixels: Pixels) -> Pixels:
        """Crop decoded pixels to the scene's part. A portrait is first turned left, as a camera would be."""
        if pixels.shape[0] > pixels.shape[1]:
            pixels = np.rot90(pixels)
        return np.ascontiguousarray(pixels[:, self._columns_of_part])

    def decode(self) -> Decoded:
        """Decode the whole image, neither turned nor cropped: rows × columns × channels, on the scale 0–255.

        Linear RGB gets a photograph's gamma. The white level that is returned is the first file's.
        """
        layers = [read_image(file, self.reading) for file in self.files]
        pixels = self._stack([layer.pixels for layer in layers])
        pixels = self.bands.of(pixels)
        if self.header.linear:
            pixels = apply_gamma(pixels)
        return layers[0]._replace(pixels=pixels)

    def _stack(self, images: list[Pixels]) -> Pixels:
        """Join the images of the scene's files along their bands."""
        if len(images) == 1:
            return images[0]
        is_pair = len(self.files) < self.header.bands
        if is_pair:
            rgb, nir = images
            return np.dstack([rgb, _grey_plane(nir, self.files[1], "NIR image")])
        return np.dstack(
            [_grey_plane(image, file, "band") for image, file in zip(images, self.files, strict=True)]
        )

    def require_size(self, needed: Shape, purpose: str) -> None:
        """Refuse a scene with fewer rows or columns than ``needed``. ``purpose`` says what needs them."""
        if self.shape[0] < needed[0] or self.shape[1] < needed[1]:
            raise InputError(
                f"{self.files[0]}: at {format_shape(self.shape)} it is smaller than the "
                f"{format_shape(needed)} {purpose}. Remove it, or lower the margin and border."
            )


def _grey_plane(image: Pixels, file: Path, role: str) -> Pixels:
    """Return a grey image as rows × columns. It may have been saved as three equal channels."""
    if np.ptp(image, axis=2).max() > 1:
        raise InputError(f"{file}: a {role} must be grey, and this has colour.")
    return image[:, :, 0]
