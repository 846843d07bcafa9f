"""The MLflow UI and the report, in Chromium."""

import re
import shutil

import pytest
from playwright.sync_api import expect

import designer
from tests.processes import are_gone, wait_for
from tests.support import SMALL

expect.set_options(timeout=60_000)


def local_page(browser):
    """Return a page that can reach nothing but this machine."""
    page = browser.new_page(viewport={"width": 1920, "height": 1000})
    page.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), lambda route: route.abort())
    page.set_default_timeout(60_000)
    return page


@pytest.mark.pictures
def test_the_link_opens_a_sorted_table_where_runs_can_be_compared(
    browser, start, finished, finished_store, photos, cli
):
    uri = str(shutil.copytree(finished_store, "copy"))
    other = designer.design(name="other", images=photos, noise=9, tracking_uri=uri, **SMALL)
    ui = start("cfa", "ui", finished.sweep_id, "--port", 0, "--tracking-uri", uri)
    page = local_page(browser)
    page.goto(ui.until(lambda: ui.out.strip()))
    for column in ("train_mse", "test_mse", "gamma_l", "gamma_c1", "gamma_c2"):
        expect(page.get_by_role("columnheader").filter(has_text=column).first).to_be_in_viewport()
    best = min(finished.runs, key=lambda run: run.metrics["train_mse"])
    expect(page.locator('[row-index="0"]').get_by_text(best.name)).to_be_visible()

    leaders = [run for standing in finished.standings for run in standing.shortlist]
    for run in leaders:
        expect(
            page.get_by_role("link", name=run.name).and_(page.locator(f'[href*="{run.run_id}"]'))
        ).to_be_in_viewport()
    charts = local_page(browser)
    charts.goto(f"{ui.out.strip()}&compareRunsMode=CHART")
    charts.wait_for_function(
        f"[...document.images].filter(i => i.naturalHeight > 150).length >= {len(leaders)}"
    )
    charts.close()

    for row in (0, 1):
        page.locator(f'[row-index="{row}"] .ag-checkbox-input').check()
    page.get_by_text("Compare", exact=True).click()
    expect(page.get_by_text("Comparing 2 Runs").first).to_be_visible()

    page.get_by_role("link", name=best.run_id).first.click()
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_text("tile.png").click()
    page.wait_for_function(
        "[...document.images].some(i => i.src.startsWith('blob:') && i.naturalHeight > 200)"
    )

    address = ui.out.partition("/#")[0]
    page = local_page(browser)
    page.goto(cli("ui", finished.sweep_id, "other", "--tracking-uri", address, "--no-browser").out.strip())
    for run in (best, *other.winners):
        expect(page.locator(f'[href*="{run.run_id}"]').first).to_be_visible()
    expect(page.get_by_role("columnheader").filter(has_text="cpsnr").first).to_be_in_viewport()

    servers = ui.descendants()
    ui.terminate()
    assert ui.finish() == 0
    wait_for(lambda: are_gone(servers))


def test_the_report_shows_every_part_and_loads_nothing_else(browser, cli, finished, tmp_path):
    cli("results", "--report", "report.html")
    page, requests = local_page(browser), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert page.locator("h2").all_inner_texts() == [
        "Summary",
        *(each.condition for each in finished.standings),
    ]
    assert all(winner.name in page.inner_text(".summary") for winner in finished.winners)
    assert page.evaluate("document.images.length > 40 && [...document.images].every(i => i.naturalWidth > 0)")
    for winner, row in zip(finished.winners, page.locator("tr.winner").all_inner_texts(), strict=True):
        assert winner.name in row and f"{winner.metrics['cpsnr']:.2f}" in row
    for part in ("Fourier carriers", "Zone plate", "95% interval", "scenes_hash"):
        assert page.inner_text("body").count(part) >= 2


def test_a_cameras_datasheet_prints_on_one_page(browser, store, photos, tmp_path):
    designer.design(images=photos, folds=2, illuminant="D65", electrons=900, max_filters=4, **SMALL)
    designer.export(out="out")
    page = local_page(browser)
    page.goto((tmp_path / "out/datasheet.html").as_uri())
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True))) == 1
