"""Running a trained network, with ONNX Runtime and no PyTorch."""

import json
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from cfa.errors import InputError, first_line, import_extra
from cfa.patterns.tiles import Array, Pixels, format_shape

FORMAT = "cfa-network/1"
FILE = "demosaicker.onnx"

# The rows and columns of the image that are reconstructed in one run.
_REGION = (512, 1024)


def require_runtime() -> Any:
    """Return the module ``onnxruntime``, or raise an error that says how to install it."""
    return import_extra("onnxruntime", "the network demosaicker", "onnx")


def file_of(binning: int, modes: Iterable[int]) -> str:
    """Return the name of one readout mode's file. Of the binnings ``modes``, the least has the plain name."""
    return FILE if binning == min(modes) else f"demosaicker-binning-{binning}.onnx"


class Network:
    """A trained demosaicker, ready to run.

    Parameters
    ----------
    content
        The bytes of a ``demosaicker.onnx``. They are first read, and refused if damaged, when it is used.
    source
        What errors call the file.
    threads
        How many threads one run may use.
    """

    def __init__(self, content: bytes, source: str = FILE, threads: int = 1) -> None:
        self.content = content
        self.source = source
        self._threads = threads
        self._copies_by_threads: dict[int, Network] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the content alone. A session cannot be pickled, so a worker opens its own."""
        return Network, (self.content, self.source, self._threads)

    def on_threads(self, threads: int) -> "Network":
        """Return this network on so many threads. The copy is kept, because a session's first run is slow."""
        if threads == self._threads:
            return self
        if threads not in self._copies_by_threads:
            self._copies_by_threads[threads] = Network(self.content, self.source, threads)
        return self._copies_by_threads[threads]

    @cached_property
    def tile(self) -> Array:
        """The tile that it was trained for: rows × columns × channels."""
        metadata = self._session.get_modelmeta().custom_metadata_map
        return np.array(json.loads(metadata["tile"]))

    def demosaic(self, raw: Pixels, level: int = 0) -> Pixels:
        """Return rows × columns × channels, unclipped, for a raw image taken at the level of this number."""
        image = np.empty((*raw.shape, self._channels), np.float32)
        for top, strip in self.strips(raw, level):
            image[top : top + len(strip)] = strip
        return image

    def strips(self, raw: Pixels, level: int = 0) -> Iterator[tuple[int, Pixels]]:
        """Yield the demosaicked image in strips, each as the number of its first row and its pixels.

        The model reads as far around a region as it needs, so regions join without seams.
        """
        height, width = raw.shape[:2]
        tile_shape = self.tile.shape[:2]
        if height < tile_shape[0] or width < tile_shape[1]:
            raise InputError(
                f"a {format_shape(raw.shape)} image is smaller than the {format_shape(tile_shape)} tile."
            )
        inputs = {"raw": np.ascontiguousarray(raw, np.float32), "level": np.array(level, np.int64)}
        region_rows, region_columns = _REGION
        for top in range(0, height, region_rows):
            bottom = min(top + region_rows, height)
            images = []
            for left in range(0, width, region_columns):
                right = min(left + region_columns, width)
                region = np.array([top, left, bottom, right], np.int64)
                images.append(self._session.run(None, inputs | {"region": region})[0])
            yield top, np.concatenate(images, axis=1)

    @property
    def _channels(self) -> int:
        return int(self._session.get_outputs()[0].shape[2])

    @cached_property
    def _session(self) -> Any:
        runtime = require_runtime()
        options = runtime.SessionOptions()
        options.intra_op_num_threads = self._threads
        try:
            session = runtime.InferenceSession(self.content, options, ["CPUExecutionProvider"])
        except Exception as error:  # ONNX Runtime's errors share no narrower base.
            raise InputError(
                f"{self.source}: damaged ({first_line(error)[:120]}). Export it again."
            ) from None
        if session.get_modelmeta().custom_metadata_map.get("format") != FORMAT:
            raise InputError(f'{self.source}: not in the format "{FORMAT}". Export it again.')
        return session
