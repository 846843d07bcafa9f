"""One figure of both cameras, and the figures that answer one question."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from statistics import fmean
from typing import Any, Self

from cfa.patterns.tiles import Pixels
from cfa.scores.checks import Check
from cfa.scores.figures import REVIEWED, Figure
from designer.scoring.comparison import TIE_DB, Margin
from designer.scoring.score import Score

# Figures within this share of each other are a tie.
_TIE_SHARE = 0.02
# In these units a difference is a ratio already, so a share of the figure means nothing.
_LOGARITHMIC_UNITS = ("stops", "dB")


class Outcome(StrEnum):
    """How our camera compares with its rival on one figure."""

    BETTER = "better"
    WORSE = "worse"
    TIE = "too close"
    TOO_FEW_SCENES = "too few scenes"


@dataclass(frozen=True)
class Finding:
    """One figure's value for our camera and for its rival, with no sampling error.

    ``condition`` says in words where it holds, such as under which lamp.
    """

    figure: Figure
    condition: str
    ours: float
    rivals: float

    @property
    def outcome(self) -> Outcome:
        tie = self.figure.tie or 0
        if self.figure.unit not in _LOGARITHMIC_UNITS:
            tie = max(tie, _TIE_SHARE * min(abs(self.ours), abs(self.rivals)))
        return Outcome.TIE if abs(self.ours - self.rivals) <= tie else self._direction

    @property
    def _direction(self) -> Outcome:
        return Outcome.BETTER if (self.ours - self.rivals) * self.figure.better > 0 else Outcome.WORSE

    def to_json(self) -> dict[str, Any]:
        return {
            "figure": self.figure.name,
            "condition": self.condition,
            "value": self.ours,
            "rival": self.rivals,
            "passes": None,
            "limit": None,
            "outcome": self.outcome.value,
        }


def finding_of(name: str, condition: str, values: Sequence[float]) -> Finding:
    """Return the finding of a figure by its name. ``values`` are ours and the rival's."""
    ours, rivals = values
    return Finding(REVIEWED[name], condition, float(ours), float(rivals))


@dataclass(frozen=True)
class LimitFinding(Finding):
    """A figure that ours must keep within a limit."""

    check: Check

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"passes": not self.check.is_missed, "limit": self.check.limit}


@dataclass(frozen=True)
class SpreadFinding(Finding):
    """A figure over samples of the process. ``ours`` and ``rivals`` are its 95th percentiles."""

    ours_5th: float
    rivals_5th: float

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"value_5th": self.ours_5th, "rival_5th": self.rivals_5th}


@dataclass(frozen=True)
class SceneFinding(Finding):
    """A mean over the test scenes. ``margin`` is ours less the rival's, with its paired 95% interval."""

    margin: Margin

    @classmethod
    def of(cls, name: str, condition: str, scores: Sequence[Score], metric: str | None = None) -> Self:
        """Compare two cameras on the figure ``name``, scene by scene.

        ``scores`` are ours and the rival's. ``metric`` is the figure's key in them, if that is not ``name``:
        at one step of a range of light, for instance.
        """
        ours, rivals = (scored.by_distinct_scene(metric or name) for scored in scores)
        margin = Margin.between(ours, rivals, scores[1].case.camera.pattern.name, is_best=False)
        return cls(REVIEWED[name], condition, fmean(ours), fmean(rivals), margin)

    @property
    def outcome(self) -> Outcome:
        low = self.margin.low
        high = self.margin.high
        if low is None or high is None:
            # Only two cameras that give the same pictures can tie on so few scenes.
            return Outcome.TIE if self.margin.db == 0 else Outcome.TOO_FEW_SCENES
        tie = self.figure.tie or TIE_DB
        if -tie < low and high < tie:
            return Outcome.TIE
        return Outcome.TOO_FEW_SCENES if low <= 0 <= high else self._direction

    def to_json(self) -> dict[str, Any]:
        difference = "lead_db" if self.figure.unit == "dB" else "difference"
        return super().to_json() | {
            difference: self.margin.db,
            "low": self.margin.low,
            "high": self.margin.high,
        }


@dataclass(frozen=True)
class Answer:
    """The findings, notes and pictures that answer one question of a review, such as "Resolution".

    If it has no findings, the question was left out, and a note says why.
    ``pictures`` are by title, each as the truth, ours and the rival's.
    """

    question: str
    findings: Sequence[Finding] = ()
    notes: Sequence[str] = ()
    pictures: Mapping[str, Sequence[Pixels]] = field(default_factory=dict, repr=False)

    @classmethod
    def left_out(cls, question: str, reason: str) -> Self:
        return cls(question, notes=[f"Left out, since {reason}."])
