"""A real scheduler and two worker processes, on loopback."""

import json

import pytest

import designer
from tests.processes import free_port, is_listening
from tests.support import candidates


@pytest.fixture
def scheduler(start, trouble, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "1")
    port, elsewhere = free_port(), tmp_path_factory.mktemp("cluster")
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    start("dask", "scheduler", "--port", port, *private, cwd=elsewhere).until(lambda: is_listening(port))
    workers = [
        start("dask", "worker", f"127.0.0.1:{port}", "--nthreads", 1, *private, cwd=elsewhere)
        for _ in range(2)
    ]
    for worker in workers:
        worker.until(lambda worker=worker: "Registered to" in worker.err)
    return f"tcp://127.0.0.1:{port}"


def test_dask_and_a_tracking_server_give_the_candidates_of_joblib(
    scheduler, mlflow_server, store, write_spec
):
    serve, address = mlflow_server
    serve()
    spec = write_spec(
        {
            "tile": "4x2",
            "search": ["random-restart", "alternating-qp", "optuna"],
            "restarts": 2,
            "iterations": 10,
            "trials": 12,
        },
        {"palette": "RGBW"},
        {"objective": "chroma-gain", "tile": "3x2"},
    )
    on_cluster = designer.sweep(spec, scheduler=scheduler, tracking_uri=address)
    assert not on_cluster.failures and candidates(on_cluster) == candidates(designer.sweep(spec, jobs=1))


def test_a_task_that_kills_its_workers_costs_that_candidate_only(
    scheduler, start, store, write_spec, tmp_path
):
    spec = write_spec({"search": "trouble", "script": "ok die ok ok raise ok", "folder": str(tmp_path)})
    sweep = start("cfa", "sweep", spec, "--scheduler", scheduler, "--json")
    assert sweep.finish() == 1
    failed = [run["name"].split()[-1] for run in json.loads(sweep.out)["runs"] if run["error"]]
    assert failed == ["die", "raise"]


def test_a_missing_scheduler_is_reported(cli):
    assert "cannot reach a Dask scheduler" in cli("sweep", "--scheduler", f"127.0.0.1:{free_port()}").refusal
