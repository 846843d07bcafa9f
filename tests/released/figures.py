"""The releases' folders, and how today's figures are compared with those that a release recorded."""

import json
import re
from pathlib import Path

import pytest

RELEASES = [Path(__file__).with_name(version) for version in ("0.1.0", "0.2.0", "0.3.0", "0.4.0")]
V0_1, V0_2, V0_3, V0_4 = RELEASES

# Figures that are read back were recorded to nine digits. Those computed again meet another processor's
# rounding, and a descent then stops a step earlier or later.
STORED, COMPUTED, SEARCHED = 1e-8, 1e-4, 2e-3

# A search with more starts may find a better minimum. An error that falls further has changed its meaning.
IMPROVED = 0.05

# Up to 0.2.0, a candidate was named after its design and its start, which are now its tags.
CANDIDATES_NAME = re.compile(r".+ #[\d.]+")


def recorded(release, name):
    return json.loads((release / "figures" / f"{name}.json").read_text())


def assert_same(found, expected, tolerance, place="figures"):
    """Compare nested figures. A later release may add keys."""
    if isinstance(expected, dict):
        assert expected.keys() <= found.keys(), place
        for key, value in expected.items():
            assert_same(found[key], value, tolerance, f"{place}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), place
        for index, value in enumerate(expected):
            assert_same(found[index], value, tolerance, f"{place}[{index}]")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=tolerance, abs=tolerance / 10, nan_ok=True), place
    elif isinstance(found, str) and CANDIDATES_NAME.fullmatch(found):
        assert isinstance(expected, str), place
    else:
        assert found == expected, place


def released_name(run):
    return f"{run.design} {run.start}" if run.start else run.name


def assert_gives(results, release, name, tolerance):
    """Compare every run, in order."""
    rows = [[run.condition, released_name(run), run.metrics] for run in results.runs]
    assert_same(rows, recorded(release, name), tolerance, name)


def assert_does_as_well(results, release, name):
    """Compare the baselines and each winner's error, whatever the candidates' number and names."""
    assert results.status == "finished" and not results.failures
    for winner, expected in zip(results.winners, recorded(release, name), strict=True):
        assert winner.condition == expected["condition"]
        assert 1 - IMPROVED <= winner.metrics["train_mse"] / expected["train_mse"] <= 1 + SEARCHED
        runs = [run for run in results.runs if run.condition == winner.condition]
        baselines = {run.name: run.metrics for run in runs if run.role == "baseline"}
        assert_same(baselines, expected["baselines"], COMPUTED, name)
