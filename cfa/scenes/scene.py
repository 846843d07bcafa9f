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
    """One image. Its ``files`` give the bands in order; ``header`` describes them stacked."""

    name: str
    files: tuple[Path, ...]
    header: Header
    reading: Reading = field(default_factory=Reading)
    part: Part = "whole"

    @property
    def shape(self) -> Shape:
        rows, columns = sorted((self.header.rows, self.header.columns))
        return rows, len(range(columns)[self._columns])

    @property
    def _columns(self) -> slice:
        cut = max(self.header.rows, self.header.columns) * 2 // 3
        return {"whole": slice(None), "left": slice(cut), "right": slice(cut, None)}[self.part]

    @property
    def bands(self) -> Bands:
        with blaming(self.files[0]):
            return Bands(self.header, self.reading)

    def read(self) -> Pixels:
        """Return the pixels to design and score on."""
        return self.framed(self.decode().pixels)

    def framed(self, pixels: Pixels) -> Pixels:
        """Return its part of the decoded pixels. A portrait image is turned left, as a camera would be."""
        if pixels.shape[0] > pixels.shape[1]:
            pixels = np.rot90(pixels)
        return np.ascontiguousarray(pixels[:, self._columns])

    def decode(self) -> Decoded:
        """Return rows × columns × channels, on the scale 0–255. Linear RGB gets a photograph's gamma."""
        first, *others = layers = [read_image(file, self.reading) for file in self.files]
        pixels = first.pixels
        if others:
            is_pair = len(self.files) < self.header.bands
            # A band may be saved as three equal channels.
            for file, layer in list(zip(self.files, layers, strict=True))[is_pair:]:
                if np.ptp(layer.pixels, axis=2).max() > 1:
                    raise InputError(
                        f"{file}: a {'NIR image' if is_pair else 'band'} must be grey, and this has colour."
                    )
            pixels = np.dstack(
                [pixels if is_pair else pixels[:, :, 0], *(each.pixels[:, :, 0] for each in others)]
            )
        pixels = self.bands.of(pixels)
        return first._replace(pixels=apply_gamma(pixels) if self.header.linear else pixels)

    def require_size(self, needed: Shape, purpose: str) -> None:
        if self.shape[0] < needed[0] or self.shape[1] < needed[1]:
            raise InputError(
                f"{self.files[0]}: at {format_shape(self.shape)} it is smaller than the "
                f"{format_shape(needed)} {purpose}. Remove it, or lower the margin and border."
            )
