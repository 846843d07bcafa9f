"""A stored run's figures against its protocol's limits."""

from designer.judging.compliance import checks, hardest_pair, in_brief, worst_misses
from designer.judging.ranking import miss_of
from designer.planning.conditions.protocol import ScoreProtocol

PROTOCOL = ScoreProtocol.read(
    {
        "lamps": ["D65", "warm/lamp.csv"],
        "requirements": {"snr10": [700, 600], "delta_e": [2, 2], "signals": [300]},
        "signal_classes": ["red", "amber", "white"],
    }
)
WITHIN = {
    "snr10_electrons_D65": 699.0,
    "snr10_electrons_warm_lamp.csv": 500.0,
    "colorchecker_delta_e2000_D65": 1.0,
    "colorchecker_delta_e2000_warm_lamp.csv": 2.0,
    "signal_electrons": 100.0,
}


def test_every_limit_gets_a_check_and_those_at_their_limit_bind():
    results = checks(WITHIN, PROTOCOL)
    assert [check.is_missed for check in results] == [False] * 5
    binding = [check for check in results if check.binds]
    assert in_brief(binding, PROTOCOL) == "SNR10 under D65; chart ΔE under warm/lamp.csv"


def test_a_figure_that_was_not_measured_is_a_miss():
    metrics = {name: value for name, value in WITHIN.items() if name != "signal_electrons"}
    assert [check.figure.heading for check in checks(metrics, PROTOCOL) if check.is_missed] == ["signals"]


def test_misses_are_named_worst_first_with_the_digits_that_show_them():
    metrics = WITHIN | {"colorchecker_delta_e2000_D65": 2.003, "signal_electrons": 450.0}
    assert worst_misses(metrics, PROTOCOL) == (
        "signals (450 e⁻ against 300 e⁻) and chart ΔE under D65 (2.003 against 2.000)"
    )


def test_a_runs_miss_is_the_larger_of_its_requirements_and_its_max_snr10():
    assert miss_of({"requirement_ratio": 1.25, "max_snr10": 100, "snr10_electrons": 150}) == 0.5
    assert miss_of({"requirement_ratio": 1.25, "max_snr10": 200, "snr10_electrons": 150}) == 0.25
    assert miss_of({"requirement_ratio": 0.9}) == 0


def test_the_hardest_pair_needs_the_most_light():
    needed = {
        "signal_electrons_red_amber": 90,
        "signal_electrons_red_white": 20,
        "signal_electrons_amber_white": 95,
    }
    assert hardest_pair(needed, PROTOCOL) == ("amber", "white")
