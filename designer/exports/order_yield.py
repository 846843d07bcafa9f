"""The yield that an order's limits give, measured on simulated parts."""

from dataclasses import dataclass, replace

import numpy as np

from cfa.camera.curve_limits import CurveLimits
from cfa.camera.process import Errors, Process
from cfa.errors import InputError
from cfa.patterns.tiles import Array, distinct_filters
from cfa.scores.figures import required_figure
from designer.planning.conditions.ordered_curves import condition_without_scenes
from designer.planning.specs.requirement_settings import in_force
from designer.planning.specs.spec import Spec
from designer.scoring.camera import Camera
from objectives.manufacture import TO_MEASURE


@dataclass(frozen=True)
class OrderYield:
    """How simulated parts stand against an order. Each share is from 0 to 1, or None if it was not measured.

    Attributes
    ----------
    parts
        How many parts of the process were simulated.
    within_limits
        The share of them whose curves all lie within their limits.
    yield_within_limits
        Of those within the limits, the share that meets every requirement.
    yield_of_process
        Of all the parts, the share that meets every requirement.
    yield_if_even
        The same for parts whose every filter lies anywhere in the order's ranges, with equal chance.
    requirements, lamps
        The headings of the figures that were checked, and the lamps under which they were.
    unmeasured
        Why the yields are missing, if they are.
    """

    parts: int
    within_limits: float
    yield_within_limits: float | None = None
    yield_of_process: float | None = None
    yield_if_even: float | None = None
    requirements: tuple[str, ...] = ()
    lamps: tuple[str, ...] = ()
    unmeasured: str | None = None


@dataclass(frozen=True)
class _EvenProcess(Process):
    """A factory that uses all of its tolerance: ``thickness`` and ``shift`` are the ends of even ranges."""

    def random_errors(self, tile: Array, wavelengths: Array, count: int, seed: int) -> Errors:
        filters, _ = distinct_filters(tile)
        draws = np.random.default_rng(seed).uniform(-1, 1, (2, count, len(filters)))
        return Errors(1 + self.thickness * draws[0], self.shift * draws[1])


def measure_order_yield(camera: Camera, limits: CurveLimits) -> OrderYield:
    """Simulate a camera's process, and count the parts that keep to ``limits`` and meet its requirements."""
    spec = camera.made_for.spec or Spec()
    tile = camera.pattern.tile
    # These are the very parts that `yield_of` measures below, in the same order.
    errors = spec.score.process.random_errors(tile, limits.wavelengths, TO_MEASURE.count, TO_MEASURE.seed)
    curves = errors.applied_to(limits.targets[None], limits.wavelengths).tiles[:, 0]
    is_within = ~limits.excess(curves).any(axis=(1, 2))
    counted = OrderYield(TO_MEASURE.count, float(is_within.mean()))

    no_requirement = replace(counted, unmeasured="the design has no requirement for each part to meet")
    if not in_force(spec.requirements, has_signals=bool(spec.score.signals)):
        return no_requirement
    try:
        manufacture = condition_without_scenes(spec, camera.pattern, camera.lmmse.sensor).manufacture
        if manufacture is None or manufacture.sensor.light is None:
            return no_requirement
        passes = manufacture.yield_of(tile, TO_MEASURE).passes
        even_process = _EvenProcess(limits.thickness, 0, limits.shift)
        yield_if_even = replace(manufacture, process=even_process).yield_of(tile).share
    except InputError:
        return replace(counted, unmeasured="a plug-in or a file that its requirements need was not at hand")
    return replace(
        counted,
        yield_within_limits=float(passes[is_within].mean()) if is_within.any() else 0.0,
        yield_of_process=float(passes.mean()),
        yield_if_even=yield_if_even,
        requirements=tuple(required_figure(name).heading for name in manufacture.limits),
        lamps=manufacture.sensor.light.names,
    )
