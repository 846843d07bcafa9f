"""``demosaicker.onnx``: the linear demosaicker and the network as one graph, from raw values to an image.

The graph is built here because PyTorch's exporter cannot know the steps before the model's: choosing the
stand-in pixels past an edge, and the linear filters.
"""

import json
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from onnx import TensorProto, helper, load_from_string, numpy_helper
from torch import Tensor

from cfa.demosaicking.network.inference import FORMAT
from cfa.demosaicking.network.model import Model, as_kernel
from cfa.demosaicking.network.scales import LEAST_CONTRAST, MEAN_SIDE, MID_GREY
from cfa.demosaicking.patches import Simulator
from cfa.patterns.tiles import Array, Shape

_OPSET = 18


class _Graph:
    """An ONNX graph that is being built.

    Every operator is a method: ``graph.Add(a, b)`` appends an Add, and returns the name of its output.
    An input that is a string names a tensor. Any other input becomes a constant.
    """

    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def __getattr__(self, operator: str) -> Callable[..., str]:
        def append(*inputs: Any, output: str = "", **attributes: Any) -> str:
            names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
            output = output or f"{operator}{len(self.nodes)}"
            self.nodes.append(helper.make_node(operator, names, [output], **attributes))
            return output

        return append

    def _constant(self, value: Any) -> str:
        if hasattr(value, "detach"):  # A tensor of PyTorch's.
            value = value.detach().cpu()
        array = np.asarray(value)
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        self.constants.append(numpy_helper.from_array(array, f"constant{len(self.constants)}"))
        return str(self.constants[-1].name)


def encode(model: Model, simulator: Simulator) -> bytes:
    """Return the ONNX file of a camera's linear demosaicker followed by its network.

    The file's inputs are ``raw``, the whole raw image; ``level``, the number of the sensor's level; and
    ``region``, the top, left, bottom and right of the part to reconstruct. Its output, ``image``, is that
    part's rows × columns × channels.
    """
    graph = _Graph()
    tile = simulator.pattern.shape
    filters = simulator.filters
    channels = filters.shape[3]
    margin = (filters.shape[4] - tile[0]) // 2
    reach = _network_reach(convolutions=len(model.inner) + 2)

    # Cut out the region, with all that the network and the linear kernels see around it.
    raw = "raw"
    starts = []
    for axis, side in enumerate(tile):
        positions, start = _positions_to_read(graph, axis, side, reach, margin)
        raw = graph.Gather(raw, positions, axis=axis)
        starts.append(start)
    raw = graph.Unsqueeze(raw, [0, 1])

    estimate, size = _linear_estimate(graph, raw, filters, tile)
    raw_without_margin = graph.Slice(raw, [margin, margin], graph.Add(size, margin), [2, 3])
    image = _corrected(graph, model, estimate, raw_without_margin)

    # Crop to the region, and put the channels last.
    origin = graph.Concat(*starts, axis=0)
    top_left = graph.Sub(graph.Gather("region", [0, 1]), origin)
    bottom_right = graph.Sub(graph.Gather("region", [2, 3]), origin)
    cropped = graph.Slice(image, top_left, bottom_right, [2, 3])
    graph.Transpose(graph.Squeeze(cropped, [0]), perm=[1, 2, 0], output="image")
    return _serialised(graph, channels, simulator.pattern.tile)


def _serialised(graph: _Graph, channels: int, tile: Array) -> bytes:
    inputs = [
        helper.make_tensor_value_info("raw", TensorProto.FLOAT, ["raw rows", "raw columns"]),
        helper.make_tensor_value_info("level", TensorProto.INT64, []),
        helper.make_tensor_value_info("region", TensorProto.INT64, [4]),
    ]
    output = helper.make_tensor_value_info("image", TensorProto.FLOAT, ["rows", "columns", channels])
    onnx_graph = helper.make_graph(graph.nodes, "demosaicker", inputs, [output], graph.constants)
    file = helper.make_model_gen_version(
        onnx_graph, producer_name="cfa-designer", opset_imports=[helper.make_opsetid("", _OPSET)]
    )
    helper.set_model_props(file, {"format": FORMAT, "tile": json.dumps(tile.tolist())})
    return bytes(file.SerializeToString())


def cost_of(content: bytes) -> tuple[float, int]:
    """Return what a file costs to run: its convolutions' multiplies a raw value, and the raw rows it sees."""
    graph = load_from_string(content).graph
    shapes = {constant.name: constant.dims for constant in graph.initializer}
    # Only the linear kernels have five axes: levels × outputs × 1 × window rows × window columns.
    linear_shape = next(shape for shape in shapes.values() if len(shape) == 5)
    window_rows, window_columns = linear_shape[3:]
    channels = graph.output[0].type.tensor_type.shape.dim[2].dim_value
    linear_multiplies = channels * window_rows * window_columns

    # The network's kernels are constants. Those of the other convolutions are chosen by the level.
    kernel_names = [node.input[1] for node in graph.node if node.op_type == "Conv"]
    kernel_sizes = [math.prod(shapes[name]) for name in kernel_names if name in shapes]
    network_multiplies = sum(kernel_sizes) / 4  # It works at half the resolution.
    return linear_multiplies + network_multiplies, window_rows + 2 * _network_reach(len(kernel_sizes))


def _network_reach(convolutions: int) -> int:
    """Return how many pixels of the estimate the network sees on each side.

    At half the resolution a step is two pixels. Each convolution is there, and one of the two local means.
    """
    return 2 * convolutions + 3 * (MEAN_SIDE // 2)


def _positions_to_read(graph: _Graph, axis: int, side: int, reach: int, margin: int) -> tuple[str, str]:
    """Return the raw pixels that the region needs along an axis, and where the estimate made of them starts.

    The estimate covers the region and ``reach`` more, out to whole tiles of even size. The raw pixels cover
    ``margin`` more again. Past the edge, the nearest pixel under the same filter stands in, as for the linear
    demosaicker.
    """
    period = math.lcm(side, 2)
    before = graph.Sub(graph.Gather("region", axis), reach)
    after = graph.Add(graph.Gather("region", axis + 2), reach + period - 1)
    start = graph.Sub(before, graph.Mod(before, period))
    stop = graph.Sub(after, graph.Mod(after, period))
    wanted = graph.Range(graph.Sub(start, margin), graph.Add(stop, margin), 1)

    last_tile_start = graph.Sub(graph.Gather(graph.Shape("raw"), axis), side)
    in_last_tile = graph.Add(last_tile_start, graph.Mod(graph.Sub(wanted, last_tile_start), side))
    not_past_end = graph.Min(wanted, in_last_tile)
    in_first_tile = graph.Mod(wanted, side)
    positions = graph.Max(not_past_end, in_first_tile)
    return positions, graph.Unsqueeze(start, [0])


def _linear_estimate(graph: _Graph, raw: str, filters: Array, tile: Shape) -> tuple[str, str]:
    """Append the linear demosaicker. Return its estimate, 1 × channels × rows × columns, and that size."""
    channels = filters.shape[3]
    window_shape = filters.shape[4:]
    # A convolution that strides by whole tiles has an output for each channel of each of the tile's pixels.
    kernels = graph.Gather(filters.reshape(len(filters), -1, 1, *window_shape), "level")
    by_tile = graph.Conv(raw, kernels, strides=tile, kernel_shape=window_shape)
    tiles_down = graph.Shape(by_tile, start=2, end=3)
    tiles_across = graph.Shape(by_tile, start=3, end=4)
    by_place = graph.Reshape(by_tile, graph.Concat([*tile, channels], tiles_down, tiles_across, axis=0))

    size = graph.Mul(graph.Concat(tiles_down, tiles_across, axis=0), tile)
    interleaved = graph.Transpose(by_place, perm=[2, 3, 0, 4, 1])
    estimate = graph.Reshape(interleaved, graph.Concat([1, channels], size, axis=0))
    return estimate, size


def _corrected(graph: _Graph, model: Model, estimate: str, raw: str) -> str:
    """Append the steps of :meth:`Model.corrected`, and return the corrected estimate."""
    scales = model.scales
    local_colour = _local_mean(graph, estimate)
    detail = _mix_channels(graph, scales["detail"], graph.Sub(estimate, local_colour))
    pixel_power = graph.ReduceMean(graph.Mul(detail, detail), [1])
    power = _local_mean(graph, _half_size(graph, pixel_power))
    contrast = graph.Sqrt(graph.Add(power, LEAST_CONTRAST**2))
    features = [
        graph.Div(_fold(graph, detail, channels=scales["detail"].shape[1]), contrast),
        _mix_channels(graph, scales["colour"], graph.Sub(_half_size(graph, local_colour), MID_GREY)),
        graph.Mul(graph.Log(contrast), 0.5),
    ]
    if "innovation" in scales:
        raw_and_estimate = graph.Concat(raw, estimate, axis=1)
        terms = graph.Mul(raw_and_estimate, _level_tiled_over(graph, scales["innovation"], raw))
        features.append(_fold(graph, graph.ReduceSum(terms, [1]), channels=1))

    output = _convolutions(graph, model, graph.Concat(*features, axis=1), size_like=power)
    folded_correction = graph.Mul(output, graph.Div(power, contrast))
    correction = graph.DepthToSpace(folded_correction, blocksize=2, mode="CRD")
    return graph.Add(estimate, _mix_channels(graph, scales["correction"], correction))


def _convolutions(graph: _Graph, model: Model, features: str, size_like: str) -> str:
    """Append the model's convolutions. ``size_like`` is any image with the features' rows and columns."""

    def convolve(images: str, matrix: Tensor, *bias: Tensor) -> str:
        return graph.Conv(images, as_kernel(matrix), *bias, pads=[1] * 4)

    def with_gains(images: str, number: int) -> str:
        if not model.gains:
            return images
        gains = model.gains[number]
        return graph.Mul(images, _tiled_over(graph, gains[None], gains.shape[-2:], size_like))

    hidden = convolve(features, model.first)
    hidden = graph.Add(hidden, _level_tiled_over(graph, model.places, size_like))
    for block in range(len(model.inner) // 2):
        first = 2 * block
        second = first + 1
        activations = graph.Relu(convolve(hidden, model.inner[first], model.biases[first]))
        residual = convolve(with_gains(activations, block), model.inner[second], model.biases[second])
        hidden = graph.Add(hidden, residual)
    return convolve(with_gains(hidden, -1), model.last)


def _mix_channels(graph: _Graph, matrix_by_level: Tensor, images: str) -> str:
    kernel = graph.Gather(matrix_by_level[..., None, None], "level")
    return graph.Conv(images, kernel, kernel_shape=[1, 1])


def _local_mean(graph: _Graph, images: str) -> str:
    return graph.AveragePool(images, kernel_shape=[MEAN_SIDE] * 2, pads=[MEAN_SIDE // 2] * 4)


def _half_size(graph: _Graph, images: str) -> str:
    return graph.AveragePool(images, kernel_shape=[2, 2], strides=[2, 2])


def _fold(graph: _Graph, images: str, channels: int) -> str:
    """Fold 2×2 pixels into channels. SpaceToDepth puts the place before the channel, and PyTorch after."""
    pytorch_order = np.arange(4 * channels).reshape(4, channels).T.ravel()
    return graph.Gather(graph.SpaceToDepth(images, blocksize=2), pytorch_order, axis=1)


def _tiled_over(graph: _Graph, table: Tensor | str, tile: Sequence[int], images: str) -> str:
    """Repeat a table, 1 × channels × the rows and columns of ``tile``, to the size of these images."""
    repeats = graph.Div(graph.Shape(images, start=2), tuple(tile))
    return graph.Tile(table, graph.Concat([1, 1], repeats, axis=0))


def _level_tiled_over(graph: _Graph, table_by_level: Tensor, images: str) -> str:
    """Choose the level's table of levels × channels × rows × columns, and repeat it over these images."""
    table = graph.Gather(table_by_level[:, None], "level")
    return _tiled_over(graph, table, table_by_level.shape[-2:], images)
