"""A local server for the MLflow UI."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

from cfa.errors import InputError
from tracking import schema
from tracking.errors import TrackingError
from tracking.location import Location
from tracking.mlflow_settings import missing_variables
from tracking.passwords import scrubbed

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 5000
_ANY_PORT = 0


@contextmanager
def serving(location: Location, port: int | None = None) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """Run MLflow's UI for a store until the block ends. Yield the server's address and its process.

    The server listens on loopback only, because it has no authentication. With no ``port``, it takes 5000
    if that is free, and otherwise any free port.
    """
    if location.is_sql:
        schema.require_current(location, schema.revision_of(location))
    port = _free_port(port)
    command = [sys.executable, "-P", "-m", "mlflow", "server"]
    command += ["--host", _LOOPBACK, "--port", str(port), "--workers", "1"]
    command += ["--artifacts-destination", str(location.home / "artifacts")]
    environment = os.environ | missing_variables()
    # Not an argument: any user of the machine can read those, and the URI may hold a password.
    environment["MLFLOW_BACKEND_STORE_URI"] = location.uri
    with tempfile.TemporaryFile() as log:
        server = subprocess.Popen(command, stdout=log, stderr=log, env=environment)
        try:
            if not _wait_until_listening(server, port):
                log.seek(0)
                output = log.read().decode(errors="replace")
                last_line = output.strip().rpartition("\n")[2]
                raise TrackingError(f"the MLflow UI did not start: {scrubbed(last_line, location.uri)}")
            yield f"http://{_LOOPBACK}:{port}", server
        finally:
            _stop_with_children(server)


def _free_port(wanted: int | None) -> int:
    ports_to_try = [_USUAL_PORT, _ANY_PORT] if wanted is None else [wanted]
    for port in ports_to_try:
        with suppress(OSError, OverflowError), socket.create_server((_LOOPBACK, port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"port {wanted} is not free. Choose another with --port.")


def _wait_until_listening(server: subprocess.Popen[bytes], port: int) -> bool:
    """Return True once the server accepts connections, or False if it exits first.

    There is no deadline: a server that cannot start exits, and a slow one is worth the wait.
    """
    while server.poll() is None:
        with suppress(OSError), socket.create_connection((_LOOPBACK, port), timeout=1):
            return True
        time.sleep(0.2)
    return False


def _stop_with_children(server: subprocess.Popen[bytes]) -> None:
    """Stop the server and its child processes, which would otherwise outlive it."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(server.pid)
        for process in [*parent.children(recursive=True), parent]:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
    server.wait()
