import re

import numpy as np
import pytest

import emvcli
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
    html = page_file.read_text(encoding="utf-8")
    row, *_ = emv.rows("report", "runs")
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
        page.wait_for_selector("[data-chart=months] svg")
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True]
        assert page.locator("[data-chart=held] .legendtext").all_text_contents() == ["<b>x", "BBB"]
        page.locator("[data-chart=wealth]").hover()
        page.wait_for_selector(".hoverlayer .legendtext")
        read = page.locator(".hoverlayer .legendtext").all_text_contents()
        assert {text.partition(", cap")[0] for text in read} == {"EMV", *NAMES}
        table = page.locator("table").first
        assert table.locator("td:first-child").all_inner_texts() == ["EMV", *NAMES]
        for descending in (True, False):
            table.get_by_role("button", name="volatility").click()
            cells = table.locator("td:nth-child(10)").all_inner_texts()
            values = [float(cell.rstrip("%")) for cell in cells]
            assert values == sorted(set(values), reverse=descending)
        (emv.folder / "again.yaml").write_text(page.locator("pre").inner_text(), encoding="utf-8")
    assert emv.rows("run", "again.yaml", "--out", "again") == emv.rows("report", "runs")


def test_a_bar_or_a_box_that_leaves_its_chart_shows_its_figure(emv):
    prices = emv.prices * 0 + np.linspace(100, 110, len(emv.prices))[:, None]
    prices.loc["2005-06-30":] *= 0.9
    prices.to_csv("prices.csv")
    methods = {f"x{n}": {"kind": "equal_weight", "exposure": n} for n in (1, 2, 15)}
    emv.ok("run", emv.config(methods=methods, leverage=None), "--output", "page.html")
    ruined = emv.rows("report", "runs")[-1]
    assert ruined["terminal_mean"] < 0
    with opened(emv.folder / "page.html", 1280) as page:
        page.wait_for_selector("[data-chart=months] svg")
        years = page.locator("[data-chart=years]")
        worst = years.evaluate("p => Math.min(...p.data.at(-1).customdata)")
        assert worst < -1
        assert f"{worst:.0%}" in years.locator(".bartext").all_text_contents()
        (note,) = page.locator("[data-chart=ends] .annotation-text").all_text_contents()
        median = note.removeprefix("← median ")
        assert float(median) == pytest.approx(ruined["terminal_mean"], rel=0.01)


def test_charts_come_before_tables_and_follow_the_switches(emv):
    methods = {"equal_weight": {"exposure": 2}, "markowitz": {}}
    emv.ok(
        "sweep",
        emv.config(methods=methods, leverage=[1, 2]),
        "--grid",
        "target=1.2,2",
        "--output",
        "page.html",
    )
    results = emvcli.read_results("runs/study-sweep/target_2")
    with opened(emv.folder / "page.html", 1280) as page:
        page.wait_for_selector("[data-chart=months] svg")
        page.select_option("#run", index=1)
        shown = page.locator("article:visible")

        def traces(chart):
            plot = shown.locator(f"[data-chart={chart}]")
            return {
                one["name"]: one
                for one in plot.evaluate("p => p.data.map(t => ({name: '', ...t}))")
            }

        tops = [
            page.locator(f"{part}:visible").first.bounding_box()["y"]
            for part in (".lead", ".plot", "table")
        ]
        assert tops == sorted(tops)
        assert len(traces("wealth")) == 4
        shown.get_by_label("Equal weight 2×", exact=True).uncheck()
        shown.get_by_label("1.0", exact=True).uncheck()
        (name,) = traces("wealth")
        assert name == "Markowitz, cap 2.0"

        returns = results.returns("markowitz", 2)
        wealth = results.wealth("markowitz", 2).mean(axis=1)
        assert traces("wealth")[name]["y"] == pytest.approx(list(wealth), rel=1e-5)
        assert traces("years")[name]["y"][1] == pytest.approx(
            wealth["2004-12-31"] / wealth["2003-12-31"] - 1, rel=1e-5
        )
        last = returns[-12:]
        assert traces("sharpe")[name]["y"][-1] == pytest.approx(
            (last.mean() / last.std()).mean() * 12**0.5, rel=1e-5
        )
        shown.locator(".focus").select_option(name)
        assert traces("months")[""]["z"][0][:2] == [
            None,
            pytest.approx(returns.iloc[0].mean(), rel=1e-5),
        ]
        weights = results.weights("markowitz", 2)
        held = shown.locator("[data-chart=held]").evaluate(
            "p => p.data.filter(t => t.customdata).map(t => t.customdata)"
        )
        np.testing.assert_allclose(np.transpose(held), weights, rtol=1e-5)
