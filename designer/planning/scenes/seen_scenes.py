"""The scenes that a camera's filters or kernels have seen, known by their content."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from cfa.scenes.identity import SceneId
from cfa.scenes.scene import Scene
from designer.planning.scenes.dataset import Dataset


@dataclass(frozen=True)
class SeenScenes:
    """The scenes on which a camera's filters were designed, or its kernels fitted.

    Attributes
    ----------
    ids
        Each scene's identity, in their order. It is None if they were not recorded.
    split_digest
        One digest of the training and test scenes together, which is all that releases up to 0.4.0
        recorded. It identifies the scenes only when the very same split is read again.
    may_be_more
        Whether others were seen, of which there is no record.
    """

    ids: tuple[SceneId, ...] | None = None
    split_digest: str | None = None
    may_be_more: bool = False

    @classmethod
    def training_scenes_of(cls, dataset: Dataset) -> Self:
        """Return the record of a dataset's training scenes."""
        return cls(tuple(dataset.ids[scene] for scene in dataset.split.train))

    def completed_from(self, dataset: Dataset) -> Self:
        """Return this record with any missing ``ids`` filled in, if it was made on this very dataset."""
        if self.ids is None and self.split_digest == dataset.digest:
            return replace(self.training_scenes_of(dataset), may_be_more=self.may_be_more)
        return self

    def test_scenes_in(self, dataset: Dataset) -> list[Scene] | None:
        """Return the test scenes of a dataset that were seen, or None if that is not recorded."""
        seen_ids = self.completed_from(dataset).ids
        if seen_ids is None:
            return None
        seen_test_scenes = []
        for scene in dataset.split.test:
            if any(dataset.ids[scene].overlaps(seen_id) for seen_id in seen_ids):
                seen_test_scenes.append(scene)
        if self.may_be_more and not seen_test_scenes:
            return None
        return seen_test_scenes

    def find_in(self, dataset: Dataset) -> Sequence[Scene] | None:
        """Return the seen scenes in their order, or None if they are unknown or the dataset lacks any."""
        seen_ids = self.completed_from(dataset).ids
        if seen_ids is None:
            return None
        scenes = []
        for seen_id in seen_ids:
            scene = _scene_with_id(dataset, seen_id)
            if scene is None:
                return None
            scenes.append(scene)
        return scenes


def _scene_with_id(dataset: Dataset, wanted: SceneId) -> Scene | None:
    for scene, scene_id in dataset.ids.items():
        if scene_id.is_same(wanted):
            return scene
    return None
