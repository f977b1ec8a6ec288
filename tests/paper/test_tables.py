import numpy as np
import pytest

import emvcli

SHORT = [
    *("--set", "data={prices: sample}", "--set", "seeds=3"),
    *("--set", "methods.emv.episodes=200", "--set", "methods.emv_stock.episodes=200"),
    *("--set", "methods.ddpg.episodes=10", "--methods", "emv,emv_stock,ddpg,equal_weight_2x"),
]


def cells(text, start):
    """The cells of the first Markdown row that begins so."""
    line = next(line for line in text.replace("\\", "").splitlines() if line.startswith(start))
    return [cell.strip() for cell in line.split("|")[1:-1]]


def test_the_papers_figures_stand_beside_ours_in_columns_of_their_own(emv):
    rows = {
        (row["method"], row["leverage"]): row
        for row in emv.rows("run", "monthly-d20-universal", *SHORT, "--paper")
    }
    assert [rows["emv", cap]["paper_return"] for cap in (2.0, 1.0)] == [0.108, None]
    text = emv.ok("report", "runs", "--paper", "--format", "md").stdout

    def figures(method):
        return dict(zip(cells(text, "| method"), cells(text, f"| {method} "), strict=True))

    ours, theirs = "ours: return", "the paper's: return"
    assert figures("EMV")[ours] == f"{rows['emv', 2.0]['annual_return']:.1%}"
    assert figures("DDPG")[ours] == f"{rows['ddpg', 2.0]['terminal_mean'] - 1:.1%}*"
    assert figures("Equal")[ours] == f"{rows['equal_weight_2x', 2.0]['annual_return']:.1%}"
    assert [figures(m)[theirs] for m in ("EMV", "DDPG", "Equal")] == ["10.8%", "-300.1%*", ""]
    assert text.index("† caps each stock and not the total: a hypothesis") == text.index("†")
    assert figures("EMV†")["ours: ruined"] == str(rows["emv_stock", 2.0]["ruined"]) != "0"
    assert "DDPG trained for 10 episodes" in text


def test_other_experiments_get_no_figures_from_the_paper(emv):
    text = emv.ok("run", emv.config(), "--paper").stdout
    assert "The paper has no figures" in text
    assert "─ the paper's ─" not in text
    assert "needs emv or ddpg under a cap of 2" in emv.said(
        "run", emv.config(leverage=1), "--paper"
    )
    assert "The other caps are in" in emv.said("run", emv.config(leverage=[1, 2]), "--paper")


def test_every_departure_is_listed_in_every_format(emv):
    sets = ["costs.trade_bps=100", "target=3", "train.start=1995-12-31", "methods.emv.explore=true"]
    flags = [*SHORT[:-1], "emv", *(word for text in sets for word in ("--set", text))]
    emv.ok("backtest", "monthly-d20-universal", *flags)
    expected = [
        *("prices sample (paper: WRDS)", "train 1995-12 to 2000-08 (paper: 1990-08 to 2000-08)"),
        *("target 3 (paper: 8)", "seeds 3 (paper: 100)", "costs.trade_bps 100 (paper: 0)"),
        *("episodes 200 (paper: 20,000)", "explore true (paper: false)"),
    ]
    assert emv.rows("report", "runs", "--paper")[0]["departures"].split("; ") == expected
    for kind in ("table", "md", "latex", "latex-table", "csv", "html"):
        text = emv.ok("report", "runs", "--paper", "--format", kind).stdout
        words = " ".join(text.replace("\\", "").split())
        assert [departure for departure in expected if departure not in words] == [], kind
        assert "points from the paper" not in words  # the target is another


def test_other_prices_get_a_table_of_their_own_and_a_departure_says_where_it_holds(emv):
    (emv.folder / "mine").mkdir()
    emvcli.load_prices("sample")[:"2011"].to_csv("mine/prices.csv")
    flags = [*SHORT[:-1], "emv", "--set"]
    emv.ok("backtest", "monthly-d20-universal", *flags, "name=a")
    emv.ok("backtest", "monthly-d20-universal", *flags, "name=b", "--set", "delay=1")
    emv.ok("backtest", "monthly-d20-universal", *flags, "data.prices=mine/prices.csv")
    text = " ".join(emv.ok("report", "runs", "--paper").stdout.split())
    _, sample, own = text.split("The paper's tables, on ")
    assert "delay 1 (paper: 0) at b" in sample
    assert own.startswith("the prices in mine/")
    assert "delay" not in own


def test_the_one_stock_study(emv):
    grid = "grid={market.sigma: [0.2], market.mu: [-0.3, 0.3]}"
    sets = ["--set", grid, "--set", "methods.emv.episodes=4000"]
    text = emv.ok("run", "wang-zhou", *sets, "--format", "md", "--detail").stdout
    theirs, ours = (cells(part, "| 30%") for part in text.split("EMV, with λ"))
    assert theirs[:4] == ["30%", "20%", "1.40", "1.387"]
    sharpe, gap, _, slope, _, emvs_slope = (float(cell.rstrip("%")) for cell in theirs[4:])
    assert gap == pytest.approx(100 * (sharpe / 1.387 - 1), abs=0.1)
    assert abs(gap) < 10
    assert slope < 10
    assert abs(emvs_slope - 100) < 10
    assert "their algorithm comes within 10% of the published figure in 2." in text

    assert ours[:3] == ["30%", "20%", "1.387"]
    sampled, exploring, best_exploring, mean, best = map(float, ours[3:])
    assert best == round(np.sqrt(np.expm1(1.4**2)), 3)
    assert best_exploring == round(0.4 / np.sqrt(0.4**2 / np.expm1(1.4**2) + 0.1 / 2), 3)
    assert [mean, exploring] == pytest.approx([best, best_exploring], rel=0.03)
    assert sampled == pytest.approx(exploring, rel=0.3)
