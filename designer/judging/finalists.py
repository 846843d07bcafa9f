"""Checking a sweep's finalists with a network each: does the winner still win?"""

from collections.abc import Sequence
from dataclasses import replace

from cfa.scenes.split import hold_out
from designer.judging.leaders import JudgedCondition, Leader
from designer.planning.scenes.dataset import gather
from designer.planning.sweeps.plan import SweepPlan
from designer.progress import silent
from designer.scoring.comparison import NetworkCheck
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.base import FitRequest
from designer.scoring.score import fit_and_score


def check_finalists(
    sections: Sequence[JudgedCondition], plan: SweepPlan, context: ScoringContext, jobs: int
) -> list[JudgedCondition]:
    """Return the sections with their finalists, and those with their networks' scores."""
    training, context, caveat = plan.spec.network, replace(context.aside, progress=context.progress), ""
    assert training is not None
    if plan.split.folds:  # A network for each fold would cost too much.
        split = hold_out(plan.split.train, plan.split.channels, plan.spec.seed)
        context = replace(
            context, dataset=gather(split, [s.condition for s in sections], plan.radius, jobs, silent)
        )
        caveat = ", though the winner's pattern was designed on all"
    chosen = {section.condition: _finalists(section, training.rivals) for section in sections}
    requests = [
        FitRequest(row.pattern, condition, training) for condition, rows in chosen.items() for row in rows
    ]
    scores, checked = iter(fit_and_score(requests, context, "network")), []
    for section in sections:
        winner, *rivals = rows = [replace(row, score=next(scores)) for row in chosen[section.condition]]
        means = {row.run.name: [row.score.measured[key] for key in ("lmmse_cpsnr", "cpsnr")] for row in rows}
        linear_order, network_order = (sorted(means, key=lambda name: -means[name][n]) for n in (0, 1))
        margins = [winner.score.lead_over(rival.score, rival.run.name) for rival in rivals]
        steps = training.budget(section.condition.outputs).steps
        check = NetworkCheck(context.split.how + caveat, steps, margins, linear_order, network_order, means)
        # Under folds the run's own CPSNR is of other scenes.
        names = {"network_cpsnr": "cpsnr", "network_mse": "measured_mse"}
        names |= {"lmmse_cpsnr": "lmmse_cpsnr"} if caveat else {}
        more = {r.run.run_id: {name: r.score.measured[key] for name, key in names.items()} for r in rows}
        standing = replace(section.standing, network=check)
        checked.append(replace(section, standing=standing, finalists=rows).with_metrics(more))
    return checked


def _finalists(section: JudgedCondition, rivals: int) -> list[Leader]:
    """Return the winner, the real Bayer, and the other baselines with the least training error."""
    baselines = [leader for leader in section.leaders if leader.run.role == "baseline"]
    bayer = [leader for leader in baselines if leader.run == section.standing.real_bayer]
    others = [leader for leader in baselines if leader.run != section.standing.real_bayer]
    return [section.winner, *bayer, *others[:rivals]]
