"""Starting and stopping the service."""

import os
import socket
from contextlib import AbstractContextManager, closing, suppress
from pathlib import Path

import filelock
import uvicorn

from cfa.errors import InputError
from designer.progress import job_count
from designer.service.access import Access, is_loopback
from designer.service.app import create_app
from designer.service.dispatcher import Dispatcher
from designer.service.operations import Operations
from designer.service.queue import Queue
from designer.service.runner import ServiceSettings
from designer.workers.dask_pool import DaskPool
from tracking.location import Location
from tracking.store import Store


def serve(
    host: str = "127.0.0.1",
    port: int = 8000,
    data_root: str = ".",
    tracking_uri: str | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
) -> None:
    """Serve until Ctrl-C. The address goes to standard output once requests are accepted.

    Parameters
    ----------
    host, port
        Where to listen. Any host but loopback needs a token in the environment variable ``CFA_TOKEN``.
    data_root
        The folder that holds the scenes. A request may name no file outside it.
    tracking_uri
        The MLflow store. Only one service may run on a store.
    scheduler
        The address of a Dask scheduler, or None for local workers.
    jobs
        The number of local workers.
    """
    token = os.environ.get("CFA_TOKEN", "").strip() or None
    access = Access(is_loopback(host), token)
    if not access.on_loopback and not access.token:
        raise InputError(f"--host {host} is open to other machines, so it needs a token. Set CFA_TOKEN.")
    if not Path(data_root).is_dir():
        raise InputError(f"{data_root}: no such folder. --data-root must hold the scenes.")
    location = Location.of(tracking_uri)
    settings = ServiceSettings(
        data_root=Path(data_root).resolve(),
        tracking_uri=location.uri,
        scheduler=scheduler,
        jobs=job_count(jobs),
    )
    if scheduler:
        DaskPool(scheduler).close()  # Finds a scheduler that cannot be reached, before any request.

    with _listen(host, port) as listener:
        store = Store(location, create=True)
        store.sweeps()  # Makes a new database, and finds a store that cannot be used, before any request.
        queue_folder = location.home / "queue"
        queue_folder.mkdir(parents=True, exist_ok=True)
        with (
            _lock_queue(queue_folder, location),
            closing(Dispatcher(Queue(queue_folder), settings)) as dispatcher,
            suppress(KeyboardInterrupt),
        ):
            app = create_app(Operations(settings, store, dispatcher), access)
            print(_url_of(host, listener), flush=True)
            config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=3)
            uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    """Return a listening socket, or raise an InputError that says why the address cannot be used."""
    family = socket.AF_INET6 if _is_ipv6(host) else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        message = str(getattr(error, "strerror", error))
        # Python appends "(while attempting to bind on address ...)", and our message gives the address.
        cause = message.partition(" (while")[0].rstrip(".")
        raise InputError(f"cannot listen on {host}, port {port}: {cause}. Change --host or --port.") from None


def _lock_queue(queue_folder: Path, location: Location) -> AbstractContextManager[object]:
    """Take the lock that keeps a second service off this store's queue. A ``with`` block frees it."""
    try:
        return filelock.FileLock(queue_folder / "lock").acquire(timeout=2)
    except filelock.Timeout:
        raise InputError(f"another service is running on {location}. Use that one, or stop it.") from None


def _url_of(host: str, listener: socket.socket) -> str:
    port = listener.getsockname()[1]  # The system chooses it, if port 0 was asked for.
    if _is_ipv6(host):
        return f"http://[{host}]:{port}"
    return f"http://{host}:{port}"


def _is_ipv6(host: str) -> bool:
    return ":" in host
