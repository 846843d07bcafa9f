"""What makes a pattern good, and the space of allowed patterns. ``__all__`` is what a plug-in needs."""

from objectives.base import Objective, Proposal, Suggester
from objectives.spaces import Box, Dyes, Space
from objectives.tiled import TiledObjective

__all__ = ["Box", "Dyes", "Objective", "Proposal", "Space", "Suggester", "TiledObjective"]
