"""Metadata that changes the meaning of a file's numbers, such as a gain or a lens correction.

Each format's module lists such tags in its ``TAGS``. Its reader applies a tag, or warns that it has not.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Tag:
    """What a tag means, in words for the user, and whether our reader applies it."""

    meaning: str
    is_applied: bool = True


def named(meaning: str) -> Tag:
    """Return a tag that is not applied, and is only named in a warning."""
    return Tag(meaning, is_applied=False)


def sorted_out(table: Mapping[str, Tag], present: Iterable[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Sort a file's tags into those that are applied and those that are not.

    Parameters
    ----------
    table
        The format's tags that matter, by name.
    present
        The names of the file's tags. Any that ``table`` lacks are ignored.

    Returns
    -------
    The names of the applied tags, and the notes for the user: one that lists the other tags, or none.

    Examples
    --------
    >>> sorted_out({"gain": Tag("a factor"), "warp": named("lens distortion")}, ["warp", "gain", "author"])
    (('gain',), ('this is not applied: warp (lens distortion).',))
    """
    tags = {name: table[name] for name in present if name in table}
    applied = tuple(name for name, tag in tags.items() if tag.is_applied)
    not_applied = [f"{name} ({tag.meaning})" for name, tag in tags.items() if not tag.is_applied]
    if not not_applied:
        return applied, ()
    subject = "this is" if len(not_applied) == 1 else "these are"
    return applied, (f"{subject} not applied: {', '.join(not_applied)}.",)
