"""When a figure is better, worse, a tie, or still open."""

import pytest
from scipy import stats

from cfa.scores.figures import REVIEWED
from designer.reviewing.findings import Outcome, SceneFinding, finding_of
from designer.reviewing.on_scenes import fate_of_lead, optics
from designer.scoring.comparison import Margin


def over_scenes(differences, figure="cpsnr", condition="overall"):
    margin = Margin.between(differences, [0] * len(differences), "rival", is_best=False)
    return SceneFinding(REVIEWED[figure], condition, margin.db, 0, margin)


@pytest.mark.parametrize(
    ("figure", "ours", "rivals", "outcome"),
    [
        ("dynamic_range_stops", 12.19, 12.40, Outcome.WORSE),
        ("dynamic_range_stops", 12.39, 12.40, Outcome.TIE),
        ("snr10_electrons", 1010, 1000, Outcome.TIE),
        ("snr10_electrons", 1030, 1000, Outcome.WORSE),
        ("snr10_electrons", 970, 1000, Outcome.BETTER),
        ("mtf50", 0.50, 0.45, Outcome.BETTER),
    ],
)
def test_an_exact_figure_ties_only_within_two_percent_of_the_light(figure, ours, rivals, outcome):
    assert finding_of(figure, "", [ours, rivals]).outcome is outcome


@pytest.mark.parametrize(
    ("figure", "differences", "outcome"),
    [
        ("cpsnr", [-4], Outcome.TOO_FEW_SCENES),
        ("cpsnr", [0], Outcome.TIE),
        ("cpsnr", [-1, 2, 0.5], Outcome.TOO_FEW_SCENES),
        ("cpsnr", [0.05, 0.04, 0.06], Outcome.TIE),
        ("cpsnr", [-0.5, -0.4, -0.6], Outcome.WORSE),
        ("delta_e2000", [0.05, 0.04, 0.06], Outcome.WORSE),
        ("ssim", [-0.005, -0.004, -0.006], Outcome.WORSE),
        ("ssim", [0.005, 0.004, 0.006], Outcome.BETTER),
    ],
)
def test_a_mean_over_scenes_ties_only_if_its_whole_interval_is_small(figure, differences, outcome):
    assert over_scenes(differences, figure).outcome is outcome


def test_the_interval_in_json_is_students():
    differences = [0.3, 0.9, 0.4, 0.7]
    record = over_scenes(differences).to_json()
    assert (record["low"], record["high"]) == pytest.approx(
        stats.ttest_1samp(differences, 0).confidence_interval()
    )


def test_a_lead_remains_only_while_it_can_be_told_from_zero():
    clear, unclear, lost = [0.5, 0.6, 0.7], [-0.4, 0.6, 0.7], [-0.5, -0.6, -0.7]

    def fate(*steps):
        return fate_of_lead([over_scenes(step, condition=f"step {n}") for n, step in enumerate(steps, 1)])

    assert fate(clear, clear) == "remains at step 2"
    assert fate(clear, unclear, clear) == "cannot be told from zero at step 2"
    assert fate(clear, lost) == "has ended at step 2"
    assert not any("The lead" in note for note in optics(over_scenes(unclear), {}, {}).notes)
