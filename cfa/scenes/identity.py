"""Knowing a scene by its content, wherever it lies and whatever it is called."""

from typing import NamedTuple

from cfa.scenes.scene import Part


class SceneId(NamedTuple):
    """Several digests of a scene, since each can change while the scene stays the same.

    Attributes
    ----------
    pixels
        The digest of its decoded pixels, which survives a change of file format.
    files
        The digest of its files' bytes, which survives another white level, other bands, and a split.
    part
        Whether it is the whole image, or the left or the right part of a split one.
    whole_pixels
        The digest of the whole image's pixels, by which a part is known in another file format.
    """

    pixels: str
    files: str
    part: Part
    whole_pixels: str = ""

    def is_same(self, other: "SceneId") -> bool:
        """Whether the two have the same pixels, or are the same part of the same files."""
        return self.pixels == other.pixels or (self.files, self.part) == (other.files, other.part)

    def overlaps(self, other: "SceneId") -> bool:
        """Whether the two have pixels in common: they are the same, or one is a part of the other."""
        is_same_image = self.files == other.files or self.whole_pixels == other.whole_pixels != ""
        one_contains_the_other = is_same_image and "whole" in (self.part, other.part)
        return self.is_same(other) or one_contains_the_other
