"""``demosaicker.onnx``: the linear demosaicker and the network as one graph, from raw values to an image.

The graph is built here because PyTorch's exporter cannot know the steps before the model's: choosing the
stand-in pixels past an edge, and the linear filters.
"""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from onnx import TensorProto, helper, load_from_string, numpy_helper

from cfa.demosaicking.network.inference import FORMAT
from cfa.demosaicking.network.model import Model, as_kernel
from cfa.demosaicking.network.scales import LEAST_CONTRAST, MEAN_SIDE
from cfa.demosaicking.patches import Simulator

_OPSET = 18


class _Graph:
    """``graph.Add(a, b)`` appends that operator, and returns its output's name. Numbers become constants."""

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
        array = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        self.constants.append(numpy_helper.from_array(array, f"constant{len(self.constants)}"))
        return str(self.constants[-1].name)


def encode(model: Model, simulator: Simulator) -> bytes:
    """Return the file. Its inputs are ``raw``, ``level`` and ``region``: top, left, bottom and right."""
    graph, tile, filters = _Graph(), simulator.pattern.shape, simulator.filters
    margin, channels = (filters.shape[4] - tile[0]) // 2, filters.shape[3]
    reach = _reach(len(model.inner) + 2)
    raw, starts = "raw", []
    for axis, side in enumerate(tile):
        positions, start = _positions(graph, axis, side, reach, margin)
        raw = graph.Gather(raw, positions, axis=axis)
        starts.append(start)
    raw = graph.Unsqueeze(raw, [0, 1])

    kernels = graph.Gather(filters.reshape(len(filters), -1, 1, *filters.shape[4:]), "level")
    by_tile = graph.Conv(raw, kernels, strides=tile, kernel_shape=filters.shape[4:])
    down, across = (graph.Shape(by_tile, start=axis, end=axis + 1) for axis in (2, 3))
    apart = graph.Reshape(by_tile, graph.Concat([*tile, channels], down, across, axis=0))
    size = graph.Mul(graph.Concat(down, across, axis=0), tile)
    estimate = graph.Reshape(
        graph.Transpose(apart, perm=[2, 3, 0, 4, 1]), graph.Concat([1, channels], size, axis=0)
    )
    raw = graph.Slice(raw, [margin] * 2, graph.Add(size, margin), [2, 3])

    image = _corrected(graph, model, estimate, raw)
    first = graph.Concat(*starts, axis=0)
    ends = [graph.Sub(graph.Gather("region", corner), first) for corner in ([0, 1], [2, 3])]
    graph.Transpose(graph.Squeeze(graph.Slice(image, *ends, [2, 3]), [0]), perm=[1, 2, 0], output="image")

    inputs = [
        helper.make_tensor_value_info("raw", TensorProto.FLOAT, ["raw rows", "raw columns"]),
        helper.make_tensor_value_info("level", TensorProto.INT64, []),
        helper.make_tensor_value_info("region", TensorProto.INT64, [4]),
    ]
    output = helper.make_tensor_value_info("image", TensorProto.FLOAT, ["rows", "columns", channels])
    whole = helper.make_graph(graph.nodes, "demosaicker", inputs, [output], graph.constants)
    file = helper.make_model_gen_version(
        whole, producer_name="cfa-designer", opset_imports=[helper.make_opsetid("", _OPSET)]
    )
    helper.set_model_props(file, {"format": FORMAT, "tile": json.dumps(simulator.pattern.tile.tolist())})
    return bytes(file.SerializeToString())


def cost_of(content: bytes) -> tuple[float, int]:
    """Return a file's multiplies for each raw value in its convolutions, and the raw rows that it sees."""
    graph = load_from_string(content).graph
    sizes = {constant.name: constant.dims for constant in graph.initializer}
    filters = next(size for size in sizes.values() if len(size) == 5)  # levels × outputs × 1 × window
    kernels = [sizes[n.input[1]] for n in graph.node if n.op_type == "Conv" and n.input[1] in sizes]
    channels = graph.output[0].type.tensor_type.shape.dim[2].dim_value
    # The network works at half the resolution.
    multiplies = channels * math.prod(filters[3:]) + sum(map(math.prod, kernels)) / 4
    return multiplies, filters[3] + 2 * _reach(len(kernels))


def _reach(convolutions: int) -> int:
    return 2 * convolutions + 3 * (MEAN_SIDE // 2)


def _positions(graph: _Graph, axis: int, side: int, reach: int, margin: int) -> tuple[str, str]:
    """Return the raw pixels that the region needs along an axis, and where the estimate made of them starts.

    Past the edge, the nearest pixel under the same filter stands in, as for the linear demosaicker.
    """
    period = math.lcm(side, 2)
    before = graph.Sub(graph.Gather("region", axis), reach)
    after = graph.Add(graph.Gather("region", axis + 2), reach + period - 1)
    start, stop = (graph.Sub(end, graph.Mod(end, period)) for end in (before, after))
    wanted = graph.Range(graph.Sub(start, margin), graph.Add(stop, margin), 1)
    last_tile = graph.Sub(graph.Gather(graph.Shape("raw"), axis), side)
    highest = graph.Add(last_tile, graph.Mod(graph.Sub(wanted, last_tile), side))
    return graph.Max(graph.Min(wanted, highest), graph.Mod(wanted, side)), graph.Unsqueeze(start, [0])


def _corrected(graph: _Graph, model: Model, estimate: str, raw: str) -> str:
    """Append the steps of :meth:`Model.forward`."""

    def mixed(name: str, images: str) -> str:
        return graph.Conv(
            images, graph.Gather(model.scales[name][..., None, None], "level"), kernel_shape=[1, 1]
        )

    def local_mean(images: str) -> str:
        return graph.AveragePool(images, kernel_shape=[MEAN_SIDE] * 2, pads=[MEAN_SIDE // 2] * 4)

    def halved(images: str) -> str:
        return graph.AveragePool(images, kernel_shape=[2, 2], strides=[2, 2])

    def folded(images: str, channels: int) -> str:
        """SpaceToDepth has the place before the channel, and PyTorch after."""
        order = np.arange(4 * channels).reshape(4, channels).T.ravel()
        return graph.Gather(graph.SpaceToDepth(images, blocksize=2), order, axis=1)

    def repeated(table: Any, size: Any, like: str) -> str:
        times = graph.Div(graph.Shape(like, start=2), tuple(size[-2:]))
        return graph.Tile(table, graph.Concat([1, 1], times, axis=0))

    def at_level(tables: Any, like: str) -> str:
        return repeated(graph.Gather(tables[:, None], "level"), tables.shape, like)

    def gained(images: str, number: int) -> str:
        if not model.gains:
            return images
        return graph.Mul(images, repeated(model.gains[number][None], model.gains[number].shape, power))

    def convolved(images: str, matrix: Any, *bias: Any) -> str:
        return graph.Conv(images, as_kernel(matrix), *bias, pads=[1] * 4)

    local = local_mean(estimate)
    detail = mixed("detail", graph.Sub(estimate, local))
    power = local_mean(halved(graph.ReduceMean(graph.Mul(detail, detail), [1])))
    contrast = graph.Sqrt(graph.Add(power, LEAST_CONTRAST**2))
    features = [
        graph.Div(folded(detail, model.scales["detail"].shape[1]), contrast),
        mixed("colour", graph.Sub(halved(local), 128.0)),
        graph.Mul(graph.Log(contrast), 0.5),
    ]
    if "innovation" in model.scales:
        both = graph.Mul(graph.Concat(raw, estimate, axis=1), at_level(model.scales["innovation"], raw))
        features.append(folded(graph.ReduceSum(both, [1]), 1))

    hidden = convolved(graph.Concat(*features, axis=1), model.first)
    hidden = graph.Add(hidden, at_level(model.places, power))
    for block, one in enumerate(range(0, len(model.inner), 2)):
        between = graph.Relu(convolved(hidden, model.inner[one], model.biases[one]))
        hidden = graph.Add(
            hidden, convolved(gained(between, block), model.inner[one + 1], model.biases[one + 1])
        )
    correction = graph.Mul(convolved(gained(hidden, -1), model.last), graph.Div(power, contrast))
    return graph.Add(estimate, mixed("correction", graph.DepthToSpace(correction, blocksize=2, mode="CRD")))
