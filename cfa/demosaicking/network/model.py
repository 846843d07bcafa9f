"""The network: residual 3×3 convolutions on 2×2 pixels folded into channels, whatever the tile.

It sees the linear estimate's detail over its local contrast, and its correction is scaled by that contrast
again. So an edge is treated alike at any strength, and a flat field is left as it is.
:mod:`cfa.demosaicking.network.onnx_file` has the same steps, and a test holds the two equal.
"""

import math
from collections.abc import Mapping

import torch
from torch import Tensor, nn
from torch.nn import functional

from cfa.demosaicking.network.budget import Budget
from cfa.demosaicking.network.scales import LEAST_CONTRAST, MEAN_SIDE, MID_GREY, Scales
from cfa.patterns.tiles import Shape

# A block's second convolution starts this much smaller than its first, so that the block changes little.
_SECOND_KERNEL_SIZE = 0.3
_PLACES_SIZE = 0.3


class Model(nn.Module):
    """The network that corrects one camera's linear estimate.

    Images are patches × channels × rows × columns, on the scale 0–255. The convolutions work on *folded*
    images, of half the rows and columns. Each one's weights are kept as a matrix, outputs × (3 × 3 × inputs),
    since Muon takes matrices.

    Attributes
    ----------
    scales
        The fixed maps of :class:`Scales`, by name. They are not trained.
    first, last
        The convolutions from the features, and to the correction.
    inner, biases
        Two convolutions for each residual block, and their biases.
    places
        Levels × width × the folded tile's rows × columns. It is added after the first convolution, and tells
        the network which filters it is under, and at which of the sensor's levels.
    gains
        Width × the folded tile's rows × columns, for each block and for the last convolution. They scale each
        channel by its place in the tile, and fit a trunk to a large tile sooner than twice the steps would.
        There are none without a trunk, or if the folded tile has only one place.
    """

    def __init__(self, scales: Scales, tile: Shape, levels: int, budget: Budget, seed: int) -> None:
        super().__init__()
        generator = torch.Generator().manual_seed(seed)
        width = budget.width

        def random_kernel(inputs: int, size: float = 1) -> nn.Parameter:
            fan_in = 9 * inputs
            return nn.Parameter(torch.randn(width, fan_in, generator=generator) * size / math.sqrt(fan_in))

        fixed_maps = {}
        for name, values in vars(scales).items():
            if values is not None:
                fixed_maps[name] = nn.Parameter(
                    torch.tensor(values, dtype=torch.float32), requires_grad=False
                )
        self.scales = nn.ParameterDict(fixed_maps)

        self.inner = nn.ParameterList()
        for _ in range(budget.blocks):
            self.inner.append(random_kernel(width))
            self.inner.append(random_kernel(width, _SECOND_KERNEL_SIZE))
        self.biases = nn.Parameter(torch.zeros(len(self.inner), width))

        # The features are the four pixels' detail, their colour, their contrast, and any innovation.
        components = scales.detail.shape[1]
        feature_count = 4 * components + components + 1
        if scales.innovation is not None:
            feature_count += 4
        self.first = random_kernel(feature_count)
        # With the last layer at zero, training starts from the linear result.
        self.last = nn.Parameter(torch.zeros(4 * components, 9 * width))

        folded_tile = [math.lcm(side, 2) // 2 for side in tile]
        self.places = nn.Parameter(
            _PLACES_SIZE * torch.randn(levels, width, *folded_tile, generator=generator)
        )
        self.gains = nn.ParameterList()
        if budget.from_trunk and math.prod(folded_tile) > 1:
            self.gains.extend(torch.ones(width, *folded_tile) for _ in range(budget.blocks + 1))

    def forward(
        self, estimate: Tensor, raw: Tensor, level: int, dtype: torch.dtype = torch.float32
    ) -> Tensor:
        """Return the corrected estimate at one of the sensor's levels. Only convolutions are in ``dtype``."""
        scales = {name: by_level[level] for name, by_level in self.scales.items()}
        return self.corrected(estimate, raw, scales, self.places[level], dtype)

    def corrected(
        self, estimate: Tensor, raw: Tensor, scales: Mapping[str, Tensor], places: Tensor, dtype: torch.dtype
    ) -> Tensor:
        """Return the corrected estimate, given one level's scales and places, which may be any camera's."""
        local_colour = _local_mean(estimate)
        detail = _mix_channels(scales["detail"], estimate - local_colour)
        power = _local_mean(functional.avg_pool2d(detail.square().mean(1, keepdim=True), 2))
        contrast = (power + LEAST_CONTRAST**2).sqrt()
        features = [
            functional.pixel_unshuffle(detail, 2) / contrast,
            _mix_channels(scales["colour"], functional.avg_pool2d(local_colour, 2) - MID_GREY),
            contrast.log() / 2,
        ]
        if "innovation" in scales:
            terms = torch.cat([raw, estimate], 1) * _tiled_over(scales["innovation"], raw)
            features.append(functional.pixel_unshuffle(terms.sum(1, keepdim=True), 2))

        output = self._convolutions(_for_convolution(torch.cat(features, 1), dtype), places)
        correction = functional.pixel_shuffle(output.float() * (power / contrast), 2)
        return estimate + _mix_channels(scales["correction"], correction)

    def _convolutions(self, features: Tensor, places: Tensor) -> Tensor:
        """Run the first convolution, the residual blocks and the last convolution, on folded images."""

        def tiled(table: Tensor) -> Tensor:
            return _for_convolution(_tiled_over(table, features), features.dtype)

        def with_gains(images: Tensor, number: int) -> Tensor:
            return images * tiled(self.gains[number]) if self.gains else images

        hidden = _convolve(features, self.first)
        hidden = hidden + tiled(places)
        for block in range(len(self.inner) // 2):
            first = 2 * block
            second = first + 1
            activations = _convolve(hidden, self.inner[first], self.biases[first]).relu_()
            hidden = hidden + _convolve(
                with_gains(activations, block), self.inner[second], self.biases[second]
            )
        return _convolve(with_gains(hidden, -1), self.last)


def as_kernel(matrix: Tensor) -> Tensor:
    """Return a view of a convolution's matrix as outputs × inputs × 3 × 3."""
    return matrix.view(len(matrix), 3, 3, -1).permute(0, 3, 1, 2)


def _for_convolution(images: Tensor, dtype: torch.dtype) -> Tensor:
    return images.to(dtype=dtype, memory_format=torch.channels_last)


def _convolve(images: Tensor, matrix: Tensor, bias: Tensor | None = None) -> Tensor:
    if bias is not None:
        bias = bias.to(images.dtype)
    return functional.conv2d(images, as_kernel(matrix.to(images.dtype)), bias, padding=1)


def _mix_channels(matrix: Tensor, images: Tensor) -> Tensor:
    return torch.einsum("kc,nchw->nkhw", matrix, images)


def _local_mean(images: Tensor) -> Tensor:
    return functional.avg_pool2d(images, MEAN_SIDE, stride=1, padding=MEAN_SIDE // 2, count_include_pad=False)


def _tiled_over(table: Tensor, images: Tensor) -> Tensor:
    """Repeat a table, channels × tile rows × tile columns, to the size of one of these images."""
    rows, columns = images.shape[2:]
    tiles_down = math.ceil(rows / table.shape[1])
    tiles_across = math.ceil(columns / table.shape[2])
    return table.repeat(1, tiles_down, tiles_across)[None, :, :rows, :columns]
