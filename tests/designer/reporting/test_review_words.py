"""A review's losses name their places, and its table folds what decides nothing."""

from cfa.scores.checks import Check
from cfa.scores.figures import REVIEWED
from designer.reporting.losses import losses_in_words, stripes_in_words
from designer.reporting.review_table import rows_of
from designer.reviewing.findings import Answer, LimitFinding, SceneFinding, finding_of
from designer.scoring.comparison import Margin

LAMPS = ("D65", "A", "FL11", "LED-B3")


def under_lamps(figure, ours, rivals=1.0):
    return [finding_of(figure, lamp, [value, rivals]) for lamp, value in zip(LAMPS, ours, strict=True)]


def test_each_loss_names_its_lamp_or_edge_and_ripple_comes_first():
    lamps = under_lamps("skin_delta_e2000", [2, 2, 2, 2]) + under_lamps("flat_ripple", [1.9, 40, 1, 1])
    edges = [finding_of("mtf50", "vertical edge", [0.4, 0.5])]
    assert losses_in_words([Answer("Lamps", lamps), Answer("Resolution", edges)]) == (
        "in flat ripple under A (tungsten); in skin ΔE under every lamp; and in MTF50 on the vertical edge"
    )


def test_stripes_that_can_be_seen_are_named_even_if_the_rival_has_them_too():
    def stripes(ours, rivals):
        return stripes_in_words([Answer("Lamps", under_lamps("flat_ripple", ours, rivals))], "bayer")

    assert stripes([1.9, 1, 1, 0], rivals=1) == []
    assert stripes([2, 2, 9, 2], rivals=9) == [
        "Flat colours come back in stripes of up to 9 sRGB codes under FL11 (fluorescent), where bayer has 9."
    ]


def test_repeated_ties_fold_into_one_row_beside_the_results():
    loss, ties = rows_of(Answer("Lamps", under_lamps("flat_ripple", [0.5, 40, 1, 1.5])))
    assert (loss.condition, loss.outcome) == ("A (tungsten)", "worse")
    assert (ties.condition, ties.cells, len(ties.folded)) == ("3 others", ["0.5 to 1.5", "1.0", ""], 3)


def test_a_folded_row_says_all_only_if_it_has_all_of_its_figure():
    def at_levels(levels, half_interval):
        margin = Margin("bayer", False, 0, -half_interval, half_interval, images=7)
        return [SceneFinding(REVIEWED["cpsnr"], f"{level} e⁻", 30, 30, margin) for level in levels]

    ties, open_leads = at_levels([10, 20, 30], 0.001), at_levels([40, 50, 60], 1)
    assert [row.condition for row in rows_of(Answer("Light", ties))] == ["all 3"]
    assert [row.condition for row in rows_of(Answer("Light", ties + open_leads))] == ["3 others"] * 2


def test_a_limit_is_never_folded():
    figure = REVIEWED["snr10_electrons"]
    limits = [LimitFinding(figure, lamp, 900, 900, Check(figure, 0, 900, 800)) for lamp in LAMPS]
    assert [row.misses_limit for row in rows_of(Answer("Lamps", limits))] == [True] * 4
