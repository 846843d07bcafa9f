"""An objective, a search and a requirement that no package holds, as from a notebook's cell."""

import numpy as np
import pytest

import designer
from cfa import InputError
from objectives import Measured, Requirement, TiledObjective
from search import Candidate, Search, Task
from tests.support import SMALL

QUICK = SMALL | {"restarts": 1, "tolerance": 0}


def cell():
    """Define the classes anew, as running a cell does. No worker can import them."""

    class Level(TiledObjective):
        level: float = 0.5

        def loss(self, tile, model):
            return self.loss_and_gradient(tile, model)[0]

        def loss_and_gradient(self, tile, model):
            wanted = self.level * np.eye(3)[[[0, 1], [1, 2]]]
            return float(np.sum((tile - wanted) ** 2)), 2 * (tile - wanted)

    class Guess(Search):
        guesses: int = 2

        def suits(self, objective, space):
            return True

        def size(self, objective, space):
            return self.guesses

        def plan(self, objective, space, seed):
            tiles = np.random.default_rng(seed).random((self.guesses, 2, 2, 3))
            yield [
                Task("guess", lambda problem, tile=tile: Candidate(tile, problem.loss(tile)))
                for tile in tiles
            ]

    class Brightness(Requirement):
        def __init__(self, scale=1):
            self.scale = scale

        def measure(self, lit):
            slope = self.scale * np.ones(lit.tile.shape) / lit.tile.size
            return Measured(np.array([np.sum(slope * lit.tile)]), lambda weights: weights[0] * slope)

    return Level, Guess, Brightness


def test_an_instance_brings_its_settings_and_its_sweep_opens_without_it(store, thumbnails, cli):
    level, _, _ = cell()
    results = designer.design(level(level=0.7), images=thumbnails, **QUICK)
    best = results.standings[0].objective_bests[0]
    assert best.pattern.tile.max() == pytest.approx(0.7, abs=1e-3) and best.design.startswith("Level 2x2")
    for words in (["results", "Level"], ["export", "Level", "--out", "out"], ["compare", "out", "bayer"]):
        assert cli(*words).status == 0


def test_a_class_takes_its_settings_as_keywords_and_a_search_may_be_ones_own(store, thumbnails):
    level, guess, _ = cell()
    keys = {key: value for key, value in QUICK.items() if key != "restarts"}
    results = designer.design(level, level=[0.2, 0.9], search=guess(guesses=3), images=thumbnails, **keys)
    assert len(results.standings[0].candidates) == 6 and len(results.standings[0].design_bests) == 2


def test_resuming_says_how_to_give_it_again_and_refuses_another(store, thumbnails, cli):
    def stop(stage, done, total):
        if stage == "measuring":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        designer.design(cell()[0](level=0.7), images=thumbnails, progress=stop, seed=41, **QUICK)
    assert "plugins=[Level]" in cli("sweep", "--resume").refusal
    with pytest.raises(InputError, match="Level has changed"):
        designer.resume(plugins=[cell()[0](level=0.6)], jobs=1)
    assert designer.resume(plugins=[cell()[0](level=0.7)], jobs=1).status == "finished"


def test_a_requirement_holds_in_the_sweep_and_is_never_passed_unchecked(store, thumbnails):
    _, _, brightness = cell()
    keys = {"illuminant": "D65", "lamps": "D65", "baselines": [], "search": "gradient", "iterations": 10}
    results = designer.design(images=thumbnails, require={brightness(scale=2): 0.5}, **QUICK | keys)
    assert 2 * results.winners[0].pattern.tile.mean() <= 0.5
    table = designer.review(results, samples=0, jobs=1).to_dataframe()
    assert table.query("figure == 'Brightness'")[["limit", "passes"]].to_numpy().tolist() == [[0.5, True]]

    designer.export(results, out="out")
    with pytest.raises(InputError, match=r"give its class again in Python as require=\{Brightness: 0.5\}"):
        designer.review("out")
    assert not designer.review("out", require={brightness(scale=20): 0.5}, samples=0, jobs=1).passes
    assert designer.compare("out", require="none").results


def test_two_plugins_of_one_name_and_an_unfinished_class_are_refused():
    level, _, _ = cell()
    with pytest.raises(InputError, match="both called Level"):
        designer.sweep({"design": [{"objective": level(level=0.1)}, {"objective": level(level=0.2)}]})
    with pytest.raises(InputError, match="lacks the method loss"):
        designer.design(TiledObjective)
