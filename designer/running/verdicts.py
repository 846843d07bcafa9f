"""The end of a sweep: measure the leaders on pixels, mark the winners, and log the report."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace

from cfa.patterns.pattern import Pattern
from designer.planning.baselines import BEST_DYES
from designer.planning.conditions import Condition
from designer.planning.dataset import Dataset
from designer.planning.pattern_lookup import warn_if_blind
from designer.planning.plan import SweepPlan
from designer.progress import Progress, silent
from designer.reporting.gallery import Leader, Section
from designer.reporting.leaderboard import HIGHLIGHTS_TAG, MARGINS_TAG, NETWORK_TAG, Results, Run, Standing
from designer.reporting.report import report_files
from designer.reporting.tables import per_image_csv
from designer.running.finalists import check_finalists
from designer.scoring.cache import measure_once
from designer.scoring.comparison import Margin
from designer.scoring.from_statistics import camera_metrics
from designer.scoring.on_pixels import Camera, mean_scores
from search.base import Candidate
from tracking.records import StoredSweep
from tracking.store import Store


def finish(
    store: Store,
    sweep: StoredSweep,
    plan: SweepPlan,
    dataset: Dataset,
    results: Results,
    candidate_of: Callable[[Run], Candidate],
    jobs: int,
    progress: Progress,
) -> None:
    """Every step may be repeated, so a sweep that is cut short here resumes like any other."""
    standings = {g.condition: s for g, s in zip(plan.groups, results.standings, strict=True) if s.winner}
    cameras: dict[Condition, list[Camera]] = {}
    for condition, standing in standings.items():
        patterns = [
            Pattern(candidate_of(run).tile, condition.channels, run.name).smallest_period()
            for run in standing.leaders
        ]
        cameras[condition] = [Camera(p, dataset.models[condition].train.fit(p.tile)) for p in patterns]
    scores = measure_once(cameras, plan, dataset.digest, jobs, progress)
    winners = {c: cameras[c][s.leaders.index(s.winner)].pattern for c, s in standings.items() if s.winner}
    highlights = _leads_under_highlights(winners, plan, dataset, jobs)

    sections: list[Section] = []
    for condition, standing in standings.items():
        progress("report", len(sections), len(standings) + 1)
        models, leaders = dataset.models[condition], []
        for run, camera, per_image in zip(
            standing.leaders, cameras[condition], scores[condition], strict=True
        ):
            warn_if_blind(camera.pattern)
            metrics = mean_scores(per_image) | camera_metrics(camera.pattern, condition)
            if "objective_loss" in run.metrics:  # A known pattern's worker has done this for it.
                metrics |= plan.tolerance.metrics(camera.pattern, camera.filters, models.train, models.test)
            table = per_image_csv([scene.name for scene in plan.split.test], per_image)
            store.add(run.run_id, metrics, files={"per_image.csv": table})
            leaders.append(Leader(run, camera, per_image, candidate_of(run).history).with_metrics(metrics))
        standing = replace(
            standing, margins=_margins(standing, leaders), highlights=highlights.get(condition)
        )
        sections.append(Section(condition, standing, models, leaders))
    if plan.spec.network:
        sections = check_finalists(store, sections, plan, dataset, jobs, progress)
    for section in sections:
        _mark(store, section.standing)
    store.add(sweep.report_run, files=report_files(results, sections, plan))
    progress("report", len(standings) + 1, len(standings) + 1)


def _margins(standing: Standing, leaders: Sequence[Leader]) -> list[Margin]:
    """Compare with Bayer, and with the baseline that does best on the test scenes: the hardest to beat."""
    assert standing.winner is not None
    cpsnr = {leader.run.run_id: [score["cpsnr"] for score in leader.per_image] for leader in leaders}
    best = max(standing.baselines, key=lambda run: sum(cpsnr[run.run_id]), default=None)
    bayer = [
        run
        for run in standing.baselines
        if run.name in ("bayer", "bayer-no-hot-mirror", BEST_DYES) and run != best
    ]
    return [
        Margin.between(cpsnr[standing.winner.run_id], cpsnr[run.run_id], run.name, run == best)
        for run in [*bayer, *filter(None, [best])]
    ]


def _leads_under_highlights(
    winners: Mapping[Condition, Pattern], plan: SweepPlan, dataset: Dataset, jobs: int
) -> dict[Condition, Margin]:
    """Under noise, equal exposure makes a bright filter free. Measure each winner again without that gift."""
    cameras, others = {}, {}
    for condition, winner in winners.items():
        if condition.sensor.exposure == "equal" and not condition.sensor.noiseless and condition.bayer:
            others[condition] = other = condition.under_highlights()
            model = replace(dataset.models[condition].train, sensor=other.sensor)
            cameras[other] = [
                Camera(pattern, model.fit(pattern.tile)) for pattern in (winner, condition.bayer)
            ]
    plain = replace(plan, spec=plan.spec.overridden({"perceptual": False}))
    scores = measure_once(cameras, plain, dataset.digest, jobs, silent)
    cpsnr = {c: [[score["cpsnr"] for score in each] for each in scores[other]] for c, other in others.items()}
    return {c: Margin.between(ours, bayers, "bayer", False) for c, (ours, bayers) in cpsnr.items()}


def _mark(store: Store, standing: Standing) -> None:
    assert standing.winner is not None
    margins = json.dumps([asdict(margin) for margin in standing.margins])
    tags = {HIGHLIGHTS_TAG: json.dumps([asdict(standing.highlights)])} if standing.highlights else {}
    tags |= {NETWORK_TAG: json.dumps(asdict(standing.network))} if standing.network else {}
    store.add(standing.winner.run_id, tags={"winner": "true", MARGINS_TAG: margins, **tags})
    marks = {f"pareto_{name}": runs for name, runs in standing.fronts.items()}
    for tag, runs in (marks | {"objective_best": standing.objective_bests}).items():
        for run in runs:
            store.add(run.run_id, tags={tag: "true"})
