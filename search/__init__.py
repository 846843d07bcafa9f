"""Drivers that propose candidates for an objective. ``__all__`` is what a plug-in needs."""

from cfa.name_clashes import naming_clashes

with naming_clashes("objectives"):
    from search.base import Candidate, Plan, Problem, Search, Task, solve

__all__ = ["Candidate", "Plan", "Problem", "Search", "Task", "solve"]
