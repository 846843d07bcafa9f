"""The text that commands print in place of JSON. A sweep's leaderboard is in ``leaderboard.py``.

A function that takes a mapping takes the same JSON object that its command prints with ``--json``.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from cfa.patterns.tiles import format_channels
from cfa.scores.figures import COLUMNS, GAINS, figures_under
from designer.reporting.tables import (
    aligned,
    csv_text,
    folds_hint,
    lamp_lines,
    level_lines,
    metric_cells,
    protocol_line,
)

if TYPE_CHECKING:
    from designer.jobs.evaluate import Evaluation, PatternScore
    from designer.reporting.results import Results
    from designer.reproduce.study import Reproduction

JsonObject = Mapping[str, Any]


def results_csv(results: "Results") -> str:
    """Return the CSV of ``cfa results``: each condition's successful runs, ranked by training error."""
    metric_names = _csv_metric_names(results)
    protocol_keys = ["margin", "border", "seed", "split", "scenes_hash"]
    if "spectra" in results.standings[0].protocol:
        protocol_keys.append("spectra")

    identity_headings = ["condition", "rank", "name", "role", "winner", "tile"]
    headings = [*identity_headings, *metric_names, "run_id", *protocol_keys, "design", "start"]
    rows: list[Sequence[object]] = [headings]
    for standing in results.standings:
        ranked_runs = sorted(standing.runs, key=lambda run: run.metrics["train_mse"])
        for rank, run in enumerate(ranked_runs, 1):
            identity = [standing.condition, rank, run.name, run.role, run == standing.winner, run.tile]
            figures = [run.metrics.get(name, "") for name in metric_names]
            protocol = [standing.protocol[key] for key in protocol_keys]
            rows.append([*identity, *figures, run.run_id, *protocol, run.design, run.start])
    return csv_text(rows)


def _csv_metric_names(results: "Results") -> list[str]:
    """Return the metrics that any run has: the leaderboard's, then those of one level, band or lamp."""
    variants: set[str] = set()
    for standing in results.standings:
        variants.update(name for name, figure in figures_under(standing.protocol).items() if figure.of)
    logged = {name for run in results.runs for name in run.metrics}
    return [name for name in (*COLUMNS, *sorted(variants)) if name in logged]


def evaluation_text(evaluation: "Evaluation", can_fold: bool = True) -> str:
    """Return the protocol, and then a table of the patterns' scores under each condition.

    ``can_fold`` is whether the command has ``--folds``, which is advised when the test scenes are few.
    """
    heading = protocol_line(evaluation.protocol)
    if can_fold:
        heading += folds_hint(evaluation.protocol)

    named_scores_by_condition: dict[str, list[tuple[str, PatternScore]]] = {}
    for name, score in zip(evaluation.names, evaluation.results, strict=True):
        named_scores_by_condition.setdefault(score.condition, []).append((name, score))
    tables = [_scores_table(named_scores) for named_scores in named_scores_by_condition.values()]
    return "\n\n".join([heading, *tables])


def _scores_table(named_scores: Sequence[tuple[str, "PatternScore"]]) -> str:
    """Tabulate scores that are all under one condition."""
    names = [name for name, _ in named_scores]
    metrics = [score.metrics for _, score in named_scores]
    _, first_score = named_scores[0]
    protocol = first_score.protocol
    rows = [[name, *cells] for name, cells in zip(["pattern", *names], metric_cells(metrics), strict=True)]
    lines = [
        f"{first_score.condition}  (margin {protocol['margin']})",
        aligned(rows),
        *level_lines(names, metrics, protocol),
        *lamp_lines(names, metrics, protocol),
    ]
    return "\n".join(lines)


def sweep_list_text(sweeps: Sequence[JsonObject]) -> str:
    """Return the table of ``cfa results --list``, with each condition's recommended pattern in a row."""
    if not sweeps:
        return "There are no sweeps. Run cfa sweep first."
    blanks = ["", "", ""]
    rows = [["sweep", "name", "status", "winner", "CPSNR", "condition"]]
    for sweep in sweeps:
        sweep_cells = [sweep["sweep_id"], sweep["name"], sweep["status"]]
        first_winner, *further_winners = [_winner_cells(run) for run in sweep["choices"]] or [blanks]
        rows.append(sweep_cells + first_winner)
        rows += [blanks + winner for winner in further_winners]
    return aligned(rows, text_columns=6)


def _winner_cells(run: JsonObject) -> list[str]:
    name = run["name"]
    if run["role"] == "baseline":
        name += ", a baseline"
    cpsnr = f"{run['metrics']['cpsnr']:.2f}" if "cpsnr" in run["metrics"] else ""
    return [name, cpsnr, run["condition"]]


def pattern_text(pattern: JsonObject) -> str:
    """Return the text of ``cfa show``: a pattern's tile, gains, carriers, and Condat's conditions."""
    tile = pattern["tile"]
    heading = (
        f"{pattern['name']}: {len(tile)}x{len(tile[0])}, {pattern['distinct_filters']} distinct filters, "
        f"as ({' '.join(pattern['channels'])})"
    )
    paragraphs = [heading, _tile_and_recipes(pattern), _gains(pattern)]
    if pattern["carriers"]:
        paragraphs.append(_carriers_table(pattern["carriers"]))
        paragraphs.append(_condats_conditions(pattern["conditions"]))
    return "\n\n".join(paragraphs)


def _tile_and_recipes(pattern: JsonObject) -> str:
    cells = []
    for row in pattern["tile"]:
        cells.append([_filter_cell(transmittances) for transmittances in row])
    recipes = [f"{number}: {recipe['name']}" for number, recipe in enumerate(pattern["recipes"], 1)]
    return "\n".join([aligned(cells), *recipes])


def _filter_cell(transmittances: Sequence[float]) -> str:
    values = " ".join(f"{value:.3f}" for value in transmittances)
    return f"({values})"


def _gains(pattern: JsonObject) -> str:
    gains = [f"{COLUMNS[name].heading} = {pattern[name]:.4f}" for name in GAINS if pattern[name] is not None]
    text = ", ".join(gains)
    if pattern["carriers"]:
        amplification = pattern["chroma_noise_amplification"]
        amount = f"{amplification:.3f}" if amplification else "infinite"
        text += f"\nChroma noise amplification 1/γC1² + 1/γC2²: {amount}"
    return text


def _carriers_table(carriers: Sequence[JsonObject]) -> str:
    rows = [["carrier (down, across; cycles a pixel)", "luminance", "chrominance"]]
    for carrier in carriers:
        fractions = [str(Fraction(frequency).limit_denominator(1000)) for frequency in carrier["frequency"]]
        rows.append([", ".join(fractions), f"{carrier['luminance']:.4f}", f"{carrier['chrominance']:.4f}"])
    return aligned(rows)


def _condats_conditions(conditions: Sequence[JsonObject]) -> str:
    rows = []
    for condition in conditions:
        is_met = "yes" if condition["met"] else "no"
        rows.append([str(condition["number"]), is_met, condition["condition"]])
    return "Condat's conditions\n" + aligned(rows, text_columns=3)


def inspection_text(inspection: JsonObject) -> str:
    """Return the text of ``cfa inspect``: a table of a file's curves or a folder's scenes, and remarks."""
    paragraphs = _curves_summary(inspection) if "curves" in inspection else _scenes_summary(inspection)
    remarks = _inspection_remarks(inspection)
    if remarks:
        paragraphs.append("\n".join(remarks))
    return "\n\n".join(paragraphs)


def _curves_summary(inspection: JsonObject) -> list[str]:
    wavelengths = inspection["wavelengths"]
    heading = f"{len(wavelengths)} wavelengths, {_wavelength_range(wavelengths)}"
    rows = [["curve", "peak", "at nm"]]
    for curve in inspection["curves"]:
        rows.append([curve["name"], f"{curve['peak']:.4g}", f"{curve['peak_at']:g}"])
    return [heading, aligned(rows)]


def _scenes_summary(inspection: JsonObject) -> list[str]:
    scenes = inspection["scenes"]
    channels = tuple(inspection["channels"])
    heading = f"{len(scenes)} scenes" if len(scenes) > 1 else f"{len(scenes)} scene"
    if channels:
        heading += f", read as {len(channels)} channels: {format_channels(channels)}"
    rows = [["scene", "rows x columns", "bands", "white", "peak"]]
    rows += [_scene_cells(scene) for scene in scenes]
    return [heading, aligned(rows)]


def _scene_cells(scene: JsonObject) -> list[str]:
    bands = str(scene["bands"])
    if scene["wavelengths"]:
        bands += f" ({_wavelength_range(scene['wavelengths'])})"
    elif scene["linear"]:
        bands += " (linear light)"
    if "white" not in scene:
        return [scene["name"], scene["size"], bands, "", ""]

    white_level = "the camera's" if scene["white"] is None else f"{scene['white']:g}"
    if scene["white_by_rule"]:
        white_level += " (by rule)"
    return [scene["name"], scene["size"], bands, white_level, f"{scene['peak']:.0%}"]


def _wavelength_range(wavelengths: Sequence[float]) -> str:
    return f"{min(wavelengths):g} to {max(wavelengths):g} nm"


def _inspection_remarks(inspection: JsonObject) -> list[str]:
    remarks = []
    if "units" in inspection:
        remarks += _remarks_on_units(inspection["units"])
    remarks += inspection.get("uses", ())

    # Scenes that were corrected in the same way share one line.
    corrections = [", ".join(scene["applied"]) for scene in inspection.get("scenes", ()) if scene["applied"]]
    remarks += [f"Applied: {correction}." for correction in dict.fromkeys(corrections)]
    remarks += [f"Note: {note}" for note in inspection["notes"]]
    remarks += [f"Problem: {problem}" for problem in inspection["problems"]]
    return remarks


def _remarks_on_units(unit_by_curve: Mapping[str, str]) -> list[str]:
    if not unit_by_curve:
        return ["No unit is stated, so each use takes the numbers as they are."]
    curves_by_unit: dict[str, list[str]] = {}
    for curve, unit in unit_by_curve.items():
        curves_by_unit.setdefault(unit, []).append(curve)
    return [f"Read as {unit}: {', '.join(curves)}." for unit, curves in curves_by_unit.items()]


def inventory_text(items_by_kind: Mapping[str, Sequence[JsonObject]]) -> str:
    """Return the text of ``cfa list``: each kind of thing, such as searches, with its names and settings."""
    paragraphs = []
    for kind, items in items_by_kind.items():
        rows = []
        for item in items:
            rows.append([f"  {item['name']}", item["description"]])
            if item.get("settings"):
                rows.append(["", f"  settings: {', '.join(item['settings'])}"])
        paragraphs.append(f"{kind.capitalize()}\n{aligned(rows, text_columns=2)}")
    return "\n\n".join(paragraphs)


def reproduction_text(reproduction: "Reproduction") -> str:
    """Return the text of ``cfa reproduce``: each of a paper's figures beside the one that was computed."""
    rows = [["figure", "paper", "computed"]]
    for figure in reproduction.figures:
        values = (figure.paper, figure.computed)
        cells = ["" if value is None else f"{value:.{figure.decimals}f}" for value in values]
        rows.append([figure.name, *cells])
    heading = f"{reproduction.title}\n{protocol_line(reproduction.protocol)}"
    return "\n\n".join([heading, aligned(rows), "\n".join(reproduction.notes)])
