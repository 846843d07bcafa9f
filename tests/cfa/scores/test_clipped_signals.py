"""The headroom of signals, in cameras whose clipping is known."""

import numpy as np
import pytest

from cfa.scores.clipped_signals import MOST_STOPS, Headroom, headroom_by_class

# Red, amber and green in linear sRGB, at the brightness of white.
SOURCES = 255 * np.array([[4.0, 0, 0], [4, 1.5, 0], [0, 2, 1]])
MEMBERS = np.arange(3)


def perfect(stops, chosen):
    return np.minimum(2 ** stops[:, None, None] * SOURCES[chosen], 255)


def test_a_perfect_picture_is_never_mistaken():
    assert headroom_by_class(MEMBERS, perfect, perfect) == [Headroom(MOST_STOPS, None)] * 3


@pytest.mark.parametrize(("turns_at", "headroom"), [(1.3, 1.25), (2, 1.875), (-1.45, -1.5)])
def test_a_red_that_turns_yellow_looks_like_amber_from_there_on(turns_at, headroom):
    def camera(stops, chosen):
        colours = perfect(stops, chosen)
        colours[np.outer(stops >= turns_at, chosen == 0)] = 255, 255, 0
        return colours

    red, amber, green = headroom_by_class(MEMBERS, camera, perfect)
    assert red == Headroom(headroom, looks_like=1)
    assert amber.looks_like is None and green.looks_like is None


def test_half_the_leak_from_red_into_green_is_one_stop_more():
    def red_headroom(leak):
        leaking = SOURCES + leak * SOURCES[:, [0]] * [0, 1, 0]

        def camera(stops, chosen):
            return np.minimum(2 ** stops[:, None, None] * leaking[chosen], 255)

        return headroom_by_class(MEMBERS, camera, perfect)[0].stops

    assert red_headroom(0.005) - red_headroom(0.01) == pytest.approx(1, abs=0.125)
