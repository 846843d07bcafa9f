"""The sweep, compare and the review give one result for every limit, whatever the lamps are called."""

import json
import re
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import designer
from tests.support import NM, write_curves

QUICK = {"tile": "2x2", "search": "gradient", "restarts": 1, "iterations": 2, "baselines": [], "jobs": 1}
QUICK |= {"test": "same", "margin": 2, "perceptual": False, "tolerance": 0}
SENSOR = {"electrons": 3000, "cut_filter": "ir-cut"}

# Each way to type a lamp, and the light that it stands for.
LIGHTS = {
    "D65": "daylight",
    "d65": "daylight",
    "A": "tungsten",
    "a": "tungsten",
    "led-b3": "led",
    "warm/lamp.csv": "warm",
    "cool/lamp.csv": "cool",
    "copy.csv": "warm",
}
POWERS = {"warm": (NM / 700) ** 3, "cool": (400 / NM) ** 2}
FIGURES = {
    "snr10": "snr10_electrons",
    "delta_e": "colorchecker_delta_e2000",
    "skin_delta_e": "skin_delta_e2000",
    "signals": "signal_electrons",
}
# A limit that no camera meets, one that any does, and the real Bayer's.
LIMITS = st.sampled_from([0.01, 1e6, "bayer"])


class Limit(NamedTuple):
    figure: str
    value: float
    limit: float


def lamps(most):
    return st.lists(st.sampled_from(list(LIGHTS)), min_size=1, max_size=most, unique=True)


def write_lamps(folder):
    for lamp, light in LIGHTS.items():
        if light in POWERS:
            (folder / lamp).parent.mkdir(exist_ok=True)
            write_curves(folder / lamp, power=POWERS[light])


def limits_in(metrics, protocol):
    """Return each limit under each lamp, with its figure's value among the metrics."""
    limits = []
    for name, by_lamp in protocol["requirements"].items():
        figure = FIGURES[name]
        if name == "signals":  # No lamp changes a light source.
            limits.append(Limit(figure, metrics[figure], *by_lamp))
            continue
        for lamp, limit in zip(protocol["lamps"], by_lamp, strict=True):
            ending = re.sub(r"[^\w.-]+", "_", lamp)
            limits.append(Limit(figure, metrics[f"{figure}_{ending}"], limit))
    if "max_snr10" in metrics:
        limits.append(Limit("snr10_electrons", metrics["snr10_electrons"], metrics["max_snr10"]))
    return limits


def limits_checked_in(review):
    checks = [check for check in review["checks"] if check["passes"] is not None]
    for check in checks:
        assert check["passes"] == (check["value"] <= check["limit"]), check
    return [Limit(check["figure"], check["value"], check["limit"]) for check in checks]


def assert_same_limits(limits, expected):
    """Two names for one lamp may give one limit twice."""
    assert [limit for limit in expected if pytest.approx(limit) not in limits] == [], "these are unchecked"
    assert [limit for limit in limits if pytest.approx(limit) not in expected] == [], "these are made up"


@settings(max_examples=4)
@example(["D65"], ["d65", "a"], {"snr10": 0.01, "signals": "bayer"}, None)
@example(["warm/lamp.csv"], ["cool/lamp.csv", "copy.csv"], {"delta_e": 1e6}, 10)
@given(
    lamps(2),
    st.none() | lamps(3),
    st.dictionaries(st.sampled_from(list(FIGURES)), LIMITS, min_size=1),
    st.sampled_from([None, 10, 1e6, "bayer"]),
)
def test_every_limit_has_one_result_in_the_sweep_in_compare_and_in_the_review(
    store, thumbnails, cli, illuminants, checked_lamps, required, max_snr10
):
    folder = Path(tempfile.mkdtemp(dir=Path.cwd()))
    write_lamps(folder)
    keys = {"illuminant": "+".join(illuminants), "require": required}
    if checked_lamps:
        keys["lamps"] = "+".join(checked_lamps)
    if "signals" in required:
        keys["signals"] = "traffic-lights"
    if max_snr10 and "snr10" not in required:  # A spec takes only one of the two.
        keys["max_snr10"] = max_snr10
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        results = designer.design(images=thumbnails, tracking_uri=str(store), **keys, **SENSOR, **QUICK)
    (standing,) = results.standings
    (export,) = designer.export(results, out=folder / "export")

    expected = limits_in(standing.winner.metrics, standing.protocol)
    is_missed = any(limit.value > limit.limit for limit in expected)
    lights = {LIGHTS[lamp] for lamp in checked_lamps or illuminants}
    count = sum(1 if name == "signals" else len(lights) for name in required) + ("max_snr10" in keys)
    assert len({(figure, f"{value:.5g}", f"{limit:.5g}") for figure, value, limit in expected}) == count
    assert bool(standing.winner.miss) == is_missed

    for camera in (standing.winner.run_id, export):
        (compared,) = designer.compare(camera, perceptual=False, jobs=1).results
        assert_same_limits(limits_in(compared.metrics, compared.protocol), expected)
        done = cli("review", camera, "--samples", 0, "--jobs", 1, "--json")
        review = json.loads(done.out)
        assert_same_limits(limits_checked_in(review), expected)
        conditions = {check["condition"] for check in review["checks"] if check["passes"] is not None}
        assert ("mean over its own light" in conditions) == ("max_snr10" in keys)
        assert (done.status, review["passes"]) == (3 if is_missed else 0, not is_missed)
        assert (review["decision"] == "reject") == is_missed
