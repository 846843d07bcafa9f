"""A ranking in words: who won, by how much, and where it is worse."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from cfa.camera.light import LIFTED
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.tiles import RGB_NIR
from cfa.scores.figures import FIGURES, RATIO, scores_by_step
from cfa.scores.metrics import cpsnr
from designer.judging.compliance import worst_misses
from designer.judging.ranking import NEAR_DB, TIE_DB, Ranking, Run, minimises_error, training_lead
from designer.judging.verdict_on_limits import (
    how_it_stands,
    missed_limits,
    passed_over,
    poor_colour,
    what_they_cost,
)
from designer.planning.pattern_lookup import named_filters
from designer.scoring.comparison import FEWEST_IMAGES, Margin, gap_in_words

_NOTABLE_STOPS = 0.5
# Two designs that sit at one limit differ by up to this share of it.
_TIE_SHARE = 0.002


@dataclass(frozen=True)
class Standing(Ranking):
    """The ranking under one condition, with its verdict."""

    @property
    def comparisons(self) -> list[str]:
        """The winner's margins, in words."""
        return comparisons(self)

    @property
    def inseparable(self) -> str | None:
        return inseparable(self)

    @property
    def headline(self) -> str:
        if self.choice is None:
            return "No candidate has finished"
        if self.choice.metrics.get(RATIO, 0) > 1:
            return f"No pattern meets the requirements. The nearest: {self.choice.name}"
        return (
            f"Winner: {self.choice.name}"
            if self.choice == self.winner
            else f"A baseline wins: {self.choice.name}"
        )

    @cached_property
    def findings(self) -> list[str]:
        """What the decision rests on: the leads, where the winner is worse, and what is still in doubt."""
        if not (self.winner and self.choice):
            return []
        if self.choice == self.winner:
            lines, margins = [*self.comparisons, *_against_the_best_baseline(self, self.winner)], self.margins
            lines += poor_colour(self.choice, self)
        else:
            lines = _why_a_baseline(self, self.choice, self.winner)
            lines += [f"{self.winner.name}: {line}" for line in self.comparisons]
            margins = [self.baselines_lead] if self.baselines_lead else []
        lines += what_they_cost(self.choice, self) + passed_over(self.choice, self) + missed_limits(self)
        lines += _about_the_rivals(self, self.choice)
        lines += [f"Beware: {self.inseparable}"] if self.inseparable else []
        if doubtful := next((margin for margin in margins if margin.is_open), None):
            lines.append(_to_settle(doubtful, self))
        return lines + [f"These are {LIFTED}."] * self.terms.is_lifted

    @property
    def remarks(self) -> list[str]:
        """What making the filters costs, and the other candidates that are worth a look."""
        lines = _costs_of_making(self)
        if (simplest := self.simplest) and simplest != self.winner and not simplest.miss:
            score = f"CPSNR {simplest.metrics['cpsnr']:.2f}, " if "cpsnr" in simplest.metrics else ""
            lines.append(
                f"Simplest within {NEAR_DB} dB: {simplest.name}, {simplest.metrics['distinct_filters']:.0f} "
                f"filters, {score}run {simplest.run_id}."
            )
        lines += [
            f"Best by its own objective: {run.name} of {run.design}, "
            f"with γC = {run.metrics.get('gamma_c2', 0):.4f} and loss {run.metrics['objective_loss']:.4g}, "
            f"run {run.run_id}."
            for run in self.objective_bests
            if not minimises_error(run)
        ]
        return lines + [f"{run.design}: {run.optimum}." for run in self.candidates if run.optimum]

    def verdict(self) -> list[str]:
        """Say which pattern to take, by how much it leads, and where it is worse."""
        lines = [f"{self.headline}{f', run {self.choice.run_id}' if self.choice else ''}.", *self.findings]
        if self.pattern and any(len(recipe.name) > 1 for recipe in self.pattern.recipes):
            lines.append(f"Filters of {self.pattern.name}: {named_filters(self.pattern)}.")
        return lines + self.remarks

    def verdict_on(self, run: Run) -> list[str]:
        """Say how one of the leaders stands."""
        if run == self.choice:
            return [f"{self.headline}.", *self.findings]
        assert self.choice is not None
        what = (
            "The best candidate"
            if run == self.winner
            else "A baseline"
            if run.role == "baseline"
            else "A candidate"
        )
        gap = training_lead(self.choice, run)
        place = (
            "level with" if abs(gap) < TIE_DB else f"{abs(gap):.2f} dB {'behind' if gap > 0 else 'ahead of'}"
        )
        lines = [f"{what}. In training it is {place} {self.choice.name}, the pattern to take."]
        if run == self.winner:
            return lines + self.comparisons
        if run == self.rival or not self.rival or (lead := self.lead(run)) is None:
            lines += ["It is the rival that leads are taken over."] * (run == self.rival)
            return lines + how_it_stands(run, self)
        return [
            *lines,
            f"On the test scenes it is {gap_in_words(lead)} {self.rival.name}.",
            *how_it_stands(run, self),
            *_shortfalls(run, self.rival, self),
        ]


def _why_a_baseline(ranking: Ranking, choice: Run, winner: Run) -> list[str]:
    rival, lead, lines = ranking.rival, ranking.lead(choice), []
    if rival and rival != choice and lead is not None:
        margin = ranking.baselines_lead  # A sweep of 0.3.0 or earlier has none.
        lines = [_said(margin, ranking) if margin else f"{gap_in_words(lead)} {rival.name}."]
        lines += _shortfalls(choice, rival, ranking)
    lines += how_it_stands(choice, ranking) + poor_colour(choice, ranking)
    gap = training_lead(choice, winner)
    place = f"{abs(gap):.2f} dB {'over' if gap > 0 else 'behind'}"
    lines.append(f"In training it is {place} the best candidate, {winner.name}, run {winner.run_id}.")
    theirs, ours = (run.metrics["distinct_filters"] for run in (choice, winner))
    return lines + [f"It needs {theirs:.0f} filters, and that candidate only {ours:.0f}."] * (theirs > ours)


def _to_settle(margin: Margin, ranking: Ranking) -> str:
    more = margin.images_to_settle
    need = f"at least {more}" if margin.low is None else f"about {more:,}, if the lead holds"
    scenes = ranking.terms.scenes_to_fold
    can_fold = scenes >= FEWEST_IMAGES
    folds = f" With --folds {min(scenes, 5)}, all {scenes} of yours count." * can_fold
    return f"To settle the lead over {margin.baseline}, score on more scenes: {need}.{folds}"


def comparisons(ranking: Ranking) -> list[str]:
    """Return the winner's margins, and then all in which it is worse than the rivals that matter."""
    lines = [_said(margin, ranking) for margin in ranking.margins]
    winner, real = ranking.winner, ranking.real_bayer
    lines += how_it_stands(winner, ranking) if winner else []
    for rival in {run.run_id: run for run in (real or ranking.rival, ranking.best_dyes) if run}.values():
        lines += _shortfalls(winner, rival, ranking) if winner else []
    if ranking.highlights:
        lines.append(f"With the same highlight headroom, {_said(ranking.highlights, ranking)}")
    stops = winner.metrics.get("headroom_stops", 0) if winner else 0
    stops -= real.metrics.get("headroom_stops", 0) if real else 0
    if ranking.terms.exposure == "highlights" and stops >= _NOTABLE_STOPS:
        lines.append(
            f"The winner needs {2**stops:.1f} times Bayer's exposure. To count that, give --full-well."
        )
    return lines + (ranking.network.lines() if ranking.network else [])


def _costs_of_making(ranking: Ranking) -> list[str]:
    bests = ranking.family_bests
    smooth, lines = bests.pop("smooth", None), []
    for family, run in reversed(bests.items()) if smooth else ():
        assert smooth is not None
        cost = f"{training_lead(smooth, run):z.2f} dB in training"
        if "cpsnr" in run.metrics and "cpsnr" in smooth.metrics:
            cost += f", and {smooth.metrics['cpsnr'] - run.metrics['cpsnr']:z.2f} dB on the test scenes"
        lines.append(f"Against smooth dyes, {family} ({run.name}) costs {cost}.")
    return lines


def inseparable(ranking: Ranking) -> str | None:
    """Say so if the winner's filters span fewer channels than are asked of it. A cube's always do."""
    if ranking.pattern is None:
        return None
    weights, tile = ranking.terms.weights, ranking.pattern.tile
    needed = np.linalg.matrix_rank(weights) if weights else len(ranking.outputs)
    spanned = np.linalg.matrix_rank(tile.reshape(-1, tile.shape[2]), rtol=1e-3)
    if not spanned < needed <= len(RGB_NIR):
        return None
    return (
        f"the winner cannot separate the {needed} channels: its filters span only {spanned}, "
        "so it guesses the rest from the training scenes."
    )


def _said(margin: Margin, ranking: Ranking) -> str:
    """Say whose dyes a baseline has, where that is not in its name."""
    name, dyes = margin.baseline, ranking.terms.dyes or "model"
    cell = ranking.terms.cell
    if _has_model_dyes(name, ranking):
        name += " with our model dyes, which nobody sells"
    elif name == ranking.terms.real_bayer and dyes != "model":
        name += f" with the dyes of {Path(dyes).name}"
    said = str(replace(margin, baseline=f"{name}, in {cell}×{cell} cells" if cell else name))
    best = max(ranking.baselines, key=lambda run: run.metrics.get("cpsnr", 0), default=None)
    is_passed_over = best and best.miss and best.name != margin.baseline
    return said.replace("best baseline", "best baseline within the limits") if is_passed_over else said


def _has_model_dyes(name: str, ranking: Ranking) -> bool:
    return name in CATALOGUE and ranking.terms.dyes == "model"


def _shortfalls(winner: Run, rival: Run, ranking: Ranking) -> list[str]:
    ours, theirs = (scores_by_step(run.metrics, ranking.protocol) for run in (winner, rival))
    gaps = {step: ours[step] - theirs[step] for step in ours if step in theirs}
    worse = [f"at {step} ({gap:+.2f} dB)" for step, gap in gaps.items() if gap < -TIE_DB]
    for part in ("visible", "NIR"):
        errors = [run.metrics.get(f"measured_mse_{part.lower()}", 1) for run in (winner, rival)]
        if (gap := cpsnr(errors[0]) - cpsnr(errors[1])) < -TIE_DB:
            worse.append(f"in the {part} ({gap:+.2f} dB)")
    figures = [f for f in FIGURES.values() if f.tie and f.name in winner.metrics.keys() & rival.metrics]
    for figure in figures:
        our, their = (run.metrics[figure.name] for run in (winner, rival))
        if figure.better * (their - our) > max(figure.tie or 0, _TIE_SHARE * abs(their)):
            worse.append(f"in {figure.heading} ({figure.text(our)} against {figure.text(their)})")
    if worse:
        return [f"Worse than {rival.name} {', '.join(worse)}."]
    checked = ["at any level"] * bool(gaps) + [f"in {' or '.join(f.heading for f in figures)}"] * bool(
        figures
    )
    return [f"No worse than {rival.name} {', or '.join(checked)}."] if checked else []


def _about_the_rivals(ranking: Ranking, choice: Run) -> list[str]:
    """Name the choice that needs no new material, and say why designed dyes lose to the real ones."""
    real, same, best, lines = ranking.real_bayer, ranking.rearranged, ranking.best_dyes, []
    if real and same == choice:
        lines.append(f"It needs no new material: it has the dyes of {real.name} in another layout.")
    elif real and same and ranking.misses(same):
        gain, missed = training_lead(same, real), worst_misses(same.metrics, ranking.terms, 1)
        lines.append(
            f"{same.name} needs no new material, and in training is {gap_in_words(gain)} {real.name}. "
            f"But it misses {missed or 'max_snr10'}."
        )
    elif real and same:
        lines.append(
            f"With no new material, the choice is {same.name}: the dyes of {real.name} in another layout. "
            f"In training it is {gap_in_words(training_lead(same, real))} {real.name}, "
            f"and {gap_in_words(training_lead(same, choice))} {choice.name}."
        )
    if real and best and "new_filters" in real.metrics and (gap := training_lead(real, best)) >= TIE_DB:
        held = f"it is held to limits that {real.name} misses" if ranking.misses(real) else None
        reason = held or best.handicap or "its search ended in a poorer minimum"
        lines.append(f"{best.name} is {gap:.2f} dB behind {real.name} in training, since {reason}.")
    return lines


def _against_the_best_baseline(ranking: Ranking, winner: Run) -> list[str]:
    known = min(ranking.baselines, key=lambda run: run.metrics["train_mse"], default=None)
    if known is None:
        return []
    lead = training_lead(winner, known)
    if abs(lead) < TIE_DB:
        return [f"A tie: the winner has the training error of {known.name}."]
    if lead < 0:
        return []
    beaten_by = [
        m.baseline for m in ranking.margins if m.is_best_baseline and m.db < -TIE_DB and not m.is_tie
    ]
    return [f"A baseline wins on the test scenes, which never choose: {name}." for name in beaten_by]
