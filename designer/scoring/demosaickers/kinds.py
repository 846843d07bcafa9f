"""The kinds of demosaicker by name, and a user's choice among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from cfa.errors import InputError, unknown
from cfa.patterns.pattern import Pattern
from designer.planning.conditions.condition import Condition
from designer.scoring.demosaickers.adaptive import AdaptiveDemosaicker
from designer.scoring.demosaickers.base import FitRequest, FittedDemosaicker
from designer.scoring.demosaickers.function import FUNCTION, DemosaicFunction, FunctionDemosaicker
from designer.scoring.demosaickers.linear import LMMSE, LinearDemosaicker
from designer.scoring.demosaickers.network import NetworkDemosaicker
from designer.scoring.demosaickers.spectral import SpectralDemosaicker
from objectives.settings import Settings

KINDS: dict[str, type[FittedDemosaicker]] = {
    LMMSE: LinearDemosaicker,
    "spectral": SpectralDemosaicker,
    "adaptive": AdaptiveDemosaicker,
    "network": NetworkDemosaicker,
}


def kind_named(name: str) -> type[FittedDemosaicker]:
    """Return the class of a kind of demosaicker, such as ``lmmse``. An unknown name is an input error."""
    if name == FUNCTION:  # Only Python can give one, so it is not listed.
        return FunctionDemosaicker
    if name not in KINDS:
        raise unknown("demosaicker", name, KINDS)
    return KINDS[name]


def as_kind(demosaicker: str | DemosaicFunction, keywords: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """Return the name of a kind, and a command's keywords. A function becomes a setting of its own kind."""
    if callable(demosaicker):
        return FUNCTION, {**keywords, FUNCTION: demosaicker}
    if not isinstance(demosaicker, str):
        raise InputError(f"demosaicker must be a name or a function, not a {type(demosaicker).__name__}.")
    return demosaicker, dict(keywords)


def firmware_kind_for(condition: Condition) -> str | None:
    """Name the kind that a camera would run under this condition, if any serves its target."""
    for name, kind in KINDS.items():
        if kind.IS_FIRMWARE and kind.serves_target(condition):
            return name
    return None


def without_demosaicker_settings(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return a command's keywords without those that set up a demosaicker, such as ``kernel``."""
    of_any_kind = {key for name in (*KINDS, FUNCTION) for key in kind_named(name).SETTINGS.model_fields}
    return {key: value for key, value in keywords.items() if key not in of_any_kind}


@dataclass(frozen=True)
class DemosaickerChoice:
    """A kind of demosaicker with its settings."""

    name: str
    settings: Settings

    @classmethod
    def of(cls, name: str, keywords: Mapping[str, Any]) -> Self:
        """Take a kind's settings from among a command's keywords. Another kind's setting is an error."""
        settings_class = kind_named(name).SETTINGS
        accepted_keys = settings_class.model_fields.keys()
        given = {key: value for key, value in keywords.items() if value is not None}
        other_keys = given.keys() - accepted_keys
        for kind_name, kind in KINDS.items():
            misplaced = other_keys & kind.SETTINGS.model_fields.keys()
            if misplaced:
                raise InputError(f"{min(misplaced)} has no meaning without --demosaicker {kind_name}.")
        settings = settings_class.parse({key: given[key] for key in given.keys() & accepted_keys})
        return cls(name, settings)

    @property
    def kind(self) -> type[FittedDemosaicker]:
        return kind_named(self.name)

    def request(
        self, pattern: Pattern, condition: Condition, stand_ins: Sequence[Pattern] = ()
    ) -> FitRequest:
        return FitRequest(pattern, condition, self.settings, stand_ins)

    def protocol(self, condition: Condition) -> dict[str, Any]:
        """Return the keys that record this choice in a score's protocol."""
        return {"demosaicker": self.name, **self.kind.protocol(self.settings, condition)}
