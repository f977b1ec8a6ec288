import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.image import imread

import emvcli
from emvcli.report.plots.charts import Series, draw_wealth, label_ends, new_figure, wealth_limits
from emvcli.report.plots.figures import compared_series
from emvcli.store.loading import load_runs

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
    assert "† A hypothesis" in text
    assert figures("EMV†")["ours: ruined"] == str(rows["emv_stock", 2.0]["ruined"]) != "0"
    assert "DDPG trained for 10 episodes" in text


def test_other_experiments_get_no_figures_from_the_paper(emv):
    text = emv.ok("run", emv.config(), "--paper").stdout
    assert "The paper has no table" in text
    assert "─ the paper's ─" not in text
    assert "needs emv or ddpg under a cap of 2" in emv.said(
        "run", emv.config(leverage=1), "--paper"
    )
    assert "The other caps are in" in emv.said("run", emv.config(leverage=[1, 2]), "--paper")


def test_every_departure_is_listed_in_every_format(emv):
    sets = ["costs.trade_bps=100", "target=3", "test.end=2005-12-31", "methods.emv.explore=true"]
    flags = [*SHORT[:-1], "emv", *(word for text in sets for word in ("--set", text))]
    emv.ok("backtest", "monthly-d20-universal", *flags)
    expected = [
        *("prices sample (paper: WRDS)", "test 2000-09 to 2005-12 (paper: 2000-09 to 2010-09)"),
        *("target 3 (paper: 8)", "seeds 3 (paper: 100)", "costs.trade_bps 100 (paper: 0)"),
        *("episodes 200 (paper: 20,000)", "explore true (paper: false)"),
    ]
    assert emv.rows("report", "runs", "--paper")[0]["departures"].split("; ") == expected
    for kind in ("table", "md", "latex", "latex-table", "csv", "html"):
        text = emv.ok("report", "runs", "--paper", "--format", kind).stdout
        words = " ".join(text.replace("\\", "").split())
        assert [departure for departure in expected if departure not in words] == [], kind
        assert "points from the paper" not in words  # the test is another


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
    assert (own.startswith("the prices in mine/"), "delay" in own) == (True, False)


def test_the_one_stock_study(emv):
    grid = "grid={market.sigma: [0.2], market.mu: [-0.3, 0.3]}"
    sets = ["--set", grid, "--set", "methods.emv.episodes=4000"]
    row = cells(emv.ok("run", "wang-zhou", *sets, "--format", "md").stdout, "| 30%")
    assert row[:3] == ["30%", "20%", "1.387"]
    sampled, exploring, best_exploring, mean, best = map(float, row[3:])
    assert best == round(np.sqrt(np.expm1(1.4**2)), 3)
    assert best_exploring == round(0.4 / np.sqrt(0.4**2 / np.expm1(1.4**2) + 0.1 / 2), 3)
    assert [mean, exploring] == pytest.approx([best, best_exploring], rel=0.03)
    assert sampled == pytest.approx(exploring, rel=0.3)


def latex_with_awkward_names(emv):
    methods = {"emv": {"episodes": 20}, "[red]A&B_1%#$^~\\{": {"kind": "equal_weight"}}
    emv.ok("backtest", emv.config(name="é <b>x 株", methods=methods))
    emv.ok("backtest", "simulated", "--set", "methods.emv.episodes=20", "--set", "seeds=5")
    return emv.ok("report", "runs", "--format", "latex").stdout


def test_latex_uses_booktabs_and_keeps_names_as_text(emv):
    text = latex_with_awkward_names(emv)
    assert r"\toprule" in text
    assert r"{[}red{]}A\&B\_1\%\#\$\textasciicircum{}\textasciitilde{}\textbackslash{}\{" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is absent")
def test_latex_compiles(emv):
    (emv.folder / "usual.tex").write_text(latex_with_awkward_names(emv), encoding="utf-8")
    sets = [
        "--set",
        "grid={market.sigma: [0.2], market.mu: [0.3]}",
        "--set",
        "methods.emv.episodes=20",
    ]
    emv.ok("backtest", "wang-zhou", *sets)
    emv.ok("report", "runs", "--paper", "--output", "paper.tex")
    emv.ok("backtest", "monthly-d20-universal", *SHORT[:-1], "emv,emv_stock")
    emv.ok("report", "runs", "--paper", "--format", "latex-table", "--output", "tables.tex")
    host = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}\input{tables}"
    (emv.folder / "host.tex").write_text(host + r"\end{document}")
    for name in ("usual", "paper", "host"):
        done = subprocess.run(["pdflatex", "-halt-on-error", name], capture_output=True, input=b"")
        assert done.returncode == 0, done.stdout[-800:]


def test_plots(emv):
    methods = {"emv": {"episodes": 100}, "$\\x{$": {"kind": "equal_weight", "exposure": 1e6}}
    keys = {"methods": methods, "leverage": [2.0, None], "on_ruin": "continue"}
    configs = [emv.config(f"{s}.yaml", seeding=s, **keys) for s in ("batch", "universal")]
    emv.ok("run", *configs, "--plots", "figures")
    files = {file.stem: file for file in (emv.folder / "figures").iterdir()}
    each = {
        f"{s}-{kind}" for s in ("batch", "universal") for kind in ("wealth", "caps", "learning")
    }
    assert set(files) == each | {"batch-against-universal"}
    assert all(imread(file).std() > 0.03 for file in files.values())


def test_a_method_that_blows_up_does_not_flatten_the_others():
    tame, wild = (Series("", np.array([path]), "") for path in ([1, 2.0, 0.5], [1, -1e9, 1e80]))
    low, high = wealth_limits([tame, wild], target=8.0, bands=False)
    assert -1 < low < 0.5
    assert 2 < high < 9


def test_the_comparison_leaves_out_what_would_hide_it_and_keeps_the_learner_on_top(emv):
    methods = {
        "levered": {"kind": "equal_weight", "exposure": 2, "leverage": 2},
        "wild": {"kind": "equal_weight", "exposure": 1e6},
        "emv": {"episodes": 100, "multiplier": "paper"},
    }
    emv.ok("backtest", emv.config(methods=methods, leverage=[2.0, None], on_ruin="continue"))
    compared, others = compared_series(*load_runs([emv.folder / "runs/study"]))
    assert [one.label for one in compared] == ["emv, cap 2", "levered, cap 2"]
    assert [one.label for one in others] == ["wild, no cap", "emv, no cap"]
    axes = new_figure("", 5, 5).add_subplot()
    draw_wealth(axes, np.arange(37), compared, 1.5, bands=False)
    learner, yardstick = axes.lines[:2]
    assert learner.get_zorder() > yardstick.get_zorder()
    assert yardstick.get_linewidth() > 2 * learner.get_linewidth()


def test_a_line_that_leaves_the_chart_ends_there_and_names_do_not_overlap():
    paths = [1, 1.1, 1.2, 1.3], [1, 1.2, 1.1, 1.3], [1, 50, -50, 1.3]
    series = [Series(str(at), np.array([path]), "k") for at, path in enumerate(paths)]
    axes = new_figure("", 5, 5).add_subplot()
    label_ends(axes, series, draw_wealth(axes, np.arange(4), series, 1.5, bands=False))
    assert list(np.isnan(axes.lines[2].get_ydata())) == [False, False, True, True]
    assert np.diff(sorted(text.get_position()[1] for text in axes.texts)).min() > 0.05
