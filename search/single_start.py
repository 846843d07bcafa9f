"""The searches that only descend from random starts, with no help from the patterns of smaller tiles."""

from typing import ClassVar

from pydantic import Field

from objectives.base import Objective
from objectives.spaces import Box, Space
from search.base import MAX_CANDIDATES, Plan, Search
from search.ladder import restart_tasks
from search.local import ITERATIONS, THRESHOLD, LocalSearch, Method


class _SingleMethodSearch(Search):
    """One local method, which a subclass names in ``_method``, run from one or more random starts.

    Attributes
    ----------
    restarts
        The number of random starts. Each is a candidate.
    iterations
        The most iterations of each stage of a descent.
    threshold
        A stage stops when an iteration gains less than this share of the loss.
    """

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


class Gradient(_SingleMethodSearch):
    """SciPy's quasi-Newton descent on the exact gradient, from a random start.

    Its settings are ``restarts``, ``iterations`` and ``threshold``. See :mod:`search.gradient`.
    """

    _method = "gradient"


class AlternatingQp(_SingleMethodSearch):
    """Lu and Vetterli's Procedure 1, its QP solved with cvxpy, from a random start.

    Its settings are ``restarts``, ``iterations`` and ``threshold``. See :mod:`search.alternating_qp`.
    """

    _method = "alternating-qp"
