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

    ``trained_with`` has the protocol's record of its training.
    ``curve`` is its training's, the mean of the modes'. One that was loaded has none.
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
        """All the requests have the same settings."""
        training = requests[0].settings
        conditions = [request.condition for request in requests]
        trained = train_networks(list(zip(starts, conditions, strict=True)), training, context)
        demosaickers = []
        for start, condition, modes in zip(starts, conditions, trained, strict=True):
            if (gain := min(mode.checked_gain for mode in modes.values())) < 0:
                warn(
                    f"the network of {start.pattern.name} is {-gain:.2f} dB worse than "
                    "LMMSE on training patches that it never saw. Give it more --steps or more scenes."
                )
            networks = {binning: Network(mode.onnx) for binning, mode in modes.items()}
            curve = np.mean([mode.curve for mode in modes.values()], axis=0)
            protocol = cls.protocol(training, condition)
            demosaickers.append(
                cls(start.pattern, start.sensor, start.linear, start.filters, networks, protocol, curve)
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
        return network.strips(raw, level - self.sensor.in_mode(mode)[1].start)

    def files(self) -> dict[str, bytes]:
        return {file_of(mode, self.sensor.binning): each.content for mode, each in self.networks.items()}

    @classmethod
    def load(cls, saved: SavedFiles, lmmse: LinearDemosaicker) -> Self | None:
        names = {mode: file_of(mode, lmmse.sensor.binning) for mode in lmmse.sensor.binning}
        files = ((mode, saved.read(name), f"{saved.place}/{name}") for mode, name in names.items())
        networks = {mode: Network(content, source) for mode, content, source in files if content is not None}
        if not networks:
            return None
        trained_with = {key: value for key, value in saved.protocol.items() if key.startswith("network_")}
        return cls(lmmse.pattern, lmmse.sensor, lmmse.linear, lmmse.filters, networks, trained_with)

    @property
    def cost(self) -> tuple[float, int]:
        from cfa.demosaicking.network.onnx_file import cost_of

        return cost_of(self.networks[self.sensor.binning[0]].content)


def warn_if_worse(name: str, metrics: Mapping[str, float]) -> None:
    if (loss := metrics["lmmse_cpsnr"] - metrics["cpsnr"]) >= 0.01:
        warn(
            f"the network of {name} is {loss:.2f} dB worse than LMMSE on the test scenes, "
            "so it says little of what a network can do. Give it more --steps or more scenes."
        )
