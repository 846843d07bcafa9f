"""A program that calls us keeps its own MLflow settings, and our calls still get our defaults."""

import json
import logging
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from mlflow import MlflowClient
from mlflow import environment_variables as variables

from tests.processes import PATIENCE
from tests.support import SMALL
from tracking.errors import TrackingError
from tracking.location import Location
from tracking.mlflow_settings import using_our_defaults
from tracking.store import Store

OURS = {"timeout": 20, "retries": 1, "no telemetry": True, "level": logging.CRITICAL}

# Prints a program's settings after its first step and after its second, which are its arguments.
PROGRAM = """
import json, logging, os, sys

def settings():
    import mlflow
    from mlflow.tracking import fluent

    return {
        "environment": {name: value for name, value in os.environ.items() if "MLFLOW" in name},
        "timeout": mlflow.environment_variables.MLFLOW_HTTP_REQUEST_TIMEOUT.get(),
        "retries": mlflow.environment_variables.MLFLOW_HTTP_REQUEST_MAX_RETRIES.get(),
        "uri": mlflow.get_tracking_uri(),
        "experiment": fluent._active_experiment_id,
        "levels": [logging.getLogger(name).level for name in ("mlflow", "alembic", "huey")],
    }

for step in sys.argv[1:]:
    exec(step)
    print(json.dumps(settings()))
"""


@pytest.fixture(autouse=True)
def _as_in_a_notebook(monkeypatch):
    """Undo ``prepare_environment``. MLflow's telemetry stays off, by its other switch."""
    monkeypatch.setenv("DO_NOT_TRACK", "true")
    for name in [name for name in os.environ if "MLFLOW" in name]:
        monkeypatch.delenv(name)
    logger = logging.getLogger("mlflow")
    level = logger.level
    logger.setLevel(logging.INFO)
    yield
    logger.setLevel(level)


def in_force():
    return {
        "timeout": variables.MLFLOW_HTTP_REQUEST_TIMEOUT.get(),
        "retries": variables.MLFLOW_HTTP_REQUEST_MAX_RETRIES.get(),
        "no telemetry": variables.MLFLOW_DISABLE_TELEMETRY.get(),
        "level": logging.getLogger("mlflow").level,
    }


def settings_after(*steps):
    program = subprocess.run([sys.executable, "-c", PROGRAM, *steps], capture_output=True, text=True)
    assert program.returncode == 0, program.stderr
    return [json.loads(line) for line in program.stdout.splitlines()]


def test_a_design_leaves_the_settings_that_the_caller_chose(store, photos):
    choose = (
        "import mlflow; os.environ['MLFLOW_HTTP_REQUEST_TIMEOUT'] = '77';"
        "mlflow.set_tracking_uri('sqlite:///mlruns/mlflow.db'); mlflow.set_experiment('mine')"
    )
    design = f"import designer; designer.design(images={str(photos)!r}, tracking_uri='ours', **{SMALL!r})"
    before, after = settings_after(choose, design)
    assert after == before and before["timeout"] == 77 and before["experiment"]


def test_importing_mlflow_first_leaves_what_a_plain_import_does(store):
    connect = (
        "from tracking.location import Location; from tracking.store import Store;"
        "assert 'mlflow' not in sys.modules; Store(Location.of()).connect()"
    )
    assert settings_after(connect) == settings_after("import mlflow")


def test_a_stores_call_has_our_defaults_and_gives_them_up_even_if_it_fails(store, monkeypatch):
    before, during = in_force(), []

    def fail(client, run_id):
        during.append(in_force())
        raise OSError("the disk is full")

    monkeypatch.setattr(MlflowClient, "get_run", fail)
    with pytest.raises(TrackingError):
        Store(Location.of()).params("0" * 32)
    assert during == [OURS] and in_force() == before != OURS


def test_a_users_own_values_win(monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "77")
    monkeypatch.setenv("MLFLOW_LOGGING_LEVEL", "INFO")
    with using_our_defaults():
        assert in_force() == OURS | {"timeout": 77, "level": logging.INFO}


def test_a_level_that_the_user_sets_before_or_during_a_call_stays():
    logger = logging.getLogger("mlflow")
    with using_our_defaults():
        logger.setLevel(logging.DEBUG)
    with using_our_defaults():
        assert logger.level == logging.DEBUG
    assert logger.level == logging.DEBUG


def test_a_call_keeps_our_defaults_when_an_earlier_one_ends_on_another_thread():
    before, environment = in_force(), dict(os.environ)
    second_has_begun, first_has_ended = threading.Event(), threading.Event()

    def second_call():
        with using_our_defaults():
            second_has_begun.set()
            assert first_has_ended.wait(PATIENCE)
            return in_force()

    with ThreadPoolExecutor(1) as thread:
        with using_our_defaults():
            second = thread.submit(second_call)
            assert second_has_begun.wait(PATIENCE)
            assert dict(os.environ) == environment
        first_has_ended.set()
        assert second.result() == OURS
    assert in_force() == before
