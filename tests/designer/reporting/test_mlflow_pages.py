"""Sweeps in the MLflow UI, in Chromium at 1280 by 800 pixels.

A server and a page each take seconds to start, so one test takes a reader through all the pages.
"""

import re
import shutil

import pytest
from playwright.sync_api import expect

import designer
from tests.browsing import expect_row, followed, opened
from tests.processes import are_gone, wait_for
from tests.support import SMALL

pytestmark = pytest.mark.pictures

LAPTOP = {"width": 1280, "height": 800}
# Rows and charts are drawn only as they come in sight.
EVERY_ROW = {"width": 1280, "height": 1300}
EVERY_CHART = {"width": 1280, "height": 5600}


def test_a_reader_compares_candidates_and_sweeps(browser, start, finished, finished_store, photos, cli):
    uri = str(shutil.copytree(finished_store, "copy"))
    ui = start("cfa", "ui", finished.sweep_id, "--port", 0, "--tracking-uri", uri)
    page = opened(browser, ui.until(lambda: ui.out.strip()))
    check_two_conditions(page, finished)
    assert "After a reload" in ui.err and "click Leaders" in ui.err
    page = check_a_run_and_the_way_back(page, finished.standings[0])
    check_the_report(page, finished)

    # From here on the server is used as a team's is: by its address.
    server = ui.out.partition("/#")[0]
    keys = SMALL | {"tile": "4x2", "restarts": 4, "baselines": ["bayer", "cmy"]}
    light = {"electrons": "300+30000", "max_snr10": "bayer"}
    limited = designer.design(name="limited", images=photos, tracking_uri=server, **keys, **light)
    (standing,) = limited.standings
    designer.review(limited, samples=0, perceptual=False, jobs=1)
    both = cli("ui", finished.sweep_id, "limited", "--tracking-uri", server, "--no-browser")
    assert "conditions or scenes differ" in both.err
    go_to(page, cli("ui", "--tracking-uri", server, "--no-browser").out.strip())
    check_the_table(page, standing)
    check_the_description(page, standing)
    addresses = {name: link_address(page, name) for name in ("Review", "Charts", "Every run")}
    go_to(page, addresses["Charts"])
    check_the_charts(page, standing)
    go_to(page, addresses["Every run"])
    check_every_run(page, standing)
    go_to(page, addresses["Review"])
    expect(page.frame_locator("iframe").get_by_text(standing.winner.name).first).to_be_visible()

    go_to(page, both.out.strip())
    check_two_sweeps(page, finished, limited)

    servers = ui.descendants()
    ui.terminate()
    assert ui.finish() == 0
    wait_for(lambda: are_gone(servers))


def go_to(page, address):
    """Open an address as a new tab would, but without loading MLflow's scripts again."""
    page.goto(address.partition("#")[0] + "#/experiments")
    expect(page.locator(".ag-root, .js-plotly-plot, iframe")).to_have_count(0)
    page.set_viewport_size(LAPTOP)
    page.goto(address)


def link_address(page, name):
    """Return where a description's link leads. MLflow's own links, unlike those, open in the same tab."""
    return page.locator(f"a[target=_blank]:text-is('{name}')").evaluate("link => link.href")


def expect_winner(page, row, standing):
    winner = standing.winner.metrics
    lead = pytest.approx(winner["cpsnr"] - standing.baseline("bayer").metrics["cpsnr"])
    expect_row(page, row, f"★ {standing.winner.name}", lead_db=lead, train_mse=winner["train_mse"])


def row_of(page, run):
    return int(page.locator(f'[row-index]:has([href*="{run.run_id}"])').get_attribute("row-index"))


def check_two_conditions(page, results):
    first, second = results.standings
    expect_winner(page, 0, first)
    expect_winner(page, 1, second)
    page.set_viewport_size(EVERY_ROW)
    for row, run in enumerate(first.compared[1:], 2):
        expect_row(page, row, run.name, train_mse=run.metrics["train_mse"])
    page.set_viewport_size(LAPTOP)


def check_a_run_and_the_way_back(page, standing):
    page.locator(f'[href*="{standing.winner.run_id}"]', has_text="★").click()
    expect(page.get_by_text("About this run")).to_be_visible()
    expect(page.get_by_text(standing.findings[0])).to_be_visible()
    page.go_back()
    page.reload()
    page = followed(page, "Leaders")
    expect_winner(page, 0, standing)

    for row in (0, 2):
        page.locator(f'[row-index="{row}"] .ag-checkbox-input').check()
    page.get_by_text("Compare", exact=True).click()
    expect(page.get_by_text("Comparing 2 Runs").first).to_be_visible()
    page.get_by_role("link", name=standing.winner.run_id).first.click()
    expect(page.get_by_text(standing.findings[0])).to_be_visible()
    report = link_address(page, "Report")
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_text("tile.png").click()
    page.wait_for_function(
        "[...document.images].some(i => i.src.startsWith('blob:') && i.naturalHeight > 200)"
    )
    go_to(page, report)
    return page


def check_the_report(page, results):
    first, second = results.standings
    report = page.frame_locator("iframe")
    expect(report.get_by_text(first.headline).first).to_be_in_viewport()
    expect(report.get_by_text(f"cfa review {first.winner.run_id}")).to_be_visible()
    heading = report.get_by_role("heading", name=second.condition)
    expect(heading).not_to_be_in_viewport()
    report.get_by_role("link", name=second.condition).click()
    expect(heading).to_be_in_viewport()


def check_the_table(page, standing):
    """Three candidates and a baseline are in sight with their leads, and one that misses a limit is last."""
    expect_winner(page, 0, standing)
    assert sum(run.role == "candidate" for run in standing.compared) >= 3
    for row, run in enumerate(standing.compared):
        expect_row(page, row, run.name, train_mse=run.metrics["train_mse"])
        if run != standing.rival:
            expect_row(page, row, run.name, lead_db=pytest.approx(standing.lead(run)))
    expect_row(page, len(standing.compared) - 1, "✗ cmy")


def check_the_description(page, standing):
    margin = standing.margins[0]
    assert margin.is_open
    folded = page.locator("p", has_text="★")
    expect(folded).to_be_in_viewport()
    expect(folded).to_contain_text(f"{abs(margin.db):.2f} dB (too few to tell)")
    top_of_doubt = folded.evaluate(
        """line => {
            const range = new Range(), end = line.lastChild.data.indexOf("tell)");
            range.setStart(line.lastChild, end);
            range.setEnd(line.lastChild, end + 5);
            return range.getBoundingClientRect().top - line.getBoundingClientRect().top;
        }"""
    )
    assert top_of_doubt < 10, "it is not on the first line"

    expect(page.get_by_role("link", name=standing.headline)).to_have_attribute(
        "href", re.compile(standing.winner.run_id)
    )
    for metric, meaning in [
        ("gamma_c1", "chroma gain.*Higher is better"),
        ("cpsnr", "in dB. Higher is better"),
        ("tolerance_mse_unchanged", "tolerance. Lower is better"),
    ]:
        expect(page.locator(f"tr:has(code:text-is('{metric}'))")).to_contain_text(re.compile(meaning))


def check_the_charts(page, standing):
    errors = [f"{run.metrics['train_mse']:.2f}" for run in standing.compared]
    expect(page.locator(".bartext").filter(has_text=errors[0]).first).to_be_in_viewport()
    page.set_viewport_size(EVERY_CHART)
    for title in ("Error by pattern", "Lead over the rival", "Lead against electrons", "Error against gain"):
        expect(page.get_by_text(title)).to_be_visible()
    for run in standing.compared:
        expect(page.locator(".bartext").filter(has_text=f"{run.metrics['cpsnr']:.2f}").first).to_be_visible()
    expect(page.locator(".scatterlayer .point")).to_have_count(3 * len(errors))

    chart = "[...document.querySelectorAll('.js-plotly-plot')][2]"
    # Each run has a faint twin of its line, whose colour ends with an opacity.
    colours = page.evaluate(f"{chart}._fullData.map(line => line.line.color.slice(0, 7))")
    lines = page.evaluate(f"{chart}.data.map(line => [line.x, line.y])")
    ours, bayers = standing.winner.metrics, standing.baseline("bayer").metrics
    leads = [ours[name] - bayers[name] for name in ("cpsnr_300e", "cpsnr_30000e")]
    assert colours[lines.index([[300, 30000], pytest.approx(leads)])] == "#e8b500"
    assert len(set(colours)) == len(standing.compared)

    pictures = "[...document.images].filter(i => i.naturalHeight > 150)"
    page.wait_for_function(f"{pictures}.length > {len(errors)}")
    first = page.locator("img[src^='blob:']").first.locator("xpath=ancestor::*[normalize-space()][1]")
    expect(first).to_contain_text(f"★ {standing.winner.name}")


def check_every_run(page, standing):
    expect_row(page, 0, f"★ {standing.winner.name}", train_mse=standing.winner.metrics["train_mse"])
    for row, run in enumerate(standing.in_order):
        expect_row(page, row, f"✗ {run.name}" if standing.misses(run) else run.name)
    page.locator('label:has(input[value="CHART"])').click()
    expect(page.get_by_text("Error by pattern")).to_be_in_viewport()


def check_two_sweeps(page, finished, limited):
    heading = page.locator(".ag-header-cell", has_text="conditions differ")
    expect(heading).to_be_in_viewport(ratio=0.95)
    page.set_viewport_size(EVERY_ROW)
    for sweep in (finished, limited):
        for standing in sweep.standings:
            row = row_of(page, standing.winner)
            expect_winner(page, row, standing)
            label = page.locator(f'[row-index="{row}"] [col-id="tags.`conditions differ`"]')
            expect(label).to_contain_text(f"{sweep.name}: {standing.condition}")
            assert row_of(page, standing.compared[-1]) == row + len(standing.compared) - 1
    expect(page.get_by_text("Group:")).to_have_count(0)

    winner = limited.winners[0]
    page.locator(f'[href*="{winner.run_id}"]').click()
    assert f"{winner.run_id}/artifacts/review.html" in link_address(page, "Review")
    side_by_side = link_address(page, "Side by side")
    assert "compare-experiments" in side_by_side
    go_to(page, f"{side_by_side}&compareRunsMode=CHART")
    for run in (winner, finished.winners[0]):
        expect(page.locator(".bartext")).to_contain_text([f"{run.metrics['train_mse']:.2f}"])
