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
_DECAY = 0.05
# The rates fall to zero over this last share of the steps.
_COOL_DOWN = 0.7
# CPSNR is a mean of logarithms, and so is the loss. Errors below this share of the usual count less.
_LOSS_FLOOR = 1 / 30


def hardware(wanted: str = "auto") -> tuple[torch.device, torch.dtype]:
    """Return where to train, and the convolutions' type: bfloat16 only where it is not emulated."""
    gpu = None if wanted == "cpu" else torch.accelerator.current_accelerator(check_available=True)
    if wanted not in ("auto", "cpu", gpu and gpu.type):
        raise InputError(
            f"PyTorch finds no {wanted} device here. Use --device cpu, or install a build for it."
        )
    if gpu:
        is_native = gpu.type == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        is_native = any(
            torch.cpu.get_capabilities().get(name) for name in ("avx512_bf16", "amx_bf16", "bf16")
        )
    return gpu or torch.device("cpu"), torch.bfloat16 if is_native else torch.float32


@contextmanager
def one_thread_each(jobs: int, device: str = "cpu") -> Iterator[ThreadPoolExecutor]:
    """Yield the threads for a step's parts. PyTorch's MPS backend crashes if two threads use it."""
    before, count = torch.get_num_threads(), 1 if device == "mps" else min(jobs, PARTS)
    torch.set_num_threads(1)
    try:
        with threadpoolctl.threadpool_limits(1), ThreadPoolExecutor(count) as threads:
            yield threads
    finally:
        torch.set_num_threads(before)


def gain_in_db(linear: Tensor, learned: Tensor, usual: float) -> Tensor:
    """Return the mean gain over patches with these errors. ``usual`` is a typical linear error."""
    floor = _LOSS_FLOOR * max(usual, 1e-6)
    return 10 * ((linear + floor) / (learned + floor)).log10().mean()


@dataclass(frozen=True)
class Schedule:
    """``pace`` multiplies every rate, and ``gain_pace`` that of the model's gains once more."""

    steps: int
    pace: float = 1
    momentum: float = 0.95
    warm_up: int = 30
    gain_pace: float = 1

    @classmethod
    def from_trunk(cls, steps: int) -> Self:
        """Lower rates keep what the trunk knows. The fewer the steps, the faster the gains must move."""
        haste = math.sqrt(min(1, 500 / steps))
        return cls(steps, 0.6, min(0.95, 1 - 0.15 * haste), 10, 40 * haste)

    def share(self, step: int) -> float:
        return self.pace * min((step + 1) / self.warm_up, 1, (1 - step / self.steps) / _COOL_DOWN)


class Descent:
    def __init__(
        self,
        inner: Sequence[Tensor],
        rest: Sequence[Tensor],
        schedule: Schedule,
        gains: Sequence[Tensor] = (),
    ) -> None:
        self._parameters, self._schedule = [*inner, *rest, *gains], schedule
        self._muons = [Muon(inner[part::PARTS], _DECAY, schedule.momentum) for part in range(PARTS)]
        self._adam = torch.optim.Adam([{"params": rest}, {"params": gains}], _ADAM_RATE, (0.9, 0.99))

    def step(self, step: int, gain_of_part: Callable[[int], Tensor], threads: ThreadPoolExecutor) -> float:
        """Take a step up the parts' gains in dB, and return their mean."""

        def differentiated(part: int) -> tuple[float, tuple[Tensor, ...]]:
            gain = gain_of_part(part)
            return gain.item(), torch.autograd.grad(-gain * math.log(10) / 10 / PARTS, self._parameters)

        gains, gradients = zip(*threads.map(differentiated, range(PARTS)), strict=True)
        if not math.isfinite(sum(gains)):
            raise InputError(f"training diverged at step {step + 1}. Try another --seed.")
        for parameter, *parts in zip(self._parameters, *gradients, strict=True):
            parameter.grad = sum(parts[1:], parts[0])
        torch.nn.utils.clip_grad_norm_(self._parameters, 1.0)
        share = self._schedule.share(step)
        for group, pace in zip(self._adam.param_groups, (1, self._schedule.gain_pace), strict=True):
            group["lr"] = share * pace * _ADAM_RATE
        self._adam.step()
        list(threads.map(lambda muon: muon.step(share * _MUON_RATE), self._muons))
        return float(np.mean(gains))

    @property
    def state(self) -> dict[str, Any]:
        """All that :meth:`restore` needs to go on with the same steps."""
        return {"tensors": [each.detach() for each in self._tensors], "adam": self._adam.state_dict()}

    def restore(self, state: Mapping[str, Any]) -> None:
        with torch.no_grad():
            for tensor, saved in zip(self._tensors, state["tensors"], strict=True):
                tensor.copy_(saved)
        self._adam.load_state_dict(state["adam"])

    @property
    def _tensors(self) -> list[Tensor]:
        return self._parameters + [average for muon in self._muons for average in muon.averages]
