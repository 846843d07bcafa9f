"""Checking a sweep's finalists with a network each: does the winner still win?"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from cfa.demosaicking.network.inference import network_files
from cfa.scenes.split import hold_out
from designer.planning.dataset import Dataset, gather
from designer.planning.plan import SweepPlan
from designer.progress import Progress, silent
from designer.reporting.gallery import Leader, Section
from designer.reporting.tables import per_image_csv
from designer.scoring.cache import measure_once
from designer.scoring.comparison import Margin, NetworkCheck
from designer.scoring.networks import Learned, train_networks, warn_if_worse
from designer.scoring.on_pixels import Camera, Scores, mean_scores
from designer.workers.crew import Crew
from tracking.store import Store


def check_finalists(
    store: Store,
    sections: Sequence[Section],
    plan: SweepPlan,
    dataset: Dataset,
    crew: Crew,
    jobs: int,
    progress: Progress,
) -> list[Section]:
    """Log each finalist's network, and return the sections with its scores."""
    assert plan.spec.network is not None
    training = plan.spec.network
    plan = plan.without_perceptual()
    caveat = ""
    if plan.split.folds:  # A network for each fold would cost too much.
        plan = replace(plan, split=hold_out(plan.split.train, plan.split.channels, plan.spec.seed))
        dataset = gather(plan.split, [section.condition for section in sections], plan.radius, jobs, silent)
        caveat = ", though the winner's pattern was designed on all"
    chosen = {section.condition: _finalists(section, training.rivals) for section in sections}
    linear = {
        condition: [
            Camera(p, dataset.models[condition].train.fit(p.tile)) for p in (r.camera.pattern for r in rows)
        ]
        for condition, rows in chosen.items()
    }
    learned = train_networks(linear, plan, dataset.digest, crew, progress)
    cameras = {c: linear[c] + [each.camera for each in learned[c]] for c in chosen}
    scores = measure_once(cameras, plan, dataset, crew, silent)

    checked = []
    for section in sections:
        rows, found = chosen[section.condition], scores[section.condition]
        before, after = found[: len(rows)], found[len(rows) :]
        names, logged = [row.run.name for row in rows], {}
        means = {
            name: [mean_scores(per_image)["cpsnr"] for per_image in both]
            for name, *both in zip(names, before, after, strict=True)
        }
        for row, network, per_image in zip(rows, learned[section.condition], after, strict=True):
            warn_if_worse(row.run.name, *means[row.run.name])
            # Under folds the run's own CPSNR is of other scenes.
            beside = {"lmmse_cpsnr": means[row.run.name][0]} if caveat else {}
            logged[row.run.run_id] = _log(store, row, network, per_image, beside, plan)
        cpsnr = [[score["cpsnr"] for score in per_image] for per_image in after]
        margins = [
            Margin.between(cpsnr[0], other, name, False) for name, other in zip(names, cpsnr, strict=True)
        ]
        steps = training.budget(section.condition.outputs).steps
        check = NetworkCheck(
            plan.split.how + caveat, steps, margins[1:], _order(means, 0), _order(means, 1), means
        )
        both = zip(rows * 2, cameras[section.condition], found, strict=True)
        checked.append(
            replace(
                section,
                standing=replace(section.standing, network=check),
                leaders=[row.with_metrics(logged.get(row.run.run_id, {})) for row in section.leaders],
                finalists_split=plan.split,
                finalists=[replace(row, camera=camera, per_image=each) for row, camera, each in both],
            )
        )
    return checked


def _finalists(section: Section, rivals: int) -> list[Leader]:
    """Return the winner, the real Bayer, and the other baselines with the least training error."""
    baselines = [leader for leader in section.leaders if leader.run.role == "baseline"]
    real = section.standing.real_bayer
    bayer = [leader for leader in baselines if real and leader.run.run_id == real.run_id]
    others = [leader for leader in baselines if not any(leader is other for other in bayer)]
    return [*filter(section.is_winner, section.leaders), *bayer, *others[:rivals]]


def _log(
    store: Store, row: Leader, network: Learned, per_image: Sequence[Scores], beside: Scores, plan: SweepPlan
) -> Mapping[str, float]:
    means = mean_scores(per_image)
    metrics = beside | {"network_cpsnr": means["cpsnr"], "network_mse": means["measured_mse"]}
    table = per_image_csv([scene.name for scene in plan.split.test], per_image)
    store.add(
        row.run.run_id,
        metrics,
        files={**network_files(network.camera.networks), "network_per_image.csv": table},
        curves={"network_training_gain": [(int(step), gain) for step, gain in network.curve.tolist()]},
    )
    return metrics


def _order(means: Mapping[str, Sequence[float]], column: int) -> list[str]:
    return sorted(means, key=lambda name: -means[name][column])
