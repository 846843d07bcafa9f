"""The report and the datasheet, in Chromium on a laptop and on a phone."""

import re
import shutil

import pytest
from playwright.sync_api import expect

import designer
from designer.cli import main
from tests.browsing import opened
from tests.support import SMALL

WIDTHS = pytest.mark.parametrize("width", [1280, 390])


@pytest.fixture(scope="session")
def camera(made_once, empty_store, photos):
    """A cross-validated camera for a range of light: its results, and the folder of its report and export."""

    def fill(folder):
        uri = str(shutil.copytree(empty_store, folder / "mlruns"))
        keys = SMALL | {"baselines": ["bayer", "nikon-d5100"], "perceptual": True, "restarts": 1}
        light = {"illuminant": "D65", "electrons": "100+10000"}
        designer.design(images=photos, folds=2, max_filters=4, tracking_uri=uri, **light, **keys)
        assert main(["results", "--report", str(folder / "report.html"), "--tracking-uri", uri]) == 0
        designer.export(out=folder / "out", pitch=1.4, sensor_size="300x400", tracking_uri=uri)

    folder = made_once("camera-pages", fill)
    return designer.results(tracking_uri=str(folder / "mlruns")).standings[0], folder


def is_no_wider_than_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_report_shows_every_part_and_loads_nothing_else(browser, cli, finished, tmp_path):
    cli("results", "--report", "report.html")
    page, requests = opened(browser, "about:blank"), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert page.locator("h2").all_inner_texts() == [
        *(f"Winner: {winner.name}" for winner in finished.winners),
        *(each.condition for each in finished.standings),
    ]
    assert page.evaluate("document.images.length > 40 && [...document.images].every(i => i.naturalWidth > 0)")
    rows = page.locator("tr.winner:visible").all_inner_texts()
    for winner, row in zip(finished.winners, rows, strict=True):
        assert winner.name in row and f"{winner.metrics['cpsnr']:.2f}" in row
    folded = ("Fourier carriers", "scenes_hash", "SSIM")
    assert not any(part in page.inner_text("body") for part in folded)
    for summary in page.locator("summary").all():
        summary.click()
    for part in ("Zone plate", "95% interval", *folded):
        assert page.inner_text("body").count(part) >= 2


@WIDTHS
def test_the_reports_first_screen_has_the_decision_and_says_it_once(browser, camera, width):
    standing, folder = camera
    page = opened(browser, (folder / "report.html").as_uri(), width)
    assert is_no_wider_than_the_screen(page)
    assert any(line.startswith("Worse than") for line in standing.findings)
    for line in (standing.headline, *standing.findings, f"cfa export {standing.winner.run_id}"):
        expect(page.get_by_text(line)).to_be_in_viewport(ratio=1)  # It fails on two matches too.

    headings = page.locator(".leaderboard:visible th[title]").all_inner_texts()
    assert {"CPSNR", "lead", "SNR10"} < set(headings) and len(headings) <= 8
    assert page.locator(".legend:visible dt").all_inner_texts() == headings

    plot = page.locator(".plot img").first
    small = plot.bounding_box()["width"]
    plot.click()
    assert small <= width and plot.bounding_box()["width"] >= max(1100, 1.4 * small)
    assert is_no_wider_than_the_screen(page)


def test_a_phone_shows_each_leaders_name_score_and_lead_under_a_short_heading(browser, camera):
    standing, folder = camera
    page = opened(browser, (folder / "report.html").as_uri(), 390)
    assert page.get_by_role("heading", name=standing.condition).bounding_box()["height"] < 30
    row = page.locator(".leaderboard tr.winner").first
    row.evaluate("row => scrollBy(0, row.getBoundingClientRect().top)")
    winner = standing.winner
    for text in (winner.name, f"{winner.metrics['cpsnr']:.2f}", f"{winner.metrics['lead_db']:z.2f}"):
        expect(row.locator("td", has_text=text).first).to_be_in_viewport(ratio=1)


def test_crops_are_large_and_in_the_dimmest_light_too(browser, camera):
    page = opened(browser, (camera[1] / "report.html").as_uri())
    for level in ("at 100 e⁻", "at 10,000 e⁻"):
        assert page.locator(f'img[alt$="{level}"]').first.bounding_box()["width"] >= 220


@WIDTHS
def test_the_datasheet_serves_a_filter_maker_alone(browser, camera, width):
    standing, folder = camera
    page = opened(browser, (folder / "out/datasheet.html").as_uri(), width)
    assert is_no_wider_than_the_screen(page)
    assert page.evaluate(
        "[...document.querySelectorAll('.scroll')].every(e => e.scrollWidth <= e.clientWidth)"
    )
    for part in (".layout", ".filters", ".plot"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    text = page.inner_text("body")
    said = ("1.4 µm", "0.420 × 0.560 mm", "off by ±0.02", "folds' own patterns", "Higher is better")
    others = [file.name for file in (folder / "out").iterdir() if file.name != "datasheet.html"]
    assert [part for part in (*said, *standing.comparisons, *others) if part not in text] == []
    assert page.locator(".layout td").all_inner_texts() == re.findall(
        r"\d+", (folder / "out/layout.csv").read_text()
    )
    assert set(page.locator(".swatch").all_inner_texts()) == set(page.locator(".layout td").all_inner_texts())
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True))) == 2


def test_a_reviews_pictures_are_whole_multiples_and_its_rows_unfold(browser, cube, tmp_path):
    scene = {"images": [cube[:40, :40] / 255], "wavelengths": "400:700:10", "test": "same"}
    light = {"illuminant": "D65", "lamps": "A", "electrons": 3000}
    designer.review("cmy", report=tmp_path / "review.html", margin=2, samples=0, jobs=1, **scene, **light)
    page = opened(browser, (tmp_path / "review.html").as_uri())
    assert is_no_wider_than_the_screen(page)

    scale = "image => image.getBoundingClientRect().width / image.naturalWidth"
    assert {image.evaluate(scale) for image in page.locator("figure img").all()} == {1, 2}
    chart = page.get_by_alt_text("The chart under A (tungsten): ours")
    chart.click()
    assert chart.evaluate(scale) == 4

    folded_row = page.get_by_text("crosstalk +0.1")
    expect(folded_row).to_be_hidden()
    page.get_by_text("all 6").click()
    expect(folded_row).to_be_visible()
