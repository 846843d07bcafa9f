"""Stores that are not ours alone, and URIs as MLflow reads them."""

import os
import shutil
import socketserver
import sqlite3
import subprocess
import sys
import tempfile
import threading
from contextlib import closing
from pathlib import Path, PureWindowsPath

import httpx
import pytest
from mlflow import MlflowClient
from mlflow.utils.uri import is_local_uri

import designer
from cfa import CfaWarning
from designer.running import presentation
from tests.processes import free_port
from tests.support import SMALL
from tracking import schema, shortcut, views
from tracking.errors import TrackingError, blaming_store
from tracking.location import Location, file_path, file_uri
from tracking.sqlite import connect_read_only

pytestmark = pytest.mark.slow

PASSWORD = "s3cr3t-word"


def test_our_account_of_mlflows_revisions_is_right(store):
    known, superseded = schema.revisions()
    assert known - superseded == {schema.revision_of(Location.of())} == {shortcut.REVISION}


@pytest.fixture(scope="module")
def old_database(tmp_path_factory):
    """A database as MLflow 2 made it. Only its own migrations can make one."""
    import sqlalchemy
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config
    from mlflow.store.tracking.dbmodels.initial_models import Base

    path = tmp_path_factory.mktemp("old") / "old.db"
    engine, config = sqlalchemy.create_engine(f"sqlite:///{path}"), _get_alembic_config(f"sqlite:///{path}")
    Base.metadata.create_all(engine)
    with engine.begin() as config.attributes["connection"]:
        command.upgrade(config, "0584bdc529eb")
    return path


@pytest.mark.parametrize("command", [["results"], ["sweep"], ["ui"], ["serve", "--port", 0]])
def test_an_older_database_is_left_untouched(cli, old_database, command):
    shutil.copy(old_database, "old.db")
    said = cli(*command, "--tracking-uri", "sqlite:///old.db")
    assert said.status == 1 and "mlflow db upgrade sqlite:///" in said.err and "0584bdc529eb" in said.err
    assert (
        list(Path().iterdir()) == [Path("old.db")]
        and Path("old.db").read_bytes() == old_database.read_bytes()
    )


def test_a_newer_database_and_someone_elses_are_left_untouched(cli, store):
    for name, change, message in [
        ("mlruns/mlflow.db", "UPDATE alembic_version SET version_num = 'later'", "Upgrade MLflow"),
        ("mine.db", "CREATE TABLE notes (text)", "no sweeps"),
    ]:
        with closing(sqlite3.connect(name)) as connection, connection:
            connection.execute(change)
        before = Path(name).read_bytes()
        assert message in cli("results", "--tracking-uri", name).err and Path(name).read_bytes() == before


def test_an_old_file_store_gets_none_of_our_folders(photos, monkeypatch, caplog):
    monkeypatch.setenv("MLFLOW_ALLOW_FILE_STORE", "true")
    theirs = MlflowClient(Path("mlruns").absolute().as_uri())
    theirs.create_experiment("mine")
    before = sorted(Path("mlruns").rglob("*"))
    swept = designer.design(images=photos, **SMALL)
    assert len(theirs.search_experiments()) == 2 and "Malformed" not in caplog.text
    assert sorted(Path("mlruns").rglob("*")) == before and Path("mlruns-cfa/mlflow.db").exists()
    shutil.rmtree("mlruns")
    assert designer.results() == swept


def test_a_query_is_not_part_of_the_files_name(store, photos):
    swept = designer.design(images=photos, tracking_uri="sqlite:///mlruns/mlflow.db?timeout=30", **SMALL)
    assert designer.results() == swept and not list(store.glob("*timeout*"))


def test_a_database_that_release_0_1_0_named_with_its_query_still_opens(finished, finished_store):
    shutil.copytree(finished_store, "old")
    Path("old/mlflow.db").rename("old/mlflow.db?timeout=30")
    assert designer.results(tracking_uri="sqlite:///old/mlflow.db?timeout=30") == finished


def test_a_sweep_goes_into_the_workspace_and_stays_there(cli, store, photos, monkeypatch):
    uri = f"sqlite:///{store}/mlflow.db"
    monkeypatch.setenv("MLFLOW_ENABLE_WORKSPACES", "true")
    script = f"import mlflow; mlflow.set_tracking_uri({uri!r}); mlflow.create_workspace('optics')"
    subprocess.run([sys.executable, "-c", script], check=True)
    monkeypatch.setenv("MLFLOW_WORKSPACE", "optics")
    swept = designer.design(images=photos, **SMALL)
    assert [e.name for e in MlflowClient(uri).search_experiments()] == [f"lmmse {swept.sweep_id}"]
    assert designer.results() == swept and designer.export(out="out") == [Path("out")]
    monkeypatch.setenv("MLFLOW_WORKSPACE", "default")
    assert "no sweeps" in cli("results").refusal and "no sweeps" in cli("sweep", "--resume").refusal


@pytest.fixture
def postgresql():
    """The URI of a new server on loopback, with a password."""
    found = shutil.which("initdb") or next(Path("/usr/lib/postgresql").glob("*/bin/initdb"), None)
    if not found:
        pytest.skip("PostgreSQL is not installed")
    owner = {"user": "postgres"} if os.geteuid() == 0 else {}  # It refuses to run as root.
    with tempfile.TemporaryDirectory() as folder:

        def run(program, *words):
            command = [Path(found).with_name(program), "-D", f"{folder}/data", *words]
            subprocess.run(command, check=True, cwd=folder, stdout=subprocess.DEVNULL, **owner)

        if owner:
            shutil.chown(folder, "postgres")
        Path(folder, "password").write_text(PASSWORD)
        run("initdb", "--username=ann", "--pwfile=password", "--auth=scram-sha-256", "--no-sync")
        port = free_port()
        run("pg_ctl", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -F", "start")
        yield f"postgresql+psycopg2://ann:{PASSWORD}@127.0.0.1:{port}/postgres"
        run("pg_ctl", "-m", "immediate", "stop")


def test_postgresql_works_from_any_folder_and_its_password_is_never_shown(
    postgresql, cli, start, photos, monkeypatch
):
    Path("first").mkdir()
    monkeypatch.chdir("first")
    flags = ["--tile", "2x2", "--restarts", 1, "--margin", 2, "--baselines", "bayer", "--jobs", 1]
    swept = cli("design", "--images", photos, *flags, "--tracking-uri", postgresql)
    assert swept.status == 0 and "ann:PASSWORD@" in swept.out
    monkeypatch.chdir("..")
    shutil.rmtree("first")

    monkeypatch.setenv("MLFLOW_TRACKING_URI", postgresql)
    assert designer.export(out="out") == [Path("out")]
    ui = start("cfa", "ui", "--port", 0)
    link = ui.until(lambda: ui.out.strip())
    winner = designer.results().winners[0].run_id
    address = f"{link.partition('/#')[0]}/get-artifact?path=pattern.json&run_uuid={winner}"
    assert httpx.get(address, trust_env=False, timeout=60).content == Path("out/pattern.json").read_bytes()
    refused = cli("results", "--tracking-uri", f"{postgresql}_absent")
    assert refused.status == 1 and "absent" in refused.err
    arguments = [process.cmdline() for process in ui.descendants()]
    assert PASSWORD not in str([swept, refused, ui.out, ui.err, arguments, MlflowClient().get_run(winner)])


def test_a_servers_password_is_in_no_link_or_message(cli, mlflow_server, photos):
    serve, address = mlflow_server
    uri = address.replace("//", f"//ann:{PASSWORD}@")
    down = cli("results", "--tracking-uri", uri)
    serve()
    designer.design(images=photos, tracking_uri=uri, **SMALL)
    link = cli("ui", "--tracking-uri", uri)
    no_scheme = cli("results", "--tracking-uri", uri.removeprefix("http://"))
    assert "/#/experiments/" in link.out and PASSWORD not in str([down, link, no_scheme])


def test_a_server_that_refuses_tags_and_takes_no_files_fails_no_sweep_and_is_named(
    cli, mlflow_server, photos, monkeypatch
):
    serve, address = mlflow_server
    monkeypatch.setenv("MLFLOW_TRUNCATE_LONG_VALUES", "false")
    serve("--no-serve-artifacts", "--default-artifact-root", Path("disk").absolute())
    # No version of MLflow takes a tag as long as these.
    for name in ("sweep_description", "run_description"):
        monkeypatch.setattr(presentation, name, lambda *_, **__: "long " * 5000)
    monkeypatch.setattr(views, "experiment_tags", lambda: {"mlflow.sharedViewState.long": "long " * 5000})
    with pytest.warns(CfaWarning) as caught:
        swept = designer.design(images=photos, tracking_uri=address, **SMALL)
    said = [str(warning.message) for warning in caught]
    assert f"in the local folder {Path('disk').absolute()}" in said[0]
    assert any("refuses the tag mlflow.note.content" in sentence for sentence in said)
    assert (
        swept.status == "finished" and cli("export", "--out", "here", "--tracking-uri", address).status == 0
    )

    Path("disk").rename("elsewhere")
    monkeypatch.setenv("CFA_STATE_DIR", "colleague")
    refused = cli("export", "--out", "there", "--tracking-uri", address)
    assert refused.status == 2 and "on the machine that ran the sweep" in refused.err
    assert "resume" not in refused.err


def test_sqlite_opens_the_uri_of_a_network_drive(tmp_path):
    """Here the drive's host is the path's first folder, since POSIX reads two leading slashes as one."""
    if os.name == "nt":
        pytest.skip("it needs a real share")
    on_drive = PureWindowsPath("/" + str(tmp_path / "my runs.db"))
    with pytest.raises(sqlite3.OperationalError, match="authority"):
        sqlite3.connect(on_drive.as_uri(), uri=True)
    with closing(sqlite3.connect(tmp_path / "my runs.db")) as connection:
        connection.execute("CREATE TABLE notes (text)")
    with closing(connect_read_only(on_drive)) as connection:
        assert connection.execute("SELECT * FROM notes").fetchall() == []
    assert is_local_uri(file_uri(on_drive))
    assert file_path(file_uri(on_drive)).exists() and file_path(on_drive.as_uri()).exists()


@pytest.mark.parametrize(
    "answer", [b"", b"HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n{"], ids=["none", "cut"]
)
def test_a_server_that_dies_in_a_request_is_said_not_to_answer(answer, monkeypatch):
    class Dying(socketserver.BaseRequestHandler):
        def handle(self):
            self.request.recv(65536)
            self.request.sendall(answer)

    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    with socketserver.TCPServer(("127.0.0.1", 0), Dying) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        uri = "http://{}:{}".format(*server.server_address)
        with pytest.raises(TrackingError) as raised, blaming_store(uri, uri):
            MlflowClient(uri).create_run("0")
        server.shutdown()
    assert str(raised.value) == f"cannot use the store at {uri}: the server does not answer."
