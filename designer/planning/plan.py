"""A spec checked whole and expanded: everything that a sweep will do, before any of it is done."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from cfa.demosaicking.window import check_solvable, radius_needed
from cfa.errors import InputError, warn
from cfa.files import confine
from cfa.formats.pattern_file import read_pattern
from cfa.patterns.catalogue import known_patterns
from cfa.patterns.pattern import Channels, Pattern, Shape
from cfa.scenes.scene import Split
from cfa.scores.tolerance import Tolerance
from designer.planning.conditions import Condition, expand_conditions
from designer.planning.dataset import check_sizes, open_scenes
from designer.planning.designs import Design, expand_designs
from designer.planning.pattern_lookup import fitted_to, named_pattern
from designer.planning.spec import Spec
from objectives.spaces import Dyes
from search.base import MAX_CANDIDATES


@dataclass(frozen=True)
class Group:
    """The designs and baselines that are ranked together."""

    condition: Condition
    designs: list[Design]
    baselines: list[Pattern]

    @property
    def shapes(self) -> list[Shape]:
        return [d.objective.largest_tile() for d in self.designs] + [b.shape for b in self.baselines]


@dataclass(frozen=True)
class SweepPlan:
    spec: Spec
    split: Split
    groups: list[Group]

    @property
    def size(self) -> int:
        """The number of runs to expect."""
        return sum(
            len(group.baselines) + sum(design.size for design in group.designs) for group in self.groups
        )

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
        """Identifies the dyes and baselines, which come from files that may change."""
        digest = hashlib.sha256()
        for group in self.groups:
            dyes = [
                design.space.palette.filters for design in group.designs if isinstance(design.space, Dyes)
            ]
            for values in dyes + [baseline.tile for baseline in group.baselines]:
                digest.update(values.round(9).tobytes())
        return digest.hexdigest()[:16]


def make_plan(spec: Spec, source: str = "", root: Path | None = None) -> SweepPlan:
    """Check a spec against its scenes' headers. ``source`` names it in errors; ``root`` confines it."""
    split = open_scenes(spec, root)
    try:
        designs = expand_designs(spec.design, split.channels)
        groups = []
        unranked: dict[str, Channels] = {}
        for channels in dict.fromkeys(design.channels for design in designs):
            own = [design for design in designs if design.channels == channels]
            offered = _baselines(spec, own, split, root)
            baselines = [baseline for baseline in offered if baseline.channels == channels]
            unranked |= {
                b.name: b.channels for b in offered if all(b.channels != d.channels for d in designs)
            }
            groups += [Group(c, own, baselines) for c in expand_conditions(spec, channels, split.channels)]
        for name, channels in unranked.items():
            warn(
                f'the baseline "{name}" is left out: no design is on its channels, {", ".join(channels)}. '
                "cfa list shows each pattern's."
            )
        plan = SweepPlan(spec, split, groups)
        if plan.size > MAX_CANDIDATES:
            raise InputError(f"this sweep would make {plan.size} runs, and the limit is {MAX_CANDIDATES}.")
        check_groups(plan)
    except InputError as error:
        raise InputError(f"{source}: {error}" if source else str(error)) from None
    return plan


def check_groups(plan: SweepPlan) -> None:
    """Refuse a tile that is too large to solve, or larger with its margin than a scene."""
    for group in plan.groups:
        for shape in set(group.shapes):
            check_solvable(shape, len(group.condition.channels), group.condition.margin)
            check_sizes(plan.split, shape, group.condition.margin, plan.spec.score.border)


def _baselines(spec: Spec, designs: list[Design], split: Split, root: Path | None) -> list[Pattern]:
    channels = designs[0].channels
    if spec.score.baselines is None:
        patterns = known_patterns(channels) + [b for d in designs for b in d.objective.baselines(channels)]
    else:
        try:
            patterns = [fitted_to(_baseline(name, root), split.channels) for name in spec.score.baselines]
        except InputError as error:
            raise InputError(f"score.baselines: {error}") from None
    named: dict[str, Pattern] = {}
    for pattern in (pattern.smallest_period() for pattern in patterns):
        name, copy = pattern.name, 1
        while named.setdefault(name, pattern.named(name)) != pattern:
            copy += 1
            name = f"{pattern.name} ({copy})"
    return list(named.values())


def _baseline(name: str, root: Path | None) -> Pattern:
    """The spec has made files' paths absolute, so any other name must not be looked up on the disk."""
    if Path(name).is_absolute():
        return read_pattern(confine(Path(name), root))
    return named_pattern(name)
