"""Optuna's TPE sampler over an objective's own parameters, or over tile shapes and starting points."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from cfa.patterns.tiles import Array, format_shape, parse_shape, smallest_period
from objectives.base import Details, Objective, Parametric, Suggester
from objectives.spaces import Box, Dyes, Space, filters_needed, smaller_shapes
from search.base import MAX_CANDIDATES, Candidate, Plan, Problem, Search, Task, scored
from search.local import LocalSearch
from search.tidy import merged

Run = Callable[[Problem], Candidate]


class Optuna(Search):
    """Bayesian search with Optuna. Every trial is a candidate."""

    trials: int = Field(default=160, ge=1, le=MAX_CANDIDATES)
    # Trials asked for at once. Results depend on it, so it is a setting and not the number of workers.
    batch: int = Field(default=8, ge=1, le=1000)
    polish: bool = True
    trade_off: Literal["distinct_filters", "gamma_l"] | None = None

    def suits(self, objective: Objective, space: Space | None) -> bool:
        if isinstance(space, Dyes) and (space.fixed is not None or (space.each_once and self.trade_off)):
            return False
        return space is not None or (isinstance(objective, Parametric) and self.trade_off is None)

    def size(self, objective: Objective, space: Space | None) -> int:
        return self.trials

    def local_search(self) -> LocalSearch | None:
        return LocalSearch() if self.polish else None

    def plan(self, objective: Objective, space: Space | None, seed: int) -> Plan:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        # TPE is slow with two objectives. With one, a generous random phase keeps it from settling early.
        sampler = (
            optuna.samplers.NSGAIISampler(population_size=max(8, self.trials // 5), seed=seed)
            if self.trade_off
            else optuna.samplers.TPESampler(n_startup_trials=max(10, self.trials // 2), seed=seed)
        )
        study = optuna.create_study(sampler=sampler, directions=["minimize"] * (2 if self.trade_off else 1))
        for first in range(0, self.trials, self.batch):
            trials = [study.ask() for _ in range(min(self.batch, self.trials - first))]
            results = yield [
                Task(f"trial {t.number + 1}", self._propose(objective, space, t)) for t in trials
            ]
            for trial, result in zip(trials, results, strict=True):
                if result is None:
                    study.tell(trial, state=optuna.trial.TrialState.FAIL)
                else:
                    study.tell(trial, [result.loss, *self._second_value(result.tile)])

    def _second_value(self, tile: Array) -> list[float]:
        if self.trade_off == "distinct_filters":
            return [len(np.unique(tile.reshape(-1, tile.shape[2]), axis=0))]
        return [-float(tile.mean())] if self.trade_off else []

    def _propose(self, objective: Objective, space: Space | None, trial: Suggester) -> Run:
        if space is None:
            assert isinstance(objective, Parametric)
            proposal = objective.suggest(trial)
            return partial(scored, proposal.tile, proposal.details)
        space = self._narrowed(space, trial)
        start, details = _suggested_tile(space, trial), {"start_tile": format_shape(space.shape)}
        if self.polish and LocalSearch().suits(objective, space):
            return partial(_polished, space, start, details)
        if isinstance(space, Box) and space.max_filters:
            start = merged(start, space.max_filters, "maxclust")
        return partial(scored, smallest_period(start), details)

    def _narrowed(self, space: Space, trial: Suggester) -> Space:
        """Let the trial choose the tile's shape and, for a trade-off, a limit on the second quantity."""
        needed, pixels = filters_needed(space.channels), math.prod(space.shape)
        shapes = [format_shape(shape) for shape in smaller_shapes(space)]
        space = replace(space, shape=parse_shape(trial.suggest_categorical("tile", shapes)))
        if (
            self.trade_off == "distinct_filters"
            and (space.shared if isinstance(space, Dyes) else space.layout) is None
        ):
            most = len(space.palette.names) if isinstance(space, Dyes) else pixels
            return replace(
                space, max_filters=trial.suggest_int("max_filters", needed, space.max_filters or most)
            )
        if (
            self.trade_off == "gamma_l"
            and isinstance(space, Box)
            and space.mean_brightness is None
            and space.family.is_linear
        ):
            darkest, brightest = space.lower @ space.brightness, space.upper @ space.brightness
            share = trial.suggest_float("brightness", 0.3, 0.95)
            return replace(space, mean_brightness=float(darkest + share * (brightest - darkest)))
        return space


def _suggested_tile(space: Space, trial: Suggester) -> Array:
    pixels = [f"pixel_{row}_{column}" for row, column in np.ndindex(space.shape)]
    if isinstance(space, Dyes) and space.each_once:
        order_by = np.argsort([trial.suggest_float(pixel, 0, 1) for pixel in pixels])
        return space.palette.filters[order_by.reshape(space.shape) % len(space.palette.names)]
    if isinstance(space, Dyes):
        layout = [trial.suggest_categorical(pixel, range(len(space.palette.names))) for pixel in pixels]
        # Dyes past the limit on distinct filters fold back onto the first ones chosen.
        order = list(dict.fromkeys(layout))
        layout = [order[order.index(dye) % (space.max_filters or len(order))] for dye in layout]
        chosen = np.reshape(layout, space.shape) if space.shared is None else np.array(layout)[space.shared]
        return space.palette.filters[chosen]
    bounds = list(enumerate(zip(space.lower.tolist(), space.upper.tolist(), strict=True)))
    values = [
        trial.suggest_float(f"{pixel}_{channel}", *bound) for pixel in pixels for channel, bound in bounds
    ]
    return space.project(np.reshape(values, (*space.shape, -1)))


def _polished(space: Space, start: Array, details: Details, problem: Problem) -> Candidate:
    return replace(LocalSearch().from_tile(space, start, problem), details=details)
