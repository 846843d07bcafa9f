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

_REGION = (512, 1024)


def require_runtime() -> Any:
    return import_extra("onnxruntime", "the network demosaicker", "onnx")


def file_of(binning: int, modes: Iterable[int]) -> str:
    """Name a mode's file. The first mode's is the plain one."""
    return FILE if binning == min(modes) else f"demosaicker-binning-{binning}.onnx"


class Network:
    """The content of a ``demosaicker.onnx``. ``source`` names it in errors."""

    def __init__(self, content: bytes, source: str = FILE, threads: int = 1) -> None:
        self.content, self.source, self._threads = content, source, threads
        self._others: dict[int, Network] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A session cannot be pickled, so a worker opens its own."""
        return Network, (self.content, self.source, self._threads)

    def on_threads(self, threads: int) -> "Network":
        """Return the same network on so many threads. It is kept, because a session's first run is slow."""
        if threads != self._threads and threads not in self._others:
            self._others[threads] = Network(self.content, self.source, threads)
        return self._others.get(threads, self)

    @cached_property
    def tile(self) -> Array:
        """The pattern that it was trained for."""
        return np.array(json.loads(self._session.get_modelmeta().custom_metadata_map["tile"]))

    def demosaic(self, raw: Pixels, level: int = 0) -> Pixels:
        """Reconstruct every pixel of a raw image, without clipping."""
        image = np.empty((*raw.shape, self._channels), np.float32)
        for top, strip in self.strips(raw, level):
            image[top : top + len(strip)] = strip
        return image

    def strips(self, raw: Pixels, level: int = 0) -> Iterator[tuple[int, Pixels]]:
        """Yield the same image a strip at a time, each after the number of its first row.

        The model reads as far around a region as it needs, so regions join without seams.
        """
        shape = self.tile.shape[:2]
        if raw.shape[0] < shape[0] or raw.shape[1] < shape[1]:
            raise InputError(
                f"a {format_shape(raw.shape)} image is smaller than the {format_shape(shape)} tile."
            )
        inputs = {"raw": np.ascontiguousarray(raw, np.float32), "level": np.array(level, np.int64)}
        for top in range(0, raw.shape[0], _REGION[0]):
            parts = []
            for left in range(0, raw.shape[1], _REGION[1]):
                bottom, right = np.minimum(np.add((top, left), _REGION), raw.shape)
                region = np.array([top, left, bottom, right], np.int64)
                parts.append(self._session.run(None, inputs | {"region": region})[0])
            yield top, np.concatenate(parts, axis=1)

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
