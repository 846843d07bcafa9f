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
from collections.abc import Sequence
from contextlib import suppress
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

_ATTEMPTS = 2
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# The coordinator's own work, above all the store's, cannot be shared out. So it goes first.
_NICENESS = 5


@dataclass
class _Ticket:
    key: str
    work: bytes
    deaths: int = 0


class _Worker:
    """The first thing that it is sent is what all the work shares. The rest are items."""

    def __init__(self, modules: Sequence[str], is_fork: bool = False) -> None:
        self.tickets: deque[_Ticket] = deque()
        self.pipe, theirs = multiprocessing.Pipe()
        task: dict[str, Any] = {"target": _serve, "args": (theirs, os.getpid(), modules)}
        if is_fork:
            self._process = multiprocessing.get_context("fork").Process(**task)
        else:
            # Unlike the standard library's, loky's new process does not run the user's script again.
            from joblib.externals.loky.backend import get_context

            self._process = get_context("loky").Process(**task, env=_ONE_THREAD)
            if os.name == "posix":
                # Left to loky, starting this helper would lift the mask below. No public call starts it.
                resource_tracker.ensure_running()
        # Ctrl-C reaches the whole process group. A worker inherits this mask, and leaves it to us.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT}) if os.name == "posix" else None
        try:
            self._process.start()
        finally:
            theirs.close()
            if mask is not None:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    @property
    def is_alive(self) -> bool:
        return bool(self._process.is_alive())

    def send(self, message: bytes) -> None:
        with suppress(OSError):  # It has died, which waiting for its answer will show.
            self.pipe.send_bytes(message)

    def kill(self) -> None:
        with suppress(psutil.Error):
            for child in psutil.Process(self._process.pid).children(recursive=True):
                child.kill()
        with suppress(psutil.Error):
            psutil.Process(self._process.pid).kill()
        self._process.join()
        self.pipe.close()


class LocalPool:
    def __init__(self, jobs: int, modules: Sequence[str] = ()) -> None:
        """The workers import ``modules`` at once, while the caller prepares their work."""
        self._modules, self.cores, self._shared = modules, jobs, b""
        self._refused: deque[Finished] = deque()
        is_fork = ownership.may_fork()
        self._workers = [_Worker(modules, is_fork) for _ in range(jobs)]

    def start(self, shared: Any) -> None:
        self._shared = cloudpickle.dumps(shared)
        for worker in self._workers:
            worker.send(self._shared)

    def has_room(self) -> bool:
        # A second item in each queue keeps the worker busy while its last result is being written.
        return any(len(worker.tickets) < 2 for worker in self._workers)

    def submit(self, key: str, work: Work) -> None:
        try:
            ticket = _Ticket(key, cloudpickle.dumps(work))
        except Exception as error:  # A plug-in's object may refuse in any way.
            self._refused.append((key, Failure(f"it cannot be sent to a worker: {first_line(error)}")))
            return
        worker = min(self._workers, key=lambda worker: len(worker.tickets))
        worker.tickets.append(ticket)
        worker.send(ticket.work)

    def collect(self, timeout: float) -> Finished | None:
        if self._refused:
            return self._refused.popleft()
        busy: dict[Any, _Worker] = {worker.pipe: worker for worker in self._workers if worker.tickets}
        for pipe in wait(list(busy), timeout):
            worker = busy[pipe]
            try:
                result = pickle.loads(worker.pipe.recv_bytes())
            except (EOFError, OSError):
                return self._replace(worker)
            return worker.tickets.popleft().key, result
        # A process that a plug-in started can keep a dead worker's pipe open.
        return next((self._replace(w) for w in busy.values() if not w.is_alive and not w.pipe.poll()), None)

    def close(self) -> None:
        while self._workers:
            self._workers.pop().kill()

    def _replace(self, dead: _Worker) -> Finished | None:
        """Blame the item in hand alone, and send the rest again."""
        self._workers.remove(dead)
        dead.kill()
        self._workers.append(worker := _Worker(self._modules))
        blamed = dead.tickets.popleft()
        blamed.deaths += 1
        worker.tickets += [*dead.tickets] + [blamed] * (blamed.deaths < _ATTEMPTS)
        for message in (self._shared, *(ticket.work for ticket in worker.tickets)):
            worker.send(message)
        return None if blamed.deaths < _ATTEMPTS else (blamed.key, WORKER_DIED)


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
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def receive() -> None:
        """A large item would fill the pipe, and hold up the coordinator until the last one is done."""
        with suppress(EOFError, OSError):
            while True:
                inbox.put(pipe.recv_bytes())
        os._exit(1)

    _prepare(parent)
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


def _prepare(parent: int) -> None:
    if os.name == "posix":
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os.nice(_NICENESS)
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with_parent(parent)
    os.environ.update(_ONE_THREAD)
    os.dup2(2, 1)  # Standard output is for results, whatever a plug-in prints.
    # What a scene gives cause for was said when it was first read.
    warnings.simplefilter("ignore", CfaWarning)
