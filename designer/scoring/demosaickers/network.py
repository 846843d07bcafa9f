"""A network that corrects the linear demosaicker's estimate, saved as one ONNX file for each mode."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cfa.demosaicking.network.budget import require_training
from cfa.demosaicking.network.inference import Network, file_of
from cfa.errors import InputError, warn
from cfa.patterns.tiles import Array, Pixels, in_whole_cells
from designer.planning.conditions.condition import Condition
from designer.planning.specs.sensor_settings import MAX_CELL
from designer.planning.specs.spec import NetworkSettings, Spec
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.base import FitRequest, FittedDemosaicker, SavedFiles, Strips
from designer.scoring.demosaickers.linear import LinearDemosaicker
from designer.scoring.demosaickers.network_training import train_networks


@dataclass(frozen=True, eq=False, repr=False)
class NetworkDemosaicker(FittedDemosaicker):
    """A small network, trained for the pattern. It needs the network extra.

    Attributes
    ----------
    networks
        One network for each binning mode.
    trained_with
        The settings of its training, under the protocol's keys, such as ``network_steps``.
    curve
        Its learning curve, averaged over the modes: rows of a step, and the gain in dB over LMMSE.
        It is None for a network that was loaded from files.
    """

    networks: Mapping[int, Network]
    trained_with: Mapping[str, Any]
    curve: Array | None = None

    SETTINGS = NetworkSettings
    FILES = tuple(file_of(mode, (1, mode)) for mode in range(1, MAX_CELL + 1))
    IS_SLOW = True

    @classmethod
    def suited(cls, spec: Spec) -> Spec:
        require_training()
        return spec.overridden({"folds": 0})  # A network trains once.

    @classmethod
    def protocol(cls, settings: NetworkSettings, condition: Condition) -> dict[str, Any]:
        return settings.protocol(condition.outputs)

    @classmethod
    def fit(
        cls, requests: Sequence[FitRequest], starts: Sequence[LinearDemosaicker], context: ScoringContext
    ) -> list[Self]:
        """Train a network for each request and binning mode. All the requests must have the same settings."""
        settings = requests[0].settings
        conditions = [request.condition for request in requests]
        trained_by_request = train_networks(list(zip(starts, conditions, strict=True)), settings, context)
        demosaickers = []
        for lmmse, condition, trained_by_mode in zip(starts, conditions, trained_by_request, strict=True):
            least_gain_db = min(trained.checked_gain for trained in trained_by_mode.values())
            if least_gain_db < 0:
                warn(
                    f"the network of {lmmse.pattern.name} is {-least_gain_db:.2f} dB worse than "
                    "LMMSE on training patches that it never saw. Give it more --steps or more scenes."
                )
            networks = {mode: Network(trained.onnx) for mode, trained in trained_by_mode.items()}
            curve = np.mean([trained.curve for trained in trained_by_mode.values()], axis=0)
            protocol = cls.protocol(settings, condition)
            demosaickers.append(
                cls(lmmse.pattern, lmmse.sensor, lmmse.linear, lmmse.filters, networks, protocol, curve)
            )
        return demosaickers

    @property
    def settings(self) -> dict[str, Any]:
        recorded = {key.removeprefix("network_"): value for key, value in self.trained_with.items()}
        settings = {key: recorded[key] for key in ("steps", "width", "blocks") if key in recorded}
        return settings | {"from_scratch": not recorded.get("from_trunk", True)}

    def warn_of_score(self, metrics: Mapping[str, float]) -> None:
        warn_if_worse(self.pattern.name, metrics)

    def strips(self, raw: Pixels, level: int, threads: int) -> Strips:
        mode = self.sensor.levels[level].binning
        if mode not in self.networks:
            raise InputError(
                f"the export has lost its {file_of(mode, self.sensor.binning)}. Export it again."
            )
        network = self.networks[mode].on_threads(threads)
        tile = in_whole_cells(self.pattern.tile, mode)[::mode, ::mode]
        if network.tile.shape != tile.shape or not np.allclose(network.tile, tile):
            raise InputError(f"{network.source} was trained for another pattern than that of its export.")
        # A network numbers only the levels of its own mode.
        _, levels_of_mode = self.sensor.in_mode(mode)
        return network.strips(raw, level - levels_of_mode.start)

    def files(self) -> dict[str, bytes]:
        return {
            file_of(mode, self.sensor.binning): network.content for mode, network in self.networks.items()
        }

    @classmethod
    def load(cls, saved: SavedFiles, lmmse: LinearDemosaicker) -> Self | None:
        networks = {}
        for mode in lmmse.sensor.binning:
            name = file_of(mode, lmmse.sensor.binning)
            content = saved.read(name)
            if content is not None:
                networks[mode] = Network(content, f"{saved.place}/{name}")
        if not networks:
            return None
        trained_with = {key: value for key, value in saved.protocol.items() if key.startswith("network_")}
        return cls(lmmse.pattern, lmmse.sensor, lmmse.linear, lmmse.filters, networks, trained_with)

    @property
    def cost(self) -> tuple[float, int]:
        from cfa.demosaicking.network.onnx_file import cost_of

        return cost_of(self.networks[self.sensor.binning[0]].content)


def warn_if_worse(name: str, metrics: Mapping[str, float]) -> None:
    """Warn if the network of the pattern ``name`` has a lower CPSNR on the test scenes than its LMMSE."""
    loss_db = metrics["lmmse_cpsnr"] - metrics["cpsnr"]
    if loss_db >= 0.01:
        warn(
            f"the network of {name} is {loss_db:.2f} dB worse than LMMSE on the test scenes, "
            "so it says little of what a network can do. Give it more --steps or more scenes."
        )
