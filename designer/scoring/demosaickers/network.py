"""A network that corrects the linear demosaicker's estimate, saved as one ONNX file for each mode."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cfa.demosaicking.network.budget import require_training
from cfa.demosaicking.network.inference import Network, file_of
from cfa.errors import InputError, warn
from cfa.patterns.tiles import Array, Pixels, in_whole_cells
from designer.planning.sensor_settings import MAX_CELL
from designer.planning.spec import Spec, refuse_integers
from designer.scoring.bench import Bench
from designer.scoring.demosaickers.base import Fitted, Saved, Strips, Wanted
from designer.scoring.demosaickers.linear import Linear
from designer.scoring.demosaickers.network_training import train_networks


@dataclass(frozen=True, eq=False, repr=False)
class Learned(Fitted):
    """A small network, trained for the pattern. It needs the network extra.

    ``curve`` is its training's, the mean of the modes'. One that was loaded has none.
    """

    networks: Mapping[int, Network]
    curve: Array | None = None

    FILES = tuple(file_of(mode, (1, mode)) for mode in range(1, MAX_CELL + 1))

    @classmethod
    def spec_for(cls, settings: Mapping[str, Any]) -> Spec:
        spec = Spec().overridden({**settings, "network": True})
        refuse_integers(spec)
        require_training()
        return spec.overridden({"folds": 0})  # A network trains once.

    @classmethod
    def fit(cls, wanted: Wanted, bench: Bench) -> list[Self]:
        starts, found = Linear.fit(wanted, bench), []
        trained = train_networks([(start, c) for start, (_, c) in zip(starts, wanted, strict=True)], bench)
        for start, modes in zip(starts, trained, strict=True):
            if (gain := min(each.checked_gain for each in modes.values())) < 0:
                warn(
                    f"the network of {start.pattern.name} is {-gain:.2f} dB worse than "
                    "LMMSE on training patches that it never saw. Give it more --steps or more scenes."
                )
            networks = {binning: Network(each.onnx) for binning, each in modes.items()}
            curve = np.mean([each.curve for each in modes.values()], axis=0)
            found.append(cls(start.pattern, start.sensor, start.linear, start.filters, networks, curve))
        return found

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
    def load(cls, saved: Saved, lmmse: Linear) -> Self | None:
        names = {mode: file_of(mode, lmmse.sensor.binning) for mode in lmmse.sensor.binning}
        files = ((mode, saved.read(name), f"{saved.place}/{name}") for mode, name in names.items())
        networks = {mode: Network(content, source) for mode, content, source in files if content is not None}
        return cls(lmmse.pattern, lmmse.sensor, lmmse.linear, lmmse.filters, networks) if networks else None

    @property
    def cost(self) -> tuple[float, int]:
        from cfa.demosaicking.network.onnx_file import cost_of

        return cost_of(self.networks[self.sensor.binning[0]].content)
