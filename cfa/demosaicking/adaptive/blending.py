"""Tables for any gain and any lamp, blended from those of the levels and lamps that were calibrated.

A class means the same kind of edge at every level, so tables can be blended entry by entry, once for each
frame. A blend of kernels with equal sums has equal sums too. ``adapt.c`` does this arithmetic to the bit.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfa.demosaicking.adaptive.edges import Integers
from cfa.demosaicking.adaptive.equal_sums import rounded_in_groups
from cfa.demosaicking.adaptive.pipeline import Kernels
from cfa.demosaicking.adaptive.stages import LARGEST_GAIN, MOST_GAIN_RATIO, PLACES, Stages

# One electron, in the firmware's numbers.
ONE_ELECTRON = 2**16
# The way from one level to the next, or from one lamp to another, has so many steps.
_STEPS = 128
# The filters' shares of a grey add up to this.
_WHOLE_GREY = 4096
_LOGARITHM_PLACES = 8
# A ratio of 1 between two gains.
_RATIO_ONE = 2**16
# A grey hardly tells daylight mixed with tungsten from an LED of that colour. So a camera's first two lamps
# count as the likeliest, and any other mix must come three times as near: its squared miss counts ninefold.
_UNLIKELY = 9


class Setting(NamedTuple):
    """What the firmware holds for one level under one lamp.

    kernels, stages: the tables, and the gains and matrix around them.
    grey: each filter's share of a grey, as :func:`grey_shares` gives it.
    stops: :func:`stops_of` the electrons that white gives the brightest filter, or 0 if that is not known.
    """

    kernels: Kernels
    stages: Stages
    grey: Integers
    stops: int


class FrameLight(NamedTuple):
    """What a camera's driver knows of one frame. A 0 keeps what the chosen level and lamp have.

    electrons_per_count: in units of ``ONE_ELECTRON``.
    gain: the digital gain that brings white to the top of the range in the brightest filter. 1024 is 1.
    grey: each filter's mean over a grey area, above black and on any scale.
    """

    electrons_per_count: int = 0
    gain: int = 0
    grey: Sequence[int] = (0,)


def stops_of(number: int) -> int:
    """Return the logarithm to the base 2 of a whole number, in 256ths, by repeated squaring.

    >>> stops_of(1), stops_of(3), stops_of(1024)
    (0, 405, 2560)
    """
    stops = max(number, 1).bit_length() - 1
    mantissa = (max(number, 1) << 15) >> stops  # From 1 to 2, with 15 binary places.
    for _ in range(_LOGARITHM_PLACES):
        mantissa = mantissa**2 >> 15
        carry = mantissa >> 16
        mantissa >>= carry
        stops = 2 * stops + carry
    return stops


def grey_shares(grey: Integers) -> Integers:
    """Return each filter's share of a grey, in 4096ths. A mix of two lamps lies on the line between them."""
    total = max(int(grey.sum()), 1)
    return (grey * _WHOLE_GREY + total // 2) // total


def adapted(
    settings: Sequence[Sequence[Setting]], level: int, lamp: int, stages: Stages, light: FrameLight
) -> tuple[Kernels, Stages]:
    """Return the tables and the stages for one frame's light.

    Parameters
    ----------
    settings
        The levels of the frame's mode, dimmest first, × the lamps.
    level, lamp
        The setting that the frame was started with.
    stages
        That setting's stages, with the sensor's black and white levels.
    light
        What is known of the frame.
    """
    largest_count = 2**stages.bits - 1
    by_lamp = settings[level]
    grey = np.array(light.grey, np.int64)
    if grey.any():
        lamps = _between_lamps([setting.grey for setting in by_lamp], grey_shares(grey))
        gain_ratios = _ratios(grey.max(), grey)
    else:
        lamps = [(lamp, _STEPS)]
        gain_ratios = _ratios(by_lamp[lamp].stages.gains, by_lamp[lamp].stages.gains.min())

    # The brightest filter's gain is the digital one, times the stretch of the sensor's range to the full one.
    levels_gain = sum(int(by_lamp[number].stages.gains.min()) * weight for number, weight in lamps) // _STEPS
    least_gain = (light.gain or levels_gain) * largest_count // (stages.white - stages.black)
    counts_from_white = (largest_count << PLACES) // max(least_gain, 1)
    stops = stops_of(light.electrons_per_count * counts_from_white)

    corners = []
    weights = []
    for lamp_number, lamp_weight in lamps:
        under_lamp = [of_level[lamp_number] for of_level in settings]
        levels = [(level, _STEPS)]
        if light.electrons_per_count and under_lamp[0].stops:
            levels = between_levels([setting.stops for setting in under_lamp], stops)
        for level_number, level_weight in levels:
            corners.append(under_lamp[level_number])
            weights.append(lamp_weight * level_weight)

    matrix = _blended_rows([corner.stages.matrix for corner in corners], weights)
    stages = replace(stages, gains=_gains(least_gain, gain_ratios), matrix=matrix)
    return blended([corner.kernels for corner in corners], weights), stages


def _ratios(over: Integers, under: Integers) -> Integers:
    """Return each filter's gain over the brightest one's. A dark filter's is limited."""
    most = MOST_GAIN_RATIO * _RATIO_ONE
    return np.where(under > 0, np.minimum(over * _RATIO_ONE // np.maximum(under, 1), most), most)


def _gains(least_gain: int, ratios: Integers) -> Integers:
    """Where one gain would be too large, all give way together, and so grey stays grey."""
    least_gain = min(least_gain, LARGEST_GAIN * _RATIO_ONE // int(ratios.max()))
    return (least_gain * ratios + _RATIO_ONE // 2) // _RATIO_ONE


def between_levels(stops_by_level: Sequence[int], stops: int) -> list[tuple[int, int]]:
    """Return the two levels around an amount of light, each with its weight. They are weighted by stops.

    >>> between_levels([1000, 2000, 3000], 2250), between_levels([1000, 2000], 500)
    ([(1, 96), (2, 32)], [(0, 128)])
    """
    below = max(sum(level_stops <= stops for level_stops in stops_by_level) - 1, 0)
    if stops <= stops_by_level[below] or below == len(stops_by_level) - 1:
        return [(below, _STEPS)]
    span = stops_by_level[below + 1] - stops_by_level[below]
    step = ((stops - stops_by_level[below]) * _STEPS + span // 2) // span
    return [(below, _STEPS - step), (below + 1, step)]


def _between_lamps(greys: Sequence[Integers], grey: Integers) -> list[tuple[int, int]]:
    """Return the two lamps whose mix comes nearest to a grey, each with its weight."""
    mixes = []
    for first, second in itertools.combinations_with_replacement(range(len(greys)), 2):
        line = greys[second] - greys[first]
        offset = grey - greys[first]
        length = max(int(line @ line), 1)
        step = min((max(int(offset @ line), 0) * _STEPS + length // 2) // length, _STEPS)
        miss = offset * _STEPS - line * step
        handicap = 1 if second <= 1 else _UNLIKELY
        mixes.append((handicap * int(miss @ miss), first, second, step))
    _, first, second, step = min(mixes)
    return [(first, _STEPS - step), (second, step)]


def blended(tables: Sequence[Kernels], weights: Sequence[int]) -> Kernels:
    """Return a weighted mean of one mode's tables. The first of the heaviest lends its highlights."""
    heaviest = tables[int(np.argmax(weights))]
    edge_weights = _blended_rows([table.edges.weights for table in tables], weights)
    cuts = _blended_rows([table.edges.cuts[:, None] for table in tables], weights)[:, 0]
    edges = replace(heaviest.edges, weights=edge_weights.astype(np.int16), cuts=cuts.astype(np.int16))

    groups = heaviest.means.sum_groups(heaviest.side)
    mean_taps = np.average([table.taps for table in tables], axis=0, weights=weights)
    taps = rounded_in_groups(mean_taps.reshape(len(groups), -1, *mean_taps.shape[1:]), groups)
    return replace(heaviest, edges=edges, taps=taps.reshape(mean_taps.shape).astype(np.int16))


def _blended_rows(matrices: Sequence[Integers], weights: Sequence[int]) -> Integers:
    """Return a weighted mean of matrices, with each row's sum rounded only once.

    The weights add up to a power of two, so the mean is exact in floating point.
    """
    mean = np.average(matrices, axis=0, weights=weights)
    one_group = np.zeros((1, mean.shape[1]), np.intp)
    return rounded_in_groups(mean[None, None], one_group).reshape(mean.shape)
