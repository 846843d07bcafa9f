"""A user's program that uses every public name of release 0.1.0, with its keywords, and prints its figures.

Run it in an empty folder. figures/program.json is what it printed with that release.
"""

import json
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image

import designer
from cfa import (
    CfaWarning,
    ErrorModel,
    InputError,
    Pattern,
    chroma_gains,
    luminance_gain,
    read_pattern,
    write_pattern,
)
from designer import Evaluation, Results, Run, SweepError
from objectives import Box, Dyes, Objective, Proposal, Space, Suggester, TiledObjective
from search import Candidate, Plan, Problem, Search, Task, solve

STORE = "mlruns"
SCENES = {"images": "photos", "test": "same", "white_level": 255}
SENSOR = {"noise": 4, "shot": 0.1, "crosstalk": 0.02, "blur": 0.3, "linear": True}
SCORE = {"margin": 2, "border": 4, "chroma_weight": 2, "perceptual": False, "seed": 3}
MEANS = {"jobs": 1, "tracking_uri": STORE}
BAYER = Pattern.from_letters(grid="RG/GB", name="mine")


class Plain(TiledObjective):
    """The error itself."""

    def loss(self, tile, model):
        return model.loss(tile)


class Faded(Objective):
    """Bayer, with some white in every filter."""

    most: float = 0.5

    def loss(self, tile, model):
        return model.loss(tile=tile)

    def largest_tile(self):
        return 2, 2

    def suggest(self, source: Suggester) -> Proposal:
        return self._faded(source.suggest_float("white", 0, self.most))

    def closed_form(self):
        return [self._faded(0.0), self._faded(self.most)]

    def _faded(self, white):
        return Proposal(name=f"white {white:g}", tile=np.maximum(BAYER.tile, white), details={"white": white})


class Draws(Search):
    """Random tiles, and then the best of them once more."""

    draws: int = 3

    def suits(self, objective: Objective, space: Space | None) -> bool:
        return isinstance(space, Space)

    def size(self, objective, space):
        return 1

    def plan(self, objective, space, seed) -> Plan:
        tiles = [space.sample(np.random.default_rng([seed, n])) for n in range(self.draws)]
        found = yield [Task(name="draw", run=partial(self._score, tile), tracked=False) for tile in tiles]
        yield [Task("best", partial(self._score, min(found, key=lambda drawn: drawn.loss).tile))]

    def _score(self, tile, problem):
        loss = problem.loss(tile)
        return Candidate(tile=tile, loss=loss, history=(loss,), details={"draws": self.draws}, table=())


class Probe(Search):
    """Measures the ErrorModel that a sweep hands to a plug-in, and leaves the figures in a file."""

    def suits(self, objective, space):
        return True

    def size(self, objective, space):
        return 1

    def plan(self, objective, space, seed):
        yield [Task("probe", self._probe)]

    def _probe(self, problem):
        Path("plug-in.json").write_text(json.dumps(plug_in_figures(problem.model), default=plain))
        return Candidate(BAYER.tile, problem.loss(BAYER.tile))


def plain(value):
    return value.tolist()


def plug_in_figures(given):
    model = ErrorModel(
        statistics=given.statistics, sensor=given.sensor, margin=1, weights=np.diag([1.0, 2, 1])
    )
    tile = np.maximum(BAYER.tile, 0.1)
    filters, bound = model.fit(tile=tile), model.subproblem(tile=tile)
    objective = Plain(
        tile="4x2",
        constraint="box",
        min_transmittance=0.05,
        max_transmittance=0.9,
        equal_brightness=True,
        max_filters=None,
        palette=None,
    )
    palette = Plain(tile="4x2", palette="RGBW").space(BAYER.channels).palette
    box = Box(
        shape=(2, 2),
        lower=np.zeros(3),
        upper=np.ones(3),
        equal_brightness=True,
        mean_brightness=1,
        max_filters=4,
    )
    dyes = Dyes(shape=(4, 4), palette=palette, max_filters=4)
    best = []
    for space in (objective.space(objective.channels(BAYER.channels)), box, dyes):
        problem = Problem(objective=objective, space=space, model=model)
        (found,) = solve(search=Draws(draws=2), problem=problem, seed=1)
        assert space.contains(found.tile)
        best.append([found.loss, problem.draft().loss(found.tile), space.channels])
    return {
        "loss": [given.loss(tile), model.loss(tile), model.with_margin(margin=2).loss(tile)],
        "gradient": model.loss_and_gradient(tile=tile),
        "subproblem": [np.trace(bound.hessian), bound.linear, bound.constant],
        "filters": [filters.shape, np.abs(filters).sum()],
        "error": model.error(tile=tile, filters=filters),
        "covariance": model.error_covariance(tile=tile, filters=filters),
        "curvature": np.trace(model.curvature(tile=tile, filters=filters)),
        "moments": [np.sum(part) for part in model.moments(tile=tile)],
        "best": best,
        "box": box.project(tile),
        "dyes": dyes.layout(tile),
    }


def install_plug_ins():
    """This file's classes become plug-ins, through a package description in the working folder."""
    info = Path("site/program-1.dist-info")
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: program\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[cfa_designer.objectives]\nplain = program:Plain\nfaded = program:Faded\n"
        "[cfa_designer.searches]\ndraws = program:Draws\nprobe = program:Probe\n"
    )
    sys.path.append(str(info.parent.absolute()))


def pattern_figures():
    pattern = Pattern(tile=np.tile(BAYER.tile, (2, 1, 1)), channels=("R", "G", "B"), name="twice")
    write_pattern(pattern=pattern.smallest_period().named("again"), path="again.json")
    again = read_pattern(path=Path("again.json"))
    assert again == BAYER
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        designer.show(BAYER.with_nir())
    assert any(issubclass(warning.category, CfaWarning) for warning in said)
    try:
        Pattern([[[2, 0, 0]]])
    except InputError as error:
        refused = isinstance(error, ValueError)
    return {
        "read": [again.name, again.shape, again.channels, again.tile],
        "gains": [luminance_gain(pattern=again), chroma_gains(pattern=again.reversed())],
        "nir": again.with_nir(transmittance=0.5).select(channels=("G", "NIR")).tile,
        "distinct": again.distinct(),
        "shown": designer.show(pattern="condat-2x3", reverse=True, tracking_uri=STORE),
        "refused": refused,
    }


def run_figures(run):
    assert isinstance(run, Run) and run.run_id
    metrics = {name: value for name, value in run.metrics.items() if name != "search_seconds"}
    return [run.name, run.role, run.condition, run.design, run.tile, run.error, bool(run.optimum), metrics]


def results_figures(results):
    assert isinstance(results, Results) and results.to_json()["sweep_id"] == results.sweep_id
    return {
        "sweep": [results.name, results.status, results.expected_runs, len(results.failures)],
        "progress": results.to_json()["progress"],
        "runs": [run_figures(run) for run in results.runs],
        "winners": [run.name for run in results.winners],
        "standings": [[standing.condition, standing.winner.name] for standing in results.standings],
    }


def sweep_figures():
    stages = []

    def progress(stage, done, total):
        stages.append(stage)

    spec = {
        "design": [
            {"objective": "plain", "search": ["draws", "probe"], "tile": "2x2"},
            {"objective": "faded", "search": "closed-form", "most": 0.25},
            {"objective": "faded", "search": "optuna", "trials": 2, "batch": 2},
            {"objective": "chroma-gain", "tile": "3x2"},
        ]
    }
    options = {**SCENES, **SENSOR, **SCORE, **MEANS, "tolerance": 0.01, "baselines": ["cmy", "again.json"]}
    swept = designer.sweep(spec=spec, name="own", scheduler=None, progress=progress, **options)
    assert stages

    def unplug(stage, done, total):
        if stage == "candidates":
            raise OSError("the disk is unplugged")

    try:
        designer.design(objective="lmmse", tile="2x2", palette="RGB", keep=1, progress=unplug, **options)
    except SweepError as error:
        stopped = error.sweep_id
    resumed = designer.resume(sweep=stopped, scheduler=None, progress=progress, **MEANS)
    return {
        "swept": results_figures(swept),
        "read": results_figures(designer.results(sweep="own", tracking_uri=STORE)) == results_figures(swept),
        "resumed": [resumed.name, resumed.status, resumed.winners[0].metrics["train_mse"]],
        "plug-in": json.loads(Path("plug-in.json").read_text()),
    }


def evaluation_figures():
    figures = {}
    for demosaicker, score in [("lmmse", SCORE | {"perceptual": True}), ("spectral", {"perceptual": False})]:
        found = designer.evaluate(
            BAYER, "condat-2x3", demosaicker=demosaicker, progress=lambda *_: None, **SCENES, **score, **MEANS
        )
        assert isinstance(found, Evaluation) and found.protocol["demosaicker"] == demosaicker
        figures[demosaicker] = [
            [
                [one.name, one.condition, one.protocol["margin"], one.metrics, one.per_image]
                for one in found.results
            ],
            [one["cpsnr"] for one in found.to_json()["results"]],
        ]
    return figures


def export_figures():
    (folder,) = designer.export(
        source="own", out="out", pitch=2.0, sensor_size="12x12", force=True, tracking_uri=STORE
    )
    designer.mosaic(
        pattern=folder,
        image="photos/coffee.png",
        out="raw.tiff",
        white_level=255,
        seed=2,
        tracking_uri=STORE,
        **SENSOR,
    )
    designer.demosaic(export=folder, raw="raw.tiff", out="image.npy", noise=4, white_level=255, bits=16)
    image = np.load("image.npy")
    return {
        "files": {path.name: True for path in sorted(folder.iterdir())},
        "image": [image.shape, image.mean(axis=(0, 1), dtype=float), image[20, 20]],
    }


def main():
    install_plug_ins()
    Path("photos").mkdir()
    for name in ("astronaut", "coffee"):
        Image.fromarray(getattr(skimage.data, name)()[100:164, 200:280]).save(f"photos/{name}.png")
    parts = (pattern_figures, sweep_figures, evaluation_figures, export_figures)
    print(json.dumps({part.__name__: part() for part in parts}, default=plain))


if __name__ == "__main__":
    main()
