"""Splitting scenes into those that train a design and those that test it."""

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
        """Merge the rounds' results into one list, in the order of ``test``.

        ``by_round[i][j]`` is the result for test scene j of ``rounds[i]``.
        """
        item_by_scene: dict[Scene, Item] = {}
        for split, items in zip(self.rounds, by_round, strict=True):
            item_by_scene.update(zip(split.test, items, strict=True))
        return [item_by_scene[scene] for scene in self.test]

    def mean(self, by_round: Sequence[float]) -> float:
        """Return the mean over all test scenes, given each round's mean over its own."""
        return float(np.average(by_round, weights=[len(split.test) for split in self.rounds]))


def hold_out(scenes: tuple[Scene, ...], channels: Channels, seed: int) -> Split:
    """Keep a random third of the scenes for testing, or a third of the area if there is only one scene."""
    if len(scenes) == 1:
        (scene,) = scenes
        left = replace(scene, name=f"{scene.name} (left two thirds)", part="left")
        right = replace(scene, name=f"{scene.name} (right third)", part="right")
        return Split((left,), (right,), channels, "the right third of the only scene is held out")
    test_count = round(len(scenes) / 3)
    # A test set that is mostly one subject would say little about any other.
    largest_group = max(1, test_count // 2)
    test_indices: set[int] = set()
    for group in _shuffled_groups(scenes, seed):
        if len(group) <= min(largest_group, test_count - len(test_indices)):
            test_indices.update(group)
    how = f"{len(test_indices)} of {len(scenes)} scenes held out with seed {seed}"
    return _split_off(scenes, test_indices, channels, how)


def cross_validate(
    scenes: tuple[Scene, ...], channels: Channels, count: int, seed: int, unseen_by: str = "a fit"
) -> Split:
    """Deal the scenes at random into ``count`` folds, as equal as can be.

    ``unseen_by`` is only for the split's description. It names what each fold makes anew, such as "a fit".
    """
    groups = _shuffled_groups(scenes, seed)
    if count > len(groups):
        kind = "scenes" if len(groups) == len(scenes) else "scenes that share no person or objects"
        raise InputError(f"{count} folds need at least {count} {kind}, and there are {len(groups)}.")
    test_sets = _dealt(groups, count)
    test_sets.sort(key=min)
    folds = tuple(
        _split_off(scenes, test_indices, channels, f"fold {number} of {count}")
        for number, test_indices in enumerate(test_sets, 1)
    )
    how = f"{count} folds with seed {seed}: each scene is scored by {unseen_by} that never saw it"
    return Split(scenes, scenes, channels, how, folds)


def _shuffled_groups(scenes: tuple[Scene, ...], seed: int) -> list[list[int]]:
    """Return the scenes' indices in random order. Those with one subject are a group; others are alone."""
    groups: dict[str | int, list[int]] = {}
    for index in np.random.default_rng(seed).permutation(len(scenes)).tolist():
        groups.setdefault(scenes[index].subject or index, []).append(index)
    return list(groups.values())


def _dealt(groups: Sequence[Sequence[int]], count: int) -> list[set[int]]:
    """Deal groups into folds: the larger ones each to the smallest fold, and then single scenes in turn."""
    folds: list[set[int]] = [set() for _ in range(count)]
    singles: list[int] = []
    for group in sorted(groups, key=len, reverse=True):
        if len(group) > 1:
            min(folds, key=len).update(group)
        else:
            singles += group

    sizes = [len(fold) for fold in folds]
    for _ in singles:
        sizes[sizes.index(min(sizes))] += 1
    for fold, size in zip(folds, sizes, strict=True):
        while len(fold) < size:
            fold.add(singles.pop(0))
    return folds


def _split_off(scenes: tuple[Scene, ...], test_indices: set[int], channels: Channels, how: str) -> Split:
    train = tuple(scene for index, scene in enumerate(scenes) if index not in test_indices)
    test = tuple(scenes[index] for index in sorted(test_indices))
    return Split(train, test, channels, how)
