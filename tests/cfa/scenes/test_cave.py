"""CAVE's download, from a server on loopback that has a small archive of the same layout."""

import hashlib
import io
import threading
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import imagecodecs
import numpy as np
import pytest

import designer
from cfa import InputError
from cfa.scenes import cave, download
from cfa.scenes.samples import named_scenes
from cfa.scenes.split import cross_validate, hold_out

pytestmark = pytest.mark.filterwarnings("ignore::cfa.CfaWarning")

NAMES = [
    "beads",
    "face",
    "fake_and_real_food",
    "hairs",
    "photo_and_face",
    "real_and_fake_apples",
    "watercolors",
]
CUBES = np.random.default_rng(0).integers(65536, size=(len(NAMES), 24, 28, 31), dtype=np.uint16)


def archive_of(bands_by_scene):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, pngs in bands_by_scene.items():
            folder = f"{name}_ms/{name}_ms"
            archive.writestr(f"{folder}/Thumbs.db", b"")
            archive.writestr(f"{folder}/{name}_RGB.bmp", b"")
            for band, png in reversed(list(enumerate(pngs, 1))):
                archive.writestr(f"{folder}/{name}_ms_{band:02}.png", png)
    return content.getvalue()


def small_archive():
    bands_by_scene = {}
    for name, cube in zip(NAMES, CUBES, strict=True):
        bands = list(np.moveaxis(cube, 2, 0).copy())
        if name == "watercolors":
            bands = [np.dstack([band >> 8] * 3 + [band * 0 + 255]).astype(np.uint8) for band in bands]
        bands_by_scene[name] = [imagecodecs.png_encode(band) for band in bands]
    return archive_of(bands_by_scene)


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        start = int(self.headers["Range"].removeprefix("bytes=").rstrip("-")) if server.resumes else 0
        server.starts.append(start)
        self.send_response(206 if server.resumes else 200)
        self.send_header("Content-Length", str(len(server.content) - start))
        self.end_headers()
        self.wfile.write(server.content[start : server.breaks_at])

    def log_message(self, *_):
        pass


def expect(content, monkeypatch):
    archive = cave.ARCHIVE._replace(size=len(content), sha256=hashlib.sha256(content).hexdigest())
    monkeypatch.setattr(cave, "ARCHIVE", archive)


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.content, server.starts, server.resumes, server.breaks_at = small_archive(), [], True, None
        expect(server.content, monkeypatch)
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        monkeypatch.setenv("CFA_CAVE_URL", f"http://127.0.0.1:{server.server_port}/cave.zip")
        monkeypatch.setenv("CFA_CACHE_DIR", str(tmp_path / "cache"))
        yield server
        server.shutdown()


def test_it_is_downloaded_once_with_progress_and_credit_and_kept_as_means(mirror, cli):
    flags = [
        "--images",
        "cave",
        "--folds",
        3,
        "--margin",
        1,
        "--border",
        1,
        "--illuminant",
        "D65",
        "--jobs",
        1,
    ]
    done = cli("evaluate", "bayer", *flags, "--no-perceptual")
    assert done.status == 0 and "Yasuma" in done.err and "downloaded:" in done.err
    scenes = named_scenes("cave")
    assert len(mirror.starts) == 1 and not list(Path("cache").glob("complete*"))
    assert [Path(scene.name).stem for scene in scenes] == NAMES
    for scene, cube in zip(scenes, CUBES, strict=True):
        means = (cube[::2, ::2] / 4 + cube[1::2, ::2] / 4 + cube[::2, 1::2] / 4 + cube[1::2, 1::2] / 4) / 257
        np.testing.assert_allclose(scene.read(), means, atol=1 if "water" in scene.name else 0.003)

    scenes[0].files[0].unlink()
    assert len(named_scenes("cave")) == len(NAMES) and len(mirror.starts) == 2


@pytest.mark.parametrize("resumes", [True, False])
def test_a_broken_download_goes_on_where_the_server_allows_it(mirror, resumes):
    mirror.resumes, mirror.breaks_at = resumes, 3 * download._BYTES_AT_ONCE
    with pytest.raises(InputError, match=r"stopped at \d+%.* goes on from there"):
        named_scenes("cave")
    mirror.breaks_at = None
    assert len(named_scenes("cave")) == len(NAMES)
    assert mirror.starts == [0, 3 * download._BYTES_AT_ONCE if resumes else 0]


def test_another_file_is_not_kept(mirror):
    mirror.content = b"a captive portal"
    with pytest.raises(InputError, match="wrong checksum"):
        named_scenes("cave")
    assert not list(Path("cache").glob("complete*"))


def test_offline_it_says_where_to_put_the_archive_and_takes_it_from_there(mirror):
    mirror.shutdown()
    mirror.server_close()
    place = Path("cache/complete_ms_data.zip").absolute()
    for may_download in (True, False):
        with pytest.raises(InputError) as refusal:
            named_scenes("cave", may_download)
        assert f"Get {cave.ARCHIVE.url} on any machine, and put it here as {place}" in str(refusal.value)
    place.write_bytes(mirror.content[:-1])
    with pytest.raises(InputError, match="wrong checksum"):
        named_scenes("cave")
    place.write_bytes(mirror.content)
    assert len(named_scenes("cave", may_download=False)) == len(NAMES) and place.exists()


def test_a_folder_of_that_name_is_the_users_own(mirror, photos):
    Path("cave").symlink_to(photos)
    designer.evaluate("bayer", images="cave", margin=1, perceptual=False, jobs=1)
    assert not mirror.starts


def test_no_split_parts_a_person_or_the_food(mirror):
    scenes = named_scenes("cave")
    pairs = [(scenes[1], scenes[4]), (scenes[2], scenes[5])]
    for seed in range(10):
        folds = cross_validate(scenes, (), 3, seed).folds
        assert sorted(len(fold.test) for fold in folds) == [2, 2, 3]
        for split in (*folds, hold_out(scenes, (), seed)):
            assert split.test and all((one in split.test) == (other in split.test) for one, other in pairs)
    with pytest.raises(InputError, match="6 folds need at least 6 scenes that share no person"):
        cross_validate(scenes, (), 6, seed=0)


def test_one_subject_never_fills_the_third_that_is_held_out(mirror):
    (scene, *_) = named_scenes("cave")
    subjects = ["food"] * 10 + ["person"] * 2 + [None] * 20
    scenes = tuple(replace(scene, name=str(n), subject=subject) for n, subject in enumerate(subjects))
    tested = [[scene.subject for scene in hold_out(scenes, (), seed).test] for seed in range(20)]
    assert all(len(subjects) == 11 and "food" not in subjects for subjects in tested)
    assert {subjects.count("person") for subjects in tested} == {0, 2}


def test_a_real_scene_gives_the_cube_of_the_reference_figures(datasets, tmp_path, monkeypatch):
    pngs = sorted((datasets / "multispectral").rglob("*_ms_??.png"))
    content = archive_of({"chart_and_stuffed_toy": [png.read_bytes() for png in pngs]})
    expect(content, monkeypatch)
    monkeypatch.setenv("CFA_CACHE_DIR", str(tmp_path))
    (tmp_path / "complete_ms_data.zip").write_bytes(content)
    (scene,) = named_scenes("cave", may_download=False)
    with np.load(scene.files[0]) as ours, np.load(datasets / "cave/chart_and_stuffed_toy.npz") as reference:
        assert np.abs(ours["reflectance"].astype(int) - reference["reflectance"]).max() <= 1
