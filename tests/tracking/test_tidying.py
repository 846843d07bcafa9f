"""A user deletes and renames things in MLflow."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from mlflow import MlflowClient

import designer
from tests.support import SMALL, candidates


class Tidier:
    """A store with an older sweep and a newer one, whose parts are at hand."""

    def __init__(self, folder, start):
        self._start = start
        self.uri = f"sqlite:///{folder}/mlflow.db"
        self.older, self.sweep = (designer.results(name) for name in ("older", "newer"))
        self.mlflow = MlflowClient(self.uri)
        experiment = self.mlflow.get_experiment_by_name(f"newer {self.sweep.sweep_id}")
        self.experiment, self.report = experiment.experiment_id, experiment.tags["cfa.report_run"]
        (self.winner,) = (run.run_id for run in self.sweep.winners)

    def collect_garbage(self):
        where = ["--backend-store-uri", self.uri, "--tracking-uri", self.uri]
        assert self._start("mlflow", "gc", *where).finish() == 0

    def orphans(self):
        with closing(sqlite3.connect("mlruns/mlflow.db")) as connection:
            return connection.execute("PRAGMA foreign_key_check").fetchall()


@pytest.fixture
def user(made_once, empty_store, photos, tmp_path, start):
    def fill(folder):
        shutil.copytree(empty_store, folder, dirs_exist_ok=True)
        for name in ("older", "newer"):
            designer.design(name=name, images=photos, tracking_uri=str(folder), **SMALL | {"restarts": 1})

    return Tidier(shutil.copytree(made_once("two-sweeps", fill), tmp_path / "mlruns"), start)


def assert_resume_mends_it(cli, user):
    assert cli("sweep", "--resume", user.sweep.sweep_id, "--jobs", 1).status == 0
    assert cli("results").err == "" and candidates(designer.results()) == candidates(user.sweep)
    assert cli("export", "--out", "mended").status == 0 and user.orphans() == []


def test_a_deleted_experiment_is_named_and_harms_nothing(cli, user, photos):
    user.mlflow.delete_experiment(user.experiment)
    for words in (["sweep", "--resume"], ["results", "newer"], ["export", user.winner, "--out", "out"]):
        said = cli(*words)
        assert said.status == 2 and f"experiments restore --experiment-id {user.experiment}" in said.err
    assert designer.results() == user.older and user.orphans() == []

    user.collect_garbage()
    assert "it was deleted" in cli("results", user.sweep.sweep_id).refusal
    assert designer.design(images=photos, **SMALL).status == "finished"
    again = cli("sweep", "--resume", user.sweep.sweep_id, "--jobs", 1)
    assert again.status == 0 and "logged afresh" in again.err and user.orphans() == []


def test_a_store_with_the_orphans_of_release_0_1_0_takes_new_sweeps(user, photos):
    with closing(sqlite3.connect("mlruns/mlflow.db")) as connection, connection:
        connection.execute("DELETE FROM experiments WHERE experiment_id = ?", [user.experiment])
    new = designer.design(name="newer", images=photos, **SMALL | {"restarts": 1})
    assert candidates(new) == candidates(user.sweep) and new.winners[0].run_id != user.winner


def test_a_renamed_experiment_or_run_answers_to_both_names(user):
    user.mlflow.rename_experiment(user.experiment, "for Monday")
    user.mlflow.update_run(user.winner, name="the one")
    user.mlflow.update_run(user.report, name="read me")
    assert designer.results("for Monday") == designer.results("newer") == user.sweep
    assert designer.export(out="out") == [Path("out")]


@pytest.mark.parametrize("collected", [False, True])
@pytest.mark.pictures
def test_without_its_report_run_a_sweep_still_opens(cli, user, collected):
    user.mlflow.delete_run(user.report)
    if collected:
        user.collect_garbage()
        assert 'lost its "report" run, which held' in cli("export", "--out", "out").err
    said = cli("results")
    assert said.status == 0 and 'lost its "report" run' in said.err and user.winner in said.out
    assert_resume_mends_it(cli, user)


def test_without_any_manifest_the_protocol_comes_from_the_runs(cli, user):
    whole = cli("results", "--csv").out, cli("results").out
    user.mlflow.delete_run(user.report)
    user.collect_garbage()
    shutil.rmtree("mlruns/journals")
    assert (cli("results", "--csv").out, cli("results").out) == whole
    assert "this machine has no copy" in cli("sweep", "--resume").refusal


@pytest.mark.parametrize("collected", [False, True])
def test_a_deleted_only_candidate_is_named(cli, user, collected):
    user.mlflow.delete_run(user.winner)
    if collected:
        user.collect_garbage()
    said = cli("results")
    assert (
        said.status == 0 and "lost 1 of its 2 runs and its winner's run" in said.err and "bayer" in said.out
    )
    assert "every candidate of sweep" in cli("export", "--out", "out").err
    assert user.winner in cli("export", user.winner, "--out", "out").err
    assert_resume_mends_it(cli, user)


def test_every_tag_of_a_run_may_go(cli, user):
    whole, tags = cli("results").out, user.mlflow.get_run(user.winner).data.tags
    for tag, value in tags.items():
        user.mlflow.delete_tag(user.winner, tag)
        said = cli("results")
        assert said.status == 0 and ("lost" in said.err or said.out == whole), tag
        if tag in ("condition", "pattern", "design", "tile"):
            assert said.out == whole and f"its tag {tag}" in said.err
        user.mlflow.set_tag(user.winner, tag, value)
    assert {"condition", "cfa.key", "cfa.margins"} <= set(tags)


def test_every_tag_of_the_experiment_may_go(cli, user):
    tags = user.mlflow.get_experiment(user.experiment).tags
    for tag, value in tags.items():
        user.mlflow.delete_experiment_tag(user.experiment, tag)
        said = cli("results")
        assert said.status == 0 and user.winner in said.out and "finished" in said.out, tag
        assert (f"its tag {tag}" in said.err) == (tag in ("cfa.sweep", "cfa.status", "cfa.report_run"))
        user.mlflow.set_experiment_tag(user.experiment, tag, value)
    for tag in ("cfa.sweep", "cfa.status", "cfa.report_run"):
        user.mlflow.delete_experiment_tag(user.experiment, tag)
    assert_resume_mends_it(cli, user)


def test_a_run_that_is_restored_after_a_resume_counts_once(cli, user):
    user.mlflow.delete_run(user.winner)
    assert_resume_mends_it(cli, user)
    user.mlflow.restore_run(user.winner)
    assert len(designer.results().runs) == len(user.sweep.runs)
