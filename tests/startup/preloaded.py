"""A server that has imported the libraries once, and forks to run what a new Python was started for.

The new Python stays as the fork's stand-in: it passes signals on, and ends as the fork does. If the stand-in
is killed, so is the fork. That spares each command, worker and server of the tests some seconds of imports.
"""

import json
import os
import signal
import socket
import sys
from contextlib import suppress
from pathlib import Path

ADDRESS, PID_FILE, NO_PICTURES = "CFA_TEST_PRELOADED", "CFA_TEST_PID_FILE", "CFA_TEST_NO_PICTURES"

_SCRIPTS = ("/cfa", "/mlflow", "/dask", "/program.py")
_MODULES = ("designer.service.runner", "mlflow", "uvicorn", "joblib.externals.loky.backend.popen_loky_posix")
# PyTorch is left out, since it has threads, and Dask, which reads its settings as it is imported.
_LIBRARIES = """cvxpy designer.cli.dispatch designer.jobs.sweep designer.service.server matplotlib.figure
    matplotlib.backends.backend_agg mlflow.cli mlflow.store.tracking.sqlalchemy_store optuna skimage.color"""


def hand_over():
    """In a new Python: have the server run its program, if that is one of ours, and do not return."""
    words = [word for word in sys.orig_argv[1:] if word != "-P"] or [""]
    is_spawned = words[0] == "-c" and "spawn_main" in words[1]
    if not (words[0].endswith(_SCRIPTS) or (words[0] == "-m" and words[1] in _MODULES) or is_spawned):
        return
    pid_file = os.environ.pop(PID_FILE, None)
    files = [number for path in Path("/proc/self/fd").iterdir() if _is_open(number := int(path.name))]
    with socket.socket(socket.AF_UNIX) as server, server.makefile("rw", buffering=1) as talk:
        server.connect(os.environ[ADDRESS])
        socket.send_fds(server, [b"."], files)
        print(json.dumps([words, dict(os.environ), str(Path.cwd()), sys.path, files]), file=talk, flush=True)
        pid = int(talk.readline())
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda number, _: os.kill(pid, number))
        for number in files:
            os.close(number)
        if pid_file:
            Path(pid_file).symlink_to(str(pid))  # A link appears whole.
        status = int(talk.readline() or 1)
    if status == -signal.SIGKILL:
        os.kill(os.getpid(), signal.SIGKILL)
    os._exit(status % 256)


def leave_pictures_out_on_request():
    """A sweep then stores the report that it falls back on. Drawing takes half of a small sweep's time."""
    from designer.running import conclusion

    illustrate = conclusion._illustrate

    def perhaps(store, sweep, results, sections):
        if os.environ.get(NO_PICTURES):
            store.add(sweep.report_run, files=conclusion.plain_report(results, "no test reads them"))
        else:
            illustrate(store, sweep, results, sections)

    conclusion._illustrate = perhaps


def spare_the_disk():
    """Stop SQLite from waiting for the disk at each commit. A commit still outlives a killed process."""
    import sqlite3

    import sqlalchemy

    @sqlalchemy.event.listens_for(sqlalchemy.Engine, "connect")
    def do_not_wait(connection, _):
        if isinstance(connection, sqlite3.Connection):
            connection.execute("PRAGMA synchronous = OFF")


def _is_open(number):
    with suppress(OSError):
        return os.get_inheritable(number)


def _serve(listener):
    """Return only in a fork, with its connection. The server ends when its standard input does."""
    import gc
    import importlib
    import select

    for module in _LIBRARIES.split():
        importlib.import_module(module)
    importlib.import_module("cfa.camera.colour_data").colour_checker()
    importlib.import_module("sqlalchemy.orm").configure_mappers()
    leave_pictures_out_on_request()
    spare_the_disk()
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while 0 not in select.select([listener, 0], [], [])[0]:
        connection = listener.accept()[0]
        if not os.fork():
            listener.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            return connection
        connection.close()
    os._exit(0)


def _watch(connection, pid):
    """Tell the stand-in how the program ends, and kill the program if the stand-in goes first."""
    import threading

    def kill_when_alone():
        with suppress(OSError):
            connection.recv(1)
        os.kill(pid, signal.SIGKILL)

    threading.Thread(target=kill_when_alone, daemon=True).start()
    with suppress(OSError):
        connection.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    os._exit(0)


def _run(connection):
    import fcntl
    import runpy

    sent = socket.recv_fds(connection, 1, 250)[1]
    with connection.makefile() as talk:
        words, environment, folder, sys.path[:], numbers = json.loads(talk.readline())
    if pid := os.fork():
        for file in sent:
            os.close(file)
        _watch(connection, pid)
    os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    connection.sendall(b"%d\n" % os.getpid())
    connection.close()
    above = 1 + max(255, *numbers)
    aside = [fcntl.fcntl(file, fcntl.F_DUPFD, above) for file in sent]
    os.closerange(3, above)
    for file, number in zip(aside, numbers, strict=True):
        os.dup2(file, number)
        os.close(file)
    # Python's objects for the streams remember what kind of file each was.
    sys.stdin, sys.stdout = os.fdopen(0, closefd=False), os.fdopen(1, "w", closefd=False)
    sys.stderr = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = words[words[0].startswith("-") :]
    if words[0] == "-m":
        sys.modules.pop("designer.service.runner")  # A module that is run must not be imported already.
        runpy.run_module(words[1], run_name="__main__", alter_sys=True)
    elif words[0] == "-c":
        exec(words[1], {})
    else:
        sys.path.insert(0, str(Path(words[0]).absolute().parent))
        runpy.run_path(words[0], run_name="__main__")


if __name__ == "__main__":
    _run(_serve(socket.socket(fileno=int(sys.argv[1]))))
