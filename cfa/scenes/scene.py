"""Ground-truth images, read one at a time."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from cfa.errors import InputError
from cfa.formats.images import Header, read_image
from cfa.patterns.pattern import Pixels, Shape, format_shape

Part = Literal["whole", "left", "right"]


@dataclass(frozen=True)
class Scene:
    """One image. Its ``files`` give the bands in order; ``header`` describes them stacked."""

    name: str
    files: tuple[Path, ...]
    header: Header
    white_level: float | None = None
    part: Part = "whole"

    @property
    def shape(self) -> Shape:
        rows, columns = sorted((self.header.rows, self.header.columns))
        return rows, len(range(columns)[self._columns])

    @property
    def _columns(self) -> slice:
        cut = max(self.header.rows, self.header.columns) * 2 // 3
        return {"whole": slice(None), "left": slice(cut), "right": slice(cut, None)}[self.part]

    def read(self) -> Pixels:
        """Return the pixels to design and score on: a portrait image is turned left, as a camera would be."""
        pixels = self.as_stored()
        if pixels.shape[0] > pixels.shape[1]:
            pixels = np.rot90(pixels)
        return np.ascontiguousarray(pixels[:, self._columns])

    def as_stored(self) -> Pixels:
        """Return rows × columns × channels, on the scale 0–255."""
        layers = [read_image(file, self.white_level) for file in self.files]
        pixels = np.dstack(layers) if len(layers) > 1 else layers[0]
        # A NIR partner may be saved as three equal channels.
        if pixels.shape[2] > self.header.bands and np.ptp(layers[-1], axis=2).max() > 1:
            raise InputError(f"{self.files[-1]}: a NIR image must be grey, and this one has colour.")
        return pixels[:, :, : self.header.bands]

    def require_size(self, needed: Shape, purpose: str) -> None:
        if self.shape[0] < needed[0] or self.shape[1] < needed[1]:
            raise InputError(
                f"{self.files[0]}: at {format_shape(self.shape)} it is smaller than the "
                f"{format_shape(needed)} {purpose}. Remove it, or lower the margin and border."
            )
