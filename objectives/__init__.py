"""What makes a pattern good, and the space of allowed patterns. ``__all__`` is what a plug-in needs.

- An objective subclasses :class:`TiledObjective` or, for a space of its own, :class:`Objective`.
- A family of filters subclasses :class:`Family` and :class:`FamilySettings`. :func:`check_family` tests it.
- A requirement subclasses :class:`Requirement`. :func:`check_requirement` tests it.

``Space`` is the type of a set of allowed patterns: a :class:`Box`, whose filters vary continuously, or
:class:`Dyes`, whose filters come from a palette. Both have ``shape``, ``channels``, ``sample`` and
``contains``.

Examples
--------
>>> from objectives.lmmse import Lmmse
>>> space = Lmmse(tile="2x2", palette="RGBW").space(("R", "G", "B"))
>>> isinstance(space, Space), type(space).__name__
(True, 'Dyes')
"""

from cfa.camera.family import Family
from cfa.patterns.recipe import Recipe
from cfa.scores.measured import Measured
from objectives.base import Objective, Proposal, Suggester
from objectives.families import FamilySettings, check_family
from objectives.requirements import LitTile, Requirement, check_requirement
from objectives.spaces import Box, Dyes, Space
from objectives.tiled import TiledObjective

__all__ = [
    "Box",
    "Dyes",
    "Family",
    "FamilySettings",
    "LitTile",
    "Measured",
    "Objective",
    "Proposal",
    "Recipe",
    "Requirement",
    "Space",
    "Suggester",
    "TiledObjective",
    "check_family",
    "check_requirement",
]
