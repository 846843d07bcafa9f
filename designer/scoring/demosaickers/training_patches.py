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
        split, condition, seed = self.split, self.condition, self.seed
        chosen = scenes_to_sample(len(split.train), len(split.channels) + len(condition.channels), seed)
        shots = (
            Shot(_up_to_white(split.train[index]), split.channels, condition, seed, index) for index in chosen
        )
        pairs = ((cell_means(shot.focused, self.binning), shot.truth_in(self.binning)) for shot in shots)
        return PatchPool(pairs, len(chosen), seed)


def _up_to_white(scene: Scene) -> Pixels:
    """Highlights are kept only to score an over-exposure. A fit sees the scene as it does without one."""
    pixels = scene.read()
    return np.minimum(pixels, 255) if scene.reading.keeps_highlights else pixels
