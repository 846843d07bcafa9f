"""How bright a signal may be before its picture looks like a signal of another class.

As a source gets brighter, one filter after another clips, and so do the picture's R, G and B. So a red light
turns orange, then yellow, and at last white. A viewer knows each source by these colours:

- its unclipped colour in the same camera, so that a camera's plain colour error is no mistake;
- its true colours on a screen, up to the brightness of white. So amber is known as yellow too.

A picture *looks like* the class that has the nearest of those colours in CIELAB. The viewer does not know
how bright a source is, so every colour is first scaled until its largest channel is full.

Brightness is in stops over white: at 0, a source gives a clear pixel as many electrons as white does.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cfa.camera.gamma import apply_gamma
from cfa.patterns.tiles import Array, Indices
from cfa.scores.charts import cielab

# At the first, even a narrow LED clips nothing. The second is the brightest that is tried.
UNCLIPPED_STOPS = -4
MOST_STOPS = 6
_STEPS_IN_A_STOP = 8
_KNOWN_STOPS = np.arange(UNCLIPPED_STOPS, 1.0)

# Given brightnesses in stops and the indices of some sources, it returns the colours in a picture of them:
# brightnesses × sources × linear R, G and B, clipped to 0–255.
Photograph = Callable[[Array, Indices], Array]


@dataclass(frozen=True)
class Headroom:
    """How far one class of signals may be over-exposed.

    Attributes
    ----------
    stops
        The brightness up to which each of its sources looks like its own class, to an eighth of a stop.
    looks_like
        The index of the class that one of them looks like just above that. None if ``MOST_STOPS`` is reached.
    """

    stops: float
    looks_like: int | None


def headroom_by_class(members: Indices, photograph: Photograph, truth: Photograph) -> list[Headroom]:
    """Return the headroom of each class in one camera.

    Parameters
    ----------
    members
        The index of each source's class.
    photograph, truth
        They give the colours in the camera's picture, and those in a perfect picture.
    """
    every_source = np.arange(len(members))
    unclipped = photograph(np.array([UNCLIPPED_STOPS], float), every_source)
    known = np.concatenate([unclipped, truth(_KNOWN_STOPS, every_source)])
    known_classes = np.tile(members, len(known))
    viewer = _Viewer(members, photograph, _at_full_brightness(known.reshape(-1, 3)), known_classes)
    return [viewer.headroom(signal_class) for signal_class in range(members.max() + 1)]


@dataclass(frozen=True)
class _Viewer:
    """Names a colour's class by the nearest of ``known``, which is colours × CIELAB."""

    members: Indices
    photograph: Photograph
    known: Array
    known_classes: Indices

    def headroom(self, signal_class: int) -> Headroom:
        """Find the first whole stop at which the class is mistaken, and then search the stop below it."""
        whole_stops = np.arange(UNCLIPPED_STOPS + 1.0, MOST_STOPS + 1)
        mistake = self._first_mistake(signal_class, whole_stops)
        if mistake is None:
            return Headroom(MOST_STOPS, None)
        steps_below = mistake[0] - 1 + np.arange(1, _STEPS_IN_A_STOP) / _STEPS_IN_A_STOP
        stops, looks_like = self._first_mistake(signal_class, steps_below) or mistake
        return Headroom(stops - 1 / _STEPS_IN_A_STOP, looks_like)

    def _first_mistake(self, signal_class: int, brightnesses: Array) -> tuple[float, int] | None:
        """Return the first brightness at which a source of this class looks like another, and that class."""
        sources = np.flatnonzero(self.members == signal_class)
        for stops, colours in zip(brightnesses, self.photograph(brightnesses, sources), strict=True):
            distances = np.linalg.norm(_at_full_brightness(colours)[:, None] - self.known, axis=2)
            seen_as = self.known_classes[distances.argmin(axis=1)]
            mistaken_for = seen_as[seen_as != signal_class]
            if len(mistaken_for):
                return float(stops), int(mistaken_for[0])
        return None


def _at_full_brightness(colours: Array) -> Array:
    """Return the CIELAB of colours × linear R, G and B, each scaled until its largest channel is 255."""
    largest = np.maximum(colours.max(axis=1, keepdims=True), 1e-9)
    scaled = (255 * colours / largest).astype(np.float32)
    lab: Array = cielab(apply_gamma(scaled[None]))[0]
    return lab
