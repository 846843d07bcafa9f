"""The MLflow UI: a link that opens on a sweep's table, and a local server to answer it."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from urllib.parse import quote, urlencode

import psutil

from cfa.errors import InputError
from tracking import schema
from tracking.errors import TrackingError
from tracking.location import Location, prepare_environment
from tracking.passwords import scrubbed, without_password
from tracking.records import StoredSweep

LEADER_TAG = "leader"
# With two pictures for each run, the image grid sets the runs side by side at any width.
PICTURES = ("tile", "zone plate")

_VIEW, _LEADERS_VIEW = "leaderboard", "leaders"
_METRICS = ("train_mse", "test_mse", "cpsnr", "gamma_l", "gamma_c1", "gamma_c2", "distinct_filters")
_LOOPBACK = "127.0.0.1"


def experiment_tags() -> dict[str, str]:
    """Return the tags that save two views: every run, and the leaders. Without one the UI shows no metrics.

    The keys are those that the UI saves itself. They are not documented, so a browser test holds them.
    """
    columns, name = (
        [*(f"metrics.`{metric}`" for metric in _METRICS), "tags.`winner`"],
        "attributes.`Run Name`",
    )
    view = {
        "selectedColumns": columns,
        # The UI's own order is alphabetical, which puts the errors off the screen.
        "columnOrder": [name, *columns],
        "columnWidths": {name: 440},
        "orderByKey": "metrics.`train_mse`",
        "orderByAsc": True,
    }
    leaders = view | {
        "searchFilter": f"tags.{LEADER_TAG} = 'true'",
        "compareRunSections": [
            {"uuid": "tiles", "name": "Tiles", "display": True, "columns": 1, "cardHeight": 420}
        ],
        "compareRunCharts": [
            {
                "uuid": "tile",
                "type": "IMAGE",
                "imageKeys": PICTURES,
                "showRunParams": False,
                "step": 0,
                "metricSectionId": "tiles",
            }
        ],
    }
    return {
        f"mlflow.sharedViewState.{_VIEW}": json.dumps(view),
        f"mlflow.sharedViewState.{_LEADERS_VIEW}": json.dumps(leaders),
        "mlflow.experimentKind": "custom_model_development",
    }


def sweeps_link(
    server: str, sweeps: Sequence[StoredSweep], workspace: str | None = None, leaders: bool = False
) -> str:
    """Return the link to one table of the sweeps' runs. With ``leaders``, of the leaderboards' only."""
    ids = [sweep.experiment_id for sweep in sweeps]
    query = {
        **({"experiments": json.dumps(ids)} if ids[1:] else {}),
        "workflowType": "machine_learning",
        "viewStateShareKey": _LEADERS_VIEW if leaders else _VIEW,
        **({"workspace": workspace} if workspace else {}),
    }
    page = "compare-experiments/s" if ids[1:] else f"experiments/{ids[0]}/runs"
    return f"{without_password(server)}/#/{page}?{urlencode(query, quote_via=quote)}"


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
