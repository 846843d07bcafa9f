"""Knowing a scene by its content, wherever it lies and whatever it is called."""

from typing import NamedTuple

from cfa.scenes.scene import Part


class SceneId(NamedTuple):
    """Two digests of a scene, since each can change while the scene stays the same.

    ``pixels`` survives a change of file format. ``files`` survives another white level, other bands, and
    a split into a left and a right ``part``.
    """

    pixels: str
    files: str
    part: Part

    def is_same(self, other: "SceneId") -> bool:
        return self.pixels == other.pixels or (self.files, self.part) == (other.files, other.part)

    def overlaps(self, other: "SceneId") -> bool:
        """Whether the two have pixels in common."""
        return self.is_same(other) or (self.files == other.files and "whole" in (self.part, other.part))
