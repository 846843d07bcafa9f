"""A ranking in words: who won, by how much, and where it is worse."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cfa.camera.light import LIFTED
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.tiles import RGB_NIR
from cfa.scores.figures import FIGURES, scores_by_step
from cfa.scores.metrics import cpsnr
from designer.judging.ranking import NEAR_DB, Ranking, Run, minimises_error
from designer.planning.pattern_lookup import named_filters
from designer.scoring.comparison import Margin

_NOTABLE_STOPS = 0.5
# A gap that rounds to 0.00 dB is a tie.
_TIE_DB = 0.005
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

    def verdict(self) -> list[str]:
        """Say who won, by how much, and whether a known pattern did better."""
        return verdict(self)


def verdict(ranking: Ranking) -> list[str]:
    winner = ranking.winner
    if winner is None:
        return ["No candidate has finished."]
    lines = [f"Winner: {winner.name}, run {winner.run_id}.", *comparisons(ranking), *missed_limits(ranking)]
    if ranking.pattern and any(len(recipe.name) > 1 for recipe in ranking.pattern.recipes):
        lines.append(f"Filters: {named_filters(ranking.pattern)}.")
    lines += _costs_of_making(ranking)
    if warning := inseparable(ranking):
        lines.append(f"Beware: {warning}")
    if ranking.protocol.get("spectra") == LIFTED:
        lines.append(f"These are {LIFTED}.")
    lines += _against_the_best_baseline(ranking, winner)
    if (simplest := ranking.simplest) and simplest != winner:
        score = f"CPSNR {simplest.metrics['cpsnr']:.2f}, " if "cpsnr" in simplest.metrics else ""
        lines.append(
            f"Simplest within {NEAR_DB} dB: {simplest.name}, {simplest.metrics['distinct_filters']:.0f} "
            f"filters, {score}run {simplest.run_id}."
        )
    lines += [
        f"Best by its own objective: {run.name} of {run.design}, "
        f"with γC = {run.metrics.get('gamma_c2', 0):.4f} and loss {run.metrics['objective_loss']:.4g}, "
        f"run {run.run_id}."
        for run in ranking.objective_bests
        if not minimises_error(run)
    ]
    return lines + [f"{run.design}: {run.optimum}." for run in ranking.candidates if run.optimum]


def comparisons(ranking: Ranking) -> list[str]:
    """Return the winner's margins, and then all in which it is worse than the rivals that matter."""
    lines = [_said(margin, ranking) for margin in ranking.margins]
    winner, real = ranking.winner, ranking.real_bayer
    for rival in (real, ranking.best_dyes):
        if winner and rival and not (rival.name == "bayer" and _has_model_dyes(rival.name, ranking)):
            lines += _shortfalls(winner, rival, ranking)
    if ranking.highlights:
        lines.append(f"With the same highlight headroom, {_said(ranking.highlights, ranking)}")
    stops = winner.metrics.get("headroom_stops", 0) if winner else 0
    stops -= real.metrics.get("headroom_stops", 0) if real else 0
    if ranking.protocol.get("exposure") == "highlights" and stops >= _NOTABLE_STOPS:
        lines.append(
            f"The winner needs {2**stops:.1f} times Bayer's exposure. To count that, give --full-well."
        )
    return lines + (ranking.network.lines() if ranking.network else [])


def _costs_of_making(ranking: Ranking) -> list[str]:
    bests = ranking.family_bests
    smooth, lines = bests.pop("smooth", None), []
    for family, run in reversed(bests.items()) if smooth else ():
        assert smooth is not None
        cost = f"{cpsnr(smooth.metrics['train_mse']) - cpsnr(run.metrics['train_mse']):z.2f} dB in training"
        if "cpsnr" in run.metrics and "cpsnr" in smooth.metrics:
            cost += f", and {smooth.metrics['cpsnr'] - run.metrics['cpsnr']:z.2f} dB on the test scenes"
        lines.append(f"Against smooth dyes, {family} ({run.name}) costs {cost}.")
    return lines


def missed_limits(ranking: Ranking) -> list[str]:
    """Name each design of which no candidate keeps its limit on SNR10."""
    missed = [run for run in ranking.design_bests if run.miss]
    return [
        f"No candidate{f' of {run.design}' * (len(ranking.design_bests) > 1)} meets max_snr10 "
        f"{run.metrics['max_snr10']:,.0f}. "
        f"The best that was reached is {run.metrics['snr10_electrons']:,.0f} e⁻, by {run.name}."
        for run in missed
    ]


def inseparable(ranking: Ranking) -> str | None:
    """Say so if the winner's filters span fewer channels than are asked of it. A cube's always do."""
    if ranking.pattern is None:
        return None
    weights, tile = ranking.protocol.get("weights"), ranking.pattern.tile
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
    name, dyes = margin.baseline, ranking.protocol.get("dyes", "model")
    cell = ranking.protocol.get("cell")
    if _has_model_dyes(name, ranking):
        name += " with our model dyes, which nobody sells"
    elif name == ranking.protocol.get("real_bayer") and dyes != "model":
        name += f" with the dyes of {Path(dyes).name}"
    return str(replace(margin, baseline=f"{name}, in {cell}×{cell} cells" if cell else name))


def _has_model_dyes(name: str, ranking: Ranking) -> bool:
    return name in CATALOGUE and ranking.protocol.get("dyes") == "model"


def _shortfalls(winner: Run, rival: Run, ranking: Ranking) -> list[str]:
    ours, theirs = (scores_by_step(run.metrics, ranking.protocol) for run in (winner, rival))
    gaps = {step: ours[step] - theirs[step] for step in ours if step in theirs}
    worse = [f"at {step} ({gap:+.2f} dB)" for step, gap in gaps.items() if gap < -_TIE_DB]
    for part in ("visible", "NIR"):
        errors = [run.metrics.get(f"measured_mse_{part.lower()}", 1) for run in (winner, rival)]
        if (gap := cpsnr(errors[0]) - cpsnr(errors[1])) < -_TIE_DB:
            worse.append(f"in the {part} ({gap:+.2f} dB)")
    figures = [
        f for name, f in FIGURES.items() if f.is_engineers and name in winner.metrics.keys() & rival.metrics
    ]
    for figure in figures:
        our, their = (run.metrics[figure.name] for run in (winner, rival))
        if figure.better * (our - their) < -_TIE_SHARE * abs(their) and figure.text(our) != figure.text(
            their
        ):
            worse.append(f"in {figure.heading} ({figure.text(our)} against {figure.text(their)})")
    if worse:
        return [f"Worse than {rival.name} {', '.join(worse)}."]
    return (
        [f"No worse than {rival.name} at any level, or in any engineer's figure."] if gaps and figures else []
    )


def _against_the_best_baseline(ranking: Ranking, winner: Run) -> list[str]:
    known = min(ranking.baselines, key=lambda run: run.metrics["train_mse"], default=None)
    if known is None:
        return []
    ours, theirs = (max(run.metrics["train_mse"], 1e-10) for run in (winner, known))
    lead = 10 * math.log10(theirs / ours)
    if abs(lead) < _TIE_DB:
        return [f"A tie: the winner has the training error of {known.name}."]
    if lead < 0:
        return [f"A baseline wins: no candidate has a lower training error than {known.name}."]
    beaten_by = [
        m.baseline for m in ranking.margins if m.is_best_baseline and m.db < -_TIE_DB and not m.is_tie
    ]
    return [f"A baseline wins on the test scenes: {name}." for name in beaten_by]
