import re

import pytest

from tests.browser import opened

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


@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_in_a_browser(emv, page_file, width):
    with opened(page_file, width) as page:
        assert page.locator("h1").inner_text() == "<i>A&B"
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
    assert emv.rows("run", "again.yaml", "--out", "again") == emv.rows("report", "runs")
