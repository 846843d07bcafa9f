"""Drivers that propose candidates for an objective. ``__all__`` is what a plug-in needs.

A :class:`Search` makes a ``Plan``: a generator that yields lists of :class:`Task`, and is sent each list's
results in order, with None for a task that failed. A task turns a :class:`Problem` into a :class:`Candidate`.
:func:`solve` runs a plan in this process.

Examples
--------
A plan whose second round depends on the first:

>>> import numpy as np
>>> def halving_plan() -> Plan:
...     (first,) = yield [Task("clear", lambda problem: Candidate(np.ones((1, 1, 3)), loss=1.0))]
...     if first is not None:
...         yield [Task("half", lambda problem: Candidate(first.tile / 2, loss=0.5))]
>>> plan = halving_plan()
>>> (task,) = next(plan)
>>> [task.name for task in plan.send([task.run(None)])]
['half']
"""

from cfa.name_clashes import naming_clashes

with naming_clashes("objectives"):
    from search.base import Candidate, Plan, Problem, Search, Task, solve

__all__ = ["Candidate", "Plan", "Problem", "Search", "Task", "solve"]
