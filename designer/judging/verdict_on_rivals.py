"""The verdict's sentences that compare a pattern with the baselines.

A function that returns a list of sentences returns an empty one if there is nothing to say.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cfa.patterns.catalogue import CATALOGUE
from cfa.scores.figures import FIGURES, Figure, lamps_in, required_figure, scores_by_step
from cfa.scores.metrics import cpsnr
from designer.judging.compliance import against_limit, checks, listed, missed_yield, worst_misses
from designer.judging.ranking import TIE_DB, Ranking, Run, training_lead
from designer.scoring.comparison import FEWEST_IMAGES, Margin, gap_in_words

# An exposure longer than Bayer's by at least this many stops is pointed out.
_NOTABLE_STOPS = 0.5
# Two designs that sit at one limit differ by up to this share of it.
_TIE_SHARE = 0.002
_NOTABLE_TOLERANCE_RATIO = 1.1
_MOST_FOLDS_ADVISED = 5


def margin_sentence(margin: Margin, ranking: Ranking) -> str:
    """Write a margin over a baseline as a sentence, which also says what dyes and cells the baseline has."""
    sentence = str(replace(margin, baseline=_baseline_in_full(margin.baseline, ranking)))
    top_scorer = max(ranking.baselines, key=lambda run: run.metrics.get("cpsnr", 0), default=None)
    if top_scorer and top_scorer.miss and top_scorer.name != margin.baseline:
        return sentence.replace("best baseline", "best baseline within the limits")
    return sentence


def _baseline_in_full(name: str, ranking: Ranking) -> str:
    protocol = ranking.terms
    baseline = ranking.baseline(name)
    dyes = protocol.dyes or "model"
    if name in CATALOGUE and protocol.dyes == "model":
        name += " with our model dyes, which nobody sells"
    elif name == protocol.real_bayer and dyes != "model":
        name += f" with the dyes of {Path(dyes).name}"
    if protocol.cell:
        name += f", in {protocol.cell}×{protocol.cell} cells"
    if baseline and not ranking.separates(baseline):
        name += f", whose filters cannot separate the {ranking.channels_to_separate} channels"
    return name


class _FigurePair(NamedTuple):
    """One figure's values for a run and for its rival."""

    figure: Figure
    ours: float
    rivals: float

    @property
    def is_notably_worse(self) -> bool:
        # ``better`` is +1 if more is better and -1 if less is, so a positive shortfall is always bad.
        shortfall = self.figure.better * (self.rivals - self.ours)
        return shortfall > max(self.figure.tie or 0, _TIE_SHARE * abs(self.rivals))

    @property
    def ratio(self) -> float:
        """The factor by which the run is worse. Below 1, it is better."""
        return float(self.figure.ratio(self.ours, self.rivals))

    def __str__(self) -> str:
        return f"{self.figure.text(self.ours)} against {self.figure.text(self.rivals)}"


def shortfalls(run: Run, rival: Run, ranking: Ranking) -> list[str]:
    """Say where a run is worse than a rival, or else in what it was compared and found no worse.

    They are compared at each level of light, in the visible and the NIR, and in figures such as SNR10.
    A figure that can be required is compared under every lamp.
    """
    leads_by_level = _leads_by_level(run, rival, ranking)
    worse = [f"at {level} ({lead:+.2f} dB)" for level, lead in leads_by_level.items() if lead < -TIE_DB]
    compared_overall = []
    compared_by_lamp = []

    for band, lead in _leads_by_band(run, rival).items():
        compared_overall.append(f"the {band}")
        if lead < -TIE_DB:
            worse.append(f"in the {band} ({lead:+.2f} dB)")

    for figure in _figures_to_compare(ranking):
        overall = _pair_of(figure, run, rival)
        pairs_by_lamp = _pairs_by_lamp(figure, run, rival, ranking)
        if len(pairs_by_lamp) > 1:
            compared_by_lamp.append(figure.heading)
        elif overall or pairs_by_lamp:
            compared_overall.append(figure.heading)
        if shortfall := _shortfall_in_figure(overall, pairs_by_lamp):
            worse.append(f"in {figure.heading} {shortfall}")
    if worse:
        return [f"Worse than {rival.name} {', '.join(worse)}."]

    compared = []
    if leads_by_level:
        compared.append("at any level")
    if compared_overall:
        compared.append(f"in {listed(compared_overall, 'or')}")
    if compared_by_lamp:
        compared.append(f"under any lamp in {listed(compared_by_lamp, 'or')}")
    if compared:
        return [f"No worse than {rival.name} {', or '.join(compared)}."]
    return []


def _figures_to_compare(ranking: Ranking) -> list[Figure]:
    """Return the figures that have a tie, and then those of any plug-ins' requirements."""
    figures = [figure for figure in FIGURES.values() if figure.tie]
    required = [required_figure(name) for name in ranking.terms.requirements]
    return list(dict.fromkeys(figures + required))


def _pair_of(figure: Figure, run: Run, rival: Run) -> _FigurePair | None:
    if figure.name not in run.metrics or figure.name not in rival.metrics:
        return None
    return _FigurePair(figure, run.metrics[figure.name], rival.metrics[figure.name])


def _pairs_by_lamp(figure: Figure, run: Run, rival: Run, ranking: Ranking) -> dict[str, _FigurePair]:
    """Return a figure's values under each lamp for which both runs have it, by the lamp's name."""
    lamps = lamps_in(ranking.protocol)
    pairs = {}
    for lamp, lamp_figure in zip(lamps, figure.by_lamp(lamps, len(lamps)), strict=True):
        if pair := _pair_of(lamp_figure, run, rival):
            pairs[lamp] = pair
    return pairs


def _shortfall_in_figure(overall: _FigurePair | None, pairs_by_lamp: Mapping[str, _FigurePair]) -> str:
    """Say under which lamps a figure is worse, with the worst one's values. Empty if it is no worse.

    An example is ``under D65 and A (3.70 against 3.30 under A)``.
    """
    worse_lamps = [lamp for lamp, pair in pairs_by_lamp.items() if pair.is_notably_worse]
    is_worse_overall = overall is not None and overall.is_notably_worse
    if not worse_lamps:
        return f"({overall})" if is_worse_overall else ""

    worst_lamp = max(worse_lamps, key=lambda lamp: pairs_by_lamp[lamp].ratio)
    worst_pair = pairs_by_lamp[worst_lamp]
    if len(worse_lamps) == 1:
        return f"under {worst_lamp} ({worst_pair})"
    lamps = "every lamp" if len(worse_lamps) == len(pairs_by_lamp) else listed(worse_lamps)
    return f"under {lamps} ({worst_pair} under {worst_lamp})"


def _leads_by_band(run: Run, rival: Run) -> dict[str, float]:
    """Return a run's lead over the rival in dB, in the visible and in the NIR. Empty without NIR."""
    leads = {}
    for band in ("visible", "NIR"):
        if errors := _pair_of(FIGURES[f"measured_mse_{band.lower()}"], run, rival):
            leads[band] = cpsnr(errors.ours) - cpsnr(errors.rivals)
    return leads


def _leads_by_level(run: Run, rival: Run, ranking: Ranking) -> dict[str, float]:
    """Return a run's CPSNR less the rival's, in dB, by the title of each level that both were scored at."""
    our_scores = scores_by_step(run.metrics, ranking.protocol)
    rivals_scores = scores_by_step(rival.metrics, ranking.protocol)
    return {level: our_scores[level] - rivals_scores[level] for level in our_scores if level in rivals_scores}


def tolerance_warning(run: Run, rival: Run | None) -> list[str]:
    """Say so if, with the filters off by their tolerance, a run's error is notably above the rival's."""
    if rival is None:
        return []
    unchanged = _pair_of(FIGURES["tolerance_mse_unchanged"], run, rival)
    if unchanged is None or unchanged.ratio < _NOTABLE_TOLERANCE_RATIO:
        return []
    refitted_mse = run.metrics["tolerance_mse_refitted"]
    return [
        f"With the filters off by their tolerance, its test MSE is worse than {rival.name}'s ({unchanged}). "
        f"A demosaicker that is refitted to such filters gives {refitted_mse:.2f}."
    ]


def longer_exposure_warning(winner: Run | None, ranking: Ranking) -> list[str]:
    """Say so if, exposed for the highlights, the winner needs a notably longer exposure than Bayer."""
    bayer = ranking.real_bayer
    winners_stops = winner.metrics.get("headroom_stops", 0) if winner else 0
    bayers_stops = bayer.metrics.get("headroom_stops", 0) if bayer else 0
    extra_stops = winners_stops - bayers_stops
    if ranking.terms.exposure == "highlights" and extra_stops >= _NOTABLE_STOPS:
        factor = 2**extra_stops
        return [f"The winner needs {factor:.1f} times Bayer's exposure. To count that, give --full-well."]
    return []


def baseline_ties_or_wins(winner: Run, ranking: Ranking) -> list[str]:
    """Say so if the best baseline ties with the winner in training, or beats it only on the test scenes."""
    best_baseline = min(ranking.baselines, key=lambda run: run.metrics["train_mse"], default=None)
    if best_baseline is None:
        return []
    lead_db = training_lead(winner, best_baseline)
    if abs(lead_db) < TIE_DB:
        return [f"A tie: the winner has the training error of {best_baseline.name}."]
    if lead_db < 0:  # That baseline misses a limit, which another sentence says.
        return []
    return [
        f"A baseline wins on the test scenes, which never choose: {margin.baseline}."
        for margin in ranking.margins
        if margin.is_best_baseline and margin.db < -TIE_DB and not margin.is_tie
    ]


def option_without_new_dyes(choice: Run, ranking: Ranking) -> list[str]:
    """Name the best other layout of the real Bayer's dyes, and compare it with the pattern to take."""
    bayer = ranking.real_bayer
    rearranged = ranking.rearranged
    if bayer is None or rearranged is None:
        return []
    if rearranged == choice:
        return [f"It needs no new material: it has the dyes of {bayer.name} in another layout."]

    against_bayer = f"{gap_in_words(training_lead(rearranged, bayer))} {bayer.name}"
    if ranking.misses(rearranged):
        worst_miss = worst_misses(rearranged.metrics, ranking.terms, most=1) or "max_snr10"
        return [
            f"{rearranged.name} needs no new material, and in training is {against_bayer}. "
            f"But it misses {worst_miss}. No other layout that beats {bayer.name} comes nearer."
        ]
    against_choice = f"{gap_in_words(training_lead(rearranged, choice))} {choice.name}"
    return [
        f"With no new material, the choice is {rearranged.name}: "
        f"the dyes of {bayer.name} in another layout. "
        f"In training it is {against_bayer}, and {against_choice}."
    ]


def why_designed_dyes_lose(ranking: Ranking) -> list[str]:
    """Explain it if Bayer's layout does worse with designed dyes than with the real ones."""
    bayer = ranking.real_bayer
    designed = ranking.best_dyes
    if bayer is None or designed is None or "new_filters" not in bayer.metrics:
        return []
    gap_db = training_lead(bayer, designed)
    if gap_db >= TIE_DB:
        yield_check = missed_yield(bayer.metrics, ranking.terms)
        misses_as_designed = any(check.is_missed for check in checks(bayer.metrics, ranking.terms))
        if yield_check and not misses_as_designed:
            reason = f"it is held to a yield that {bayer.name} misses ({against_limit(yield_check)})"
        elif ranking.misses(bayer):
            reason = f"it is held to limits that {bayer.name} misses"
        else:
            reason = designed.handicap or "its search ended in a poorer minimum"
        return [f"{designed.name} is {gap_db:.2f} dB behind {bayer.name} in training, since {reason}."]
    return []


def how_to_settle(margin: Margin, ranking: Ranking) -> str:
    """Say how many test scenes would settle a margin that may be chance, and whether folds would help."""
    if margin.low is None:  # There were too few scenes even for an interval.
        scenes_needed = f"at least {margin.images_to_settle}"
    else:
        scenes_needed = f"about {margin.images_to_settle:,}, if the lead holds"
    advice = f"To settle the lead over {margin.baseline}, score on more scenes: {scenes_needed}."

    scene_count = ranking.terms.scenes_to_fold
    if scene_count >= FEWEST_IMAGES:
        advice += f" With --folds {min(scene_count, _MOST_FOLDS_ADVISED)}, all {scene_count} of yours count."
    return advice
