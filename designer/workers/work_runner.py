"""Getting a list of work done: in this process, or on a sweep's workers and through its journal."""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

from cfa.errors import InputError
from designer.workers.journal import Journal, OptionalJournal
from designer.workers.pool import WorkerPool
from designer.workers.work import Failure, Input, Record, Work, read_here

_POLL_SECONDS = 0.25


class WorkRunner(Protocol):
    """A way to get a set of items done, each of which may use several threads."""

    def threads(self, items: int, most: int) -> int:
        """Return how many threads each of so many ``items`` should use. One item can use at most ``most``."""

    def do(self, items: Mapping[str, Work], threads: int) -> Iterator[tuple[str, Record]]:
        """Run the items, which use ``threads`` each, and yield each one's key and result, in any order.

        A key stands for all that the result depends on, so a result that was kept under it can be reused.
        """


@dataclass(frozen=True)
class InProcess:
    """Runs one item at a time in this process, with up to ``jobs`` threads."""

    jobs: int

    def threads(self, items: int, most: int) -> int:
        return min(self.jobs, most)

    def do(self, items: Mapping[str, Work], threads: int) -> Iterator[tuple[str, Record]]:
        # Only an input that several items share is worth keeping.
        inputs: list[Input] = []
        for work in items.values():
            inputs.extend(work.inputs)
        has_shared_input = len(set(inputs)) < len(inputs)
        read = lru_cache(maxsize=1 if has_shared_input else 0)(read_here)
        for key, work in items.items():
            yield key, work.run(None, read)


@dataclass(frozen=True)
class OnWorkers:
    """Runs items on a pool of workers, and keeps their results in a journal.

    What the journal has is not done again. An item that fails stops the sweep, which can be resumed.
    """

    pool: WorkerPool
    journal: Journal | OptionalJournal

    def threads(self, items: int, most: int) -> int:
        """Return the threads for each item: one, unless the last round of items would leave cores idle."""
        cores = self.pool.cores
        if not cores:
            return 1
        fills_every_round = items % cores == 0
        has_many_rounds = items > 4 * cores
        if fills_every_round or has_many_rounds:
            return 1
        return min(most, max(2, cores // items))

    def do(self, items: Mapping[str, Work], threads: int) -> Iterator[tuple[str, Record]]:
        waiting = deque(key for key in items if key not in self.journal)
        for key in items:
            if key in self.journal:
                yield key, self.journal[key]

        running = 0
        while waiting or running:
            has_free_cores = threads == 1 or (running + 1) * threads <= self.pool.cores
            if waiting and has_free_cores and self.pool.has_room():
                key = waiting.popleft()
                self.pool.submit(key, items[key])
                running += 1
                continue

            finished = self.pool.collect(timeout=_POLL_SECONDS)
            if finished is None:
                continue
            key, result = finished
            if isinstance(result, Failure):
                kind_of_work = key.partition("/")[0]
                raise InputError(f"{kind_of_work} failed: {result.reason}")
            self.journal.append(key, result)
            running -= 1
            yield key, result
