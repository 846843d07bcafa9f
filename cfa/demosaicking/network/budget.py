"""How much training a network gets, which is the same for every pattern compared, and what comes of it."""

from dataclasses import dataclass
from importlib.util import find_spec

from cfa.errors import missing_extra
from cfa.patterns.tiles import Array

STEPS = 3200
STEPS_FROM_TRUNK = 450
WIDTH = 48
BLOCKS = 4


@dataclass(frozen=True)
class Budget:
    """``width`` is the channels of each convolution, and each of the ``blocks`` has two convolutions."""

    steps: int = STEPS
    width: int = WIDTH
    blocks: int = BLOCKS
    from_trunk: bool = False

    @property
    def cost(self) -> float:
        """The work, roughly, as a multiple of the default budget's from scratch.

        >>> Budget().cost, Budget(2 * STEPS, 2 * WIDTH).cost
        (1.0, 8.0)
        """
        return self.steps / STEPS * max(0.25, (self.width / WIDTH) ** 2 * self.blocks / BLOCKS)


@dataclass(frozen=True)
class Trained:
    """``curve`` has rows of a step, and the gain in dB over the linear demosaicker in the steps before it.

    ``checked_gain`` is that gain at the end, on patches of the training scenes that were never drawn.
    """

    onnx: bytes
    curve: Array
    checked_gain: float


def require_training() -> None:
    """Say what to install, without the seconds that importing PyTorch takes."""
    if not all(find_spec(module) for module in ("torch", "onnx", "onnxruntime")):
        raise missing_extra("training a network", "network")
