"""What a review decides, and the evidence that an order needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum, auto

from cfa.scores.checks import Check
from designer.reviewing.findings import Outcome, SceneFinding


class Decision(StrEnum):
    REJECT = "reject"
    KEEP = "keep"
    UNDECIDED = "undecided"
    CONFIRM = "confirm"
    ORDER = "order"


class Gap(Enum):
    """A piece of evidence that an order needs, and a review lacks."""

    FIRMWARE = auto()
    EXPORTED_KERNELS = auto()
    REAL_SPECTRA = auto()
    UNSEEN_SCENES = auto()
    RECORD_OF_SCENES = auto()
    EQUAL_RIVAL = auto()


@dataclass(frozen=True)
class Evidence:
    """What a review's figures rest on.

    demosaicker: the kind that was judged.
    firmware: the kind that a camera would run, if any serves the target.
    is_as_exported: whether the kernels were an export's own.
    refitted_for: what the flags changed so that an export's own kernels could not be judged.
    filters_saw_scenes, kernels_saw_scenes: whether they have seen a test scene. None is no record.
    is_said_unseen: whether the user vouches for the scenes where there is no record.
    is_lifted: whether the scenes are photographs whose spectra are guessed.
    is_rival_fitted_alike: whether the rival's kernels were fitted on the same scenes as ours.
    senses_nir: whether the camera needs scenes that reach the NIR.
    """

    demosaicker: str
    firmware: str | None
    is_as_exported: bool
    refitted_for: str | None
    filters_saw_scenes: bool | None
    kernels_saw_scenes: bool | None
    is_said_unseen: bool
    is_lifted: bool
    is_rival_fitted_alike: bool
    senses_nir: bool = False

    @property
    def gaps(self) -> list[Gap]:
        gaps = []
        if self.firmware not in (None, self.demosaicker):
            gaps.append(Gap.FIRMWARE)
        elif self.refitted_for:
            gaps.append(Gap.EXPORTED_KERNELS)
        saw_scenes = (self.filters_saw_scenes, self.kernels_saw_scenes)
        if self.is_lifted:
            gaps.append(Gap.REAL_SPECTRA)
        elif True in saw_scenes:
            gaps.append(Gap.UNSEEN_SCENES)
        elif None in saw_scenes and not self.is_said_unseen:
            gaps.append(Gap.RECORD_OF_SCENES)
        if not self.is_rival_fitted_alike:
            gaps.append(Gap.EQUAL_RIVAL)
        return gaps


def decide(checks: Sequence[Check], lead: SceneFinding, gaps: Sequence[Gap], worthwhile: float) -> Decision:
    """Return what to do with a camera.

    Parameters
    ----------
    checks
        The result of every limit.
    lead
        Its CPSNR over the rival's, on the test scenes.
    gaps
        The evidence that is missing.
    worthwhile
        The least lead in dB that is worth a new camera. The lead's whole interval must lie above it.
    """
    low, high = lead.margin.low, lead.margin.high
    if any(check.is_missed for check in checks):
        return Decision.REJECT
    if low is not None and low > worthwhile:
        return Decision.CONFIRM if gaps else Decision.ORDER
    if lead.outcome is Outcome.TIE or (high is not None and high <= worthwhile):
        return Decision.KEEP
    return Decision.UNDECIDED
