"""The search for objectives whose optima are known."""

from functools import partial

from objectives.base import Objective, Solved
from objectives.spaces import Space
from search.base import Plan, Search, Task, score_tile


class ClosedForm(Search):
    """Every member of the objective's analytic family, each as a candidate."""

    def suits(self, objective: Objective, space: Space | None) -> bool:
        return self.size(objective, space) > 0

    def size(self, objective: Objective, space: Space | None) -> int:
        return len(objective.closed_form()) if isinstance(objective, Solved) else 0

    def plan(self, objective: Objective, space: Space | None, seed: int) -> Plan:
        assert isinstance(objective, Solved)
        yield [
            Task(proposal.name, partial(score_tile, proposal.tile, proposal.details))
            for proposal in objective.closed_form()
        ]
