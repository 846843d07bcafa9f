"""Which scenes design, and which score."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from cfa.errors import InputError
from cfa.patterns.tiles import Channels
from cfa.scenes.scene import Scene

Item = TypeVar("Item")


@dataclass(frozen=True)
class Split:
    """Scenes to design on and scenes to score on. ``how`` says in words how they were chosen.

    With ``folds``, every scene is in both, and is scored in the one fold that does not train on it.
    """

    train: tuple[Scene, ...]
    test: tuple[Scene, ...]
    channels: Channels
    how: str
    folds: tuple["Split", ...] = ()

    @property
    def rounds(self) -> tuple["Split", ...]:
        """The splits that are scored: the folds, or else this one."""
        return self.folds or (self,)

    def in_order(self, by_round: Sequence[Sequence[Item]]) -> list[Item]:
        """Join each round's items, one for each of its test scenes, in the order of this split's."""
        found = {
            scene: item
            for split, items in zip(self.rounds, by_round, strict=True)
            for scene, item in zip(split.test, items, strict=True)
        }
        return [found[scene] for scene in self.test]

    def mean(self, by_round: Sequence[float]) -> float:
        """Join each round's mean over its test scenes."""
        return float(np.average(by_round, weights=[len(split.test) for split in self.rounds]))


def hold_out(scenes: tuple[Scene, ...], channels: Channels, seed: int) -> Split:
    """Keep a seeded third of the scenes for testing, or a third of the area if there is only one."""
    if len(scenes) == 1:
        (only,) = scenes
        left = replace(only, name=f"{only.name} (left two thirds)", part="left")
        right = replace(only, name=f"{only.name} (right third)", part="right")
        return Split((left,), (right,), channels, "the right third of the only scene is held out")
    held = set(np.random.default_rng(seed).permutation(len(scenes))[: round(len(scenes) / 3)].tolist())
    return _without(scenes, held, channels, f"{len(held)} of {len(scenes)} scenes held out with seed {seed}")


def cross_validate(
    scenes: tuple[Scene, ...], channels: Channels, count: int, seed: int, unseen_by: str = "a fit"
) -> Split:
    """Deal the scenes into ``count`` seeded folds, as equal as can be. Each makes ``unseen_by`` anew."""
    if count > len(scenes):
        raise InputError(f"{count} folds need at least {count} scenes, and there are {len(scenes)}.")
    dealt = np.array_split(np.random.default_rng(seed).permutation(len(scenes)), count)
    folds = tuple(
        _without(scenes, held, channels, f"fold {number} of {count}")
        for number, held in enumerate(sorted((set(part.tolist()) for part in dealt), key=min), 1)
    )
    how = f"{count} folds with seed {seed}: each scene is scored by {unseen_by} that never saw it"
    return Split(scenes, scenes, channels, how, folds)


def _without(scenes: tuple[Scene, ...], held: set[int], channels: Channels, how: str) -> Split:
    train = tuple(scene for index, scene in enumerate(scenes) if index not in held)
    return Split(train, tuple(scenes[index] for index in sorted(held)), channels, how)
