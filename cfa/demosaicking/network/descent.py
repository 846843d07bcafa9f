"""The steps of training, and where they run. Muon moves the inner convolutions, and Adam the rest."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import threadpoolctl
import torch
from torch import Tensor

from cfa.demosaicking.network.muon import Muon
from cfa.errors import InputError

# A step is this many parts, each on one thread and added in order, so the cores do not change the result.
PARTS = 2
PATCHES_IN_PART = 6
_MUON_RATE = 0.01
_ADAM_RATE = 0.002
_ADAM_BETAS = (0.9, 0.99)
_WEIGHT_DECAY = 0.05
_MOST_GRADIENT_NORM = 1.0
# The rates fall to zero over this last share of the steps.
_COOL_DOWN = 0.7
# CPSNR is a mean of logarithms, and so is the loss. Errors below this share of the usual count less.
_LOSS_FLOOR = 1 / 30


def hardware(wanted: str = "auto") -> tuple[torch.device, torch.dtype]:
    """Return the device to train on, and the convolutions' type: bfloat16 only where it is not emulated.

    ``wanted`` is "auto", "cpu" or a type of GPU, such as "cuda". One that is absent raises ``InputError``.
    """
    gpu = None if wanted == "cpu" else torch.accelerator.current_accelerator(check_available=True)
    available = ["auto", "cpu"]
    if gpu:
        available.append(gpu.type)
    if wanted not in available:
        raise InputError(
            f"PyTorch finds no {wanted} device here. Use --device cpu, or install a build for it."
        )
    device = gpu or torch.device("cpu")
    dtype = torch.bfloat16 if _has_native_bfloat16(device) else torch.float32
    return device, dtype


def _has_native_bfloat16(device: torch.device) -> bool:
    if device.type == "cpu":
        capabilities = torch.cpu.get_capabilities()
        return any(capabilities.get(name) for name in ("avx512_bf16", "amx_bf16", "bf16"))
    return device.type == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False)


@contextmanager
def one_thread_each(jobs: int, device: str = "cpu") -> Iterator[ThreadPoolExecutor]:
    """Yield up to ``jobs`` threads for a step's parts, and meanwhile keep PyTorch and BLAS to one thread."""
    # PyTorch's MPS backend crashes if two threads use it.
    thread_count = 1 if device == "mps" else min(jobs, PARTS)
    previous_torch_threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpoolctl.threadpool_limits(1), ThreadPoolExecutor(thread_count) as threads:
            yield threads
    finally:
        torch.set_num_threads(previous_torch_threads)


def gain_in_db(linear: Tensor, learned: Tensor, usual: float) -> Tensor:
    """Return the network's gain over the linear demosaicker in dB, as a mean over patches.

    ``linear`` and ``learned`` have each patch's mean squared error. ``usual`` is a typical linear error.
    """
    floor = _LOSS_FLOOR * max(usual, 1e-6)
    return 10 * ((linear + floor) / (learned + floor)).log10().mean()


@dataclass(frozen=True)
class Schedule:
    """How the learning rates change over a training: they rise, hold, and fall to zero.

    Attributes
    ----------
    steps
        The length of the training.
    pace
        A factor on every learning rate.
    momentum
        Muon's momentum.
    warm_up
        The steps over which the rates rise.
    gain_pace
        A further factor on the learning rate of ``Model.gains``.
    """

    steps: int
    pace: float = 1
    momentum: float = 0.95
    warm_up: int = 30
    gain_pace: float = 1

    @classmethod
    def from_trunk(cls, steps: int) -> Self:
        """Return the schedule for a network that starts from a pretrained trunk.

        Lower rates keep what the trunk knows. The fewer the steps, the faster the gains must move, and the
        less momentum there is.
        """
        length_factor = math.sqrt(min(1, 500 / steps))
        momentum = min(0.95, 1 - 0.15 * length_factor)
        return cls(steps, pace=0.6, momentum=momentum, warm_up=10, gain_pace=40 * length_factor)

    def rate_factor(self, step: int) -> float:
        """Return the factor on the learning rates at a step, counted from 0."""
        rising = (step + 1) / self.warm_up
        falling = (1 - step / self.steps) / _COOL_DOWN
        return self.pace * min(rising, 1, falling)


class Descent:
    """The optimisers of one training, which step together.

    Parameters
    ----------
    inner
        The matrices that Muon moves.
    rest
        The parameters that Adam moves.
    schedule
        The learning rates.
    gains
        The model's gains, which Adam moves at a rate of their own.
    """

    def __init__(
        self,
        inner: Sequence[Tensor],
        rest: Sequence[Tensor],
        schedule: Schedule,
        gains: Sequence[Tensor] = (),
    ) -> None:
        self._parameters = [*inner, *rest, *gains]
        self._schedule = schedule
        # The matrices are dealt out to one Muon for each thread.
        self._muons = [Muon(inner[part::PARTS], _WEIGHT_DECAY, schedule.momentum) for part in range(PARTS)]
        self._adam = torch.optim.Adam([{"params": rest}, {"params": gains}], _ADAM_RATE, _ADAM_BETAS)

    def step(self, step: int, gain_of_part: Callable[[int], Tensor], threads: ThreadPoolExecutor) -> float:
        """Take one step that raises the gain in dB over the linear demosaicker, and return that gain.

        ``gain_of_part(part)`` runs the network on that part's patches, and returns their :func:`gain_in_db`.
        If a gain is not finite, ``InputError`` is raised.
        """

        def gain_and_gradients(part: int) -> tuple[float, tuple[Tensor, ...]]:
            gain = gain_of_part(part)
            loss = -gain * math.log(10) / 10 / PARTS  # In natural logarithms, and a mean over the parts.
            return gain.item(), torch.autograd.grad(loss, self._parameters)

        gains_db, gradients_by_part = zip(*threads.map(gain_and_gradients, range(PARTS)), strict=True)
        if not math.isfinite(sum(gains_db)):
            raise InputError(f"training diverged at step {step + 1}. Try another --seed.")
        for parameter, *gradients in zip(self._parameters, *gradients_by_part, strict=True):
            parameter.grad = sum(gradients[1:], start=gradients[0])
        torch.nn.utils.clip_grad_norm_(self._parameters, _MOST_GRADIENT_NORM)

        rate_factor = self._schedule.rate_factor(step)
        rest_group, gains_group = self._adam.param_groups
        rest_group["lr"] = rate_factor * _ADAM_RATE
        gains_group["lr"] = rate_factor * self._schedule.gain_pace * _ADAM_RATE
        self._adam.step()
        muon_steps = [threads.submit(muon.step, rate_factor * _MUON_RATE) for muon in self._muons]
        for muon_step in muon_steps:
            muon_step.result()
        return float(np.mean(gains_db))

    @property
    def state(self) -> dict[str, Any]:
        """A checkpoint for ``torch.save``: all that :meth:`restore` needs to go on with the same steps."""
        return {"tensors": [tensor.detach() for tensor in self._tensors], "adam": self._adam.state_dict()}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Put the parameters and both optimisers back as they were in a saved :attr:`state`."""
        with torch.no_grad():
            for tensor, saved in zip(self._tensors, state["tensors"], strict=True):
                tensor.copy_(saved)
        self._adam.load_state_dict(state["adam"])

    @property
    def _tensors(self) -> list[Tensor]:
        tensors = list(self._parameters)
        for muon in self._muons:
            tensors.extend(muon.averages)
        return tensors
