"""The training scenes as an input to work."""

from dataclasses import dataclass

import numpy as np

from cfa.demosaicking.patches import PatchPool, scenes_to_sample
from cfa.patterns.tiles import Pixels, cell_means
from cfa.scenes.scene import Scene
from cfa.scenes.split import Split
from designer.planning.conditions.condition import Condition
from designer.scoring.shot import Shot


@dataclass(frozen=True)
class TrainingPatches:
    """The sample of the training scenes from which one condition's demosaickers draw, in one mode."""

    split: Split
    condition: Condition
    binning: int
    seed: int

    def read(self) -> PatchPool:
        """Read the sampled scenes one at a time, and return a pool of their patches, each with its truth."""
        channels_per_pixel = len(self.split.channels) + len(self.condition.channels)
        chosen = scenes_to_sample(len(self.split.train), channels_per_pixel, self.seed)
        shots = (
            Shot(_up_to_white(self.split.train[index]), self.split.channels, self.condition, self.seed, index)
            for index in chosen
        )
        focused_and_true = (
            (cell_means(shot.focused, self.binning), shot.truth_in(self.binning)) for shot in shots
        )
        return PatchPool(focused_and_true, len(chosen), self.seed)


def _up_to_white(scene: Scene) -> Pixels:
    """Read a scene, clipped at white. Brighter highlights are kept only to score an over-exposure."""
    pixels = scene.read()
    return np.minimum(pixels, 255) if scene.reading.keeps_highlights else pixels
