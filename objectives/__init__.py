"""What makes a pattern good, and the space of allowed patterns. ``__all__`` is what a plug-in needs."""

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
