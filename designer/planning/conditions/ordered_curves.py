"""What an order asks of a filter maker. It follows from a camera's own record, with no scene or file."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from cfa.camera.curve_limits import CurveLimits
from cfa.camera.sensor import Sensor
from cfa.errors import InputError, quietly
from cfa.formats.palette_file import read_palette
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array
from designer.planning.conditions.condition import Condition, expand_conditions
from designer.planning.conditions.design_condition import DesignCondition
from designer.planning.curves.lighting import light_of
from designer.planning.specs.spec import Spec


@dataclass(frozen=True, eq=False)
class OrderedCurves:
    """The limits of a camera's curves, and the filter that lies over them all.

    Attributes
    ----------
    limits
        Each distinct filter's curve, with its lower and upper limits.
    cut_filter
        Bands: the transmittance of the filter over the whole sensor, if there is one and it is recorded.
    """

    limits: CurveLimits
    cut_filter: Array | None

    @classmethod
    def of(cls, pattern: Pattern, made_for: DesignCondition, sensor: Sensor) -> Self | None:
        """Return the curves to order, or None if its filters are not curves.

        Parameters
        ----------
        pattern
            The filters as designed.
        made_for
            The condition that gives the process, the lamps and the cut filter.
        sensor
            The sensor that the camera's kernels were fitted for.
        """
        wavelengths = pattern.wavelengths
        if wavelengths is None:
            return None
        spec = made_for.spec or Spec()
        photons = None
        cut_filter = None
        if sensor.light:
            with suppress(InputError), quietly():  # An older camera may have lost its curve files.
                photons = _photons_that_matter(spec, pattern, sensor)
                if source := spec.sensor.cut_filter[0]:
                    cut_filter = read_palette(source, pattern.channels, is_lit=True).filters[0]
        targets, _ = pattern.distinct()
        return cls(CurveLimits.of(targets, wavelengths, spec.score.process, photons), cut_filter)


def condition_without_scenes(spec: Spec, pattern: Pattern, sensor: Sensor) -> Condition:
    """Build a lit camera's condition on its own bands. A missing file or plug-in is an ``InputError``."""
    # The scenes may have chosen the target, so the sensor's is stated.
    sensor_settings = spec.sensor.model_copy(update={"target": (sensor.target.name,)})
    spec = spec.model_copy(update={"sensor": sensor_settings})
    with quietly():
        condition = expand_conditions(spec, pattern.channels, pattern.channels)[0]
    if condition.dyes is None or condition.channels != pattern.channels:
        raise InputError("the camera does not record its light.")
    return condition


def _photons_that_matter(spec: Spec, pattern: Pattern, sensor: Sensor) -> Array:
    """Return lamps × bands: the design's lamps, those of its requirements, and one of flat spectrum.

    The flat one keeps a band from being free only because the chosen lamps happen to be dark there.
    """
    assert sensor.light is not None
    score = spec.score.model_copy(update={"lamps": None, "signals": None, "min_yield": None})
    without_limits = spec.model_copy(update={"requirements": {}, "score": score})
    dyes = condition_without_scenes(without_limits, pattern, sensor).dyes
    qe = dyes.qe if dyes else None
    photons = [sensor.light.photons, np.ones((1, len(pattern.channels))) if qe is None else qe[None]]
    if spec.score.lamps:
        photons.append(light_of(spec.score.lamps, pattern.channels, qe).photons)
    return np.vstack(photons)
