"""Workers on an existing Dask cluster.

This uses Dask's own futures: joblib's Dask backend hangs on a task that keeps killing its worker.
"""

import queue
import time
import warnings
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from cfa.errors import InputError, first_line, import_extra, warn
from designer.workers.pool import Finished
from designer.workers.work import WORKER_DIED, Failure, Input, Record, Work, carry_out

_RECOUNT_SECONDS = 5
# The scheduler holds every input. Past this size the oldest are let go, and sent again if they are needed.
_INPUT_BYTES = 2**31
_NEEDS = "The scheduler and every worker need this version of cfa-designer, and any plug-ins."


@dataclass(frozen=True, eq=False)
class _Packed:
    """Dask searches a bare list or tuple among a task's arguments for further tasks."""

    shared: Any


def _unpacked(packed: _Packed) -> Any:
    return packed.shared


def _with_inputs(work: Work, shared: Any, *contents: Any) -> Record | Failure:
    sent = dict(zip(work.inputs, contents, strict=True))
    return carry_out(work, shared, sent.__getitem__)


class DaskPool:
    cores = 0

    def __init__(self, address: str) -> None:
        self._distributed = import_extra("distributed", "--scheduler", "dask")
        try:
            self._client = self._distributed.Client(address, timeout=5, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(f"cannot reach a Dask scheduler at {address}. Is it running?") from None
        self._check_installed(address)
        self._pending: dict[Any, tuple[str, Work]] = {}
        # Dask blames every task that was queued on a dead worker. So each is tried once more, alone.
        self._suspects: deque[tuple[str, Work]] = deque()
        self._is_trying_suspect = False
        self._inputs: dict[Input, tuple[Any, int]] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._count_threads()
        if not self._threads:
            warn(f"the Dask cluster at {address} has no workers yet. The sweep waits for them.")

    def start(self, shared: Any) -> None:
        self._shared = self._send(shared)

    def has_room(self) -> bool:
        if self._suspects or self._is_trying_suspect:
            return False
        return len(self._pending) < 2 * max(self._threads, 1)

    def submit(self, key: str, work: Work) -> None:
        self._check_connection()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(
                _with_inputs, work, self._shared, *map(self._input, work.inputs), pure=False
            )
        self._pending[future] = (key, work)
        future.add_done_callback(self._finished.put)

    def collect(self, timeout: float) -> Finished | None:
        self._check_connection()
        if time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            self._count_threads()
        if self._suspects and not self._pending:
            self.submit(*self._suspects.popleft())
            self._is_trying_suspect = True
        try:
            future = self._finished.get(timeout=timeout)
        except queue.Empty:
            return None
        key, work = self._pending.pop(future)
        was_alone, self._is_trying_suspect = self._is_trying_suspect, False
        try:
            return key, future.result()
        except self._distributed.KilledWorker:
            if was_alone:
                return key, WORKER_DIED
            self._suspects.append((key, work))
            return None
        except Exception as error:
            # Tasks catch their own errors, so this one is the cluster's, and the candidate deserves a resume.
            raise ConnectionError(f"the Dask cluster failed ({first_line(error)}). {_NEEDS}") from error

    def close(self) -> None:
        with suppress(TimeoutError):  # A scheduler that is slow to say goodbye has not failed the sweep.
            self._client.close(timeout=3)

    def _send(self, content: Any) -> Any:
        """A task, not scattered data: the scheduler can make it again if every worker that holds it dies."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_unpacked, _Packed(content), pure=False)

    def _input(self, source: Input) -> Any:
        """Return an input's future. Dask copies it to each worker that needs it, which then keeps it."""
        if source not in self._inputs:
            content = source.read()
            while (
                self._inputs
                and sum(size for _, size in self._inputs.values()) + content.nbytes > _INPUT_BYTES
            ):
                del self._inputs[next(iter(self._inputs))]
            self._inputs[source] = (self._send(content), content.nbytes)
        return self._inputs[source][0]

    def _check_installed(self, address: str) -> None:
        """Ask first: a worker that cannot unpack a task drops out, and the sweep would wait for ever."""

        def lacks_package() -> bool:  # A local function travels by value, so it runs without the package.
            return find_spec("designer") is None

        lacking = ["the scheduler"] if self._client.run_on_scheduler(lacks_package) else []
        answers = self._client.run(lacks_package, on_error="ignore")
        lacking += [f"the worker {worker}" for worker, lacks in answers.items() if lacks]
        if lacking:
            self.close()
            raise InputError(f"{lacking[0]} of the Dask cluster at {address} lacks cfa-designer. {_NEEDS}")

    def _count_threads(self) -> None:
        self._threads, self._counted_at = sum(self._client.nthreads().values()), time.monotonic()

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the Dask scheduler is gone")
