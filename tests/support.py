"""Helpers that several test files share."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cfa import CfaWarning, Pattern
from cfa.camera import colour_data
from cfa.formats.images.contents import Reading
from cfa.formats.images.reader import read_image
from cfa.patterns.bands import VISIBLE
from designer.planning.scenes.dataset import gather
from designer.planning.specs.spec import Spec
from designer.planning.sweeps.plan import make_plan
from designer.progress import silent
from search import Problem, solve
from search.base import best_of

ROOT = Path(__file__).parents[1]
NM = np.arange(400, 701, 10)

# The quickest sweep that still does everything.
SMALL = {"tile": "2x2", "restarts": 2, "margin": 2, "baselines": ["bayer"], "perceptual": False, "jobs": 1}

# Daylight, from a dim scene to one that would overfill the well.
ALL_LIGHT = {"illuminant": "D65", "electrons": "100+1000+10000+100000", "full_well": 10000, "read_noise": 2.5}

# A tile of four dyes, one of them broad.
DYES = 0.05 + 0.85 * np.exp(
    -(((NM - np.array([[610], [545], [460], [520]])) / [[55], [45], [50], [130]]) ** 2)
)
FOUR = Pattern(DYES[[[0, 1], [2, 3], [1, 0], [3, 2]]], VISIBLE, "four")


class Output(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def refusal(self):
        """The message of a command that must have refused its input, in one line."""
        assert (self.status, self.out, self.err.count("\n")) == (2, "", 1), self
        assert self.err.startswith("error: ")
        return self.err


def pixels_of(path, white_level=None, **reading):
    return read_image(Path(path), Reading(white_level, **reading)).pixels


def write_curves(name, wavelengths=NM, **curves):
    pd.DataFrame(curves, index=pd.Index(wavelengths, name="nm")).to_csv(name)
    return name


def sampled(lamp):
    """The prototype samples FL11's lines at the bands, where we average them. So this file has samples."""
    curves = colour_data.illuminant(lamp)
    return str(
        Path(write_curves("tube.csv", power=np.interp(NM, curves.wavelengths, *curves.values))).resolve()
    )


def random_tile(*shape, seed=0):
    return np.random.default_rng(seed).uniform(0.1, 0.9, shape)


def finite_differences(function, point, step=1e-5):
    steps = step * np.eye(point.size).reshape(-1, *point.shape)
    return np.reshape([(function(point + s) - function(point - s)) / (2 * step) for s in steps], point.shape)


def candidates(results):
    """Return all that must repeat exactly: each run's name and scores, without its id and timing."""
    return [
        (
            run.condition,
            run.name,
            {key: value for key, value in run.metrics.items() if key != "search_seconds"},
        )
        for run in results.runs
    ]


def group_and_model(*designs, **keys):
    plan = make_plan(Spec.parse({"design": designs}).overridden({"test": "same", **keys}))
    (group,) = plan.groups
    return group, gather(plan.split, [group.condition], plan.radius, 1, silent).under(group.condition).train


def designed(design, model, requirements=None):
    problem = Problem(design.objective, design.space, model.in_cells().in_family(design.family), requirements)
    tile = best_of(solve(design.search, problem)).tile
    return design.pattern(tile, "").tile


def in_db(error):
    return 10 * np.log10(255**2 / error)


def our_warnings(recorded):
    """A record also gets the warnings of whatever earlier tests left for the garbage collector."""
    return [str(each.message) for each in recorded if issubclass(each.category, CfaWarning)]
