"""A finished camera."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from cfa.patterns.pattern import Pattern
from designer.planning.conditions.design_condition import DesignCondition
from designer.scoring.demosaickers.base import FittedDemosaicker
from designer.scoring.demosaickers.linear import LMMSE, LinearDemosaicker
from designer.scoring.provenance import Provenance


@dataclass(frozen=True, eq=False)
class Camera:
    """A pattern with its recipes, the condition that it was made for, and its demosaickers by kind.

    It needs none of the user's files but the scenes. A bare pattern has no condition and no demosaicker.

    Attributes
    ----------
    pattern
        Its filters.
    source
        What the user called it.
    made_for
        The condition that other functions inherit from it.
    demosaickers
        By kind, such as ``lmmse`` and ``adaptive``.
    run_id
        Its run, if it was read from the store.
    provenance
        The scenes that it has seen, and the run that it comes from.
    masks
        The GDSII file of its export, if that has one.
    folds
        Under cross-validation, the camera that each fold made without its own test scenes.

    Examples
    --------
    >>> import designer
    >>> designer.camera("bayer").demosaickers
    {}
    """

    pattern: Pattern
    source: str = ""
    made_for: DesignCondition = field(default_factory=DesignCondition, repr=False)
    demosaickers: Mapping[str, FittedDemosaicker] = field(default_factory=dict, repr=False)
    run_id: str | None = field(default=None, repr=False)
    provenance: Provenance = field(default_factory=Provenance, repr=False)
    masks: bytes | None = field(default=None, repr=False)
    folds: Sequence["Camera"] = field(default=(), repr=False)

    @property
    def lmmse(self) -> LinearDemosaicker:
        """Its linear demosaicker. Every camera has one, except a bare pattern."""
        demosaicker = self.demosaickers[LMMSE]
        assert isinstance(demosaicker, LinearDemosaicker)
        return demosaicker
