"""The end of a sweep: measure the leaders on pixels, mark the winners, and log the report."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace

from cfa.errors import warn
from designer.judging.finalists import check_finalists
from designer.judging.rounds import Folds
from designer.judging.rows import Found, Row, log_pictures, log_scores, row_of
from designer.planning.conditions import Condition
from designer.planning.dataset import Dataset
from designer.planning.plan import SweepPlan
from designer.progress import Progress, silent
from designer.reporting.gallery import Leader, Section
from designer.reporting.leaderboard import HIGHLIGHTS_TAG, MARGINS_TAG, NETWORK_TAG, Results, Standing
from designer.reporting.ranking import Run
from designer.reporting.report import report_files
from designer.reporting.verdict import missed_limits
from designer.scoring.cache import measure_rounds
from designer.scoring.comparison import Margin
from designer.scoring.on_pixels import Camera
from designer.workers.crew import Crew
from tracking.records import StoredSweep
from tracking.store import Store
from tracking.ui import LEADER_TAG


def finish(
    store: Store,
    sweep: StoredSweep,
    plan: SweepPlan,
    dataset: Dataset,
    results: Results,
    found_by: Callable[[Run], Found],
    folds: Folds | None,
    crew: Crew,
    release_workers: Callable[[], None],
    jobs: int,
    progress: Progress,
) -> None:
    """Every step may be repeated, so a sweep that is cut short here resumes like any other."""
    standings = {g.condition: s for g, s in zip(plan.groups, results.standings, strict=True) if s.winner}
    rows = {
        condition: [
            row_of(run, found_by(run), standing, condition, dataset, folds) for run in standing.measured
        ]
        for condition, standing in standings.items()
    }
    scores = measure_rounds(
        {c: [row.cameras for row in rows[c]] for c in rows}, plan, dataset, crew, progress
    )
    winners = {c: row for c in rows for row in rows[c] if row.leader.run == standings[c].winner}
    highlights = _leads_under_highlights(winners, plan, dataset, crew)

    sections: list[Section] = []
    for condition, standing in standings.items():
        progress("report", len(sections), len(standings) + 1)
        measured = [
            log_scores(store, row, per_image, condition, plan, dataset)
            for row, per_image in zip(rows[condition], scores[condition], strict=True)
        ]
        leaders, scored = measured[: len(standing.leaders)], {row.run.run_id: row.run for row in measured}
        if folds:
            for run in (run for run in standing.candidates if run.run_id not in scored):
                store.add(run.run_id, folds.test_metrics(run))
        standing = replace(
            standing,
            runs=[scored.get(run.run_id, run) for run in standing.runs],
            margins=_margins(standing, leaders),
            highlights=highlights.get(condition),
        )
        if standing.inseparable:
            warn(f"under {condition.label}, {standing.inseparable}")
        for missed in missed_limits(standing):
            warn(f"{condition.label}: {missed}")
        sections.append(Section(condition, standing, dataset.models[condition], leaders))
    if plan.spec.network:
        sections = check_finalists(store, sections, plan, dataset, crew, jobs, progress)
    release_workers()
    for section in sections:
        _mark(store, section.standing)
        log_pictures(store, section, plan)
    store.add(sweep.report_run, files=report_files(results, sections, plan))
    progress("report", len(standings) + 1, len(standings) + 1)


def _margins(standing: Standing, leaders: Sequence[Leader]) -> list[Margin]:
    """Compare with the real Bayer, its best dyes, and the baseline that does best on the test scenes."""
    assert standing.winner is not None
    cpsnr = {leader.run.run_id: [score["cpsnr"] for score in leader.per_image] for leader in leaders}
    best = max(standing.baselines, key=lambda run: sum(cpsnr[run.run_id]), default=None)
    rivals = {run.run_id: run for run in (standing.real_bayer, standing.best_dyes, best) if run}
    return [
        Margin.between(cpsnr[standing.winner.run_id], cpsnr[run.run_id], run.name, run == best)
        for run in rivals.values()
    ]


def _leads_under_highlights(
    winners: Mapping[Condition, Row], plan: SweepPlan, dataset: Dataset, crew: Crew
) -> dict[Condition, Margin]:
    """Under noise, equal exposure makes a bright filter free. Measure each winner again without that gift."""
    cameras, others = {}, {}
    for condition, winner in winners.items():
        if (
            condition.sensor.exposure == "equal"
            and not condition.sensor.noiseless
            and (bayer := condition.real_bayer)
        ):
            others[condition] = other = condition.under_highlights()
            models = [replace(each.models[condition].train, sensor=other.sensor) for each in dataset.rounds]
            cameras[other] = [
                [Camera(p, model.fit(p.tile)) for p, model in zip(patterns, models, strict=True)]
                for patterns in ([each.pattern for each in winner.stand_ins], [bayer] * len(models))
            ]
    scores = measure_rounds(cameras, plan.without_perceptual(), dataset, crew, silent)
    cpsnr = {c: [[score["cpsnr"] for score in each] for each in scores[other]] for c, other in others.items()}
    return {
        c: Margin.between(ours, bayers, cameras[others[c]][1][0].pattern.name, False)
        for c, (ours, bayers) in cpsnr.items()
    }


def _mark(store: Store, standing: Standing) -> None:
    assert standing.winner is not None
    margins = json.dumps([asdict(margin) for margin in standing.margins])
    tags = {HIGHLIGHTS_TAG: json.dumps([asdict(standing.highlights)])} if standing.highlights else {}
    tags |= {NETWORK_TAG: json.dumps(asdict(standing.network))} if standing.network else {}
    store.add(standing.winner.run_id, tags={"winner": "true", MARGINS_TAG: margins, **tags})
    marks = {f"pareto_{name}": runs for name, runs in standing.fronts.items()}
    marks |= {"objective_best": standing.objective_bests, "simplest": [standing.simplest or standing.winner]}
    for tag, runs in (marks | {LEADER_TAG: standing.shortlist}).items():
        for run in runs:
            store.add(run.run_id, tags={tag: "true"})
