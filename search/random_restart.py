"""The default search for continuous filters."""

from pydantic import Field

from objectives.base import Objective
from objectives.spaces import Box, Space
from search.base import MAX_CANDIDATES, Plan, Search
from search.ladder import RESTARTS, climb_ladder, ladder_size
from search.local import ITERATIONS, THRESHOLD, LocalSearch, Method


class RandomRestart(Search):
    """A local method from many seeded starts, and from the best patterns of the dividing tiles.

    Attributes
    ----------
    restarts
        The number of random starts on the design's own tile. Each is a candidate.
    method
        "gradient" for quasi-Newton descent, or "alternating-qp" for Lu and Vetterli's Procedure 1.
    iterations
        The most iterations of each stage of a descent.
    threshold
        A stage stops when an iteration gains less than this share of the loss.
    """

    restarts: int = Field(default=RESTARTS, ge=1, le=MAX_CANDIDATES)
    method: Method = "gradient"
    iterations: int = Field(default=ITERATIONS, ge=1, le=100_000)
    threshold: float = Field(default=THRESHOLD, ge=0, lt=1)

    def suits(self, objective: Objective, space: Space | None) -> bool:
        return isinstance(space, Box) and LocalSearch(self.method).suits(objective, space)

    def size(self, objective: Objective, space: Space | None) -> int:
        assert space is not None
        return ladder_size(space, self.restarts)

    def local_search(self) -> LocalSearch:
        return LocalSearch(self.method, self.iterations, self.threshold)

    def plan(self, objective: Objective, space: Space | None, seed: int) -> Plan:
        assert space is not None
        return climb_ladder(self.local_search(), space, seed, self.restarts)
