"""One figure of both cameras, and the figures that answer one question."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from cfa.patterns.tiles import Pixels
from cfa.scores.figures import REVIEWED, Figure
from designer.scoring.comparison import Margin
from designer.scoring.score import Score

BETTER, WORSE, CLOSE = "better", "worse", "too close"

# Figures within this share of each other are too close to tell.
_TIE = 0.02


@dataclass(frozen=True)
class Finding:
    """``values`` are ours and the rival's. With ``lows`` they are the 95th percentiles, and those the 5th."""

    figure: Figure
    condition: str
    values: Sequence[float]
    limit: float | None = None
    lead: Margin | None = None
    lows: Sequence[float] = ()

    @classmethod
    def of(cls, name: str, condition: str, values: Sequence[float]) -> Self:
        return cls(REVIEWED[name], condition, [*map(float, values)])

    @classmethod
    def of_lead(cls, condition: str, scores: Sequence[Score], metric: str = "cpsnr") -> Self:
        """``metric`` is the CPSNR, or one step's."""
        ours, theirs = ([scene[metric] for scene in each.per_image] for each in scores)
        lead = Margin.between(ours, theirs, scores[1].case.camera.pattern.name, False)
        return cls(
            REVIEWED["cpsnr"], condition, [sum(each) / len(each) for each in (ours, theirs)], lead=lead
        )

    @property
    def passes(self) -> bool | None:
        return None if self.limit is None else self.values[0] <= self.limit

    @property
    def outcome(self) -> str:
        (ours, theirs), figure = self.values, self.figure
        if self.lead:
            is_close = self.lead.is_open or self.lead.is_tie
        else:
            is_close = abs(ours - theirs) <= max(figure.tie or 0, _TIE * min(abs(ours), abs(theirs)))
        return CLOSE if is_close else BETTER if (ours - theirs) * figure.better > 0 else WORSE

    @property
    def cells(self) -> list[str]:
        """Ours and the rival's, and then the lead with its interval, the limit, or the 5th percentiles."""

        def shown(*values: float) -> list[str]:
            return [f"{value:z,.{self.figure.decimals}f}" for value in values]

        if lead := self.lead:
            more = f"{lead.db:+z.2f}" + (f" ± {lead.db - lead.low:.2f}" if lead.low is not None else "")
        elif self.limit is not None:
            more = f"{'meets' if self.passes else 'MISSES'} {shown(self.limit)[0]}"
        else:
            more = ", ".join(shown(*self.lows))
        return [*shown(*self.values), more]

    def to_json(self) -> dict[str, Any]:
        record = {
            "figure": self.figure.name,
            "condition": self.condition,
            "value": self.values[0],
            "rival": self.values[1],
            "passes": self.passes,
            "limit": self.limit,
            "outcome": self.outcome,
        }
        if self.lead:
            record |= {"lead_db": self.lead.db, "low": self.lead.low, "high": self.lead.high}
        return record | dict(zip(("value_5th", "rival_5th"), self.lows, strict=False))


@dataclass(frozen=True)
class Answer:
    """One with no findings was left out, and its note says why.

    ``pictures`` are by title, each as the truth, ours and the rival's.
    """

    question: str
    findings: Sequence[Finding] = ()
    notes: Sequence[str] = ()
    pictures: Mapping[str, Sequence[Pixels]] = field(default_factory=dict, repr=False)

    @property
    def third_heading(self) -> str:
        """What its findings' third cells hold."""
        kinds = {"lead": "lead", "limit": "limit", "lows": "5th percentiles"}
        return ", ".join(word for key, word in kinds.items() if any(getattr(f, key) for f in self.findings))

    @classmethod
    def left_out(cls, question: str, reason: str) -> Self:
        return cls(question, notes=[f"Left out, since {reason}."])
