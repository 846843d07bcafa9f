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
from cfa.demosaicking.network.scales import LEAST_CONTRAST, MEAN_SIDE, Scales
from cfa.patterns.tiles import Shape


class Model(nn.Module):
    """A convolution's weights are kept as a matrix, outputs × (3 × 3 × inputs), since Muon takes matrices.

    ``places`` tells it which filters it is under, and at which of the sensor's levels.
    ``gains`` scale each channel by its place in the tile, in each block and before the last convolution.
    They fit a trunk to a large tile sooner than twice the steps would. A tile of one place has none.
    """

    def __init__(self, scales: Scales, tile: Shape, levels: int, budget: Budget, seed: int) -> None:
        super().__init__()
        generator = torch.Generator().manual_seed(seed)

        def kernel(inputs: int, gain: float = 1) -> nn.Parameter:
            size = 9 * inputs
            return nn.Parameter(torch.randn(budget.width, size, generator=generator) * gain / math.sqrt(size))

        self.scales = nn.ParameterDict(
            {
                name: nn.Parameter(torch.tensor(value, dtype=torch.float32), requires_grad=False)
                for name, value in vars(scales).items()
                if value is not None
            }
        )
        components = scales.detail.shape[1]
        self.inner = nn.ParameterList(kernel(budget.width, gain) for gain in (1, 0.3) * budget.blocks)
        self.biases = nn.Parameter(torch.zeros(len(self.inner), budget.width))
        self.first = kernel(5 * components + 1 + 4 * (scales.innovation is not None))
        # With the last layer at zero, training starts from the linear result.
        self.last = nn.Parameter(torch.zeros(4 * components, 9 * budget.width))
        folded = [math.lcm(side, 2) // 2 for side in tile]
        self.places = nn.Parameter(0.3 * torch.randn(levels, budget.width, *folded, generator=generator))
        gains = budget.blocks + 1 if budget.from_trunk and math.prod(folded) > 1 else 0
        self.gains = nn.ParameterList(torch.ones(budget.width, *folded) for _ in range(gains))

    def forward(
        self, estimate: Tensor, raw: Tensor, level: int, dtype: torch.dtype = torch.float32
    ) -> Tensor:
        """Return the corrected estimate. Only the convolutions are in ``dtype``."""
        scales = {name: value[level] for name, value in self.scales.items()}
        return self.corrected(estimate, raw, scales, self.places[level], dtype)

    def corrected(
        self, estimate: Tensor, raw: Tensor, scales: Mapping[str, Tensor], places: Tensor, dtype: torch.dtype
    ) -> Tensor:
        """The same with the scales and places of one level, which may be another camera's."""
        local = _local_mean(estimate)
        detail = _mixed(scales["detail"], estimate - local)
        power = _local_mean(functional.avg_pool2d(detail.square().mean(1, keepdim=True), 2))
        contrast = (power + LEAST_CONTRAST**2).sqrt()
        features = [
            functional.pixel_unshuffle(detail, 2) / contrast,
            _mixed(scales["colour"], functional.avg_pool2d(local, 2) - 128),
            contrast.log() / 2,
        ]
        if "innovation" in scales:
            both = torch.cat([raw, estimate], 1) * _repeated(scales["innovation"], raw)
            features.append(functional.pixel_unshuffle(both.sum(1, keepdim=True), 2))

        layout = torch.channels_last
        hidden = _convolved(torch.cat(features, 1).to(dtype=dtype, memory_format=layout), self.first)

        def spread(table: Tensor) -> Tensor:
            return _repeated(table, contrast).to(dtype=dtype, memory_format=layout)

        def gained(images: Tensor, number: int) -> Tensor:
            return images * spread(self.gains[number]) if self.gains else images

        hidden = hidden + spread(places)
        for block, one in enumerate(range(0, len(self.inner), 2)):
            between = _convolved(hidden, self.inner[one], self.biases[one]).relu_()
            hidden = hidden + _convolved(gained(between, block), self.inner[one + 1], self.biases[one + 1])
        correction = _convolved(gained(hidden, -1), self.last).float() * (power / contrast)
        return estimate + _mixed(scales["correction"], functional.pixel_shuffle(correction, 2))


def as_kernel(matrix: Tensor) -> Tensor:
    return matrix.view(len(matrix), 3, 3, -1).permute(0, 3, 1, 2)


def _convolved(images: Tensor, matrix: Tensor, bias: Tensor | None = None) -> Tensor:
    bias = None if bias is None else bias.to(images.dtype)
    return functional.conv2d(images, as_kernel(matrix.to(images.dtype)), bias, padding=1)


def _mixed(matrix: Tensor, images: Tensor) -> Tensor:
    return torch.einsum("kc,nchw->nkhw", matrix, images)


def _local_mean(images: Tensor) -> Tensor:
    return functional.avg_pool2d(images, MEAN_SIDE, 1, MEAN_SIDE // 2, count_include_pad=False)


def _repeated(table: Tensor, like: Tensor) -> Tensor:
    rows, columns = like.shape[2:]
    return table.repeat(1, -(-rows // table.shape[1]), -(-columns // table.shape[2]))[
        None, :, :rows, :columns
    ]
