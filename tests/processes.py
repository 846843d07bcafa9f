"""Real processes for tests: the command line, MLflow's server and Dask, all on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from tests.startup.preloaded import PID_FILE

BIN = Path(sys.executable).parent
PATIENCE = 120
_OWNER = "CFA_TEST_OWNER"


def wait_for(condition):
    """Return the first true value of ``condition``. The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


def journalled(home="mlruns"):
    """Return how many results the sweeps under way have written down."""
    with suppress(FileNotFoundError):
        return sum(path.read_bytes().count(b"\n") for path in Path(home).rglob("journal.jsonl"))
    return 0


class Process(subprocess.Popen):
    """A program from this environment in a session of its own, with its output in files.

    ``real_pid`` is that of the process that does its work: see ``tests/startup/preloaded.py``.
    """

    def __init__(self, logs, program, *words, **options):
        self._logs = logs.with_suffix(".out"), logs.with_suffix(".err")
        with self._logs[0].open("w") as out, self._logs[1].open("w") as err:
            self._pid_file = logs.with_suffix(".pid")
            marks = dict.fromkeys((PID_FILE, _OWNER), str(self._pid_file))
            options["env"] = options.get("env", os.environ) | marks
            streams = {"stdout": out, "stderr": err} | options
            super().__init__([BIN / program, *map(str, words)], start_new_session=True, **streams)

    @property
    def out(self):
        return self._logs[0].read_text()

    @property
    def err(self):
        return self._logs[1].read_text()

    @property
    def real_pid(self):
        return int(str(self._pid_file.readlink())) if self._pid_file.is_symlink() else self.pid

    def kill(self):
        os.kill(self.real_pid, signal.SIGKILL)

    def until(self, condition):
        """Wait for ``condition``, and fail at once if this process ends first."""

        def holds():
            assert self.poll() is None, self.err
            return condition()

        return wait_for(holds)

    def finish(self):
        return self.wait(PATIENCE)

    def press_ctrl_c(self):
        os.killpg(self.real_pid, signal.SIGINT)

    def descendants(self):
        return psutil.Process(self.real_pid).children(recursive=True)

    def kill_all(self):
        """A preloaded process is no descendant, so its stand-in is found by what it has inherited."""
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get(_OWNER) == str(self._pid_file):
                    process.kill()
        with suppress(ProcessLookupError):
            os.killpg(self.real_pid, signal.SIGKILL)
        self.wait()


def are_gone(processes):
    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    return not any(map(is_alive, processes))
