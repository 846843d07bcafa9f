"""A leader's figures under each lamp, whether or not a requirement limits them.

A search logs only the figures that it needs. The verdict compares all that can be required, lamp by lamp.
"""

import math

from cfa.patterns.pattern import Pattern
from cfa.scores.figures import lamps_in, required_figure
from designer.planning.conditions.condition import Condition
from designer.planning.conditions.lamp_limits import figures_under_lamps, shows_colours
from objectives.limits import senses_every_lamp


def figures_by_lamp(pattern: Pattern, condition: Condition) -> dict[str, float]:
    """Return a pattern's SNR10, colour errors and range under each lamp, by their metrics' names.

    The result is empty unless the condition is a colour camera's, with lamps to check or several
    illuminants. It is also empty for a pattern that passes none of some lamp's light.
    """
    sensor = condition.requirements.sensor if condition.requirements else condition.sensor
    if sensor.light is None or not condition.is_colour or not lamps_in(condition.protocol):
        return {}
    if not senses_every_lamp(pattern.tile, sensor):
        return {}

    unusual_requirements = ["worst_delta_e"]
    if sensor.full_well:
        unusual_requirements.append("dynamic_range")
    requirements = figures_under_lamps(sensor, None, None, unusual_requirements)
    is_visible = shows_colours(sensor.light)
    metrics = {}
    for name, values in requirements.worst_cases(pattern.tile).items():
        lamp_figures = required_figure(name).by_lamp(requirements.lamps, len(values))
        for lamp_figure, value, has_colours in zip(lamp_figures, values.tolist(), is_visible, strict=True):
            if has_colours and math.isfinite(value):
                metrics[lamp_figure.name] = value
    return metrics
