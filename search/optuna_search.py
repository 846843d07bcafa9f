"""Optuna's TPE sampler over an objective's own parameters, or over tile shapes and starting points."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

from cfa.patterns.tiles import Array, Indices, format_shape, parse_shape, smallest_period
from objectives.base import Details, Objective, Parametric, Suggester
from objectives.spaces import Box, Dyes, Space, filters_needed, smaller_shapes
from search.base import MAX_CANDIDATES, Candidate, Plan, Problem, Search, Task, TaskFunction, score_tile
from search.local import LocalSearch
from search.tidy import merge_filters

if TYPE_CHECKING:
    import optuna


class Optuna(Search):
    """Bayesian search with Optuna. Every trial is a candidate.

    Attributes
    ----------
    trials
        The number of trials.
    batch
        How many trials are asked for at once, and can run side by side. Results depend on it, so it is a
        setting and not the number of workers.
    polish
        Whether each suggested tile is taken to a local minimum, where the objective allows that.
    trade_off
        A second quantity to search against the loss, with NSGA-II: fewer "distinct_filters", or a higher
        luminance gain, "gamma_l". None minimises the loss alone, with TPE.
    """

    trials: int = Field(default=160, ge=1, le=MAX_CANDIDATES)
    batch: int = Field(default=8, ge=1, le=1000)
    polish: bool = True
    trade_off: Literal["distinct_filters", "gamma_l"] | None = None

    def suits(self, objective: Objective, space: Space | None) -> bool:
        if space is None:
            return isinstance(objective, Parametric) and self.trade_off is None
        if isinstance(space, Dyes):
            # With each_once, every layout has the same filters, so there is nothing to trade.
            return space.fixed is None and not (space.each_once and self.trade_off)
        return True

    def size(self, objective: Objective, space: Space | None) -> int:
        return self.trials

    def local_search(self) -> LocalSearch | None:
        return LocalSearch() if self.polish else None

    def plan(self, objective: Objective, space: Space | None, seed: int) -> Plan:
        """Yield the trials in batches, and tell Optuna each batch's results before asking for the next."""
        import optuna

        study = self._new_study(seed)
        for first in range(0, self.trials, self.batch):
            batch_size = min(self.batch, self.trials - first)
            trials = [study.ask() for _ in range(batch_size)]
            results = yield [
                Task(f"trial {trial.number + 1}", self._work_of_trial(objective, space, trial))
                for trial in trials
            ]
            for trial, result in zip(trials, results, strict=True):
                if result is None:
                    study.tell(trial, state=optuna.trial.TrialState.FAIL)
                else:
                    study.tell(trial, self._values_to_minimise(result))

    def _new_study(self, seed: int) -> "optuna.Study":
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        if self.trade_off:
            # TPE is slow with two objectives.
            nsga = optuna.samplers.NSGAIISampler(population_size=max(8, self.trials // 5), seed=seed)
            return optuna.create_study(sampler=nsga, directions=["minimize", "minimize"])
        # A generous random phase keeps TPE from settling early.
        tpe = optuna.samplers.TPESampler(n_startup_trials=max(10, self.trials // 2), seed=seed)
        return optuna.create_study(sampler=tpe, directions=["minimize"])

    def _values_to_minimise(self, result: Candidate) -> list[float]:
        """Return a trial's loss, followed by the trade-off's second quantity if there is one."""
        tile = result.tile
        if self.trade_off == "distinct_filters":
            filters = np.unique(tile.reshape(-1, tile.shape[2]), axis=0)
            return [result.loss, len(filters)]
        if self.trade_off == "gamma_l":
            return [result.loss, -float(tile.mean())]
        return [result.loss]

    def _work_of_trial(self, objective: Objective, space: Space | None, trial: Suggester) -> TaskFunction:
        """Let a trial suggest a tile, and return the function that scores it or descends from it."""
        if space is None:
            assert isinstance(objective, Parametric)
            proposal = objective.suggest(trial)
            return partial(score_tile, proposal.tile, proposal.details)

        space = self._suggest_space(space, trial)
        start = _suggest_tile(space, trial)
        details = {"start_tile": format_shape(space.shape)}
        if self.polish and LocalSearch().suits(objective, space):
            return partial(_polish, space, start, details)
        if isinstance(space, Box) and space.max_filters:
            start = merge_filters(start, space.max_filters, "maxclust")
        return partial(score_tile, smallest_period(start), details)

    def _suggest_space(self, space: Space, trial: Suggester) -> Space:
        """Let the trial choose the tile's shape and, for a trade-off, a limit on the second quantity."""
        shape_names = [format_shape(shape) for shape in smaller_shapes(space)]
        shape = parse_shape(trial.suggest_categorical("tile", shape_names))
        if self.trade_off == "distinct_filters":
            space = _suggest_max_filters(space, trial)
        elif self.trade_off == "gamma_l":
            space = _suggest_brightness(space, trial)
        return replace(space, shape=shape)


def _suggest_max_filters(space: Space, trial: Suggester) -> Space:
    """Let the trial limit the number of distinct filters, unless a layout already sets it."""
    if isinstance(space, Dyes):
        has_layout = space.shared is not None
        most_possible = len(space.palette.names)
    else:
        has_layout = space.layout is not None
        most_possible = math.prod(space.shape)
    if has_layout:
        return space
    fewest = filters_needed(space.channels)
    max_filters = trial.suggest_int("max_filters", fewest, space.max_filters or most_possible)
    return replace(space, max_filters=max_filters)


def _suggest_brightness(space: Space, trial: Suggester) -> Space:
    """Let the trial fix the tile's mean brightness, if the space leaves it free and can hold it."""
    if not isinstance(space, Box) or space.mean_brightness is not None or not space.family.is_linear:
        return space
    darkest = space.lower @ space.brightness
    brightest = space.upper @ space.brightness
    share = trial.suggest_float("brightness", 0.3, 0.95)
    return replace(space, mean_brightness=float(darkest + share * (brightest - darkest)))


def _suggest_tile(space: Space, trial: Suggester) -> Array:
    """Let the trial choose every pixel's filter, and return the tile, rows × columns × channels."""
    pixel_names = [f"pixel_{row}_{column}" for row, column in np.ndindex(space.shape)]
    if isinstance(space, Dyes):
        return space.palette.filters[_suggest_layout(space, pixel_names, trial)]
    bounds = list(zip(space.lower.tolist(), space.upper.tolist(), strict=True))
    values = []
    for pixel_name in pixel_names:
        for channel, (lower, upper) in enumerate(bounds):
            values.append(trial.suggest_float(f"{pixel_name}_{channel}", lower, upper))
    return space.project(np.reshape(values, (*space.shape, -1)))


def _suggest_layout(space: Dyes, pixel_names: list[str], trial: Suggester) -> Indices:
    """Let the trial choose an allowed layout: rows × columns of indices into the palette."""
    dye_count = len(space.palette.names)
    if space.each_once:
        # Sorting any numbers gives a permutation of the pixels, so each dye appears equally often.
        permutation = np.argsort([trial.suggest_float(name, 0, 1) for name in pixel_names])
        return permutation.reshape(space.shape) % dye_count

    choices = [trial.suggest_categorical(name, range(dye_count)) for name in pixel_names]
    # Dyes past the limit on distinct filters fold back onto the first ones chosen.
    distinct_dyes = list(dict.fromkeys(choices))
    allowed_count = space.max_filters or len(distinct_dyes)
    dyes = np.array([distinct_dyes[distinct_dyes.index(dye) % allowed_count] for dye in choices])
    if space.shared is not None:
        return dyes[space.shared]
    return dyes.reshape(space.shape)


def _polish(space: Space, start: Array, details: Details, problem: Problem) -> Candidate:
    return replace(LocalSearch().from_tile(space, start, problem), details=details)
