"""Muon: momentum whose step is made orthogonal, so that it moves every direction of a matrix alike.

K. Jordan et al., "Muon: an optimizer for hidden layers in neural networks", 2024.

PyTorch's own Muon always works in bfloat16. On a processor without that type it took a quarter of each step.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

# The odd polynomial that drives the singular values towards 1, and how often it is applied.
_LINEAR, _CUBIC, _QUINTIC = 3.4445, -4.7750, 2.0315
_ROUNDS = 5


class Muon:
    """An optimiser for matrices, with Nesterov momentum and decoupled weight ``decay``.

    ``averages`` is its state: the running average of each matrix's gradient.
    """

    def __init__(self, matrices: Sequence[Tensor], decay: float, momentum: float) -> None:
        self._matrices = matrices
        self._decay = decay
        self._momentum = momentum
        self.averages = [torch.zeros_like(matrix) for matrix in matrices]

    def step(self, rate: float) -> None:
        """Move each matrix against its ``grad``, at this learning rate."""
        with torch.no_grad():
            for matrix, average in zip(self._matrices, self.averages, strict=True):
                gradient = matrix.grad
                if gradient is None:
                    raise ValueError("a matrix has no gradient to step against")
                average.lerp_(gradient, 1 - self._momentum)
                look_ahead = gradient.lerp(average, self._momentum)
                direction = _orthogonalised(look_ahead)

                rows, columns = matrix.shape
                shape_factor = math.sqrt(max(1, rows / columns))
                matrix.mul_(1 - rate * self._decay)
                matrix.sub_(direction, alpha=rate * shape_factor)


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Return about U Vᵀ for the matrix U S Vᵀ, by the Newton–Schulz iteration."""
    matrix = matrix / matrix.norm().clamp(min=1e-7)
    for _ in range(_ROUNDS):
        gram = matrix @ matrix.T
        matrix = _LINEAR * matrix + (_CUBIC * gram + _QUINTIC * gram @ gram) @ matrix
    return matrix
