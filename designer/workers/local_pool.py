"""Worker processes on this machine. Each has a pipe of its own, so a death costs only the item in hand."""

import importlib
import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any

import cloudpickle
import psutil

from cfa.errors import CfaWarning, first_line
from designer.workers import ownership
from designer.workers.pool import Finished
from designer.workers.work import WORKER_DIED, Failure, Work, carry_out

# An item fails when so many workers have died while running it.
_ATTEMPTS = 2
# A second item in each queue keeps the worker busy while its last result is being written.
_QUEUE_LENGTH = 2
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# The coordinator's own work, above all the store's, cannot be shared out. So it goes first.
_NICENESS = 5


@dataclass
class _QueuedItem:
    """An item that a worker has been sent. ``deaths`` counts the workers that have died while running it."""

    key: str
    pickled_work: bytes
    deaths: int = 0


class _Worker:
    """The coordinator's end of one worker process.

    The first message that it is sent is what all the work shares, and the rest are items. It answers them in
    order, so the first of ``queue`` is the item that it is running.
    """

    def __init__(self, modules: Sequence[str], is_fork: bool = False) -> None:
        self.queue: deque[_QueuedItem] = deque()
        self.pipe, workers_end = multiprocessing.Pipe()
        arguments = (workers_end, os.getpid(), modules)
        if is_fork:
            self._process = multiprocessing.get_context("fork").Process(target=_serve, args=arguments)
        else:
            # Unlike the standard library's, loky's new process does not run the user's script again.
            from joblib.externals.loky.backend import get_context

            self._process = get_context("loky").Process(target=_serve, args=arguments, env=_ONE_THREAD)
            if os.name == "posix":
                # Left to loky, starting this helper would unblock Ctrl-C below. No public call starts it.
                resource_tracker.ensure_running()
        # Ctrl-C reaches the whole process group. A worker inherits the block, and leaves Ctrl-C to us.
        with _ctrl_c_blocked():
            try:
                self._process.start()
            finally:
                workers_end.close()

    @property
    def is_alive(self) -> bool:
        return bool(self._process.is_alive())

    def send(self, message: bytes) -> None:
        with suppress(OSError):  # It has died, which waiting for its answer will show.
            self.pipe.send_bytes(message)

    def kill(self) -> None:
        """End the process, and any that it has started."""
        with suppress(psutil.Error):
            for child in psutil.Process(self._process.pid).children(recursive=True):
                child.kill()
        with suppress(psutil.Error):
            psutil.Process(self._process.pid).kill()
        self._process.join()
        self.pipe.close()


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    if os.name != "posix":
        yield
        return
    previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)


class LocalPool:
    """A :class:`designer.workers.pool.WorkerPool` of processes on this machine.

    Parameters
    ----------
    jobs
        How many workers to start.
    modules
        The workers import these at once, while the caller prepares their work.
    """

    def __init__(self, jobs: int, modules: Sequence[str] = ()) -> None:
        self.cores = jobs
        self._modules = modules
        self._pickled_shared = b""
        self._unsendable: deque[Finished] = deque()
        is_fork = ownership.may_fork()
        self._workers = [_Worker(modules, is_fork) for _ in range(jobs)]

    def start(self, shared: Any) -> None:
        """Send each worker what all the work shares."""
        self._pickled_shared = cloudpickle.dumps(shared)
        for worker in self._workers:
            worker.send(self._pickled_shared)

    def has_room(self) -> bool:
        return any(len(worker.queue) < _QUEUE_LENGTH for worker in self._workers)

    def submit(self, key: str, work: Work) -> None:
        """Send an item to the least busy worker. One that cannot be pickled is collected as a failure."""
        try:
            item = _QueuedItem(key, cloudpickle.dumps(work))
        except Exception as error:  # A plug-in's object may refuse in any way.
            self._unsendable.append((key, Failure(f"it cannot be sent to a worker: {first_line(error)}")))
            return
        least_busy = min(self._workers, key=lambda worker: len(worker.queue))
        least_busy.queue.append(item)
        least_busy.send(item.pickled_work)

    def collect(self, timeout: float) -> Finished | None:
        """Return a finished item's key and result, or None if there is none yet. It replaces dead workers."""
        if self._unsendable:
            return self._unsendable.popleft()
        busy_by_pipe: dict[Any, _Worker] = {worker.pipe: worker for worker in self._workers if worker.queue}
        ready_pipes = wait(list(busy_by_pipe), timeout)
        if ready_pipes:
            return self._receive(busy_by_pipe[ready_pipes[0]])

        # A process that a plug-in started can keep a dead worker's pipe open, so silence may mean a death.
        for worker in busy_by_pipe.values():
            if not worker.is_alive and not worker.pipe.poll():
                return self._replace(worker)
        return None

    def close(self) -> None:
        """Kill the workers, abandoning what is under way."""
        while self._workers:
            self._workers.pop().kill()

    def _receive(self, worker: _Worker) -> Finished | None:
        try:
            result = pickle.loads(worker.pipe.recv_bytes())
        except (EOFError, OSError):
            return self._replace(worker)
        return worker.queue.popleft().key, result

    def _replace(self, dead: _Worker) -> Finished | None:
        """Start a new worker, and send it a dead one's queue.

        Only the item that was running is blamed. It goes to the back of the queue or, if it has had all its
        attempts, is returned as a failure.
        """
        self._workers.remove(dead)
        dead.kill()
        replacement = _Worker(self._modules)
        self._workers.append(replacement)

        blamed = dead.queue.popleft()
        blamed.deaths += 1
        is_retried = blamed.deaths < _ATTEMPTS
        replacement.queue.extend(dead.queue)
        if is_retried:
            replacement.queue.append(blamed)

        replacement.send(self._pickled_shared)
        for item in replacement.queue:
            replacement.send(item.pickled_work)
        return None if is_retried else (blamed.key, WORKER_DIED)


def exit_with_parent(parent: int) -> None:
    """End this process soon after ``parent`` is gone, even by kill -9.

    ``os.getppid`` cannot tell on Windows: it never changes, and may name a virtual environment's launcher.
    """

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _serve(pipe: Connection, parent: int, modules: Sequence[str]) -> None:
    """Be a worker process: run each item that the pipe brings, and send back its result, until killed."""
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def receive() -> None:
        """Keep the pipe empty. Otherwise a large item would block the coordinator while another runs."""
        with suppress(EOFError, OSError):
            while True:
                inbox.put(pipe.recv_bytes())
        os._exit(1)

    _set_up_worker_process(parent)
    threading.Thread(target=receive, daemon=True).start()
    for module in modules:
        importlib.import_module(module)
    shared = pickle.loads(inbox.get())
    while True:
        message = inbox.get()
        try:
            answer = cloudpickle.dumps(carry_out(pickle.loads(message), shared))
        except Exception as error:
            answer = pickle.dumps(Failure(f"it cannot cross to or from a worker: {first_line(error)}"))
        with suppress(OSError, AttributeError):  # A kill would lose what a plug-in has printed.
            sys.stdout.flush()
        with suppress(OSError):
            pipe.send_bytes(answer)


def _set_up_worker_process(parent: int) -> None:
    if os.name == "posix":
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os.nice(_NICENESS)
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with_parent(parent)
    os.environ.update(_ONE_THREAD)
    os.dup2(2, 1)  # Standard output is for results, whatever a plug-in prints.
    # Any warning about a scene was given when the scene was first read.
    warnings.simplefilter("ignore", CfaWarning)
