"""Tags that change the meaning of a file's numbers. Each format lists its own, and none passes unseen."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Tag:
    """``meaning`` is for the user. A tag that is not applied is named in a warning."""

    meaning: str
    is_applied: bool = True


def named(meaning: str) -> Tag:
    return Tag(meaning, is_applied=False)


def sorted_out(table: Mapping[str, Tag], present: Iterable[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return those of a file's tags that are applied, and a note that names the others.

    >>> sorted_out({"gain": Tag("a factor"), "warp": named("lens distortion")}, ["warp", "gain", "author"])
    (('gain',), ('this is not applied: warp (lens distortion).',))
    """
    found = {name: table[name] for name in present if name in table}
    others = [f"{name} ({tag.meaning})" for name, tag in found.items() if not tag.is_applied]
    note = f"{'these are' if others[1:] else 'this is'} not applied: {', '.join(others)}."
    return tuple(name for name, tag in found.items() if tag.is_applied), (note,) if others else ()
