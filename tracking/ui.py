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
from tracking.location import Location, prepare_environment
from tracking.passwords import scrubbed

_LOOPBACK = "127.0.0.1"


@contextmanager
def serving(location: Location, port: int | None = None) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """Run the UI on loopback, because it has no authentication. Yield its address and its process."""
    if location.is_sql:
        schema.require_current(location, schema.revision_of(location))
    prepare_environment()
    port = _free_port(port)
    command = [sys.executable, "-P", "-m", "mlflow", "server"]
    command += ["--host", _LOOPBACK, "--port", str(port), "--workers", "1"]
    command += ["--artifacts-destination", str(location.home / "artifacts")]
    with tempfile.TemporaryFile() as log:
        # Any user of the machine can read a process's arguments, and the URI may hold a password.
        environment = os.environ | {"MLFLOW_BACKEND_STORE_URI": location.uri}
        server = subprocess.Popen(command, stdout=log, stderr=log, env=environment)
        try:
            if not _wait_until_listening(server, port):
                log.seek(0)
                last_words = log.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise TrackingError(f"the MLflow UI did not start: {scrubbed(last_words, location.uri)}")
            yield f"http://{_LOOPBACK}:{port}", server
        finally:
            _stop(server)


def _free_port(wanted: int | None) -> int:
    for port in [wanted] if wanted is not None else [5000, 0]:
        with suppress(OSError, OverflowError), socket.create_server((_LOOPBACK, port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"port {wanted} is not free. Choose another with --port.")


def _wait_until_listening(server: subprocess.Popen[bytes], port: int) -> bool:
    """There is no deadline: a server that cannot start exits, and a slow one is worth the wait."""
    while server.poll() is None:
        with suppress(OSError), socket.create_connection((_LOOPBACK, port), timeout=1):
            return True
        time.sleep(0.2)
    return False


def _stop(server: subprocess.Popen[bytes]) -> None:
    """Stop the server's children too: they outlive the command that started them."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(server.pid)
        for process in [*parent.children(recursive=True), parent]:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
    server.wait()
