"""A review's decision and its evidence, in words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from designer.judging.compliance import against_limit
from designer.planning.conditions.protocol import ScoreProtocol
from designer.reporting.losses import losses_in_words, stripes_in_words
from designer.reporting.next_commands import NextCommands
from designer.reviewing.assessment import Assessment
from designer.reviewing.decision import Decision, Evidence, Gap
from designer.reviewing.findings import Answer, LimitFinding, Outcome, SceneFinding
from designer.reviewing.lamp_names import plain_name
from designer.scoring.comparison import FEWEST_IMAGES, Margin, gap_in_words
from designer.scoring.provenance import CheaperCamera

_MOST_FOLDS = 5
_LOW_YIELD = 90  # Per cent.
_SAVINGS = {"new filters": "fewer new dyes", "filters": "fewer filters", "tile": "a smaller tile"}


@dataclass(frozen=True)
class Reviewed:
    """What the sentences say of the two cameras.

    commands: writes the commands that supply what is missing.
    exported_kinds: the kinds of demosaicker that ours has, if it is an export.
    needs_maker: whether its filters are curves for which nobody has a recipe yet.
    cheaper: the cheaper cameras of its sweep.
    """

    name: str
    rival: str
    commands: NextCommands = field(default_factory=NextCommands)
    exported_kinds: Sequence[str] = ()
    needs_maker: bool = False
    cheaper: Sequence[CheaperCamera] = ()


def recommendation_of(
    decision: Decision,
    cameras: Reviewed,
    assessment: Assessment,
    evidence: Evidence,
    worthwhile: float,
) -> list[str]:
    """Return the decision with its reason, then what is missing, and then what else a buyer should know.

    A low yield is named in the first sentence.
    """
    headline = _headline(decision, cameras, assessment, worthwhile)
    sentences = [f"{headline}{_low_yield(cameras, assessment)}."]
    if decision in (Decision.REJECT, Decision.KEEP):
        return sentences

    if decision is Decision.UNDECIDED:
        sentences.append(_scenes_needed(cameras, assessment.lead.margin, worthwhile))
    sentences += [_how_to_fill(gap, cameras, evidence) for gap in evidence.gaps]
    sentences += stripes_in_words(assessment.answers, cameras.rival)
    if cameras.needs_maker:
        sentences.append(
            "Its dyes are smooth curves with no recipe, so they still need a maker. "
            "To design from what a maker has, use --colourants or --palette."
        )
    as_good = [
        other for other in cameras.cheaper if other.behind_db <= worthwhile and other.name != cameras.rival
    ]
    return sentences + [_cheaper_camera(other, cameras) for other in as_good[:1]]


def _headline(decision: Decision, cameras: Reviewed, assessment: Assessment, worthwhile: float) -> str:
    """Return the decision and its reason, as a sentence without its full stop."""
    match decision:
        case Decision.REJECT:
            return f"Do not order {cameras.name}: it misses {misses_in_words(assessment.answers)}"
        case Decision.KEEP:
            return f"Keep {cameras.rival}: {cameras.name} {_why_not_worthwhile(assessment.lead, worthwhile)}"
        case Decision.UNDECIDED:
            reason = _too_few_scenes(cameras, assessment.lead.margin, worthwhile)
            return f"Do not order {cameras.name} yet: {reason}"
        case Decision.CONFIRM:
            return f"Confirm {cameras.name} before you order it: {_merits(cameras, assessment)}"
        case Decision.ORDER:
            return f"Order {cameras.name}: {_merits(cameras, assessment)}"


def _low_yield(cameras: Reviewed, assessment: Assessment) -> str:
    """Return the clause that ends the first sentence if our yield is low, or else nothing."""
    yields = assessment.yields
    if yields is None:
        return ""
    if isinstance(yields, LimitFinding):
        # A required yield is low only if it is missed, and then it may be the very reason that is given.
        is_low = yields.check.is_missed and _worst_miss(assessment.answers) is not yields
    else:
        is_low = yields.ours < _LOW_YIELD
    if not is_low:
        return ""
    return (
        f"; only {int(yields.ours)}% of its manufactured parts meet every requirement, "
        f"against {int(yields.rivals)}% for {cameras.rival}"
    )


def _missed(answers: Sequence[Answer]) -> list[LimitFinding]:
    findings = [finding for answer in answers for finding in answer.findings]
    return [finding for finding in findings if isinstance(finding, LimitFinding) and finding.check.is_missed]


def _worst_miss(answers: Sequence[Answer]) -> LimitFinding:
    """Return the limit that is missed most. A miss in the design itself comes before one of the yield."""
    return max(_missed(answers), key=lambda finding: (not finding.check.is_of_yield, finding.check.ratio))


def misses_in_words(answers: Sequence[Answer]) -> str:
    """Name the limit that is missed most, and count the others. There must be one."""
    missed = _missed(answers)
    worst = _worst_miss(answers)
    if worst.check.is_of_yield:
        what = "the yield"
    elif worst.check.lamp is None:
        what = "max_snr10"
    elif worst.condition:
        what = f"{worst.figure.heading} under {plain_name(worst.condition)}"
    else:
        what = worst.figure.heading
    others = f", and {len(missed) - 1} more of its limits" if len(missed) > 1 else ""
    return f"{what} ({against_limit(worst.check)}){others}"


def _why_not_worthwhile(lead: SceneFinding, worthwhile: float) -> str:
    if lead.outcome is Outcome.TIE:
        return "makes no practical difference on these scenes"
    if lead.outcome is Outcome.WORSE:
        return f"is {-lead.margin.db:.2f} dB behind it"
    return f"leads it by at most {lead.margin.high:.2f} dB, and a worthwhile lead is {worthwhile:g} dB"


def _too_few_scenes(cameras: Reviewed, lead: Margin, worthwhile: float) -> str:
    scenes = "1 test scene is" if lead.images == 1 else f"{lead.images} test scenes are"
    return (
        f"it is {gap_in_words(lead.db)} {cameras.rival}, and {scenes} "
        f"too few to tell whether it leads by a worthwhile {worthwhile:g} dB"
    )


def _scenes_needed(cameras: Reviewed, lead: Margin, worthwhile: float) -> str:
    if lead.low is None or lead.high is None:
        needed = f"at least {FEWEST_IMAGES}"
    else:
        excess = replace(
            lead, db=lead.db - worthwhile, low=lead.low - worthwhile, high=lead.high - worthwhile
        )
        needed = f"about {excess.images_to_settle:,}"
    command = cameras.commands.review(test="MORE_SCENES")
    advice = f"Telling takes {needed} test scenes in all, in one folder: {command}."
    if lead.low is not None and lead.db < worthwhile:
        advice += f" If the lead stays as it is, the decision will then be to keep {cameras.rival}."
    return advice


def _merits(cameras: Reviewed, assessment: Assessment) -> str:
    merits = f"it leads {cameras.rival} by {assessment.lead.margin.db:.2f} dB"
    if assessment.checks:
        merits += " and meets every requirement"
    if losses := losses_in_words(assessment.answers):
        return f"{merits}, but is worse {losses}"
    return f"{merits}, and is shown to be worse in nothing"


def _how_to_fill(gap: Gap, cameras: Reviewed, evidence: Evidence) -> str:
    """Say what is missing, with the command that supplies it."""
    match gap:
        case Gap.FIRMWARE if evidence.firmware in cameras.exported_kinds:
            command = cameras.commands.review(demosaicker=evidence.firmware)
            return f"The firmware's demosaicker is not judged here: {command}."
        case Gap.FIRMWARE:
            commands = cameras.commands.train_and_review(str(evidence.firmware), "firmware-camera")
            return f"The firmware's demosaicker is not judged here: {commands}."
        case Gap.EXPORTED_KERNELS:
            return (
                "The export's own kernels are not judged here, "
                f"since your flags change the {evidence.refitted_for}. "
                "Leave those flags out, or give them to cfa train and review the new export."
            )
        case Gap.REAL_SPECTRA if evidence.senses_nir:
            command = cameras.commands.review(images="CUBES", folds=_MOST_FOLDS)
            return (
                f"It needs scenes with real spectra, such as reflectance cubes that reach the NIR: {command}."
            )
        case Gap.REAL_SPECTRA:
            command = cameras.commands.review(images="cave", folds=_MOST_FOLDS)
            return f"It needs scenes with real spectra, such as CAVE's cubes (a 406 MB download): {command}."
        case Gap.UNSEEN_SCENES:
            return f"It needs scenes that it never saw: {cameras.commands.review(test='NEW_SCENES')}."
        case Gap.RECORD_OF_SCENES:
            return "It has no record of its scenes. If the test scenes are new to it, add --unseen."
        case Gap.EQUAL_RIVAL:
            command = cameras.commands.review(images="THOSE_SCENES", test="NEW_SCENES")
            return f"The rival must be fitted on the scenes of our kernels, which were not found: {command}."


def _cheaper_camera(other: CheaperCamera, cameras: Reviewed) -> str:
    place = f"only {other.behind_db:.2f} dB behind" if other.behind_db > 0 else "no worse"
    command = cameras.commands.review(against=other.name)
    return f"In its sweep, {other.name} has {_SAVINGS[other.saving]} and was {place}: {command}."


def basis_of(evidence: Evidence, record: Mapping[str, Any]) -> str:
    """Say what a review's figures rest on: its scenes, who has seen them, and its kernels."""
    protocol = ScoreProtocol.read(record)
    scenes = "1 test scene" if protocol.test_scenes == 1 else f"{protocol.test_scenes} test scenes"
    sentences = [f"This rests on {scenes} ({protocol.split}).", *_who_saw_scenes(evidence)]
    if protocol.is_lifted:
        sentences.append("The scenes are photographs whose spectra are guessed, so they only rank cameras.")
    else:
        sentences.append(f"The scenes have {'real' if protocol.spectra else 'no'} spectra.")

    kind = evidence.demosaicker
    if not evidence.is_as_exported:
        sentences.append(f"Both cameras have {kind} kernels that were fitted for this review.")
    elif evidence.is_rival_fitted_alike:
        sentences.append(
            f"Ours has the {kind} kernels of its export, and the rival's were fitted in the same way."
        )
    else:
        sentences.append(
            f"Ours has the {kind} kernels of its export, and the rival's were fitted on other scenes."
        )
    sentences.append("Only gains and a matrix follow the lamp.")
    return " ".join(sentences)


def _who_saw_scenes(evidence: Evidence) -> list[str]:
    of_filters = {
        True: "The filters were designed on those scenes, which flatters them.",
        False: "The filters were not designed on those scenes.",
        None: "It is not recorded whether the filters were designed on those scenes.",
    }
    sentences = [of_filters[evidence.filters_saw_scenes]]
    if evidence.kernels_saw_scenes:
        sentences.append("The kernels were fitted on them.")
    elif evidence.kernels_saw_scenes is None:
        sentences.append("It is not recorded whether the kernels were fitted on them.")
    if evidence.is_said_unseen and None in (evidence.filters_saw_scenes, evidence.kernels_saw_scenes):
        sentences.append("You state that the scenes are new to this camera.")
    return sentences
