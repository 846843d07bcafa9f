"""A release's sweeps get today's views when ``cfa ui`` opens them."""

import pytest

import designer
from designer.jobs.results import link_to_sweeps
from tests.browsing import expect_row, followed, opened
from tests.released.figures import STORED, V0_1, assert_gives
from tracking.location import Location


def test_a_finished_sweep_opens_on_its_winner_and_keeps_its_figures(release, unpack, browser, start):
    unpack(release)
    before = designer.results("finished")
    ui = start("cfa", "ui", "finished", "--port", 0)
    page, (standing,) = opened(browser, ui.until(lambda: ui.out.strip())), before.standings
    taken, rival = standing.choice, standing.baseline(standing.margins[0].baseline)
    lead = pytest.approx(taken.metrics["cpsnr"] - rival.metrics["cpsnr"])
    expect_row(page, 0, f"★ {taken.name}", lead_db=lead, train_mse=taken.metrics["train_mse"])
    page = followed(page, "Report")
    page.frame_locator("iframe").get_by_text(standing.winner.name).first.wait_for()
    page.close()

    after = designer.results("finished")
    assert_gives(after, release, "finished", STORED)
    assert after.standings[0].verdict() == standing.verdict()


@pytest.mark.slow
def test_an_interrupted_sweep_opens_on_every_run(unpack):
    unpack(V0_1)
    assert link_to_sweeps(Location.of(), ["interrupted"]).endswith("=leaderboard")
