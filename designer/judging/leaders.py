"""Measuring each condition's best runs on pixels, and finding the winner's margins over its rivals.

A search ranks its candidates by an error that is predicted from the scenes' statistics. Only the leaders,
which are each design's best candidates and the baselines, and a few runners-up, are then simulated on the
test scenes' pixels.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from cfa.errors import warn
from cfa.patterns.pattern import Pattern
from cfa.scores.figures import CHANNELS_SPANNED
from designer.judging.found_pattern import FoundPattern
from designer.judging.lamp_figures import figures_by_lamp
from designer.judging.ranking import Run, channels_spanned
from designer.judging.rounds import Folds
from designer.judging.verdict import Standing
from designer.judging.verdict_on_limits import designs_that_miss
from designer.planning.conditions.condition import Condition
from designer.planning.pattern_lookup import warn_if_blind
from designer.scoring.comparison import Margin
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.base import FitRequest
from designer.scoring.demosaickers.linear import LinearDemosaicker
from designer.scoring.score import Score, fit_and_score, over_rounds

_BASELINES_SHOWN = 3


@dataclass(frozen=True)
class Leader:
    """A row of the leaderboard: a run that has been measured on pixels.

    found_pattern: its pattern, with the scores that were predicted from statistics.
    stand_ins: under cross-validation, the pattern that each fold found in its place. Otherwise empty.
    score: its measurements on the test scenes.
    """

    run: Run
    found_pattern: FoundPattern
    stand_ins: Sequence[FoundPattern]
    score: Score

    @property
    def pattern(self) -> Pattern:
        return self.found_pattern.pattern


@dataclass(frozen=True)
class JudgedCondition:
    """One condition of a sweep, with its ranking and its measured runs. It is one section of the report.

    standing: the ranking of all its runs, and the verdict.
    measured: the leaders, the runners-up, and the simplest candidate that is nearly as good as the winner.
    finalists: the few leaders that were also scored with a network, each with that score.
    """

    condition: Condition
    standing: Standing
    measured: Sequence[Leader]
    finalists: Sequence[Leader] = ()

    @property
    def leaders(self) -> Sequence[Leader]:
        """The rows of the leaderboard, in its order."""
        by_run_id = {leader.run.run_id: leader for leader in self.measured}
        return [by_run_id[run.run_id] for run in self.standing.leaders]

    @property
    def winner(self) -> Leader:
        return next(leader for leader in self.leaders if self.is_winner(leader))

    def is_winner(self, leader: Leader) -> bool:
        return self.standing.winner is not None and leader.run.run_id == self.standing.winner.run_id

    @property
    def shown(self) -> list[Leader]:
        """The leaders that the report's pictures show: the winner, and then a few baselines.

        Every baseline that the verdict names is there. The next best fill any places that are left.
        """
        names_in_verdict = {margin.baseline for margin in self.standing.margins}
        if self.standing.choice:
            names_in_verdict.add(self.standing.choice.name)
        baselines = [leader for leader in self.leaders if leader.run.role == "baseline"]
        places_left = _BASELINES_SHOWN - sum(leader.run.name in names_in_verdict for leader in baselines)

        shown = [self.winner]
        for baseline in baselines:
            if baseline.run.name in names_in_verdict:
                shown.append(baseline)
            elif places_left > 0:
                shown.append(baseline)
                places_left -= 1
        return shown

    def with_metrics(self, metrics_by_run_id: Mapping[str, Mapping[str, float]]) -> Self:
        """Return a copy whose runs have further metrics. A metric that a run already has keeps its value."""
        runs = {}
        for run in self.standing.runs:
            new_metrics = metrics_by_run_id.get(run.run_id, {})
            runs[run.run_id] = replace(run, metrics={**new_metrics, **run.metrics})
        measured = [replace(leader, run=runs[leader.run.run_id]) for leader in self.measured]
        standing = replace(self.standing, runs=list(runs.values()))
        return replace(self, standing=standing, measured=measured)


def judge(
    standings: Mapping[Condition, Standing],
    found_by: Callable[[Run], FoundPattern],
    folds: Folds | None,
    context: ScoringContext,
    top: int,
) -> list[JudgedCondition]:
    """Measure each condition's leaders on the test scenes, and compare its winner with the baselines.

    It warns of a winner that cannot separate the channels, and of a design that misses its limits.

    Parameters
    ----------
    standings
        Each condition's ranking by training error, with no margins yet.
    found_by
        Returns a run's pattern.
    folds
        What the folds' searches found, or None without cross-validation.
    context
        The sweep's scenes and workers.
    top
        How many of each condition's best distinct candidates to measure, whether they are leaders or not.
    """
    leaders = _measure_leaders(standings, found_by, folds, context, top)
    sections = []
    for condition, standing in standings.items():
        measured = [leader for leader in leaders if leader.run.condition == condition.label]
        section = JudgedCondition(condition, standing, measured)
        test_metrics = _test_metrics(section, folds, context)
        section = section.with_metrics(test_metrics)
        section = section.with_metrics(_filter_metrics(section))
        section = _with_winners_margins(section)
        section = section.with_metrics(_lead_metrics(section.standing))
        sections.append(_with_winning_baselines_margin(section))
        _warn_of_faults(condition, standing)
    return _with_margins_under_highlights(sections, context)


class _UnmeasuredLeader(NamedTuple):
    run: Run
    found_pattern: FoundPattern
    stand_ins: Sequence[FoundPattern]


def _measure_leaders(
    standings: Mapping[Condition, Standing],
    found_by: Callable[[Run], FoundPattern],
    folds: Folds | None,
    context: ScoringContext,
    top: int,
) -> list[Leader]:
    """Fit a linear demosaicker to the leaders of every condition, and score them all in one batch."""
    unmeasured = []
    requests = []
    for condition, standing in standings.items():
        for run in standing.to_measure(top):
            found_pattern = found_by(run)
            stand_ins = folds.stand_ins(run, standing) if folds else ()
            unmeasured.append(_UnmeasuredLeader(run, found_pattern, stand_ins))
            requests.append(_fit_request(found_pattern.pattern, stand_ins, condition))
    scores = fit_and_score(requests, context)
    return [
        Leader(leader.run, leader.found_pattern, leader.stand_ins, score)
        for leader, score in zip(unmeasured, scores, strict=True)
    ]


def _fit_request(pattern: Pattern, stand_ins: Sequence[FoundPattern], condition: Condition) -> FitRequest:
    return FitRequest(pattern, condition, stand_ins=[stand_in.pattern for stand_in in stand_ins])


def _test_metrics(
    section: JudgedCondition, folds: Folds | None, context: ScoringContext
) -> dict[str, dict[str, float]]:
    """Return, by run id, the leaders' scores on the test scenes, and any candidate's out-of-fold error."""
    metrics_by_run_id = {}
    if folds:
        for run in section.standing.candidates:
            metrics_by_run_id[run.run_id] = folds.test_metrics(run, section.condition)
    for leader in section.measured:
        if not section.standing.is_runner_up(leader.run):
            warn_if_blind(leader.pattern)
        predicted = _predicted_test_metrics(leader, section.condition, context)
        metrics_by_run_id[leader.run.run_id] = predicted | leader.score.measured
    return metrics_by_run_id


def _predicted_test_metrics(
    leader: Leader, condition: Condition, context: ScoringContext
) -> dict[str, float]:
    """Return a leader's errors as the test scenes' statistics predict them, with its dyes exact and off.

    They are averaged over the rounds: one for each fold, or a single one without cross-validation.
    """
    round_patterns = leader.stand_ins or [leader.found_pattern]
    rounds = zip(round_patterns, leader.score.in_rounds, context.dataset.rounds, strict=True)
    metrics_by_round = []
    for found_pattern, demosaicker, dataset in rounds:
        metrics = dict(found_pattern.metrics)
        # A pattern that was given, and not searched for, got its tolerance figures from its worker.
        was_searched_for = "objective_loss" in metrics
        if was_searched_for:
            assert isinstance(demosaicker, LinearDemosaicker)
            models = dataset.under(condition)
            metrics |= context.tolerance.metrics(
                found_pattern.pattern, demosaicker.filters, models.train, models.test, found_pattern.made
            )
        metrics_by_round.append(metrics)
    return over_rounds(metrics_by_round, condition, context.split)


def _filter_metrics(section: JudgedCondition) -> dict[str, dict[str, float]]:
    """Return, by run id, what the verdict needs to know of each leader's filters."""
    metrics_by_run_id = {}
    for leader in section.measured:
        metrics = figures_by_lamp(leader.pattern, section.condition)
        metrics[CHANNELS_SPANNED] = channels_spanned(leader.pattern)
        metrics_by_run_id[leader.run.run_id] = metrics
    return metrics_by_run_id


def _lead_metrics(standing: Standing) -> dict[str, dict[str, float]]:
    """Return, by run id, each measured run's CPSNR over the rival's as the metric ``lead_db``."""
    metrics_by_run_id = {}
    for run in standing.runs:
        lead_db = standing.lead(run)
        if lead_db is not None:
            metrics_by_run_id[run.run_id] = {"lead_db": lead_db}
    return metrics_by_run_id


def _scores_by_run_id(section: JudgedCondition) -> dict[str, Score]:
    return {leader.run.run_id: leader.score for leader in section.leaders}


def _with_winners_margins(section: JudgedCondition) -> JudgedCondition:
    """Add the winner's margins over the real Bayer, Bayer with designed dyes, and the best baseline.

    The first margin is over a baseline that can separate the channels, if any can.
    """
    standing = section.standing
    scores = _scores_by_run_id(section)
    best_baseline = _best_on_test_scenes(standing.baselines)
    usual_rivals = [run for run in (standing.real_bayer, standing.best_dyes, best_baseline) if run]
    leading_rivals = [run for run in usual_rivals if standing.separates(run)]
    if not leading_rivals:
        best_that_separates = _best_on_test_scenes(
            [run for run in standing.baselines if standing.separates(run)]
        )
        if best_that_separates:
            leading_rivals.append(best_that_separates)

    # One baseline may fill two of these roles, and is then compared once.
    rivals = {run.run_id: run for run in (*leading_rivals, *usual_rivals)}
    margins: list[Margin] = []
    for rival in rivals.values():
        is_best = rival == best_baseline
        margins.append(section.winner.score.lead_over(scores[rival.run_id], rival.name, is_best))
    return replace(section, standing=replace(standing, margins=margins))


def _best_on_test_scenes(baselines: Sequence[Run]) -> Run | None:
    """Return the baseline with the highest CPSNR. One that misses a limit does not count, unless all do."""
    eligible = [run for run in baselines if not run.miss] or baselines
    return max(eligible, key=lambda run: run.metrics["cpsnr"], default=None)


def _with_winning_baselines_margin(section: JudgedCondition) -> JudgedCondition:
    """If the pattern to take is a baseline other than the rival, add its margin over the rival."""
    standing = section.standing
    choice = standing.choice
    rival = standing.rival
    if choice is None or rival is None or choice in (standing.winner, rival):
        return section
    scores = _scores_by_run_id(section)
    margin = scores[choice.run_id].lead_over(scores[rival.run_id], rival.name)
    return replace(section, standing=replace(standing, baselines_lead=margin))


def _warn_of_faults(condition: Condition, standing: Standing) -> None:
    if standing.inseparable:
        warn(f"under {condition.label}, {standing.inseparable}")
    for sentence in designs_that_miss(standing):
        warn(f"{condition.label}: {sentence}")


def _with_margins_under_highlights(
    sections: Sequence[JudgedCondition], context: ScoringContext
) -> list[JudgedCondition]:
    """Add each winner's margin over the real Bayer when both are exposed so that white just fills a pixel.

    With noise and an equal exposure for all, a brighter filter gains signal and never pays for it by
    saturating. This second margin has no such gift. Other conditions need none.
    """
    requests = []
    bayer_names = {}
    for section in sections:
        sensor = section.condition.sensor
        if sensor.exposure != "equal" or sensor.noiseless:
            continue
        bayer = section.condition.real_bayer
        if bayer:
            highlights = section.condition.under_highlights()
            requests.append(_fit_request(section.winner.pattern, section.winner.stand_ins, highlights))
            requests.append(FitRequest(bayer, highlights))
            bayer_names[section.condition] = bayer.name
    scores = iter(fit_and_score(requests, context.aside))

    sections_with_margins = []
    for section in sections:
        margin = None
        if section.condition in bayer_names:
            winners_score = next(scores)
            bayers_score = next(scores)
            margin = winners_score.lead_over(bayers_score, bayer_names[section.condition])
        standing = replace(section.standing, highlights=margin)
        sections_with_margins.append(replace(section, standing=standing))
    return sections_with_margins
