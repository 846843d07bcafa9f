"""``help()`` and a type checker know the keywords, and they are the spec's."""

import inspect
import pydoc
import subprocess
import sys
from pathlib import Path

import pytest

import designer
from designer.planning import plugins
from designer.planning.specs.scene_settings import READING_KEYS
from designer.planning.specs.sensor_settings import SensorSettings
from designer.planning.specs.spec import SECTION_OF, NetworkSettings
from designer.reviewing.manufacture import Sampling
from designer.scoring.demosaickers.kinds import KINDS
from tests.support import ROOT

CONDITION = {*SECTION_OF, "images", "seed", "require", "requirements"}
SCORING = CONDITION | {key for kind in KINDS.values() for key in kind.SETTINGS.model_fields}


def built_in_settings():
    classes = [
        plugins.load(kind, name) for kind in ("objective", "search", "family") for name in plugins.names(kind)
    ]
    ours = [plugin for plugin in classes if plugin.__module__.startswith(("objectives.", "search."))]
    return {key for plugin in ours for key in plugin.model_fields}


DESIGN = CONDITION | built_in_settings() | set(NetworkSettings.model_fields)
DESIGN |= {"name", "network", "search", "family", "visible_only"}
KEYS = {
    "design": DESIGN,
    "sweep": DESIGN | {"objective"},
    "evaluate": SCORING | {"palette", "layout"},
    "compare": SCORING,
    "train": SCORING,
    "review": SCORING | set(Sampling.model_fields),
    "mosaic": {*SensorSettings.model_fields, *READING_KEYS},
}


@pytest.mark.parametrize("name", KEYS)
def test_the_keywords_that_help_shows_are_the_specs_keys(name):
    function = getattr(designer, name)
    parameters = inspect.signature(function).parameters.values()
    assert {parameter.name for parameter in parameters if repr(parameter.default) == "..."} == KEYS[name]
    assert "The standard deviation of the read noise" in pydoc.render_doc(function)


SCRIPT = """
import numpy as np
import designer
from objectives.lmmse import Lmmse

results = designer.design(Lmmse, tile=["2x2", "4x2"], noise=[[1, 4], 8], images=[np.zeros((9, 9, 3))], jobs=1)
designer.review(results, require=["bayer", "snr10=900"], lamps=["D65", "A"], samples=np.int64(3))
designer.evaluate("bayer", demosaicker=lambda raw, pattern: np.dstack([raw] * 3), electrons="100+1000")
designer.design("lmmse", tiles="4x2")
designer.compare(results, margin="wide")
"""


@pytest.mark.slow
def test_a_users_misspelt_keyword_fails_mypy():
    Path("script.py").write_text(SCRIPT)
    # Only NumPy and the modules that declare the keywords are followed, which keeps this to seconds.
    jobs = ",".join(f"designer.jobs.{job}" for job in ("sweep", "review", "evaluate", "compare", "keywords"))
    followed = f"designer,{jobs},numpy,numpy.*"
    Path("mypy.ini").write_text(
        f"[mypy]\nmypy_path = {ROOT}\nfollow_imports = skip\n"
        f"ignore_missing_imports = true\n[mypy-{followed}]\nfollow_imports = silent\n"
    )
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "script.py"], capture_output=True, text=True, check=False
    )
    errors = [line for line in done.stdout.splitlines() if ": error: " in line]
    assert len(errors) == 2, done.stdout + done.stderr
    assert 'Unexpected keyword argument "tiles" for "design"; did you mean "tile"' in errors[0]
    assert '"margin"' in errors[1]
