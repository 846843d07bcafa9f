"""A spec checked whole and expanded: everything that a sweep will do, before any of it is done."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cfa.camera.colourants import Colourants
from cfa.demosaicking.network.budget import Budget, require_training
from cfa.demosaicking.sizes import check_solvable, radius_needed
from cfa.errors import InputError, warn
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Channels, Shape
from cfa.scenes.split import Split
from cfa.scores.checks import MAX_SNR10
from cfa.scores.tolerance import Tolerance
from designer.planning.conditions.condition import Condition, by_condition
from designer.planning.conditions.lamp_limits import max_snr10_in_electrons
from designer.planning.scenes.dataset import check_sizes, open_scenes, suited_to
from designer.planning.specs.spec import Spec
from designer.planning.sweeps.baselines import (
    designed_baselines,
    known_baselines,
    real_baselines,
    unnamed_real_bayer,
    warn_of_missing_cut,
)
from designer.planning.sweeps.designs import Design, expand_designs
from objectives.spaces import Box, Dyes
from objectives.tiled import TiledObjective
from search.base import MAX_CANDIDATES


@dataclass(frozen=True)
class Group:
    """One condition, with the designs and baselines that are ranked together under it.

    Attributes
    ----------
    baselines
        Known patterns, such as Bayer, which are scored as they are.
    designed_baselines
        Known layouts whose dyes are searched for. Only each search's best result is kept.
    real_baselines
        Cameras that can be bought, with their measured curves.
    added_baselines
        The real Bayer in the user's dyes, where the spec names only other baselines. No search starts from
        it, since that could renumber the tasks of a sweep that 0.4.0 began without it.
    """

    condition: Condition
    designs: list[Design]
    baselines: list[Pattern]
    designed_baselines: Sequence[Design] = ()
    real_baselines: Sequence[Pattern] = ()
    added_baselines: Sequence[Pattern] = ()

    @property
    def all_baselines(self) -> list[Pattern | Design]:
        """The baselines of every kind. A stored run is known by its index here, so a new kind goes last."""
        return [*self.baselines, *self.designed_baselines, *self.real_baselines, *self.added_baselines]

    @property
    def baseline_count(self) -> int:
        return len(self.all_baselines)

    @property
    def has_limits(self) -> bool:
        """Whether there are requirements to meet. If so, each design has one more run, without them."""
        return bool(self.condition.requirements and self.condition.requirements.limits)

    @property
    def has_min_yield(self) -> bool:
        """Whether a yield is required. If so, each design has one more run, which is centred for it."""
        return self.condition.spec.score.min_yield is not None

    @property
    def shapes(self) -> list[Shape]:
        """The largest tile of each design and then of each baseline, in pixels."""
        return [_largest_tile(member) for member in (*self.designs, *self.all_baselines)]


@dataclass(frozen=True)
class SweepPlan:
    """Everything that a sweep will do: its spec, its split of the scenes, and a group for each condition."""

    spec: Spec
    split: Split
    groups: list[Group]

    @property
    def size(self) -> int:
        """The number of runs to expect in the store."""
        run_count = 0
        for group in self.groups:
            run_count += group.baseline_count
            run_count += sum(design.size for design in group.designs)
            if group.has_limits:
                run_count += len(group.designs)
            if group.has_min_yield:
                run_count += len(group.designs)
        return run_count

    @property
    def size_with_folds(self) -> int:
        """The number of candidates and baselines to compute: each fold repeats them all."""
        return self.size * (1 + len(self.split.folds))

    @property
    def networks(self) -> list[Budget]:
        """The budget of each network that the sweep may train."""
        settings = self.spec.network
        if settings is None:
            return []
        budgets = []
        for group in self.groups:
            # The winner, Bayer and the best other baselines each get a network for each binning mode.
            baseline_count = min(1 + settings.rivals, group.baseline_count)
            network_count = (1 + baseline_count) * len(group.condition.sensor.binning)
            budgets += [settings.budget(group.condition.outputs)] * network_count
        return budgets

    @property
    def tolerance(self) -> Tolerance:
        """The seeded errors of manufacture under which patterns are scored again."""
        return Tolerance(self.spec.score.tolerance, self.spec.seed)

    @property
    def radius(self) -> int:
        """The longest pixel lag that any tile's window looks up in the scenes' statistics."""
        radii = []
        for group in self.groups:
            condition = group.condition
            radii += [radius_needed(shape, condition.margin, condition.sensor) for shape in group.shapes]
        return max(radii)

    @property
    def digest(self) -> str:
        """A hash of the numbers that may come from files, which may change before a sweep is resumed."""
        digest = hashlib.sha256()
        for group in self.groups:
            for values in _arrays_from_files(group):
                digest.update(values.round(9).tobytes())
        return digest.hexdigest()[:16]


def _largest_tile(member: Pattern | Design) -> Shape:
    return member.shape if isinstance(member, Pattern) else member.largest_tile


def _arrays_from_files(group: Group) -> list[Array]:
    """Return a group's numbers that may come from files. Stored digests depend on their order."""
    condition = group.condition
    palette_spaces = [design.space for design in group.designs if isinstance(design.space, Dyes)]

    arrays = [space.palette.filters for space in palette_spaces]
    if condition.sensor.light and condition.dyes:
        arrays.append(condition.sensor.light.photons)
        arrays.append(condition.dyes.letters.filters)
    if condition.requirements:
        arrays.append(condition.requirements.sensor.whites(0))
        if condition.requirements.signals:
            arrays.append(condition.requirements.signals.photons)
    for space in palette_spaces:
        if space.given is not None:  # The user's own layout.
            arrays.append(space.given.astype(float))
    for design in group.designs:
        if isinstance(design.family, Colourants):
            arrays.append(design.family.layers.filters)
    arrays += [baseline.tile for baseline in group.baselines]
    return arrays


def make_plan(spec: Spec, source: str = "", root: Path | None = None) -> SweepPlan:
    """Expand a spec into a plan, and check it against the headers of its scenes.

    Parameters
    ----------
    spec
        Its paths are absolute, as :meth:`Spec.anchored` leaves them.
    source
        The spec's file or preset, with which its errors begin.
    root
        If given, scenes and baselines must lie in this folder, and nothing is downloaded.

    Raises
    ------
    InputError
        If the settings contradict each other or the scenes, or if the sweep would be too large.
    """
    for sensor_spec in spec.for_each_sensor:
        refuse_clipping(sensor_spec)
    if spec.network:
        require_training()
    split = open_scenes(spec, root, is_designing=True)
    spec = suited_to(spec, split)
    try:
        groups = []
        for sensor_spec in spec.for_each_sensor:
            groups += _make_groups(sensor_spec, split, root)
        _refuse_repeated_conditions(groups)
        plan = SweepPlan(spec, split, groups)
        if plan.size > MAX_CANDIDATES:
            raise InputError(f"this sweep would make {plan.size} runs, and the limit is {MAX_CANDIDATES}.")
        check_groups(plan)
    except InputError as error:
        raise InputError(f"{source}: {error}" if source else str(error)) from None
    return plan


def refuse_clipping(spec: Spec) -> None:
    """Refuse ``over_exposure``, in a spec from which something is to be designed or fitted."""
    if spec.sensor.over_exposure != (None,):
        raise InputError(
            "over_exposure clips, which is not linear, so nothing is designed or fitted for it. "
            "Measure it afterwards, with cfa compare."
        )


def check_groups(plan: SweepPlan) -> None:
    """Refuse a tile that binning would mix, is too large to solve, or with its margin outgrows a scene."""
    for group in plan.groups:
        condition = group.condition
        for member in (*group.designs, *group.all_baselines):
            free_parameters = 0
            if isinstance(member, Pattern):
                if reason := condition.unbinnable(member):
                    raise InputError(f"{reason}. Add --cell {math.lcm(*condition.sensor.binning)}.")
            elif isinstance(member.space, Box):
                free_parameters = int(member.space.free.sum())
            _check_tile_size(_largest_tile(member), free_parameters, condition, plan.split, plan.spec)


def _check_tile_size(
    shape: Shape, free_parameters: int, condition: Condition, split: Split, spec: Spec
) -> None:
    """Refuse a tile that is too large to solve, or for the scenes. ``free_parameters`` is for one filter."""
    sensor = condition.sensor
    channel_count = len(condition.channels)
    unknowns_per_filter = free_parameters if condition.dyes else channel_count
    unknowns_per_pixel = unknowns_per_filter / sensor.cell**2
    check_solvable(shape, channel_count, condition.margin, unknowns_per_pixel)
    check_sizes(split, shape, condition.margin, spec.score.border, max(sensor.binning))


def _refuse_repeated_conditions(groups: Sequence[Group]) -> None:
    labels = [group.condition.label for group in groups]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"more_sensors: the condition {label} is given twice.")


def _make_groups(spec: Spec, split: Split, root: Path | None) -> list[Group]:
    """Return a group for each condition of a spec that has one sensor table."""

    def designs_under(condition: Condition | None) -> list[Design]:
        dyes = condition.dyes if condition else None
        return expand_designs(spec.design, split.channels, dyes)

    conditions_with_designs = by_condition(spec, split.channels, designs_under)
    designed_channels = {condition.channels for condition, _ in conditions_with_designs}

    groups = []
    unranked_baselines: dict[str, Channels] = {}
    for condition, bare_designs in conditions_with_designs:
        designs = []
        for design in bare_designs:
            limited_design = _with_max_snr10(design, condition)
            designs.append(_with_sensor_cell(limited_design, condition))

        baselines = []
        for baseline in known_baselines(spec, designs, condition, split.channels, root):
            if baseline.channels == condition.channels:
                baselines.append(baseline)
            elif baseline.channels not in designed_channels:
                unranked_baselines[baseline.name] = baseline.channels
        baselines = _usable_baselines(
            baselines, condition, split, spec, are_named=spec.score.baselines is not None
        )
        added_baselines = unnamed_real_bayer(spec, baselines, condition)

        warn_of_missing_cut(designs, condition)
        group = Group(
            condition=condition,
            designs=designs,
            baselines=baselines,
            designed_baselines=designed_baselines(spec, designs, condition),
            real_baselines=real_baselines(spec, condition),
            added_baselines=_usable_baselines(added_baselines, condition, split, spec, are_named=False),
        )
        groups.append(group)

    for name, channels in unranked_baselines.items():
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
    limit = objective.max_snr10 or condition.stated_max_snr10
    if limit is None:
        return design
    electrons = max_snr10_in_electrons(limit, condition.sensor, condition.real_bayer)
    return replace(design, objective=objective.model_copy(update={MAX_SNR10: electrons}))


def _with_sensor_cell(design: Design, condition: Condition) -> Design:
    """Return the design with the sensor's cell size, which every binning mode must divide."""
    sensor = condition.sensor
    for binning in sensor.binning:
        if sensor.cell % binning != 0:
            raise InputError(
                f"binning {binning} would mix the filters of a design with cell {sensor.cell}. "
                f"Add --cell {math.lcm(*sensor.binning)}."
            )
    return replace(design, cell=sensor.cell)


def _usable_baselines(
    baselines: list[Pattern], condition: Condition, split: Split, spec: Spec, are_named: bool
) -> list[Pattern]:
    """Drop, with a warning, baselines that binning would mix, and default ones that cells make too large."""
    mixed = [baseline.name for baseline in baselines if condition.unbinnable(baseline)]
    too_large = []
    if condition.sensor.cell > 1 and not are_named:
        for baseline in baselines:
            try:
                _check_tile_size(baseline.shape, 0, condition, split, spec)
            except InputError:
                too_large.append(baseline.name)
    if mixed:
        warn(f"these baselines are left out, since binning would mix their filters: {', '.join(mixed)}.")
    if too_large:
        warn(f"these baselines are left out, since their cells make them too large: {', '.join(too_large)}.")
    return [baseline for baseline in baselines if baseline.name not in mixed + too_large]
