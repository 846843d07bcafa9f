"""A network's size and length of training, which are the same for every pattern compared, and its result."""

from dataclasses import dataclass
from importlib.util import find_spec

from cfa.errors import missing_extra
from cfa.patterns.tiles import Array

# The defaults. A network that starts from a pretrained trunk needs far fewer steps.
STEPS = 3200
STEPS_FROM_TRUNK = 450
WIDTH = 48
BLOCKS = 4


@dataclass(frozen=True)
class Budget:
    """How large a network is, and how long it is trained.

    Attributes
    ----------
    steps
        The steps of the optimiser.
    width
        The channels of each convolution.
    blocks
        The residual blocks, each of two convolutions.
    from_trunk
        Whether training starts from pretrained convolutions, and not from random ones.
    """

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
        relative_size = (self.width / WIDTH) ** 2 * self.blocks / BLOCKS
        return self.steps / STEPS * max(0.25, relative_size)


@dataclass(frozen=True)
class Trained:
    """A trained network, and how much it gains over the linear demosaicker.

    Attributes
    ----------
    onnx
        The content of its ``demosaicker.onnx``.
    curve
        Points × 2: the number of a step, and the mean gain in dB in the steps since the point before.
    checked_gain
        The gain in dB at the end, on patches of the training scenes that were never drawn.
    """

    onnx: bytes
    curve: Array
    checked_gain: float


def require_training() -> None:
    """Raise an error that names any missing extra, without the seconds that importing PyTorch takes."""
    if not all(find_spec(module) for module in ("torch", "onnx", "onnxruntime")):
        raise missing_extra("training a network", "network")
