"""A design's label, such as ``lmmse 4x2 palette=RGBW``: its name in tables and in the store."""

from pathlib import Path
from typing import Any

from cfa.patterns.tiles import format_shape
from designer.planning.sweeps.search_domain import ChosenFamily
from objectives.base import Objective

# The usual searches, which a label does not mention.
_UNNAMED_SEARCHES = ("random-restart", "palette", "closed-form")
# The keys whose values may be paths. A label shows only the file's name.
_FILE_KEYS = ("palette", "layout", "colourants")


def design_label(
    objective_name: str, objective: Objective, search_name: str, family: ChosenFamily | None
) -> str:
    """Name a design by its objective, its tile, and whatever else differs from the defaults."""
    words = [objective_name]
    tile = getattr(objective, "tile", None)
    if tile:
        words.append(format_shape(tile))

    changed_settings = objective.model_dump(mode="json", exclude_defaults=True, exclude={"tile"})
    if family:
        changed_settings["family"] = family.name
        changed_settings |= family.settings.model_dump(mode="json", exclude_defaults=True)
    words += [_word(key, value) for key, value in changed_settings.items()]

    if search_name not in _UNNAMED_SEARCHES:
        words.append(search_name)
    return " ".join(words)


def _word(key: str, value: Any) -> str:
    if key in _FILE_KEYS and "." in value:
        return f"{key}={Path(value).name}"
    if value is True:
        return key
    if isinstance(value, float):
        return f"{key}={value:.4g}"
    return f"{key}={value}"
