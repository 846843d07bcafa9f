"""Results as a terminal shows them."""

from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from designer.reporting.tables import COLUMNS, aligned, csv_text, metric_cells, protocol_line

if TYPE_CHECKING:
    from designer.jobs.evaluate import Evaluation
    from designer.reporting.leaderboard import Results, Standing
    from designer.reproduce.study import Reproduction

# These are in the report and the CSV. With them a terminal's lines would wrap.
_WIDE_COLUMNS = ("ssim", "delta_e2000", "measured_mse", "tolerance_mse_unchanged", "tolerance_mse_refitted")
_GAINS = ("gamma_l", "gamma_c1", "gamma_c2")  # They give way to the engineer's figures.


def leaderboard(results: "Results") -> str:
    parts = [
        f"Sweep {results.name} ({results.sweep_id}): {results.status}, {len(results.runs)} runs.\n"
        + protocol_line(results.standings[0].protocol)
    ]
    for standing in results.standings:
        names = [["", "pattern", "tile"]] + [
            ["*" if run == standing.winner else "b" if run.role == "baseline" else "", run.name, run.tile]
            for run in standing.leaders
        ]
        cells = metric_cells(
            [run.metrics for run in standing.leaders],
            _WIDE_COLUMNS + _GAINS * ("exposure" in standing.protocol),
        )
        table = aligned([name + row for name, row in zip(names, cells, strict=True)], text_columns=3)
        heading = f"{standing.condition}  (margin {standing.protocol['margin']}; * winner, b baseline)"
        parts.append("\n".join([heading, table, *_fronts(standing), *standing.verdict()]))
    if results.status in ("failed", "cancelled") and len(results.runs) > len(results.failures):
        parts.append(f"These results are not final. To continue: cfa sweep --resume {results.sweep_id}")
    if results.failures:
        parts.append("\n".join(f"Failed: {run.name}: {run.error}" for run in results.failures[:10]))
    return "\n\n".join(parts)


def _fronts(standing: "Standing") -> list[str]:
    """Write each Pareto front that offers a choice."""
    return [
        f"Pareto front, train MSE by {COLUMNS[metric][0]}: "
        + ", ".join(f"{run.metrics['train_mse']:.3f} at {run.metrics[metric]:.3g}" for run in front)
        for metric, front in standing.fronts.items()
        if len(front) > 1
    ]


def results_csv(results: "Results") -> str:
    """Return every run that succeeded, ranked within its condition, with its protocol."""
    metrics = [name for name in COLUMNS if any(name in run.metrics for run in results.runs)]
    protocol = ["margin", "border", "seed", "split", "scenes_hash"]
    protocol += ["spectra"] if "spectra" in results.standings[0].protocol else []
    rows: list[list[object]] = [
        ["condition", "rank", "name", "role", "winner", "tile", *metrics, "run_id", *protocol]
    ]
    for standing in results.standings:
        for rank, run in enumerate(sorted(standing.runs, key=lambda run: run.metrics["train_mse"]), 1):
            identity = [standing.condition, rank, run.name, run.role, run == standing.winner, run.tile]
            figures = [run.metrics.get(name, "") for name in metrics]
            rows.append([*identity, *figures, run.run_id, *(standing.protocol[key] for key in protocol)])
    return csv_text(rows)


def evaluation(scored: "Evaluation") -> str:
    parts = [protocol_line(scored.protocol)]
    for condition in dict.fromkeys(result.condition for result in scored.results):
        results = [result for result in scored.results if result.condition == condition]
        names = ["pattern", *(result.name for result in results)]
        cells = metric_cells([result.metrics for result in results])
        table = aligned([[name, *row] for name, row in zip(names, cells, strict=True)])
        parts.append(f"{condition}  (margin {results[0].protocol['margin']})\n{table}")
    return "\n\n".join(parts)


def description(shown: Mapping[str, Any]) -> str:
    tile = shown["tile"]
    filters = [["(" + " ".join(f"{value:.3f}" for value in dye) + ")" for dye in row] for row in tile]
    gains = [f"{COLUMNS[name][0]} = {shown[name]:.4f}" for name in _GAINS if shown[name] is not None]
    parts = [
        f"{shown['name']}: {len(tile)}x{len(tile[0])}, {shown['distinct_filters']} distinct filters, "
        f"as ({' '.join(shown['channels'])})",
        aligned(filters),
        ", ".join(gains),
    ]
    if shown["carriers"]:
        amplification = shown["chroma_noise_amplification"]
        parts[-1] += "\nChroma noise amplification 1/γC1² + 1/γC2²: " + (
            f"{amplification:.3f}" if amplification else "infinite"
        )
        carriers = [
            [
                ", ".join(str(Fraction(part).limit_denominator(1000)) for part in carrier["frequency"]),
                f"{carrier['luminance']:.4f}",
                f"{carrier['chrominance']:.4f}",
            ]
            for carrier in shown["carriers"]
        ]
        parts.append(
            aligned([["carrier (down, across; cycles a pixel)", "luminance", "chrominance"], *carriers])
        )
        met = [[str(c["number"]), "yes" if c["met"] else "no", c["condition"]] for c in shown["conditions"]]
        parts.append("Condat's conditions\n" + aligned(met, text_columns=3))
    return "\n\n".join(parts)


def inventory(kinds: Mapping[str, list[dict[str, Any]]]) -> str:
    parts = []
    for kind, items in kinds.items():
        rows = []
        for item in items:
            rows.append([f"  {item['name']}", item["description"]])
            rows += [["", f"  settings: {', '.join(item['settings'])}"]] if item.get("settings") else []
        parts.append(f"{kind.capitalize()}\n{aligned(rows, text_columns=2)}")
    return "\n\n".join(parts)


def reproduction(found: "Reproduction") -> str:
    rows = [
        [
            figure.name,
            *(
                "" if value is None else f"{value:.{figure.decimals}f}"
                for value in (figure.paper, figure.computed)
            ),
        ]
        for figure in found.figures
    ]
    heading = f"{found.title}\n{protocol_line(found.protocol)}"
    return "\n\n".join([heading, aligned([["figure", "paper", "computed"], *rows]), "\n".join(found.notes)])
