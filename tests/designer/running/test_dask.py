"""A real scheduler and two worker processes, on loopback."""

import json
import os
import sysconfig

import pytest

import designer
from objectives.lmmse import Lmmse
from tests.processes import free_port, is_listening
from tests.support import SMALL, candidates

PRIVATE = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def scheduler(start, trouble, tmp_path_factory, monkeypatch):
    """Its workers cannot open any file in a folder named photos."""
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "1")
    port, elsewhere = free_port(), tmp_path_factory.mktemp("cluster")
    start("dask", "scheduler", "--port", port, *PRIVATE, cwd=elsewhere).until(lambda: is_listening(port))
    workers = [
        start(
            "dask",
            "worker",
            f"127.0.0.1:{port}",
            "--nthreads",
            1,
            "--preload",
            "blinkers",
            *PRIVATE,
            cwd=elsewhere,
        )
        for _ in range(2)
    ]
    for worker in workers:
        worker.until(lambda worker=worker: "Registered to" in worker.err)
    return f"tcp://127.0.0.1:{port}"


def test_dask_and_a_tracking_server_give_the_local_results_though_a_worker_dies_in_training(
    scheduler, mlflow_server, store, write_spec, monkeypatch, tmp_path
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
    settings = {"folds": 2, "noise": 2, "network": True, "steps": 4, "width": 8, "blocks": 1, "rivals": 0}
    monkeypatch.setenv("CFA_CACHE_DIR", str(tmp_path / "one"))
    on_cluster = designer.sweep(spec, scheduler=scheduler, tracking_uri=address, **settings)
    monkeypatch.setenv("CFA_CACHE_DIR", str(tmp_path / "other"))
    assert not on_cluster.failures and "network_cpsnr" in on_cluster.winners[0].metrics
    assert candidates(on_cluster) == candidates(designer.sweep(spec, jobs=1, **settings))
    assert len(list(tmp_path.parent.glob("cluster[0-9]*/killed-in-training"))) == 1

    keys = {"images": "photos", "illuminant": "A", "lamps": "A", "margin": 1, "samples": 2}
    reviewed = designer.review("cmy", scheduler=scheduler, **keys).checks
    monkeypatch.setenv("CFA_CACHE_DIR", str(tmp_path / "one"))
    assert reviewed == designer.review("cmy", jobs=1, **keys).checks


def test_a_task_that_kills_its_workers_costs_that_candidate_only(
    scheduler, start, store, write_spec, tmp_path
):
    spec = write_spec({"search": "trouble", "script": "ok die ok ok raise ok", "folder": str(tmp_path)})
    sweep = start("cfa", "sweep", spec, "--scheduler", scheduler, "--json")
    assert sweep.finish() == 1
    failed = [run["name"].split()[-1] for run in json.loads(sweep.out)["runs"] if run["error"]]
    assert failed == ["die", "raise"]


@pytest.mark.slow
def test_a_missing_scheduler_is_reported(cli):
    assert "cannot reach a Dask scheduler" in cli("sweep", "--scheduler", f"127.0.0.1:{free_port()}").refusal


@pytest.mark.parametrize("lacking", ["scheduler", "worker"])
def test_a_cluster_without_the_package_is_told_where_it_is_needed(lacking, start, store, write_spec):
    def dask(role, *words):
        if role != lacking:
            return start("dask", role, *words, *PRIVATE)
        # Without the site module, the libraries are found but the editable install is not.
        libraries = os.environ | {"PYTHONPATH": sysconfig.get_path("purelib")}
        return start("python", "-S", "-m", "dask", role, *words, *PRIVATE, env=libraries)

    port = free_port()
    dask("scheduler", "--port", port).until(lambda: is_listening(port))
    worker = dask("worker", f"127.0.0.1:{port}", "--nthreads", 1)
    worker.until(lambda: "Registered to" in worker.err)
    sweep = start("cfa", "sweep", write_spec({"restarts": 1}), "--scheduler", f"127.0.0.1:{port}")
    assert sweep.finish() == 2
    assert f"error: the {lacking} " in sweep.err and "The scheduler and every worker need" in sweep.err


def test_an_objective_and_a_demosaicker_that_no_worker_can_import_run_there(scheduler, store, photos):
    class Scaled(Lmmse):
        def loss_and_gradient(self, tile, model):
            loss, gradient = super().loss_and_gradient(tile, model)
            return 2 * loss, 2 * gradient

    results = designer.design(Scaled, images=photos, scheduler=scheduler, **SMALL)
    assert results.status == "finished" and not results.failures
    review = designer.review(
        results, demosaicker=lambda raw, _: raw[:, :, None] * [1, 1, 1], scheduler=scheduler
    )
    assert review.protocol["demosaicker"] == "function"
