"""Leaderboards as rows of cells, for the terminal, CSV files and pages."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from designer.scoring.comparison import FEWEST_IMAGES

# Each metric's heading and decimals, in the order of a table's columns.
COLUMNS = {
    "distinct_filters": ("filters", 0),
    "train_mse": ("train MSE", 3),
    "test_mse": ("test MSE", 3),
    "measured_mse": ("measured", 2),
    "measured_mse_visible": ("visible MSE", 2),
    "measured_mse_nir": ("NIR MSE", 2),
    "cpsnr": ("CPSNR", 2),
    "lmmse_cpsnr": ("LMMSE", 2),
    "network_cpsnr": ("network", 2),
    "spectral_angle": ("angle °", 2),
    "ssim": ("SSIM", 4),
    "delta_e2000": ("ΔE2000", 2),
    "colorchecker_delta_e2000": ("chart ΔE", 2),
    "snr10_electrons": ("SNR10 e⁻", 0),
    "headroom_stops": ("headroom", 2),
    "gamma_l": ("γL", 3),
    "gamma_c1": ("γC1", 3),
    "gamma_c2": ("γC2", 3),
    "tolerance_mse_unchanged": ("dyes off", 2),
    "tolerance_mse_refitted": ("refitted", 2),
}
_STEP = re.compile(r"cpsnr(?:_([\d.]+)e)?(?:_bin(\d+))?")
GAINS = ("gamma_l", "gamma_c1", "gamma_c2")


def metric_cells(rows: Sequence[Mapping[str, float]], leave_out: Sequence[str] = ()) -> list[list[str]]:
    """Return a row of headings, then each row's figures, for the metrics that any row has."""
    shown = [name for name in COLUMNS if name not in leave_out and any(name in row for row in rows)]
    body = [[f"{row[name]:z.{COLUMNS[name][1]}f}" if name in row else "" for name in shown] for row in rows]
    return [[COLUMNS[name][0] for name in shown], *body]


def scores_by_step(metrics: Mapping[str, float]) -> dict[str, float]:
    """Return the CPSNR at each step of a range, dimmest first, by the step's name for people.

    >>> scores_by_step({"cpsnr": 31.0, "cpsnr_1000e": 32.0, "cpsnr_200e": 30.0})
    {'200 e⁻': 30.0, '1,000 e⁻': 32.0}
    >>> scores_by_step({"cpsnr_bin2": 32.0, "cpsnr_bin1": 30.0})
    {'full': 30.0, 'binned 2×2': 32.0}
    """
    steps = [(step, score) for name, score in metrics.items() if (step := _STEP.fullmatch(name))]
    finest = max((step[0].count("_") for step, _ in steps), default=0)
    found = [(int(s[2] or 0), float(s[1] or 0), score) for s, score in steps if s[0].count("_") == finest > 0]
    return {_step_name(electrons, binning): score for binning, electrons, score in sorted(found)}


def _step_name(electrons: float, binning: int) -> str:
    mode = f"binned {binning}×{binning}" if binning > 1 else "full"
    return " ".join([f"{electrons:,.10g} e⁻"] * bool(electrons) + [mode] * bool(binning))


def step_cells(rows: Sequence[Mapping[str, float]]) -> list[list[str]]:
    """Return a row of headings, then each row's CPSNR at each step; or nothing, without a range."""
    scores = [scores_by_step(row) for row in rows]
    steps = list(dict.fromkeys(step for row in scores for step in row))
    body = [[f"{row[step]:.2f}" if step in row else "" for step in steps] for row in scores]
    return [steps, *body] if steps else []


def step_table(names: Sequence[str], rows: Sequence[Mapping[str, float]]) -> list[str]:
    """Return the same as lines for a terminal."""
    named = [[name, *row] for name, row in zip(["CPSNR at", *names], step_cells(rows), strict=False)]
    return aligned(named).splitlines()


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Lay out cells in columns: the first few to the left, figures to the right. Nothing is cut."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    padded = (
        [
            c.ljust(w) if i < text_columns else c.rjust(w)
            for i, (c, w) in enumerate(zip(row, widths, strict=True))
        ]
        for row in rows
    )
    return "\n".join("  ".join(cells).rstrip() for cells in padded)


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Return CSV in which no text cell can be taken for a spreadsheet formula."""
    content = io.StringIO()
    csv.writer(content, lineterminator="\n").writerows(
        [
            f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell
            for cell in row
        ]
        for row in rows
    )
    return content.getvalue()


def per_image_csv(names: Sequence[str], scores: Sequence[Mapping[str, float]]) -> bytes:
    rows = [(name, *score.values()) for name, score in zip(names, scores, strict=True)]
    return csv_text([("image", *scores[0]), *rows]).encode()


def protocol_cells(protocol: Mapping[str, Any]) -> dict[str, str]:
    """Return a protocol's values as text."""
    return {key: _text(value) for key, value in protocol.items() if value is not None}


def protocol_line(protocol: Mapping[str, Any]) -> str:
    return (
        f"Scenes: {protocol['scenes']} ({protocol['train_scenes']} train, {protocol['test_scenes']} test); "
        f"{protocol['split']}{'; ' + protocol['spectra'] if 'spectra' in protocol else ''}.\n"
        f"Protocol: {protocol['demosaicker']} demosaicker; border {protocol['border']}; {protocol['pixels']}."
    )


def _text(value: Any) -> str:
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return ", ".join(value) if len(value) <= 8 else f"{value[0]} to {value[-1]} ({len(value)})"
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value)


def folds_hint(protocol: Mapping[str, Any]) -> str:
    """Return a further line where folds would give the interval that too few held-out scenes cannot."""
    scenes = protocol["train_scenes"] + protocol["test_scenes"]
    if protocol["test"] != "held out" or not protocol["test_scenes"] < FEWEST_IMAGES <= scenes:
        return ""
    return f"\nSo few test scenes say little. Add --folds {scenes}, and every scene counts."
