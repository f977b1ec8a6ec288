import re
import shutil

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
NAMES = ["<b>x", "=1+1", "A&B_1", "[red]", "</td><script>alert(1)</script>"]


@pytest.fixture
def page_file(emv):
    emv.prices.rename(columns={"AAA": "<b>x"}).to_csv("prices.csv")
    levered = {name: {"kind": "equal_weight", "exposure": n / 4} for n, name in enumerate(NAMES, 1)}
    methods = {"emv": {"episodes": 200}} | levered
    config = emv.config(name="<i>A&B", stocks=["<b>x", "BBB"], seeds=..., methods=methods)
    emv.ok("run", config, "--output", "report.html")
    return emv.folder / "report.html"


def test_the_page_is_one_file_that_says_what_happened_and_how_to_reproduce_it(emv, page_file):
    html, (row, *_) = page_file.read_text(encoding="utf-8"), emv.rows("report", "runs")
    assert f"took a wealth of 1 to {row['terminal_mean']:.2f} over cash" in html
    assert re.search(r"sha256 [0-9a-f]{64}", html)
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', html)
    )
    assert not re.search("<b>|<i>A|<script>alert", html)


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is absent")
@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_in_a_browser(emv, page_file, width):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page, trouble = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
        for event in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(event, lambda what: trouble.append(what))
        page.goto(page_file.as_uri())

        assert page.locator("h1").inner_text() == "<i>A&B"
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert (
            page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 5
        )
        table = page.locator("table").first
        assert table.locator("td:first-child").all_inner_texts() == ["emv", *NAMES]
        for descending in (True, False):
            table.get_by_role("button", name="volatility").click()
            cells = table.locator("td:nth-child(10)").all_inner_texts()
            values = [float(cell.rstrip("%")) for cell in cells]
            assert values == sorted(set(values), reverse=descending)
        (emv.folder / "again.yaml").write_text(page.locator("pre").inner_text(), encoding="utf-8")
    assert trouble == []
    assert emv.rows("run", "again.yaml", "--out", "again") == emv.rows("report", "runs")
