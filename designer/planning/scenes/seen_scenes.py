"""The scenes that a camera's filters or kernels have seen, known by their content."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from cfa.scenes.identity import SceneId
from cfa.scenes.scene import Scene
from designer.planning.scenes.dataset import Dataset


@dataclass(frozen=True)
class SeenScenes:
    """The scenes on which something was designed or fitted, in their order. ``ids`` is None if not recorded.

    Releases up to 0.4.0 recorded only ``split_digest``, one digest of the training and test scenes together.
    That tells the scenes again only when the same split is read.
    """

    ids: tuple[SceneId, ...] | None = None
    split_digest: str | None = None

    @classmethod
    def training_scenes_of(cls, dataset: Dataset) -> Self:
        return cls(tuple(dataset.ids[scene] for scene in dataset.split.train))

    def completed_from(self, dataset: Dataset) -> Self:
        """Return an older record with its scenes, if this is the dataset that it was made on."""
        if self.ids is None and self.split_digest == dataset.digest:
            return self.training_scenes_of(dataset)
        return self

    def test_scenes_in(self, dataset: Dataset) -> list[Scene] | None:
        """Return the test scenes of a dataset that were seen, or None if that is not recorded."""
        if (ids := self.completed_from(dataset).ids) is None:
            return None
        return [scene for scene in dataset.split.test if any(map(dataset.ids[scene].overlaps, ids))]

    def find_in(self, dataset: Dataset) -> Sequence[Scene] | None:
        """Return the same scenes, in the same order, if the dataset has them all."""
        if (ids := self.completed_from(dataset).ids) is None:
            return None
        scenes = []
        for wanted in ids:
            scene = next((scene for scene, known in dataset.ids.items() if known.is_same(wanted)), None)
            if scene is None:
                return None
            scenes.append(scene)
        return scenes
