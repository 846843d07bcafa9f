import itertools

import numpy as np
import pytest

from benchmarks.procedure_1 import Procedure1
from cfa import ErrorModel, Pattern, chroma_gains
from cfa.camera.sensor import Sensor
from cfa.patterns.tiles import RGB, repeat
from objectives.chroma_gain import ChromaGain
from objectives.lmmse import Lmmse
from search import Problem, solve
from search.alternating_qp import alternate
from search.base import best_of
from search.optuna_search import Optuna
from search.palette import PaletteSearch
from search.random_restart import RandomRestart
from search.single_start import AlternatingQp, Gradient
from search.variables import Variables


@pytest.fixture
def problem(statistics):
    def make(noise=0, margin=3, **settings):
        objective = Lmmse.parse(settings)
        return Problem(objective, objective.space(RGB), ErrorModel(statistics, Sensor((noise,)), margin))

    return make


@pytest.mark.parametrize("constraint", ["box", "simplex"])
@pytest.mark.parametrize("noise", [0, 8])
def test_alternating_qp_never_raises_the_loss(problem, constraint, noise):
    posed = problem(noise, tile="3x2", constraint=constraint)
    tile = posed.space.sample(np.random.default_rng(0))
    for _ in range(25):
        # One step at a time, scored here: a step that the search threw away would show as no progress.
        before = posed.loss(tile)
        tile, history = alternate(posed, Variables.of(tile, posed.space, False), 1, 0)
        assert history == pytest.approx([before, posed.loss(tile)], rel=1e-7)
        assert posed.loss(tile) < before
    (found,) = solve(AlternatingQp(iterations=40), posed)
    assert len(found.history) > 10 and np.all(np.diff(found.history) <= 0)


def test_alternating_qp_takes_the_steps_of_procedure_1(problem, statistics):
    posed, paper = problem(margin=2, tile="2x2", constraint="simplex"), Procedure1(statistics, (2, 2), 2)
    start = posed.space.sample(np.random.default_rng(1))
    ours, _ = alternate(posed, Variables.of(start, posed.space, False), 3, 0)
    np.testing.assert_allclose(ours, paper.step(paper.step(paper.step(start))), atol=2e-3)
    assert np.abs(ours - start).max() > 0.01


def test_gradient_ends_where_no_allowed_step_helps(problem):
    posed = problem(4, tile="2x2")
    (found,) = solve(Gradient(threshold=1e-12), posed)
    for step in 0.02 * np.eye(found.tile.size).reshape(-1, *found.tile.shape):
        for nearby in (found.tile + step, found.tile - step):
            assert posed.loss(np.clip(nearby, 0, 1)) >= found.loss * (1 - 1e-5)


def test_a_noiseless_design_passes_the_most_light_that_it_may(problem):
    best = best_of(solve(RandomRestart(restarts=3), problem(tile="2x2", max_transmittance=0.9)))
    np.testing.assert_allclose(best.tile.max(axis=2), 0.9)


def test_a_large_tile_is_no_worse_than_one_that_divides_it(problem):
    small, large = (best_of(solve(RandomRestart(restarts=2), problem(tile=t))) for t in ("4x2", "4x4"))
    assert large.loss <= small.loss


def test_another_seed_gives_other_starts(problem):
    first, second = (solve(Gradient(iterations=1), problem(tile="2x2"), seed)[0] for seed in (0, 1))
    assert first.history[0] != second.history[0]


@pytest.mark.parametrize(("tile", "letters", "classes"), [("2x2", "RGBW", 76), ("3x2", "RGB", 130)])
def test_enumeration_equals_brute_force(problem, tile, letters, classes):
    """``classes`` counts the layouts up to shifts, by Burnside's lemma."""
    posed = problem(4, tile=tile, palette=letters)
    dyes, shape = posed.space.palette.filters, posed.space.shape
    every = itertools.product(dyes, repeat=shape[0] * shape[1])
    least = min(posed.loss(Pattern(np.reshape(t, (*shape, 3))).smallest_period().tile) for t in every)
    best, *others = solve(PaletteSearch(), posed)
    assert best.loss == pytest.approx(least) and best.loss <= others[0].loss
    assert len(best.table) == classes and f"proven optimum of all {classes}" in best.details["optimum"]


def test_annealing_finds_the_enumerated_optimum_and_claims_no_proof(problem):
    posed = problem(tile="4x2", palette="RGB")
    proven = solve(PaletteSearch(), posed)[0]
    found = best_of(solve(PaletteSearch(enumerate_up_to=0, restarts=3), posed))
    assert found.loss == pytest.approx(proven.loss) and "optimum" not in found.details


@pytest.mark.parametrize("seed", range(10))
def test_optuna_finds_condats_optimum_with_its_defaults(statistics, seed):
    best = best_of(solve(Optuna(), Problem(ChromaGain(), None, ErrorModel(statistics)), seed))
    assert 0.495 <= chroma_gains(Pattern(best.tile))[1] <= 0.5 + 1e-9


def test_optuna_searches_the_shape_and_polishes_unless_told_not_to(problem):
    polished, direct = (solve(Optuna(trials=8, polish=p), problem(tile="4x2")) for p in (True, False))
    assert len({candidate.details["start_tile"] for candidate in polished}) > 1
    assert not any(candidate.history for candidate in direct)
    assert best_of(polished).loss < best_of(direct).loss


@pytest.mark.parametrize(
    ("trade_off", "value"),
    [
        ("distinct_filters", lambda tile: len(Pattern(tile).distinct()[0])),
        ("gamma_l", lambda tile: round(repeat(tile, (4, 2)).mean(), 1)),
    ],
)
def test_optuna_spreads_its_trials_along_a_trade_off(problem, trade_off, value):
    found = solve(Optuna(trials=16, trade_off=trade_off), problem(4, 2, tile="4x2"))
    assert len({value(candidate.tile) for candidate in found}) >= 3
