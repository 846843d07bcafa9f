"""What an earlier release stored still opens, and what it made public still works, with the same figures.

Each release has a folder here, made with that release and never changed. In what it stored, ``/elsewhere``
stands for the folder that it ran in. To save space, the large pictures in a report.html are empty.
In 0.4.0 so are those in a review.html, and each run's zone plate is one pixel. That release's ``adaptive``
export has no ``firmware`` folder, because the tests write it with today's code.
"""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.processes import BIN
from tests.released.figures import RELEASES


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture
def unpack():
    """Return a function that makes a release's store the default one."""

    def run(release):
        with zipfile.ZipFile(release / "mlruns.zip") as archive:
            archive.extractall()

    return run


@pytest.fixture
def restore_inputs():
    """Return a function that gives the unpacked sweeps, jobs and exports their files again."""

    def run(release):
        shutil.copytree(release / "scenes", "scenes")
        for curves in release.glob("*.csv"):
            shutil.copy(curves, ".")
        for export in release.glob("*/export.json"):
            shutil.copytree(export.parent, export.parent.name)
        for path in [
            *Path().rglob("sweep.json"),
            *Path().glob("*/export.json"),
            *Path().glob("*/condition.json"),
            *Path().glob("*/queue/*.json"),
        ]:
            path.write_bytes(path.read_bytes().replace(b"/elsewhere", Path.cwd().as_posix().encode()))

    return run


@pytest.fixture
def install_plugin(monkeypatch):
    """Return a function that installs a release's plug-in for the processes that the test starts."""

    def run(release):
        alone = ["--offline", "--no-cache", "--no-deps", "--no-build-isolation", "--python", sys.executable]
        plugin = shutil.copytree(release / "plugin", "plugin")
        subprocess.run([BIN / "uv", "pip", "install", *alone, "--target", "site", f"./{plugin}"], check=True)
        monkeypatch.setenv("PYTHONPATH", str(Path("site").absolute()), prepend=os.pathsep)

    return run
