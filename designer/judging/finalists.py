"""Checking whether a sweep's winner still wins when each pattern has a network as its demosaicker.

A sweep ranks patterns with the linear (LMMSE) demosaicker. A network is too slow to train for all of them,
so only the finalists get one: the winner, the real Bayer, and the best few of the other baselines.
"""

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
    """Train a network for each condition's finalists, and score them with it.

    Parameters
    ----------
    sections
        The sweep's conditions, already judged with the linear demosaicker.
    plan
        The sweep's plan. Its spec must ask for networks.
    context
        The sweep's scenes and workers.
    jobs
        The cores with which to read the scenes again, if the sweep has folds.

    Returns
    -------
    A copy of each section, with its ``finalists``, their new metrics, and ``standing.network``.
    """
    training = plan.spec.network
    assert training is not None, "only a sweep that asks for networks has finalists"
    context = _context_for_networks(sections, plan, context, jobs)
    has_folds = bool(plan.split.folds)
    split_description = context.split.how
    if has_folds:
        split_description += ", though the winner's pattern was designed on all"

    # All the networks are requested at once, so that the workers can train them side by side.
    finalists_by_section = [_choose_finalists(section, training.rivals) for section in sections]
    requests = []
    for section, finalists in zip(sections, finalists_by_section, strict=True):
        requests += [FitRequest(finalist.pattern, section.condition, training) for finalist in finalists]
    network_scores = iter(fit_and_score(requests, context, "network"))

    checked_sections = []
    for section, finalists in zip(sections, finalists_by_section, strict=True):
        rescored = [replace(finalist, score=next(network_scores)) for finalist in finalists]
        steps = training.budget(section.condition.outputs).steps
        standing = replace(section.standing, network=_compare_orders(rescored, split_description, steps))
        new_metrics = {finalist.run.run_id: _network_metrics(finalist, has_folds) for finalist in rescored}
        checked = replace(section, standing=standing, finalists=rescored)
        checked_sections.append(checked.with_metrics(new_metrics))
    return checked_sections


def _context_for_networks(
    sections: Sequence[JudgedCondition], plan: SweepPlan, context: ScoringContext, jobs: int
) -> ScoringContext:
    """Return a context that skips SSIM and ΔE2000, and has one held-out split in place of any folds."""
    context = replace(context.aside, progress=context.progress)
    if not plan.split.folds:
        return context
    # A network for each fold would cost too much.
    split = hold_out(plan.split.train, plan.split.channels, plan.spec.seed)
    conditions = [section.condition for section in sections]
    return replace(context, dataset=gather(split, conditions, plan.radius, jobs, silent))


def _choose_finalists(section: JudgedCondition, rival_count: int) -> list[Leader]:
    """Return the winner, the real Bayer, and that many other baselines with the least training error."""
    baselines = [leader for leader in section.leaders if leader.run.role == "baseline"]
    real_bayer = [leader for leader in baselines if leader.run == section.standing.real_bayer]
    other_baselines = [leader for leader in baselines if leader.run != section.standing.real_bayer]
    return [section.winner, *real_bayer, *other_baselines[:rival_count]]


def _compare_orders(finalists: Sequence[Leader], split_description: str, steps: int) -> NetworkCheck:
    """Order the finalists by CPSNR with LMMSE and with their networks. The winner must be the first."""
    winner, *rivals = finalists
    linear_cpsnr = {finalist.run.name: finalist.score.measured["lmmse_cpsnr"] for finalist in finalists}
    network_cpsnr = {finalist.run.name: finalist.score.measured["cpsnr"] for finalist in finalists}
    return NetworkCheck(
        split=split_description,
        steps=steps,
        margins=[winner.score.lead_over(rival.score, rival.run.name) for rival in rivals],
        linear_order=sorted(linear_cpsnr, key=lambda name: -linear_cpsnr[name]),
        network_order=sorted(network_cpsnr, key=lambda name: -network_cpsnr[name]),
        cpsnr={name: [linear_cpsnr[name], network_cpsnr[name]] for name in linear_cpsnr},
    )


def _network_metrics(finalist: Leader, has_folds: bool) -> dict[str, float]:
    """Return the metrics that a finalist's run gains from its network."""
    measured = finalist.score.measured
    metrics = {"network_cpsnr": measured["cpsnr"], "network_mse": measured["measured_mse"]}
    if has_folds:
        # The run's own CPSNR is then of other scenes, and cannot be compared with the network's.
        metrics["lmmse_cpsnr"] = measured["lmmse_cpsnr"]
    return metrics
