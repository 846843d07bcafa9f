"""Results as a terminal shows them."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from cfa.patterns.tiles import format_channels
from cfa.scores.figures import COLUMNS, GAINS, figures_under
from designer.reporting.tables import (
    aligned,
    csv_text,
    folds_hint,
    lamp_table,
    metric_cells,
    protocol_line,
    step_table,
)

if TYPE_CHECKING:
    from designer.jobs.evaluate import Evaluation
    from designer.reporting.results import Results
    from designer.reproduce.study import Reproduction


def results_csv(results: "Results") -> str:
    """Return every run that succeeded, ranked within its condition, with its protocol."""
    parts = {name for each in results.standings for name, f in figures_under(each.protocol).items() if f.of}
    metrics = [
        name for name in (*COLUMNS, *sorted(parts)) if any(name in run.metrics for run in results.runs)
    ]
    protocol = ["margin", "border", "seed", "split", "scenes_hash"]
    protocol += ["spectra"] if "spectra" in results.standings[0].protocol else []
    rows: list[list[object]] = [
        [
            "condition",
            "rank",
            "name",
            "role",
            "winner",
            "tile",
            *metrics,
            "run_id",
            *protocol,
            "design",
            "start",
        ]
    ]
    for standing in results.standings:
        for rank, run in enumerate(sorted(standing.runs, key=lambda run: run.metrics["train_mse"]), 1):
            identity = [standing.condition, rank, run.name, run.role, run == standing.winner, run.tile]
            figures = [run.metrics.get(name, "") for name in metrics]
            rows.append(
                [
                    *identity,
                    *figures,
                    run.run_id,
                    *(standing.protocol[key] for key in protocol),
                    run.design,
                    run.start,
                ]
            )
    return csv_text(rows)


def evaluation(scored: "Evaluation", can_fold: bool = True) -> str:
    parts = [protocol_line(scored.protocol) + folds_hint(scored.protocol) * can_fold]
    for condition in dict.fromkeys(result.condition for result in scored.results):
        results = [result for result in scored.results if result.condition == condition]
        names = [
            "pattern",
            *(n for n, r in zip(scored.names, scored.results, strict=True) if r.condition == condition),
        ]
        cells = metric_cells([result.metrics for result in results])
        table = aligned([[name, *row] for name, row in zip(names, cells, strict=True)])
        rows = names[1:], [result.metrics for result in results], results[0].protocol
        table = "\n".join([table, *step_table(*rows), *lamp_table(*rows)])
        parts.append(f"{condition}  (margin {results[0].protocol['margin']})\n{table}")
    return "\n\n".join(parts)


def sweep_list(sweeps: Sequence[Mapping[str, Any]]) -> str:
    rows = [["sweep", "name", "status", "winner", "CPSNR", "condition"]]
    for sweep in sweeps:
        winners = [
            [
                run["name"] + ", a baseline" * (run["role"] == "baseline"),
                f"{run['metrics']['cpsnr']:.2f}" if "cpsnr" in run["metrics"] else "",
                run["condition"],
            ]
            for run in sweep["choices"]
        ]
        first, *others = winners or [[""] * 3]
        rows += [
            [sweep["sweep_id"], sweep["name"], sweep["status"], *first],
            *([""] * 3 + row for row in others),
        ]
    return aligned(rows, text_columns=6) if sweeps else "There are no sweeps. Run cfa sweep first."


def description(shown: Mapping[str, Any]) -> str:
    tile = shown["tile"]
    filters = [["(" + " ".join(f"{value:.3f}" for value in dye) + ")" for dye in row] for row in tile]
    gains = [f"{COLUMNS[name].heading} = {shown[name]:.4f}" for name in GAINS if shown[name] is not None]
    parts = [
        f"{shown['name']}: {len(tile)}x{len(tile[0])}, {shown['distinct_filters']} distinct filters, "
        f"as ({' '.join(shown['channels'])})",
        "\n".join([aligned(filters), *(f"{n}: {r['name']}" for n, r in enumerate(shown["recipes"], 1))]),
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


def inspection(found: Mapping[str, Any]) -> str:
    if "curves" in found:
        heading = f"{len(found['wavelengths'])} wavelengths, {_span(found['wavelengths'])}"
        rows = [
            ["curve", "peak", "at nm"],
            *([c["name"], f"{c['peak']:.4g}", f"{c['peak_at']:g}"] for c in found["curves"]),
        ]
    else:
        count, channels = len(found["scenes"]), tuple(found["channels"])
        heading = f"{count} scene{'s' * (count > 1)}" + (
            f", read as {len(channels)} channels: {format_channels(channels)}" if channels else ""
        )
        rows = [["scene", "rows x columns", "bands", "white", "peak"], *map(_scene_cells, found["scenes"])]
    applied = dict.fromkeys(
        ", ".join(scene["applied"]) for scene in found.get("scenes", ()) if scene["applied"]
    )
    units = found.get("units", {})
    remarks = [
        *(
            f"Read as {kind}: {', '.join(n for n in units if units[n] == kind)}."
            for kind in dict.fromkeys(units.values())
        ),
        *["No unit is stated, so each use takes the numbers as they are."] * ("units" in found and not units),
        *found.get("uses", ()),
        *(f"Applied: {tags}." for tags in applied),
        *(f"Note: {note}" for note in found["notes"]),
        *(f"Problem: {line}" for line in found["problems"]),
    ]
    return "\n\n".join(filter(None, [heading, aligned(rows), "\n".join(remarks)]))


def _scene_cells(scene: Mapping[str, Any]) -> list[str]:
    about = _span(scene["wavelengths"]) if scene["wavelengths"] else "linear light" if scene["linear"] else ""
    cells = [scene["name"], scene["size"], f"{scene['bands']}{f' ({about})' if about else ''}"]
    if "white" not in scene:
        return [*cells, "", ""]
    white = "the camera's" if scene["white"] is None else f"{scene['white']:g}"
    return [*cells, white + " (by rule)" * scene["white_by_rule"], f"{scene['peak']:.0%}"]


def _span(wavelengths: Sequence[float]) -> str:
    return f"{min(wavelengths):g} to {max(wavelengths):g} nm"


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
