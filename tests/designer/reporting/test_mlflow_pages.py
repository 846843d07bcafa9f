"""A sweep in the MLflow UI, in Chromium at 1280 by 800 pixels."""

import re
import shutil

import pytest
from playwright.sync_api import expect

import designer
from tests.browsing import expect_row, followed, opened
from tests.processes import are_gone, wait_for
from tests.support import SMALL

pytestmark = pytest.mark.pictures


def expect_winner(page, row, standing):
    winner = standing.winner.metrics
    lead = pytest.approx(winner["cpsnr"] - standing.baseline("bayer").metrics["cpsnr"])
    expect_row(page, row, f"★ {standing.winner.name}", lead_db=lead, train_mse=winner["train_mse"])


def test_the_first_page_leads_to_the_winner_the_report_and_other_sweeps(
    browser, start, finished, finished_store, photos, cli
):
    uri = str(shutil.copytree(finished_store, "copy"))
    other = designer.design(name="other", images=photos, noise=9, tracking_uri=uri, **SMALL)
    ui = start("cfa", "ui", finished.sweep_id, "--port", 0, "--tracking-uri", uri)
    page, (first, second) = opened(browser, ui.until(lambda: ui.out.strip())), finished.standings
    expect_winner(page, 0, first)
    expect_winner(page, 1, second)
    for row, run in enumerate(first.shortlist[1:], 2):
        expect_row(page, row, run.name, train_mse=run.metrics["train_mse"])

    assert "After a reload" in ui.err and "click Leaders" in ui.err
    page.reload()
    page = followed(page, "Leaders")
    expect_winner(page, 0, first)

    for row in (0, 2):
        page.locator(f'[row-index="{row}"] .ag-checkbox-input').check()
    page.get_by_text("Compare", exact=True).click()
    expect(page.get_by_text("Comparing 2 Runs").first).to_be_visible()
    page.get_by_role("link", name=first.winner.run_id).first.click()
    expect(page.get_by_text(first.findings[0])).to_be_visible()
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_text("tile.png").click()
    page.wait_for_function(
        "[...document.images].some(i => i.src.startsWith('blob:') && i.naturalHeight > 200)"
    )
    page.close()

    page = followed(opened(browser, ui.out.strip()), "Report")
    report = page.frame_locator("iframe")
    expect(report.get_by_text(first.headline).first).to_be_in_viewport()
    heading = report.get_by_role("heading", name=second.condition)
    expect(heading).not_to_be_in_viewport()
    report.get_by_role("link", name=second.condition).click()
    expect(heading).to_be_in_viewport()
    page.close()

    address = ui.out.partition("/#")[0]
    link = cli("ui", finished.sweep_id, "other", "--tracking-uri", address, "--no-browser").out.strip()
    page = opened(browser, link)
    page.set_viewport_size({"width": 1280, "height": 1200})  # The table draws only the rows in sight.
    leaders = {s.winner.run_id: (s, sweep.name) for sweep in (finished, other) for s in sweep.standings}
    for run_id, (standing, name) in leaders.items():
        row = int(page.locator(f'[row-index]:has([href*="{run_id}"])').get_attribute("row-index"))
        expect_row(page, row - 1, f"Group: {standing.condition}")
        expect_winner(page, row, standing)
        expect(page.locator(f'[row-index="{row}"] [col-id="tags.`sweep_name`"]')).to_have_text(name)
    page.close()
    page = opened(browser, f"{link}&compareRunsMode=CHART")
    expect(page.locator(".bartext")).to_contain_text([f"{other.winners[0].metrics['train_mse']:.2f}"])
    expect(page.locator(".bartext")).to_contain_text([f"{first.winner.metrics['train_mse']:.2f}"])
    page.close()

    servers = ui.descendants()
    ui.terminate()
    assert ui.finish() == 0
    wait_for(lambda: are_gone(servers))


def test_a_teams_own_server_has_the_verdict_the_meanings_and_the_charts(browser, mlflow_server, photos, cli):
    serve, address = mlflow_server
    serve()
    keys = SMALL | {"electrons": "300+30000", "baselines": ["bayer", "cmy"]}
    (standing,) = designer.design(images=photos, tracking_uri=address, **keys).standings
    page = opened(browser, cli("ui", "--tracking-uri", address, "--no-browser").out.strip())
    expect_winner(page, 0, standing)
    expect(page.get_by_text(f"★ +{standing.margins[0].db:.2f} dB over bayer")).to_be_in_viewport()

    expect(page.get_by_role("link", name=standing.headline)).to_have_attribute(
        "href", re.compile(standing.winner.run_id)
    )
    for metric, meaning in [
        ("gamma_c1", "chroma gain.*Higher is better"),
        ("cpsnr", "in dB. Higher is better"),
        ("tolerance_mse_unchanged", "tolerance. Lower is better"),
    ]:
        expect(page.locator(f"tr:has(code:text-is('{metric}'))")).to_contain_text(re.compile(meaning))

    page = followed(page, "Charts")
    errors = [f"{run.metrics['train_mse']:.2f}" for run in standing.shortlist]
    expect(page.locator(".bartext").filter(has_text=errors[0])).to_be_in_viewport()
    page.set_viewport_size({"width": 1280, "height": 3400})  # Charts are drawn as they come in sight.
    for title in ("Error by pattern", "Lead over the rival", "Lead against electrons", "Error against gain"):
        expect(page.get_by_text(title)).to_be_visible()
    expect(page.locator(".scatterlayer .point")).to_have_count(3 * len(errors))
    lines = page.evaluate("[...document.querySelectorAll('.js-plotly-plot')][2].data.map(d => [d.x, d.y])")
    ours, bayers = standing.winner.metrics, standing.baseline("bayer").metrics
    leads = [ours[name] - bayers[name] for name in ("cpsnr_300e", "cpsnr_30000e")]
    assert [[300, 30000], pytest.approx(leads)] in lines
    pictures = "[...document.images].filter(i => i.naturalHeight > 150)"
    page.wait_for_function(f"{pictures}.length > {len(errors)}")
    first = page.locator("img[src^='blob:']").first.locator("xpath=ancestor::*[normalize-space()][1]")
    expect(first).to_contain_text(f"★ {standing.winner.name}")
    page.close()
