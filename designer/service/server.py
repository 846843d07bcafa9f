"""Starting and stopping the service."""

import os
import socket
from contextlib import closing, suppress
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
from designer.service.runner import Site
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
    """Serve until Ctrl-C. The address goes to standard output once requests are accepted."""
    access = Access(is_loopback(host), os.environ.get("CFA_TOKEN", "").strip() or None)
    if not access.on_loopback and not access.token:
        raise InputError(f"--host {host} is open to other machines, so it needs a token. Set CFA_TOKEN.")
    if not Path(data_root).is_dir():
        raise InputError(f"{data_root}: no such folder. --data-root must hold the scenes.")
    location = Location.of(tracking_uri)
    site = Site(
        data_root=Path(data_root).resolve(),
        tracking_uri=location.uri,
        scheduler=scheduler,
        jobs=job_count(jobs),
    )
    if scheduler:
        DaskPool(scheduler).close()

    with _listen(host, port) as listener:
        store, folder = Store(location, create=True), location.home / "queue"
        store.sweeps()  # Makes a new database, and finds a store that cannot be used, before any request.
        folder.mkdir(parents=True, exist_ok=True)
        try:
            held = filelock.FileLock(folder / "lock").acquire(timeout=2)
        except filelock.Timeout:
            raise InputError(f"another service is running on {location}. Use that one, or stop it.") from None
        with held, closing(Dispatcher(Queue(folder), site)) as dispatcher, suppress(KeyboardInterrupt):
            app = create_app(Operations(site, store, dispatcher), access)
            print(f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}", flush=True)
            config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=3)
            uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0].rstrip(".")
        raise InputError(f"cannot listen on {host}, port {port}: {cause}. Change --host or --port.") from None
