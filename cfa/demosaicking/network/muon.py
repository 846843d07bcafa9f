"""Muon: momentum whose step is made orthogonal, so that it moves every direction of a matrix alike.

K. Jordan et al., "Muon: an optimizer for hidden layers in neural networks", 2024.

PyTorch's own always works in bfloat16. On a processor without that type it took a quarter of each step.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

# The odd polynomial that drives the singular values towards 1, and how often it is applied.
_LINEAR, _CUBIC, _QUINTIC = 3.4445, -4.7750, 2.0315
_ROUNDS = 5


class Muon:
    def __init__(self, matrices: Sequence[Tensor], decay: float, momentum: float) -> None:
        self._matrices, self._decay, self._momentum = matrices, decay, momentum
        self.averages = [torch.zeros_like(matrix) for matrix in matrices]

    def step(self, rate: float) -> None:
        with torch.no_grad():
            for matrix, average in zip(self._matrices, self.averages, strict=True):
                assert matrix.grad is not None
                average.lerp_(matrix.grad, 1 - self._momentum)
                direction = _orthogonal(matrix.grad.lerp(average, self._momentum))
                tallness = math.sqrt(max(1, len(matrix) / matrix.shape[1]))
                matrix.mul_(1 - rate * self._decay).sub_(direction, alpha=rate * tallness)


def _orthogonal(matrix: Tensor) -> Tensor:
    matrix = matrix / matrix.norm().clamp(min=1e-7)
    for _ in range(_ROUNDS):
        gram = matrix @ matrix.T
        matrix = _LINEAR * matrix + (_CUBIC * gram + _QUINTIC * gram @ gram) @ matrix
    return matrix
