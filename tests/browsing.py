"""Pages in Chromium, on a laptop's screen."""

import re

from playwright.sync_api import expect

expect.set_options(timeout=60_000)


def opened(browser, address, width=1280):
    """Return a page that can reach nothing but this machine."""
    context = browser.new_context(viewport={"width": width, "height": 800})
    context.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), lambda route: route.abort())
    context.set_default_timeout(60_000)
    page = context.new_page()
    page.goto(address)
    return page


def followed(page, name):
    """MLflow opens a description's link in a new tab."""
    with page.context.expect_page() as new:
        page.get_by_role("link", name=name, exact=True).click()
    page.close()
    return new.value


def expect_row(page, row, name, **cells):
    """The row has this name, and these metrics in sight: whole, or a lead to four decimals."""
    cells = {f"metrics.`{metric}`": value for metric, value in cells.items()}
    expect(page.locator(f'[row-index="{row}"] [col-id="attributes.`Run Name`"]')).to_contain_text(name)
    for column, value in cells.items():
        cell = page.locator(f'[row-index="{row}"] [col-id="{column}"]')
        expect(cell).to_be_in_viewport(ratio=0.95)
        assert float(cell.inner_text()) == value
        needed, given = cell.locator(".ag-cell-value").evaluate("e => [e.scrollWidth, e.clientWidth]")
        assert given >= (60 if "lead_db" in column else needed), f"{column} is cut short"
