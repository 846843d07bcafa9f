"""The verdict's sentences about the requirements: whether they are met, what they cost, and who misses them.

Each function returns a list of sentences, which is empty if there is nothing to say.
"""

from cfa.scores.figures import FIGURES, YIELD
from designer.judging.compliance import checks, costliest_limit, hardest_pair, in_brief, listed, worst_misses
from designer.judging.ranking import TIE_DB, Ranking, Run, training_lead

# Colour is much worse than a rival's if its ΔE2000 is larger both by this difference and by this factor.
_MUCH_WORSE_DIFFERENCE = 1.0
_MUCH_WORSE_FACTOR = 1.3


def requirements_met_or_missed(run: Run, ranking: Ranking) -> list[str]:
    """Say whether a run meets the requirements, and which two signals it tells apart worst."""
    protocol = ranking.terms
    sentences = []

    misses = worst_misses(run.metrics, protocol)
    run_checks = checks(run.metrics, protocol)
    if misses:
        sentences.append(f"It misses {misses}.")
    elif run_checks:
        headings = list(dict.fromkeys(check.figure.heading for check in run_checks))
        sentences.append(f"It meets every requirement: {listed(headings)}, under {listed(protocol.lamps)}.")

    if protocol.min_yield and YIELD in run.metrics:
        costliest = costliest_limit(run.metrics, protocol)
        losses = f" The limit that loses the most is {costliest}." if costliest else ""
        sentences.append(
            f"{run.metrics[YIELD]:.1f}% of its manufactured parts meet every requirement, "
            f"where {100 * protocol.min_yield:g}% must.{losses}"
        )

    signals = hardest_pair(run.metrics, protocol)
    if signals:
        electrons = FIGURES["signal_electrons"].text(run.metrics["signal_electrons"])
        sentences.append(f"The hardest signals to tell apart are {listed(signals)}, which need {electrons}.")
    return sentences


def cost_of_requirements(run: Run, ranking: Ranking) -> list[str]:
    """Say how many dB a run gives up to meet the requirements, and which of them hold it back.

    The cost is taken against the free design, which is the best that a search found without them.
    """
    free_design = ranking.free
    if run.miss or free_design is None:
        return []
    cost_db = training_lead(free_design, run)
    if cost_db < TIE_DB:
        return ["The requirements cost nothing: a design without them does no better."]

    binding = [check for check in checks(run.metrics, ranking.terms) if check.binds]
    # Given filters jump past a limit, and do not rest on it. What the free design misses is named instead.
    if not binding or run.role == "baseline":
        binding = [check for check in checks(free_design.metrics, ranking.terms) if check.is_missed]

    causes = []
    if binding:
        causes.append(in_brief(binding, ranking.terms))
    subject = "The requirements"
    if ranking.terms.min_yield and training_lead(_best_as_designed(run, ranking), run) >= TIE_DB:
        subject = "The requirements and the yield together"
        causes.append("the yield")

    line = f"{subject} cost {cost_db:.2f} dB in training, against the free design {free_design.name}."
    if causes:
        line += f" What binds: {'; '.join(causes)}."
    return [line]


def _best_as_designed(run: Run, ranking: Ranking) -> Run:
    """Return the candidate with the least error that meets the limits at any yield, or ``run`` if better."""
    as_designed = [
        candidate
        for candidate in ranking.candidates
        if not any(check.is_missed for check in checks(candidate.metrics, ranking.terms))
    ]
    return min([run, *as_designed], key=lambda candidate: candidate.metrics["train_mse"])


def cost_of_yield(run: Run, ranking: Ranking) -> list[str]:
    """Say how many dB a run gives up for its yield, against the best that meets the limits as designed."""
    protocol = ranking.terms
    if protocol.min_yield is None or run.miss:
        return []
    uncentred = _best_as_designed(run, ranking)
    cost_db = training_lead(uncentred, run)
    if cost_db < TIE_DB:
        return ["The yield costs nothing: no design that only meets the limits does better."]
    return [
        f"The yield costs {cost_db:.2f} dB in training, against {uncentred.name}, "
        f"of whose parts {uncentred.metrics[YIELD]:.0f}% pass."
    ]


def designs_that_miss(ranking: Ranking) -> list[str]:
    """Name each design of which no candidate keeps within the limits, and say how near its best came."""
    sentences = []
    for run in ranking.design_bests:
        if not run.miss:
            continue
        subject = f"No candidate of {run.design}" if len(ranking.design_bests) > 1 else "No candidate"
        misses = worst_misses(run.metrics, ranking.terms)
        if misses:
            sentences.append(
                f"{subject} meets every requirement. The best that was reached, by {run.name}, is {misses}."
            )
        else:  # The only limit that is not among the protocol's requirements is max_snr10.
            sentences.append(
                f"{subject} meets max_snr10 {run.metrics['max_snr10']:,.0f}. "
                f"The best that was reached is {run.metrics['snr10_electrons']:,.0f} e⁻, by {run.name}."
            )
    return sentences


def baseline_passed_over(choice: Run, ranking: Ranking) -> list[str]:
    """If a baseline has less training error than ``choice``, the pattern to take, say what rules it out."""
    best_baseline = min(ranking.baselines, key=lambda run: run.metrics["train_mse"], default=choice)
    if training_lead(best_baseline, choice) < TIE_DB:
        return []
    worst_miss = worst_misses(best_baseline.metrics, ranking.terms, most=1) or "max_snr10"
    return [f"{best_baseline.name} has a lower training error, but misses {worst_miss}."]


def poor_colour_warning(run: Run, ranking: Ranking) -> list[str]:
    """Warn if a run's colour error is much worse than the rival's, in a figure that no requirement limits."""
    rival = ranking.yardstick
    if rival is None:
        return []
    # Sweeps from before requirements have no skin ΔE, and keep their verdicts.
    if "skin_delta_e2000" not in run.metrics or "skin_delta_e2000" not in rival.metrics:
        return []
    for figure in (FIGURES["colorchecker_delta_e2000"], FIGURES["skin_delta_e2000"]):
        our_error = run.metrics[figure.name]
        rivals_error = rival.metrics[figure.name]
        tolerable_error = max(rivals_error + _MUCH_WORSE_DIFFERENCE, _MUCH_WORSE_FACTOR * rivals_error)
        if figure.required_as not in ranking.terms.requirements and our_error > tolerable_error:
            return [
                f"Beware: its colour is much worse than that of {rival.name}, with a {figure.heading} of "
                f"{our_error:.1f} against {rivals_error:.1f}. "
                f"To forbid that, add --require {figure.required_as}=bayer, "
                "or --require bayer for every figure."
            ]
    return []
