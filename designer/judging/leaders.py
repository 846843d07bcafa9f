"""Each condition's leaders, measured on pixels, and the winner's leads over its rivals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from cfa.errors import warn
from cfa.patterns.pattern import Pattern
from designer.judging.found_pattern import FoundPattern
from designer.judging.ranking import Run
from designer.judging.rounds import Folds
from designer.judging.verdict import Standing
from designer.judging.verdict_on_limits import missed_limits
from designer.planning.conditions.condition import Condition
from designer.planning.pattern_lookup import warn_if_blind
from designer.scoring.comparison import Margin
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.base import FitRequest
from designer.scoring.demosaickers.linear import LinearDemosaicker
from designer.scoring.score import Score, fit_and_score, over_rounds

_SHOWN = 4


@dataclass(frozen=True)
class Leader:
    """A row of the leaderboard. ``stand_ins`` are what each fold found in its place."""

    run: Run
    found: FoundPattern
    stand_ins: Sequence[FoundPattern]
    score: Score

    @property
    def pattern(self) -> Pattern:
        return self.found.pattern


@dataclass(frozen=True)
class JudgedCondition:
    """One condition of a sweep. ``measured`` are its leaders and its simplest near-winner.

    ``finalists`` have their scores with a network.
    """

    condition: Condition
    standing: Standing
    measured: Sequence[Leader]
    finalists: Sequence[Leader] = ()

    @property
    def leaders(self) -> Sequence[Leader]:
        by_id = {leader.run.run_id: leader for leader in self.measured}
        return [by_id[run.run_id] for run in self.standing.leaders]

    @property
    def winner(self) -> Leader:
        return next(filter(self.is_winner, self.leaders))

    def is_winner(self, leader: Leader) -> bool:
        return self.standing.winner is not None and leader.run.run_id == self.standing.winner.run_id

    @property
    def shown(self) -> list[Leader]:
        """The winner, the baselines that it is compared with, and the next best baselines."""
        compared = [margin.baseline for margin in self.standing.margins]
        compared += [self.standing.choice.name] if self.standing.choice else []
        baselines = [leader for leader in self.leaders if leader.run.role == "baseline"]
        chosen = sorted(baselines, key=lambda leader: leader.run.name not in compared)
        chosen = [each for n, each in enumerate(chosen, 1) if n < _SHOWN or each.run.name in compared]
        return [self.winner, *(leader for leader in baselines if any(leader is other for other in chosen))]

    def with_metrics(self, more: Mapping[str, Mapping[str, float]]) -> "JudgedCondition":
        """Add metrics to runs, by their ids."""
        runs = {
            r.run_id: replace(r, metrics={**more.get(r.run_id, {}), **r.metrics}) for r in self.standing.runs
        }
        measured = [replace(leader, run=runs[leader.run.run_id]) for leader in self.measured]
        return replace(self, standing=replace(self.standing, runs=list(runs.values())), measured=measured)


def judge(
    standings: Mapping[Condition, Standing],
    found_by: Callable[[Run], FoundPattern],
    folds: Folds | None,
    context: ScoringContext,
) -> list[JudgedCondition]:
    rows = [
        (condition, run, found_by(run), folds.stand_ins(run, standing) if folds else ())
        for condition, standing in standings.items()
        for run in standing.measured
    ]
    requests = [_request(found, others, condition) for condition, _, found, others in rows]
    leaders = [
        Leader(*row[1:], scored) for row, scored in zip(rows, fit_and_score(requests, context), strict=True)
    ]
    sections = []
    for condition, standing in standings.items():
        section = JudgedCondition(
            condition, standing, [each for each in leaders if each.run.condition == condition.label]
        )
        more = (
            {run.run_id: folds.test_metrics(run, condition) for run in standing.candidates} if folds else {}
        )
        for leader in section.measured:
            warn_if_blind(leader.pattern)
            more[leader.run.run_id] = _tested(leader, condition, context) | leader.score.measured
        section = replace(section, standing=replace(standing, margins=_margins(section))).with_metrics(more)
        sections.append(_with_baselines_lead(section.with_metrics(leads_of(section.standing))))
        if standing.inseparable:
            warn(f"under {condition.label}, {standing.inseparable}")
        for missed in missed_limits(standing):
            warn(f"{condition.label}: {missed}")
    return _with_highlights(sections, context)


def _request(found: FoundPattern, stand_ins: Sequence[FoundPattern], condition: Condition) -> FitRequest:
    return FitRequest(found.pattern, condition, stand_ins=[stand_in.pattern for stand_in in stand_ins])


def leads_of(standing: Standing) -> dict[str, dict[str, float]]:
    """Return each measured run's lead as a metric, by its id."""
    return {run.run_id: {"lead_db": db} for run in standing.runs if (db := standing.lead(run)) is not None}


def _tested(leader: Leader, condition: Condition, context: ScoringContext) -> dict[str, float]:
    """Return what the test statistics say of a leader, over all the rounds."""
    tolerance, by_round = context.tolerance, []
    rounds = zip(
        leader.stand_ins or [leader.found], leader.score.in_rounds, context.dataset.rounds, strict=True
    )
    for found, fitted, scenes in rounds:
        by_round.append(dict(found.metrics))
        if "objective_loss" in found.metrics:  # A known pattern's worker has done this for it.
            assert isinstance(fitted, LinearDemosaicker)
            models = scenes.under(condition)
            by_round[-1] |= tolerance.metrics(
                found.pattern, fitted.filters, models.train, models.test, found.made
            )
    return over_rounds(by_round, condition, context.split)


def _margins(section: JudgedCondition) -> list[Margin]:
    """Compare with the real Bayer, its best dyes, and the best baseline on the test scenes.

    A baseline that misses a requirement is not counted as the best, unless all do.
    """
    standing, scores = section.standing, {leader.run.run_id: leader.score for leader in section.leaders}
    fit = [run for run in standing.baselines if not run.miss] or standing.baselines
    best = max(fit, key=lambda run: scores[run.run_id].measured["cpsnr"], default=None)
    rivals = {run.run_id: run for run in (standing.real_bayer, standing.best_dyes, best) if run}
    return [section.winner.score.lead_over(scores[key], run.name, run == best) for key, run in rivals.items()]


def _with_baselines_lead(section: JudgedCondition) -> JudgedCondition:
    standing, scores = section.standing, {leader.run.run_id: leader.score for leader in section.leaders}
    choice, rival = standing.choice, standing.rival
    if not (choice and rival) or choice in (standing.winner, rival):
        return section
    lead = scores[choice.run_id].lead_over(scores[rival.run_id], rival.name)
    return replace(section, standing=replace(standing, baselines_lead=lead))


def _with_highlights(sections: Sequence[JudgedCondition], context: ScoringContext) -> list[JudgedCondition]:
    """Under noise, equal exposure makes a bright filter free. Measure each winner again without that gift."""
    pairs = {}
    for section in sections:
        sensor, other = section.condition.sensor, section.condition.under_highlights()
        if sensor.exposure == "equal" and not sensor.noiseless and (bayer := section.condition.real_bayer):
            pairs[section.condition] = (
                _request(section.winner.found, section.winner.stand_ins, other),
                FitRequest(bayer, other),
            )
    scores = iter(fit_and_score([request for pair in pairs.values() for request in pair], context.aside))
    leads = {c: next(scores).lead_over(next(scores), rival.pattern.name) for c, (_, rival) in pairs.items()}
    return [replace(s, standing=replace(s.standing, highlights=leads.get(s.condition))) for s in sections]
