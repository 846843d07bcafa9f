"""A spec checked whole and expanded: everything that a sweep will do, before any of it is done."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cfa.camera.colourants import Colourants
from cfa.demosaicking.network.budget import Budget, require_training
from cfa.demosaicking.window import check_solvable, radius_needed
from cfa.errors import InputError, warn
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Channels, Shape
from cfa.scenes.split import Split
from cfa.scores.checks import MAX_SNR10
from cfa.scores.tolerance import Tolerance
from designer.planning.conditions.condition import Condition, by_condition
from designer.planning.conditions.lamp_limits import max_snr10_of
from designer.planning.scenes.dataset import check_sizes, open_scenes, suited_to
from designer.planning.specs.spec import Spec
from designer.planning.sweeps.baselines import (
    designed_baselines,
    known_baselines,
    real_baselines,
    warn_of_missing_cut,
)
from designer.planning.sweeps.designs import Design, expand_designs
from objectives.spaces import Box, Dyes
from objectives.tiled import TiledObjective
from search.base import MAX_CANDIDATES


@dataclass(frozen=True)
class Group:
    """What is ranked together. Of a ``designed_baseline`` only the best is kept."""

    condition: Condition
    designs: list[Design]
    baselines: list[Pattern]
    designed_baselines: Sequence[Design] = ()
    real_baselines: Sequence[Pattern] = ()

    @property
    def all_baselines(self) -> list[Pattern | Design]:
        """A stored run is known by its place here, so a new kind goes last."""
        return [*self.baselines, *self.designed_baselines, *self.real_baselines]

    @property
    def baseline_count(self) -> int:
        return len(self.all_baselines)

    @property
    def has_limits(self) -> bool:
        """If so, each design has one more run, which is free of the requirements."""
        return bool(self.condition.requirements and self.condition.requirements.limits)

    @property
    def shapes(self) -> list[Shape]:
        every = (*self.designs, *self.all_baselines)
        return [each.shape if isinstance(each, Pattern) else each.largest_tile for each in every]


@dataclass(frozen=True)
class SweepPlan:
    spec: Spec
    split: Split
    groups: list[Group]

    @property
    def size(self) -> int:
        """The number of runs to expect."""
        return sum(
            group.baseline_count + sum(design.size + group.has_limits for design in group.designs)
            for group in self.groups
        )

    @property
    def searched(self) -> int:
        """The number of candidates and baselines to compute: each fold repeats them all."""
        return self.size * (1 + len(self.split.folds))

    @property
    def networks(self) -> list[Budget]:
        """The budget of each network that it may train."""
        if (training := self.spec.network) is None:
            return []
        return [
            training.budget(group.condition.outputs)
            for group in self.groups
            for _ in range(1 + min(1 + training.rivals, group.baseline_count))
            for _ in group.condition.sensor.binning
        ]

    @property
    def tolerance(self) -> Tolerance:
        return Tolerance(self.spec.score.tolerance, self.spec.seed)

    @property
    def radius(self) -> int:
        return max(
            radius_needed(s, g.condition.margin, g.condition.sensor) for g in self.groups for s in g.shapes
        )

    @property
    def digest(self) -> str:
        """Identifies the dyes, lights and baselines, which come from files that may change."""
        digest = hashlib.sha256()
        for group in self.groups:
            dyes = [
                design.space.palette.filters for design in group.designs if isinstance(design.space, Dyes)
            ]
            if (light := group.condition.sensor.light) and group.condition.dyes:
                dyes += [light.photons, group.condition.dyes.letters.filters]
            if required := group.condition.requirements:
                dyes += [required.sensor.whites(0), *([required.signals.photons] if required.signals else [])]
            spaces = [design.space for design in group.designs]
            dyes += [s.given.astype(float) for s in spaces if isinstance(s, Dyes) and s.given is not None]
            dyes += [d.family.layers.filters for d in group.designs if isinstance(d.family, Colourants)]
            for values in dyes + [baseline.tile for baseline in group.baselines]:
                digest.update(values.round(9).tobytes())
        return digest.hexdigest()[:16]


def make_plan(spec: Spec, source: str = "", root: Path | None = None) -> SweepPlan:
    """Check a spec against its scenes' headers. ``source`` names it in errors; ``root`` confines it."""
    for each in spec.for_each_sensor:
        refuse_clipping(each)
    if spec.network:
        require_training()
    split = open_scenes(spec, root, is_designing=True)
    spec = suited_to(spec, split)
    try:
        groups = [group for each in spec.for_each_sensor for group in _groups(each, split, root)]
        labels = [group.condition.label for group in groups]
        if twice := [label for label in labels if labels.count(label) > 1]:
            raise InputError(f"more_sensors: the condition {twice[0]} is given twice.")
        plan = SweepPlan(spec, split, groups)
        if plan.size > MAX_CANDIDATES:
            raise InputError(f"this sweep would make {plan.size} runs, and the limit is {MAX_CANDIDATES}.")
        check_groups(plan)
    except InputError as error:
        raise InputError(f"{source}: {error}" if source else str(error)) from None
    return plan


def refuse_clipping(spec: Spec) -> None:
    if spec.sensor.over_exposure != (None,):
        raise InputError(
            "over_exposure clips, which is not linear, so nothing is designed or fitted for it. "
            "Measure it afterwards, with cfa compare."
        )


def check_groups(plan: SweepPlan) -> None:
    """Refuse a tile that is too large to solve, or larger with its margin than a scene."""
    for group in plan.groups:
        for each, shape in zip((*group.designs, *group.all_baselines), group.shapes, strict=True):
            space = None if isinstance(each, Pattern) else each.space
            unknowns = int(space.free.sum()) if isinstance(space, Box) else 0
            if isinstance(each, Pattern) and (reason := group.condition.unbinnable(each)):
                raise InputError(f"{reason}. Add --cell {math.lcm(*group.condition.sensor.binning)}.")
            _check_tile(shape, unknowns, group.condition, plan.split, plan.spec)


def _check_tile(shape: Shape, unknowns: int, condition: Condition, split: Split, spec: Spec) -> None:
    channels, sensor = len(condition.channels), condition.sensor
    check_solvable(
        shape, channels, condition.margin, (unknowns if condition.dyes else channels) / sensor.cell**2
    )
    check_sizes(split, shape, condition.margin, spec.score.border, max(sensor.binning))


def _usable(baselines: list[Pattern], condition: Condition, split: Split, spec: Spec) -> list[Pattern]:
    """Leave out the baselines that binning would mix, and the default ones that cells make too large."""
    mixed, large = [b.name for b in baselines if condition.unbinnable(b)], []
    for baseline in baselines if condition.sensor.cell > 1 and spec.score.baselines is None else ():
        try:
            _check_tile(baseline.shape, 0, condition, split, spec)
        except InputError:
            large.append(baseline.name)
    for names, reason in (
        (mixed, "binning would mix their filters"),
        (large, "their cells make them too large"),
    ):
        if names:
            warn(f"these baselines are left out, since {reason}: {', '.join(names)}.")
    return [baseline for baseline in baselines if baseline.name not in mixed + large]


def _in_cells(design: Design, condition: Condition) -> Design:
    cell = condition.sensor.cell
    if misfits := [binning for binning in condition.sensor.binning if cell % binning]:
        raise InputError(
            f"binning {misfits[0]} would mix the filters of a design with cell {cell}. "
            f"Add --cell {math.lcm(*condition.sensor.binning)}."
        )
    return replace(design, cell=cell)


def _groups(spec: Spec, split: Split, root: Path | None) -> list[Group]:
    available = split.channels
    pairs = by_condition(
        spec, available, lambda lit: expand_designs(spec.design, available, lit.dyes if lit else None)
    )
    groups = []
    unranked: dict[str, Channels] = {}
    for condition, own in pairs:
        own = [_in_cells(_with_max_snr10(design, condition), condition) for design in own]
        offered = known_baselines(spec, own, condition, available, root)
        unranked |= {b.name: b.channels for b in offered if all(b.channels != c.channels for c, _ in pairs)}
        baselines = [baseline for baseline in offered if baseline.channels == condition.channels]
        baselines = _usable(baselines, condition, split, spec)
        warn_of_missing_cut(own, condition)
        groups.append(
            Group(
                condition,
                own,
                baselines,
                designed_baselines(spec, own, condition),
                real_baselines(spec, condition),
            )
        )
    for name, channels in unranked.items():
        warn(
            f'the baseline "{name}" is left out: no design is on its channels, {", ".join(channels)}. '
            "cfa list shows each pattern's."
        )
    return groups


def _with_max_snr10(design: Design, condition: Condition) -> Design:
    """Return the design with its limit on the mean SNR10 as a number: its own, or else the condition's."""
    objective = design.objective
    if not isinstance(objective, TiledObjective):
        if condition.stated_max_snr10:
            raise InputError("max_snr10 needs an objective that is searched filter by filter, such as lmmse.")
        return design
    stated = objective.max_snr10 or condition.stated_max_snr10
    if stated is None:
        return design
    electrons = max_snr10_of(stated, condition.sensor, condition.real_bayer)
    return replace(design, objective=objective.model_copy(update={MAX_SNR10: electrons}))
