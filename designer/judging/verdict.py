"""A ranking in words: who won, by how much, and where it is worse.

Three runs have special names. The *winner* is the best candidate of the searches. The *choice* is the pattern
to take: the winner, unless a baseline beats it. The *rival* is the baseline that leads are measured from.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfa.camera.light import LIFTED
from cfa.patterns.bands import VISIBLE
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB
from cfa.scores.figures import RATIO
from designer.judging.ranking import (
    NEAR_DB,
    TIE_DB,
    Ranking,
    Run,
    channels_spanned,
    minimises_error,
    training_lead,
)
from designer.judging.verdict_on_limits import (
    baseline_passed_over,
    cost_of_requirements,
    cost_of_yield,
    designs_that_miss,
    poor_colour_warning,
    requirements_met_or_missed,
)
from designer.judging.verdict_on_rivals import (
    baseline_ties_or_wins,
    how_to_settle,
    longer_exposure_warning,
    margin_sentence,
    option_without_new_dyes,
    shortfalls,
    tolerance_warning,
    why_designed_dyes_lose,
)
from designer.planning.pattern_lookup import named_filters
from designer.scoring.comparison import gap_in_words

_TWINS_SHARE_OF_PEAK = 0.1


@dataclass(frozen=True)
class Standing(Ranking):
    """The ranking of a sweep's runs under one condition, with the sentences of its verdict."""

    @property
    def comparisons(self) -> list[str]:
        """Sentences on the winner: its margins, its requirements, and where it is worse than its rivals."""
        sentences = [margin_sentence(margin, self) for margin in self.margins]
        if self.winner:
            sentences += requirements_met_or_missed(self.winner, self)
            rivals = {run.run_id: run for run in (self.yardstick, self.best_dyes) if run}
            for rival in rivals.values():
                sentences += shortfalls(self.winner, rival, self)
            sentences += tolerance_warning(self.winner, self.yardstick)
        if self.highlights:
            sentences.append(f"With the same highlight headroom, {margin_sentence(self.highlights, self)}")
        sentences += longer_exposure_warning(self.winner, self)
        if self.network:
            sentences += self.network.lines()
        return sentences

    @property
    def inseparable(self) -> str | None:
        """A warning if the winner's filters span fewer channels than it must reconstruct, or else None.

        A spectral cube always has more bands than its filters span, so it gets no warning.
        """
        if self.pattern is None:
            return None
        spanned = channels_spanned(self.pattern)
        if spanned >= self.channels_to_separate:
            return None
        return (
            f"the winner cannot separate the {self.channels_to_separate} channels: "
            f"its filters span only {spanned}, so it guesses the rest from the training scenes."
        )

    @property
    def headline(self) -> str:
        """A few words that name the pattern to take, with no full stop."""
        if self.choice is None:
            return "No candidate has finished"
        misses_a_requirement = self.choice.metrics.get(RATIO, 0) > 1
        if misses_a_requirement:
            return f"No pattern meets the requirements. The nearest: {self.choice.name}"
        if self.choice == self.winner:
            return f"Winner: {self.choice.name}"
        return f"A baseline wins: {self.choice.name}"

    @cached_property
    def findings(self) -> list[str]:
        """Sentences on the pattern to take: its leads, where it is worse, and what is still in doubt."""
        if self.winner is None or self.choice is None:
            return []
        if self.choice == self.winner:
            sentences = self.comparisons
            sentences += baseline_ties_or_wins(self.winner, self)
            sentences += poor_colour_warning(self.winner, self)
            choices_margins = self.margins
        else:
            sentences = _why_a_baseline_wins(self.choice, self.winner, self)
            sentences += [f"{self.winner.name}: {sentence}" for sentence in self.comparisons]
            choices_margins = [self.baselines_lead] if self.baselines_lead else []

        sentences += cost_of_requirements(self.choice, self)
        sentences += cost_of_yield(self.choice, self)
        sentences += baseline_passed_over(self.choice, self)
        sentences += designs_that_miss(self)
        sentences += option_without_new_dyes(self.choice, self)
        sentences += why_designed_dyes_lose(self)

        if self.inseparable:
            sentences.append(f"Beware: {self.inseparable}")
        unsettled_margins = [margin for margin in choices_margins if margin.is_open]
        if unsettled_margins:
            sentences.append(how_to_settle(unsettled_margins[0], self))
        if self.terms.is_lifted:
            cubes = "--images cave" if self.terms.channels == VISIBLE else "cubes that reach the NIR"
            sentences.append(f"These are {LIFTED}. For real spectra, use {cubes}.")
        return sentences

    @property
    def remarks(self) -> list[str]:
        """Sentences on what each way of making filters costs, and on other candidates worth a look."""
        sentences = _costs_of_filter_families(self)
        if self.simplest and self.simplest != self.winner and not self.simplest.miss:
            sentences.append(_remark_on_simplest(self.simplest))
        if self.pattern is not None:
            sentences += _remark_on_twin_filters(self.pattern)
        for run in self.objective_bests:
            if not minimises_error(run):
                sentences.append(_remark_on_objectives_best(run))
        for run in self.candidates:
            if run.optimum:
                sentences.append(f"{run.design}: {run.optimum}.")
        return sentences

    def verdict(self) -> list[str]:
        """Return the whole verdict as lines: the headline, the findings, any named filters, the remarks."""
        opening = f"{self.headline}, run {self.choice.run_id}." if self.choice else f"{self.headline}."
        sentences = [opening, *self.findings]
        # Filters that are named by single letters need no key.
        if self.pattern and any(len(recipe.name) > 1 for recipe in self.pattern.recipes):
            sentences.append(f"Filters of {self.pattern.name}: {named_filters(self.pattern)}.")
        return sentences + self.remarks

    def verdict_on(self, run: Run) -> list[str]:
        """Return sentences on how one of the leaders compares with the pattern to take and with the rival."""
        if run == self.choice:
            return [f"{self.headline}.", *self.findings]
        assert self.choice is not None, "a ranking with no candidate has no verdict on its runs"
        place = _place_in_training(run, self.choice)
        if run == self.winner:
            return [f"The best candidate. {place}", *self.comparisons]

        role = "A baseline" if run.role == "baseline" else "A candidate"
        sentences = [f"{role}. {place}"]
        compliance = requirements_met_or_missed(run, self)
        if run == self.rival:
            return [*sentences, "It is the rival that leads are taken over.", *compliance]
        lead_db = self.lead(run)
        if self.rival is None or lead_db is None:
            return sentences + compliance
        sentences.append(f"On the test scenes it is {gap_in_words(lead_db)} {self.rival.name}.")
        return sentences + compliance + shortfalls(run, self.rival, self)


def _place_in_training(run: Run, choice: Run) -> str:
    deficit_db = training_lead(choice, run)
    if abs(deficit_db) < TIE_DB:
        place = "level with"
    elif deficit_db > 0:
        place = f"{deficit_db:.2f} dB behind"
    else:
        place = f"{-deficit_db:.2f} dB ahead of"
    return f"In training it is {place} {choice.name}, the pattern to take."


def _why_a_baseline_wins(baseline: Run, winner: Run, ranking: Ranking) -> list[str]:
    """Compare a baseline that is the pattern to take with the rival, and then with the best candidate."""
    sentences = []
    rival = ranking.rival
    lead_db = ranking.lead(baseline)
    if rival and rival != baseline and lead_db is not None:
        if ranking.baselines_lead:
            sentences.append(margin_sentence(ranking.baselines_lead, ranking))
        else:  # A sweep of 0.3.0 or earlier stored no interval for this lead.
            sentences.append(f"{gap_in_words(lead_db)} {rival.name}.")
        sentences += shortfalls(baseline, rival, ranking)
    sentences += requirements_met_or_missed(baseline, ranking)
    sentences += poor_colour_warning(baseline, ranking)

    gap_db = training_lead(baseline, winner)
    direction = "over" if gap_db > 0 else "behind"
    sentences.append(
        f"In training it is {abs(gap_db):.2f} dB {direction} the best candidate, "
        f"{winner.name}, run {winner.run_id}."
    )
    baselines_filters = baseline.metrics["distinct_filters"]
    winners_filters = winner.metrics["distinct_filters"]
    if baselines_filters > winners_filters:
        sentences.append(
            f"It needs {baselines_filters:.0f} filters, and that candidate only {winners_filters:.0f}."
        )
    return sentences


def _costs_of_filter_families(ranking: Ranking) -> list[str]:
    """Say how many dB each way of making filters, such as mixing colourants, loses against smooth dyes."""
    best_by_family = ranking.family_bests
    smooth = best_by_family.get("smooth")
    if smooth is None:
        return []
    sentences = []
    for family, run in reversed(best_by_family.items()):
        if family == "smooth":
            continue
        cost = f"{training_lead(smooth, run):z.2f} dB in training"
        if "cpsnr" in run.metrics and "cpsnr" in smooth.metrics:
            test_cost_db = smooth.metrics["cpsnr"] - run.metrics["cpsnr"]
            cost += f", and {test_cost_db:z.2f} dB on the test scenes"
        sentences.append(f"Against smooth dyes, {family} ({run.name}) costs {cost}.")
    return sentences


def _remark_on_simplest(run: Run) -> str:
    facts = [run.name, f"{run.metrics['distinct_filters']:.0f} filters"]
    if "cpsnr" in run.metrics:
        facts.append(f"CPSNR {run.metrics['cpsnr']:.2f}")
    facts.append(f"run {run.run_id}")
    return f"Simplest within {NEAR_DB} dB: {', '.join(facts)}."


def _remark_on_twin_filters(pattern: Pattern) -> list[str]:
    """Point out the two most alike of a pattern's curves, if one resist might serve for both."""
    curves, _ = pattern.distinct()
    if pattern.wavelengths is None or len(curves) <= len(RGB):
        return []
    pairs = itertools.combinations(range(len(curves)), 2)
    differences = {(i, j): np.abs(curves[i] - curves[j]).max() for i, j in pairs}
    first, second = min(differences, key=lambda pair: differences[pair])
    difference = differences[first, second]
    if difference > _TWINS_SHARE_OF_PEAK * curves[[first, second]].max():
        return []
    return [
        f"Filters {first + 1} and {second + 1} of {pattern.name} differ by at most {difference:.2f} in "
        f"transmittance. A design with {len(curves) - 1} filters may do as well, and save a mask."
    ]


def _remark_on_objectives_best(run: Run) -> str:
    chroma_gain = run.metrics.get("gamma_c2", 0)
    return (
        f"Best by its own objective: {run.name} of {run.design}, "
        f"with γC = {chroma_gain:.4f} and loss {run.metrics['objective_loss']:.4g}, run {run.run_id}."
    )
