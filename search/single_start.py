"""The searches that are one local method and nothing more."""

from typing import ClassVar

from pydantic import Field

from objectives.base import Objective
from objectives.spaces import Box, Space
from search.base import MAX_CANDIDATES, Plan, Search
from search.ladder import restart_tasks
from search.local import ITERATIONS, THRESHOLD, LocalSearch, Method


class _Descent(Search):
    _method: ClassVar[Method]

    restarts: int = Field(default=1, ge=1, le=MAX_CANDIDATES)
    iterations: int = Field(default=ITERATIONS, ge=1, le=100_000)
    threshold: float = Field(default=THRESHOLD, ge=0, lt=1)

    def suits(self, objective: Objective, space: Space | None) -> bool:
        return isinstance(space, Box) and LocalSearch(self._method).suits(objective, space)

    def size(self, objective: Objective, space: Space | None) -> int:
        return self.restarts

    def local_search(self) -> LocalSearch:
        return LocalSearch(self._method, self.iterations, self.threshold)

    def plan(self, objective: Objective, space: Space | None, seed: int) -> Plan:
        assert space is not None
        yield restart_tasks(self.local_search(), space, seed, self.restarts)


class Gradient(_Descent):
    """SciPy's quasi-Newton descent on the exact gradient, from a random start."""

    _method = "gradient"


class AlternatingQp(_Descent):
    """Lu and Vetterli's Procedure 1, its QP solved with cvxpy, from a random start."""

    _method = "alternating-qp"
