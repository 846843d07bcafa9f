"""Getting a list of work done: in this process, or on a sweep's workers and through its journal."""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

from cfa.errors import InputError
from designer.workers.journal import Journal, OptionalJournal
from designer.workers.pool import WorkerPool
from designer.workers.work import Failure, Record, Work, read_here


class WorkRunner(Protocol):
    def threads(self, items: int, most: int) -> int:
        """Return the threads for each of so many items, none of which can use more than ``most``."""

    def do(self, items: Mapping[str, Work], threads: int) -> Iterator[tuple[str, Record]]:
        """Yield each item's key and result, in any order. A key stands for all that the result depends on."""


@dataclass(frozen=True)
class InProcess:
    """One item at a time, with all the cores."""

    jobs: int

    def threads(self, items: int, most: int) -> int:
        return min(self.jobs, most)

    def do(self, items: Mapping[str, Work], threads: int) -> Iterator[tuple[str, Record]]:
        # Only an input that several items share is worth keeping.
        inputs = [each for work in items.values() for each in work.inputs]
        read = lru_cache(maxsize=int(len(set(inputs)) < len(inputs)))(read_here)
        for key, work in items.items():
            yield key, work.run(None, read)


@dataclass(frozen=True)
class OnWorkers:
    """What the journal has is not done again. An item that fails stops the sweep, which can be resumed."""

    pool: WorkerPool
    journal: Journal | OptionalJournal

    def threads(self, items: int, most: int) -> int:
        """Items that would leave cores idle in their last round share those out."""
        cores = self.pool.cores
        if not cores or items % cores == 0 or items > 4 * cores:
            return 1
        return min(most, max(2, cores // items))

    def do(self, items: Mapping[str, Work], threads: int) -> Iterator[tuple[str, Record]]:
        waiting, running = deque(key for key in items if key not in self.journal), 0
        yield from ((key, self.journal[key]) for key in items if key in self.journal)
        while waiting or running:
            has_cores = threads == 1 or (running + 1) * threads <= self.pool.cores
            if waiting and has_cores and self.pool.has_room():
                self.pool.submit(waiting[0], items[waiting.popleft()])
                running += 1
            elif finished := self.pool.collect(timeout=0.25):
                key, result = finished
                if isinstance(result, Failure):
                    raise InputError(f"{key.partition('/')[0]} failed: {result.reason}")
                self.journal.append(key, result)
                running -= 1
                yield key, result
