"""The demosaickers by name."""

from cfa.errors import unknown
from designer.scoring.demosaickers.adaptive import Adaptive
from designer.scoring.demosaickers.base import Fitted
from designer.scoring.demosaickers.linear import Linear
from designer.scoring.demosaickers.network import Learned
from designer.scoring.demosaickers.spectral import Spectral

KINDS: dict[str, type[Fitted]] = {
    "lmmse": Linear,
    "spectral": Spectral,
    "adaptive": Adaptive,
    "network": Learned,
}


def kind_named(name: str) -> type[Fitted]:
    if name not in KINDS:
        raise unknown("demosaicker", name, KINDS)
    return KINDS[name]
