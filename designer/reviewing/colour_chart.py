"""Both cameras' pictures of the ColorChecker's flat colours, and the figures that are read from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cfa.camera.gamma import apply_gamma
from cfa.camera.sensor import Sensor
from cfa.patterns.tiles import Array, Pixels
from cfa.scores.charts import patch_errors
from cfa.scores.colour import chart_reflectances
from cfa.scores.flat_fields import flat_ripple, with_borders
from designer.reviewing.pair import Pair


@dataclass(frozen=True)
class ChartPictures:
    """The ColorChecker as both cameras show it.

    pictures: the truth, ours and the rival's, with a border around each patch.
    errors: cameras × patches, in ΔE2000. Ours is the first.
    ripples: each camera's largest range inside a patch, in sRGB codes.
    """

    pictures: Sequence[Pixels]
    errors: Array
    ripples: Sequence[float]

    @classmethod
    def of(cls, pair: Pair, sensor: Sensor) -> Self:
        """Photograph the chart without noise, at a sensor's best level."""
        bands = sensor.light.bands if sensor.light else None
        colours = 255 * chart_reflectances(bands).clip(0)
        if not (sensor.light or pair.condition.linear):
            colours = apply_gamma(colours.astype(np.float32)).astype(float)
        pictures = pair.flat_photographs(colours, sensor)
        truth, *estimates = (pair.for_display(picture) for picture in pictures)
        errors = np.array([patch_errors(truth, estimate) for estimate in estimates])
        ripples = [flat_ripple(estimate) for estimate in estimates]
        return cls([with_borders(picture) for picture in pictures], errors, ripples)

    @property
    def mean_errors(self) -> list[float]:
        """Each camera's mean ΔE2000."""
        means: list[float] = self.errors.mean(axis=1).tolist()
        return means
