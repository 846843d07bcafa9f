"""What a run or a sweep's results remember of the call that returned them."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Origin:
    """Their store's URI, which for a folder is absolute, and the plug-ins that were lent to their sweep."""

    tracking_uri: str = field(repr=False)
    plugins: tuple[Any, ...] = ()


class RemembersOrigin:
    """The base of a frozen dataclass that remembers its :class:`Origin`.

    A URI may hold a password. So the origin is kept in a slot, which ``vars`` and ``asdict`` leave out.
    """

    __slots__ = ("_origin",)

    def __getstate__(self) -> tuple[dict[str, Any], str | None]:
        """A copy keeps the store. It loses the plug-ins, which a pickle could not always hold."""
        origin = origin_of(self)
        return vars(self), origin.tracking_uri if origin else None

    def __setstate__(self, state: tuple[dict[str, Any], str | None] | dict[str, Any]) -> None:
        # Releases up to 0.4.0 pickled the fields alone.
        fields, tracking_uri = (state, None) if isinstance(state, dict) else state
        vars(self).update(fields)
        if tracking_uri:
            remember(self, Origin(tracking_uri))


def remember(value: RemembersOrigin, origin: Origin) -> None:
    object.__setattr__(value, "_origin", origin)


def origin_of(value: object) -> Origin | None:
    return getattr(value, "_origin", None) if isinstance(value, RemembersOrigin) else None


def store_of(source: object, tracking_uri: str | None) -> str | None:
    """Return the given URI, or else that of the store which ``source`` remembers, if it does."""
    origin = origin_of(source)
    return tracking_uri or (origin.tracking_uri if origin else None)
