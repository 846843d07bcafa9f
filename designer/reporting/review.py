"""A finished review, as a program gets it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from designer.reporting.acceptance import acceptance_of
from designer.reporting.recommendation import Reviewed, basis_of, recommendation_of
from designer.reviewing.as_made import MadePart
from designer.reviewing.assessment import Assessment
from designer.reviewing.decision import Decision, Evidence, decide
from designer.reviewing.findings import Answer

if TYPE_CHECKING:
    import pandas

FORMAT = "cfa-review/1"


@dataclass(frozen=True, repr=False)
class Review:
    """A camera beside its rival, figure by figure, and the decision whether to order it.

    Attributes
    ----------
    name, rival
        What the two cameras are called.
    decision, recommendation
        One fixed word, and the same in sentences, with whatever evidence is still missing.
    passes
        Whether every limit is met. It can gate a pipeline.
    checks
        Every figure of both cameras. :meth:`to_dataframe` has the same as a table.
    basis, saw_scenes, kernels_saw_scenes
        What the figures rest on, and whether the filters and the kernels have seen the test scenes.
    condition, protocol
        The condition's label, and all that the scores depend on.
    worthwhile
        The least lead in dB that earns an order.
    as_made
        If a measured part was reviewed: its ``curves``, each beside the limits of the order.

    Examples
    --------
    >>> import designer
    >>> review = designer.review("cmy", images="photos", margin=2, jobs=1)
    >>> review.to_dataframe().loc[0, ["figure", "condition", "outcome"]].tolist()
    ['cpsnr', 'overall', 'too few scenes']
    """

    reviewed: Reviewed
    condition: str
    protocol: Mapping[str, Any]
    assessment: Assessment
    evidence: Evidence
    worthwhile: float
    as_made: MadePart | None = None

    @property
    def name(self) -> str:
        return self.reviewed.name

    @property
    def rival(self) -> str:
        return self.reviewed.rival

    @property
    def answers(self) -> Sequence[Answer]:
        return self.assessment.answers

    @property
    def saw_scenes(self) -> bool | None:
        """Whether the filters were designed on any test scene, or None if that is not recorded."""
        return self.evidence.filters_saw_scenes

    @property
    def kernels_saw_scenes(self) -> bool | None:
        """Whether the kernels were fitted on any test scene, or None if that is not recorded."""
        return self.evidence.kernels_saw_scenes

    @property
    def checks(self) -> list[dict[str, Any]]:
        """Each has ``figure``, ``condition``, ``value``, ``rival``, ``passes`` and ``outcome``."""
        return [
            finding.to_json() | {"question": answer.question}
            for answer in self.answers
            for finding in answer.findings
        ]

    @property
    def passes(self) -> bool:
        """Whether every limit is met."""
        return self.decision is not Decision.REJECT

    @property
    def decision(self) -> Decision:
        """One of the words ``order``, ``confirm``, ``undecided``, ``keep`` and ``reject``."""
        if self.as_made and not self.as_made.is_within_limits:
            return Decision.REJECT
        return decide(self.assessment.checks, self.assessment.lead, self.evidence.gaps, self.worthwhile)

    @property
    def sentences(self) -> list[str]:
        """The decision with its reason, then what is missing, and then what else a buyer should know."""
        if self.as_made:
            return acceptance_of(self.as_made, self.reviewed, self.assessment)
        return recommendation_of(
            self.decision, self.reviewed, self.assessment, self.evidence, self.worthwhile
        )

    @property
    def recommendation(self) -> str:
        return " ".join(self.sentences)

    @property
    def basis(self) -> str:
        """What the figures rest on."""
        return basis_of(self.evidence, self.protocol)

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return a row for each of the ``checks``, with its ``question`` first."""
        import pandas

        return pandas.DataFrame({"question": check["question"], **check} for check in self.checks)

    def to_json(self) -> dict[str, Any]:
        """Return what ``--json`` prints."""
        record = {
            "format": FORMAT,
            "name": self.name,
            "rival": self.rival,
            "decision": self.decision.value,
            "recommendation": self.recommendation,
            "passes": self.passes,
            "missing": [gap.name.lower() for gap in self.evidence.gaps],
            "worthwhile": self.worthwhile,
            "basis": self.basis,
            "saw_scenes": self.saw_scenes,
            "kernels_saw_scenes": self.kernels_saw_scenes,
            "condition": self.condition,
            "checks": self.checks,
            "notes": {answer.question: list(answer.notes) for answer in self.answers if answer.notes},
            "protocol": dict(self.protocol),
        }
        if self.as_made:
            record["as_made"] = self.as_made.to_json()
        return record

    def __repr__(self) -> str:
        return f"<Review: {self.sentences[0]}>"
