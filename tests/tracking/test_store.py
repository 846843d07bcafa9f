"""What the store writes, read back by MLflow's own client."""

import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import psutil
import pytest
from mlflow import MlflowClient

from cfa import InputError, read_pattern
from cfa.patterns.catalogue import CATALOGUE
from tracking.client import Client
from tracking.errors import TrackingError
from tracking.location import Location
from tracking.records import NewRun
from tracking.shortcut import Shortcut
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
    return {
        "info": (run.info.run_name, run.info.status, run.info.start_time, run.info.end_time),
        "history": [(point.step, point.value) for point in client.get_metric_history(run_id, "loss")],
        "files": sorted(file.path for file in client.list_artifacts(run_id)),
        "found": len(
            client.search_runs([run.info.experiment_id], "metrics.cpsnr > 39 and tags.winner = 'true'")
        ),
    }


def test_mlflow_sees_the_whole_run(store):
    seen = as_mlflow_sees_it(store, log_one(store)[2])
    assert seen["history"] == [(0, 3), (1, 2), (2, 1.5)] and seen["found"] == 1
    assert seen["files"] == ["extra.csv", "later.txt", "pattern.json", "tile.png"]
    assert seen["info"] == (RUN.name, "FINISHED", 1_699_999_998_000, 1_700_000_000_000)


def test_the_shortcut_reads_what_mlflows_client_does(store):
    _, sweep, run_id = log_one(store)
    _, binned, binned_run = log_one(store, "s2")
    MlflowClient(Location.of().uri).delete_experiment(binned.experiment_id)
    ours, theirs = Shortcut(Location.of()), Client(Location.of())
    assert sorted(ours.experiments()) == sorted(theirs.experiments()) and len(ours.experiments()) == 3
    assert sorted(ours.runs(sweep.experiment_id)) == sorted(theirs.runs(sweep.experiment_id))
    for run in (run_id, binned_run, "0" * 32):
        assert ours.run(run) == theirs.run(run)
        assert [ours.file(run, name) for name in ("later.txt", "none")] == [
            theirs.file(run, name) for name in ("later.txt", "none")
        ]


def test_reading_a_local_store_neither_imports_mlflow_nor_changes_it(finished, finished_store):
    before = (finished_store / "mlflow.db").read_bytes()
    script = "import sys, designer; print(len(designer.results().runs), 'mlflow' in sys.modules)"
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert said.split() == [str(len(finished.runs)), "False"]
    assert (finished_store / "mlflow.db").read_bytes() == before


def test_a_new_database_is_closed_before_it_is_renamed(monkeypatch):
    """Windows refuses to rename an open file."""
    rename, open_then = Path.replace, {}

    def watched(path, target):
        open_then[Path(target).name] = str(path) in [file.path for file in psutil.Process().open_files()]
        return rename(path, target)

    monkeypatch.setattr(Path, "replace", watched)
    Store(Location.of(), create=True).sweeps()
    assert open_then["mlflow.db"] is False


def test_a_bug_of_ours_is_not_blamed_on_the_store(store):
    ours, sweep, _ = log_one(store)
    with pytest.raises(AttributeError):
        ours.log(sweep, replace(RUN, metrics=None))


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


def test_the_flag_beats_the_environment_which_beats_the_default(tmp_path, monkeypatch):
    assert Location.of().database == tmp_path / "mlruns" / "mlflow.db"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///team.db")
    assert Location.of().database == tmp_path / "team.db"
    assert Location.of("http://127.0.0.1:1/").uri == "http://127.0.0.1:1"


def test_reading_makes_no_store(tmp_path):
    with pytest.raises(InputError, match="no sweeps"):
        Store(Location.of())
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_no_database_is_reported_and_kept():
    Path("notes.db").write_text("precious " * 100)
    with pytest.raises(TrackingError, match=r"notes\.db: file is not a database"):
        Store(Location.of("notes.db"), create=True)
    assert Path("notes.db").read_text() == "precious " * 100
