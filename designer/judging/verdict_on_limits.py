"""What a verdict says of the requirements: whether they are met, what they cost, and who misses them."""

from cfa.scores.figures import FIGURES
from designer.judging.compliance import checks, hardest_pair, in_brief, listed, worst_misses
from designer.judging.ranking import TIE_DB, Ranking, Run, training_lead

# Colour is much worse than a rival's past both this much ΔE2000 more, and this many times as much.
_PLAIN_DIFFERENCE, _PLAIN_RATIO = 1.0, 1.3


def how_it_stands(run: Run, ranking: Ranking) -> list[str]:
    """Say whether a pattern meets the requirements, and which signals it tells apart worst."""
    protocol, lines = ranking.terms, []
    if missed := worst_misses(run.metrics, protocol):
        lines.append(f"It misses {missed}.")
    elif own := checks(run.metrics, protocol):
        required = listed(list(dict.fromkeys(check.figure.heading for check in own)))
        lines.append(f"It meets every requirement: {required}, under {listed(protocol.lamps)}.")
    if pair := hardest_pair(run.metrics, protocol):
        needed = FIGURES["signal_electrons"].text(run.metrics["signal_electrons"])
        lines.append(f"The hardest signals to tell apart are {listed([*pair])}, which need {needed}.")
    return lines


def what_they_cost(run: Run, ranking: Ranking) -> list[str]:
    """Compare a pattern that meets the requirements with the best that a search found without them."""
    if run.miss or (free := ranking.free) is None:
        return []
    if (cost := training_lead(free, run)) < TIE_DB:
        return ["The requirements cost nothing: a design without them does no better."]
    binding = [check for check in checks(run.metrics, ranking.terms) if check.binds]
    if not binding or run.role == "baseline":  # Given filters jump past a limit, and do not rest on it.
        binding = [check for check in checks(free.metrics, ranking.terms) if check.is_missed]
    said = f"The requirements cost {cost:.2f} dB in training, against the free design {free.name}."
    return [said + f" What binds: {in_brief(binding, ranking.terms)}." * bool(binding)]


def missed_limits(ranking: Ranking) -> list[str]:
    """Name each design of which no candidate keeps its limits, with the best that was reached."""
    lines = []
    for run in (run for run in ranking.design_bests if run.miss):
        nobody = f"No candidate{f' of {run.design}' * (len(ranking.design_bests) > 1)} meets"
        if missed := worst_misses(run.metrics, ranking.terms):
            lines.append(
                f"{nobody} every requirement. The best that was reached, by {run.name}, is {missed}."
            )
        else:
            lines.append(
                f"{nobody} max_snr10 {run.metrics['max_snr10']:,.0f}. "
                f"The best that was reached is {run.metrics['snr10_electrons']:,.0f} e⁻, by {run.name}."
            )
    return lines


def passed_over(choice: Run, ranking: Ranking) -> list[str]:
    """Say why a baseline with less error is not the pattern to take."""
    known = min(ranking.baselines, key=lambda run: run.metrics["train_mse"], default=choice)
    if training_lead(known, choice) < TIE_DB:
        return []
    missed = worst_misses(known.metrics, ranking.terms, 1) or "max_snr10"
    return [f"{known.name} has a lower training error, but misses {missed}."]


def poor_colour(run: Run, ranking: Ranking) -> list[str]:
    """Warn of colour that no requirement holds, and that is much worse than the rival's."""
    rival, required = ranking.real_bayer or ranking.rival, ranking.terms.requirements
    # Sweeps from before requirements have no skin ΔE, and keep their verdicts.
    if rival is None or "skin_delta_e2000" not in run.metrics.keys() & rival.metrics:
        return []
    for figure in (FIGURES["colorchecker_delta_e2000"], FIGURES["skin_delta_e2000"]):
        ours, theirs = (each.metrics[figure.name] for each in (run, rival))
        if figure.required_as not in required and ours > max(
            theirs + _PLAIN_DIFFERENCE, _PLAIN_RATIO * theirs
        ):
            return [
                f"Beware: its colour is much worse than that of {rival.name}, with a {figure.heading} of "
                f"{ours:.1f} against {theirs:.1f}. To forbid that, add --require {figure.required_as}=bayer, "
                "or --require bayer for every figure."
            ]
    return []
