"""What the store writes, read back by MLflow's own client."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from mlflow import MlflowClient

from cfa import InputError, read_pattern
from cfa.patterns.catalogue import CATALOGUE
from tracking.location import Location, TrackingError
from tracking.records import NewRun
from tracking.sqlite import transaction
from tracking.store import Store

RUN = NewRun(
    key="0/0/0",
    name='it\'s "<b>" 100%',
    role="candidate",
    pattern=CATALOGUE["condat-2x3"],
    metrics={"train_mse": 1.5, "search_seconds": 2.0},
    params={"seed": "0", "scenes": "é" * 7000},
    tags={"condition": "noise=0"},
    finished_at=1_700_000_000,
    history=(3.0, 2.0, 1.5),
    files={"extra.csv": b"a,b\n"},
)


def log_one(folder, sweep_id="s1"):
    store = Store(Location.of(str(folder)))
    sweep = store.begin_sweep(sweep_id, "name", {"sweep.json": b"{}"})
    run_id = store.log(sweep, RUN)
    store.add(run_id, {"cpsnr": 40}, {"winner": "true"}, {"later.txt": b"x"})
    return store, sweep, run_id


def as_mlflow_sees_it(folder, run_id):
    client = MlflowClient(Location.of(str(folder)).uri)
    run = client.get_run(run_id)
    experiment = client.get_experiment(run.info.experiment_id)
    (report,) = client.search_runs([experiment.experiment_id], "tags.role = 'report'")
    return {
        "experiment": (
            experiment.experiment_id,
            experiment.name,
            experiment.lifecycle_stage,
            set(experiment.tags),
        ),
        "report": (report.info.status, report.data.tags, client.list_artifacts(report.info.run_id)),
        "info": (run.info.run_name, run.info.status, run.info.start_time, run.info.end_time),
        "data": run.data.to_dictionary(),
        "history": [(point.step, point.value) for point in client.get_metric_history(run_id, "loss")],
        "files": sorted(file.path for file in client.list_artifacts(run_id)),
        "found": len(
            client.search_runs([run.info.experiment_id], "metrics.cpsnr > 39 and tags.winner = 'true'")
        ),
    }


def test_a_run_written_directly_equals_one_written_by_mlflow(store):
    other = shutil.copytree(store, "other")
    with transaction(Path("other/mlflow.db")) as connection:  # As a later MLflow might.
        connection.execute("ALTER TABLE runs ADD COLUMN novelty TEXT")
    (direct, sweep, first), (through_client, its_sweep, second) = log_one(store), log_one(other)
    assert type(direct._client) is not type(through_client._client)

    seen = as_mlflow_sees_it(store, first)
    assert seen == as_mlflow_sees_it(other, second)
    assert seen["history"] == [(0, 3), (1, 2), (2, 1.5)] and seen["found"] == 1
    assert seen["files"] == ["extra.csv", "later.txt", "pattern.json", "tile.png"]
    (ours,), (theirs,) = direct.runs(sweep), through_client.runs(its_sweep)
    assert vars(ours) | {"run_id": second} == vars(theirs)


@pytest.mark.parametrize("relocate", [shutil.move, shutil.copytree])
@pytest.mark.parametrize("name", ["moved", "a b?c%41#é"])
def test_a_moved_or_copied_store_opens_with_its_artifacts(store, relocate, name):
    run_id = log_one(store)[2]
    relocate(store, name)
    assert Store(Location.of(name)).pattern(run_id) == RUN.pattern
    shutil.rmtree(store, ignore_errors=True)
    path = MlflowClient(Location.of(name).uri).download_artifacts(run_id, "pattern.json", ".")
    assert read_pattern(path) == RUN.pattern
    log_one(name, "s2")
    assert not store.exists()


def test_what_a_user_deletes_in_mlflow_is_gone(store):
    ours, sweep, run_id = log_one(store)
    client = MlflowClient(ours.location.uri)
    client.delete_run(run_id)
    assert ours.runs(sweep) == []
    client.delete_experiment(sweep.experiment_id)
    assert ours.sweeps() == []


def test_the_flag_beats_the_environment_which_beats_the_default(tmp_path, monkeypatch):
    assert Location.of().database == tmp_path / "mlruns" / "mlflow.db"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///team.db")
    assert Location.of().database == tmp_path / "team.db"
    assert Location.of("http://127.0.0.1:1/").uri == "http://127.0.0.1:1"


def test_a_password_is_never_shown():
    assert str(Location.of("postgresql://ann:secret@127.0.0.1/runs")) == "postgresql://ann@127.0.0.1/runs"


def test_reading_makes_no_store(tmp_path):
    with pytest.raises(InputError, match="no sweeps"):
        Store(Location.of())
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_no_database_is_reported_and_kept():
    Path("notes.db").write_text("precious " * 100)
    with pytest.raises(TrackingError, match=r"notes\.db: file is not a database"):
        Store(Location.of("notes.db"), create=True)
    assert Path("notes.db").read_text() == "precious " * 100


def test_the_database_stays_consistent(store):
    log_one(store)
    with closing(sqlite3.connect(store / "mlflow.db")) as connection:
        assert connection.execute("PRAGMA foreign_key_check").fetchall() == []
