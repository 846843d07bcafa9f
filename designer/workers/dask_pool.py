"""Workers on an existing Dask cluster.

This uses Dask's own futures: joblib's Dask backend hangs on a task that keeps killing its worker.
"""

import queue
import time
import warnings
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, NamedTuple

from cfa.errors import InputError, first_line, import_extra, warn
from designer.workers.pool import Finished
from designer.workers.work import WORKER_DIED, Failure, Input, Record, Work, carry_out

# Workers come and go, so the cluster's threads are counted again this often.
_RECOUNT_SECONDS = 5
_TASKS_PER_THREAD = 2
# The scheduler holds every input. Past this size the oldest are let go, and sent again if they are needed.
_INPUT_BYTES = 2**31
_NEEDS = "The scheduler and every worker need this version of cfa-designer, and any plug-ins."


@dataclass(frozen=True, eq=False)
class _Packed:
    """A wrapper that hides its content from Dask, which searches a bare list or tuple for further tasks."""

    content: Any


class _SentInput(NamedTuple):
    """The future of an input that the cluster holds, and its size."""

    future: Any
    nbytes: int


def _unpacked(packed: _Packed) -> Any:
    return packed.content


def _run_with_inputs(work: Work, shared: Any, *contents: Any) -> Record | Failure:
    """Run an item on a Dask worker, where ``contents`` stand in for the files of ``work.inputs``."""
    content_by_input = dict(zip(work.inputs, contents, strict=True))
    return carry_out(work, shared, read=content_by_input.__getitem__)


class DaskPool:
    """A :class:`designer.workers.pool.WorkerPool` on the Dask cluster whose scheduler is at ``address``.

    When a worker dies, Dask blames every task that was queued on it. So each of those *suspects* is tried
    once more, alone, and fails only if it then kills a worker too.

    Raises
    ------
    InputError
        If the scheduler cannot be reached, or it or a worker lacks this package.
    """

    # An item has one thread of one worker, so there are no cores to share out.
    cores = 0

    def __init__(self, address: str) -> None:
        self._distributed = import_extra("distributed", "--scheduler", "dask")
        try:
            self._client = self._distributed.Client(address, timeout=5, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(f"cannot reach a Dask scheduler at {address}. Is it running?") from None
        self._check_installed(address)
        self._pending_by_future: dict[Any, tuple[str, Work]] = {}
        self._finished_futures: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._suspects: deque[tuple[str, Work]] = deque()
        self._is_trying_suspect = False
        self._sent_inputs: dict[Input, _SentInput] = {}  # The oldest is first.
        self._count_threads()
        if not self._threads:
            warn(f"the Dask cluster at {address} has no workers yet. The sweep waits for them.")

    def start(self, shared: Any) -> None:
        """Send the cluster what all the work shares."""
        self._shared_future = self._send(shared)

    def has_room(self) -> bool:
        if self._suspects or self._is_trying_suspect:
            return False
        return len(self._pending_by_future) < _TASKS_PER_THREAD * max(self._threads, 1)

    def submit(self, key: str, work: Work) -> None:
        """Queue an item on the cluster, with any of its inputs that the cluster lacks."""
        self._check_connection()
        input_futures = [self._future_of(source) for source in work.inputs]
        future = self._submit_task(_run_with_inputs, work, self._shared_future, *input_futures)
        self._pending_by_future[future] = (key, work)
        future.add_done_callback(self._finished_futures.put)

    def collect(self, timeout: float) -> Finished | None:
        """Return a finished item's key and result, or None if there is none yet.

        A failure of the cluster itself raises ``ConnectionError``.
        """
        self._check_connection()
        if time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            self._count_threads()
        if self._suspects and not self._pending_by_future:
            self.submit(*self._suspects.popleft())
            self._is_trying_suspect = True

        try:
            future = self._finished_futures.get(timeout=timeout)
        except queue.Empty:
            return None
        key, work = self._pending_by_future.pop(future)
        ran_alone = self._is_trying_suspect
        self._is_trying_suspect = False
        try:
            return key, future.result()
        except self._distributed.KilledWorker:
            if ran_alone:
                return key, WORKER_DIED
            self._suspects.append((key, work))
            return None
        except Exception as error:
            # Tasks catch their own errors, so this one is the cluster's, and the candidate deserves a resume.
            raise ConnectionError(f"the Dask cluster failed ({first_line(error)}). {_NEEDS}") from error

    def close(self) -> None:
        """Disconnect, and leave the cluster running."""
        with suppress(TimeoutError):  # A scheduler that is slow to say goodbye has not failed the sweep.
            self._client.close(timeout=3)

    def _submit_task(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *arguments, pure=False)

    def _send(self, content: Any) -> Any:
        """Put something on the cluster, and return its future.

        It goes as a task, not as scattered data, so that the scheduler can make it again if every worker that
        holds it dies.
        """
        return self._submit_task(_unpacked, _Packed(content))

    def _future_of(self, source: Input) -> Any:
        """Return an input's future. Dask copies it to each worker that needs it, which then keeps it."""
        if source not in self._sent_inputs:
            content = source.read()
            self._make_room_for(content.nbytes)
            self._sent_inputs[source] = _SentInput(self._send(content), content.nbytes)
        return self._sent_inputs[source].future

    def _make_room_for(self, nbytes: int) -> None:
        held_bytes = sum(sent.nbytes for sent in self._sent_inputs.values())
        while self._sent_inputs and held_bytes + nbytes > _INPUT_BYTES:
            oldest = next(iter(self._sent_inputs))
            held_bytes -= self._sent_inputs.pop(oldest).nbytes

    def _check_installed(self, address: str) -> None:
        """Refuse a cluster that lacks this package.

        A worker that cannot unpack a task drops out, and the sweep would wait for ever.
        """

        def lacks_package() -> bool:  # A local function travels by value, so it runs without the package.
            return find_spec("designer") is None

        lacking = []
        if self._client.run_on_scheduler(lacks_package):
            lacking.append("the scheduler")
        answer_by_worker = self._client.run(lacks_package, on_error="ignore")
        lacking += [f"the worker {worker}" for worker, lacks in answer_by_worker.items() if lacks]
        if lacking:
            self.close()
            raise InputError(f"{lacking[0]} of the Dask cluster at {address} lacks cfa-designer. {_NEEDS}")

    def _count_threads(self) -> None:
        self._threads = sum(self._client.nthreads().values())
        self._counted_at = time.monotonic()

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the Dask scheduler is gone")
