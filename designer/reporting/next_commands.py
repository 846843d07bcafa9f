"""The commands that a review suggests. They keep the user's own flags, so that they judge the same thing."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from designer.planning import plugins

# For a flag that a suggestion adds, the user's flags that it contradicts, besides its namesake.
_REPLACED_BY = {"test": ("folds",), "folds": ("test",), "demosaicker": ("kernel", "bits")}
# The flags of cfa review that cfa train does not take.
_OF_REVIEW_ONLY = ("against", "worthwhile", "unseen", "samples")
_FLAG_BY_KEYWORD = {"train": "images", "requirements": "require", "min_yield": "yield"}
_SWITCHES_THAT_ARE_DEFAULTS = ("--perceptual", "--no-unseen")


@dataclass(frozen=True)
class NextCommands:
    """Writes the commands that follow a review.

    Attributes
    ----------
    source
        What to type for the camera.
    typed
        The keywords that the user gave to the review.
    """

    source: str = "CAMERA"
    typed: Mapping[str, object] = field(default_factory=dict)

    def review(self, **changes: object) -> str:
        """Return the user's review with some flags changed.

        >>> NextCommands("mine", {"folds": 3, "electrons": [[100, 1000]]}).review(test="NEW")
        'cfa review mine --test NEW --electrons 100+1000'
        """
        replaced = set(changes)
        for key in changes:
            replaced.update(_REPLACED_BY.get(key, ()))
        kept = {key: value for key, value in self.typed.items() if key not in replaced}
        return _command("review", self.source, changes | kept)

    def train_and_review(self, demosaicker: str, folder: str) -> str:
        """Return the commands that export the camera with this demosaicker, and review that export."""
        not_for_training = (*_OF_REVIEW_ONLY, "demosaicker", "folds")
        condition = {key: value for key, value in self.typed.items() if key not in not_for_training}
        training = _command("train", self.source, {"demosaicker": demosaicker, "out": folder} | condition)
        rest = {key: value for key, value in self.typed.items() if key in _OF_REVIEW_ONLY}
        if "against" in rest and "tracking_uri" in self.typed:
            rest["tracking_uri"] = self.typed["tracking_uri"]
        return f"{training}, then {_command('review', folder, rest)}"


def _command(name: str, source: str, keywords: Mapping[str, object]) -> str:
    words = ["cfa", name, source]
    for key, value in keywords.items():
        words += _as_flag(key, value)
    return shlex.join(words)


def _as_flag(key: str, value: object) -> list[str]:
    """Return the words that give a keyword on the command line."""
    flag = _FLAG_BY_KEYWORD.get(key, key).replace("_", "-")
    if value is None:
        return []
    if isinstance(value, bool):
        spelling = f"--{flag}" if value else f"--no-{flag}"
        return [] if spelling in _SWITCHES_THAT_ARE_DEFAULTS else [spelling]
    separator = "+" if key == "lamps" else ","
    return [f"--{flag}", _as_text(value, separator) or flag.upper()]


def _as_text(value: object, separator: str) -> str:
    """Write a value as it is typed. It is empty for one that only Python can give, such as an array."""
    if isinstance(value, str | Path | int | float):
        return str(value)
    if isinstance(value, Mapping):
        return ",".join(f"{_requirement_name(name)}={limit}" for name, limit in value.items())
    if isinstance(value, list | tuple):
        texts = [_as_text(item, "+") for item in value]
        return separator.join(texts) if all(texts) else ""
    return ""


def _requirement_name(requirement: str | plugins.Plugin) -> str:
    return requirement if isinstance(requirement, str) else plugins.name_of(requirement)
