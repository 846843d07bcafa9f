"""The Kodak download, from a server on loopback."""

import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from cfa import InputError
from cfa.scenes.samples import named_scenes

pytestmark = pytest.mark.filterwarnings("ignore::cfa.CfaWarning")


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """Serve the folder ``mirror`` in place of the Kodak site."""
    (tmp_path / "mirror").mkdir()
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "mirror")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        monkeypatch.setenv("CFA_KODAK_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("CFA_CACHE_DIR", str(tmp_path / "cache"))
        yield server
        server.shutdown()


def test_kodak_is_downloaded_once(mirror, datasets):
    shutil.copytree(datasets / "kodak", "mirror", dirs_exist_ok=True)
    assert len(named_scenes("kodak")) == 24
    shutil.rmtree("mirror")
    assert len(named_scenes("kodak")) == 24


def test_a_wrong_file_is_not_kept(mirror):
    Path("mirror/kodim01.png").write_text("a captive portal")
    with pytest.raises(InputError, match="wrong checksum"):
        named_scenes("kodak")
    assert not list(Path("cache").rglob("*.png"))


def test_offline_it_says_where_to_get_the_files(mirror):
    mirror.shutdown()
    mirror.server_close()
    with pytest.raises(InputError, match=r"cannot download .* Get kodim01\.png to kodim24\.png from"):
        named_scenes("kodak")


def test_the_samples_are_four_colour_photographs():
    assert [scene.header.bands for scene in named_scenes("samples")] == [3] * 4
