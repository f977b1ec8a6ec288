"""`emv paper`."""

import json
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import emvcli
from emvcli.methods import Ddpg
from tests.builders import ROOT, SHARED, paper_tables

NO_DDPG = ["--set", "methods.ddpg=null", "--jobs", 1]
QUICK = ["--set", "methods.emv.episodes=50", "--set", "seeds=3"]
GUIDE = (ROOT / "docs/guides/reproduce-the-paper.md").read_text("utf-8")
REPLICATION = (ROOT / "docs/results/replication.md").read_text("utf-8").replace("−", "-")
# d, and the returns of EMV and of equal weight
ON_SP500 = re.findall(
    r"\| (\d+) \| (\S+%) \| (\S+%) \|", REPLICATION.partition("## On other prices")[2]
)[:6]


def test_both_tables_fit_one_screen_and_hold_the_saved_figures(emv):
    flags = ["paper", "--set", "methods.ddpg.episodes=10", "--set", "methods.emv.episodes=500"]
    flags += ["--jobs", 1]
    result = emv.ok(*flags)
    lines = result.stdout.splitlines()
    assert len(lines) <= 60
    assert max(map(len, lines)) <= 80
    assert "bundled sample" in lines[0]
    assert "emv data fetch" in lines[-1]
    assert "Warning" not in result.stderr

    monthly, daily = paper_tables(result.stdout)
    rows = json.loads(emv.ok(*flags, "--format", "json").stdout)["rows"]
    labels = {"emv": "EMV", "ddpg": "DDPG", "equal_weight_2x": "Equal 2×"}
    assert len(rows) == len(monthly) + len(daily) == 18
    for row in rows:
        table = monthly if "monthly" in row["experiment"] else daily
        cells = table[labels[row["method"]], row["stocks"]]
        assert cells[1] == f"{row['sharpe_terminal']:z.2f}"
        if row["method"] == "emv":
            assert cells[0] == f"{row['annual_return']:z.1%}"
            assert float(cells[4].removesuffix(" s")) == approx(row["train_seconds"], abs=0.06)
    assert monthly["EMV", 10][5:] == ["60", "11.2%", "1.323", "4.34 h"]
    assert daily["DDPG", 15][5:] == ["100", "-640.6%", "-0.219", "14.42 h"]
    rates = [r["annual_return"] for r in rows[:9] if r["method"] == "emv"]
    assert f"EMV made {min(rates):.1%} to {max(rates):.1%} a year in the monthly" in result.stdout
    assert "DDPG" not in result.stdout.partition("\n\n")[0]  # it is too brief to be judged


@pytest.mark.slow
def test_the_first_run_has_the_papers_sizes_a_line_on_real_prices_and_few_notes(emv):
    flags = ["paper", "--prices", "synthetic", "--set", "methods.ddpg.episodes=10", "--jobs", 1]
    text = emv.ok(*flags).stdout
    lines = text.splitlines()
    assert len(lines) <= 60
    assert max(map(len, lines)) <= 80
    verdict, how_to_read, *blocks, notes = text.split("\n\n")
    assert len(notes.splitlines()) <= 5
    assert ("synthetic" in lines[0]) == 1
    assert ("DDPG" in verdict) == 0
    assert ("†" in verdict) == 0
    assert all(words in " ".join(how_to_read.split()) for words in ("† caps", "the paper's ratio"))
    assert "another update rule and on other hardware" in " ".join(verdict.split())

    rows = pd.DataFrame(emv.rows(*flags)).set_index(["market", "method"]).sort_index()
    sizes = {"monthly": (20, 60, 100), "daily": (50, 75, 100)}
    for often, table, block in zip(sizes, paper_tables(text), blocks, strict=True):
        own = rows[rows["experiment"].str.contains(often)]
        assert block.startswith(f"{often.capitalize()}, synthetic")
        assert list(table) == list(product(["EMV", "DDPG", "Equal 2×", "EMV†"], sizes[often]))
        for row in own.loc["synthetic", "emv_stock"].itertuples():
            cells = table["EMV†", row.stocks]
            assert cells[0] == f"{row.annual_return:z.1%}"
            assert str(row.ruined) in cells
        real = own.loc["historical", "annual_return"]
        assert f"EMV {real['emv']:.1%}, Equal 2× {real['equal_weight_2x']:.1%} a year" in block

    for ours, shown in zip(
        paper_tables(text), paper_tables(GUIDE.split("```text")[1]), strict=True
    ):
        steady = [line for line in ours if line[0] != "DDPG"]
        assert [shown[line][:2] for line in steady] == [ours[line][:2] for line in steady]
    for at, (stocks, *real) in enumerate(ON_SP500):
        made = (paper_tables(text)[at // 3][label, int(stocks)][0] for label in ("EMV", "Equal 2×"))
        gaps = [abs(float(a[:-1]) - float(b[:-1])) for a, b in zip(made, real, strict=True)]
        assert max(gaps) < (1, 2)[at // 3]  # points a year, monthly and daily
    for kind in ("md", "latex", "latex-table", "html"):
        assert emv.ok(*flags, "--format", kind).stdout.count("On real prices") == 2, kind
    detail = emv.said(*flags, "--detail")
    assert ("has seen the test window" in detail) == 1
    assert ("tables, on the bundled" in detail) == 1


def test_a_ddpg_that_is_trained_in_full_is_judged(emv, monkeypatch):
    monkeypatch.setattr("emvcli.paper.lines.PAPERS_EPISODES", 10)
    flags = ["run", "monthly-d20-universal", "--data", "synthetic", "--methods", "emv,ddpg"]
    flags += ["--set", "methods.ddpg.episodes=10", "--set", "leverage=2", "--paper"]
    ours, rival = emv.rows(*flags)
    verb = "beat" if ours["terminal_mean"] > rival["terminal_mean"] else "did not beat"
    said = emv.said(*flags)
    assert f"It {verb} DDPG's return." in said
    assert " of 1 " not in said


@pytest.mark.skipif(not SHARED.is_dir(), reason="the S&P 500 files are absent")
@pytest.mark.slow
def test_the_sp500_files_give_the_documented_figures(emv):
    text = emv.ok("paper", "--data", SHARED, *NO_DDPG).stdout
    assert [
        (str(stocks), cells[0], table["Equal 2×", stocks][0])
        for table in paper_tables(text)
        for (method, stocks), cells in table.items()
        if method == "EMV"
    ] == ON_SP500
    assert "EMV†" in text
    assert "a hypothesis" in text


def test_sp500_is_used_when_it_is_found_and_asked_for_when_it_is_not(emv):
    fix = emv.error("paper", "--prices", "sp500").splitlines()[1]
    assert ("emv data fetch" in fix) == 1
    assert ("--data synthetic" in fix) == 1
    assert ("--data pinned" in fix) == 1
    assert (
        "has no sp500/ or pinned/" in emv.ok("paper", "--data", "nowhere", *QUICK, *NO_DDPG).stderr
    )
    (emv.folder / "data/sp500").mkdir(parents=True)
    emvcli.load_prices("sample").to_csv("data/sp500/monthly.csv")
    sets = ["data={prices: sp500/monthly.csv}", "stocks=20", "methods.emv_stock.episodes=50"]
    text = emv.ok("paper", *QUICK, *NO_DDPG, *(w for s in sets for w in ("--set", s))).stdout
    assert text.startswith("The paper's tables, on the prices in sp500/\n")
    assert "EMV†" in text


def write_portfolios(folder, stamps):
    """Two made-up files in French's layout. Every portfolio earns the same, which is returned."""
    folder.mkdir(parents=True)
    percent = np.random.default_rng(0).normal(0.3, 1, len(stamps)).round(2)
    for name, count in (("49_Industry", 49), ("100", 100)):
        rows = [
            f"{s}," + ",".join([f"{p:.2f}"] * count) for s, p in zip(stamps, percent, strict=True)
        ]
        header = "," + ",".join(f"P{count} {n}" for n in range(count))
        lines = ["Made up.", "", "  Average Value Weighted Returns -- Monthly", header, *rows]
        (folder / f"{name}_Portfolios.csv").write_text("\n".join(lines))
    return pd.Series(percent / 100, stamps)


def test_frenchs_portfolios_give_the_monthly_table_alone_until_there_are_daily_files(emv):
    flags = ["paper", "--prices", "french", *QUICK, *NO_DDPG, "--set", "methods.emv_stock=null"]
    assert "emv data fetch --french" in emv.error(*flags)
    french = emv.folder / "data/french"
    write_portfolios(french, pd.period_range("1990-01", "2010-12", freq="M").strftime("%Y%m"))
    text = emv.ok(*flags).stdout
    assert text.startswith("The paper's tables, on Kenneth French's portfolios\n")
    (monthly,) = paper_tables(text)
    assert [stocks for method, stocks in monthly if method == "EMV"] == [20, 60, 100]
    assert "There is no daily table" in text
    assert "There is no daily table" in emv.ok(*flags, "--format", "json").stderr

    (french / "100_Portfolios_Daily.csv").touch()
    assert "lies among the monthly ones" in emv.error(*flags)
    (french / "100_Portfolios_Daily.csv").unlink()
    days = pd.bdate_range("2016-12-01", "2019-02-01")
    returns = write_portfolios(french / "daily", days.strftime("%Y%m%d"))
    (french / "factors").mkdir()
    factors = pd.DataFrame({"Mkt-RF": 0.001, "SMB": 0.0, "HML": 0.0, "RF": 0.0001}, days)
    factors.to_csv(french / "factors/factors_daily.csv", index_label="date")
    text = emv.ok(*flags).stdout
    assert len(paper_tables(text)) == 2
    assert text.count("The paper's tables") == 1
    assert "no daily" not in text
    levered = np.prod(1 + 2 * ((1 + returns["20180110":"20190109"]) / 1.0001 - 1))
    assert emv.rows(*flags)[-1]["terminal_mean"] == approx(levered)


@pytest.mark.skipif(not SHARED.is_dir(), reason="French's files are absent")
def test_frenchs_files_give_the_documented_figures(emv):
    flags = ["--data", SHARED, *NO_DDPG, "--set", "methods.emv_stock=null"]
    (table,) = paper_tables(emv.ok("paper", "--prices", "french", *flags).stdout)
    page = REPLICATION.partition("## Without survivors")[2]
    for label in ("EMV", "Equal 2×"):
        few, some, many = (table[label, stocks][0] for stocks in (20, 60, 100))
        assert f"{label} makes {few}, {some} and {many}" in " ".join(page.split())


def test_a_users_own_method_has_its_lines(emv):
    (emv.folder / "rival.py").write_text("def first(returns):\n    return {returns.columns[0]: 1}")
    own = ["--set", "methods.mine={kind: 'rival:first', seeds: 1}"]
    for table in paper_tables(emv.ok("paper", *QUICK, *NO_DDPG, *own).stdout):
        assert [stocks for method, stocks in table if method == "mine"] == [5, 10, 15]


def test_without_tensorflow_all_but_ddpg_works(emv, monkeypatch):
    monkeypatch.setattr(Ddpg, "lacks", lambda *_: "TensorFlow")
    result = emv.ok("paper", *QUICK, "--jobs", 1)
    assert "DDPG is left out: it needs TensorFlow" in result.stderr
    assert {method for method, _ in paper_tables(result.stdout)[0]} == {"EMV", "Equal 2×"}
    assert "needs TensorFlow" in emv.error("run", emv.config(methods={"ddpg": {}}))


@pytest.mark.usefixtures("rough_distances")
def test_full_runs_every_experiment_and_writes_the_other_tables(emv, monkeypatch):
    drawn = []
    monkeypatch.setattr("emvcli.cli.output.write_plots", lambda runs, *_: drawn.extend(runs))
    sets = ["methods.emv_stock.episodes=50", "methods.rwpi=null", "leverage=2"]
    sets.append("methods.wang_zhou.episodes=50")
    flags = [*QUICK, *NO_DDPG, *(w for s in sets for w in ("--set", s))]
    assert len(paper_tables(emv.ok("paper", "--full", "--out", "all", *flags).stdout)) == 2
    assert len(drawn) == 12
    assert len(list(emv.folder.glob("all/wang-zhou/*/"))) == 28
    text = (emv.folder / "all/tables.md").read_text("utf-8")
    assert [
        part
        for part in ("batch training", "Markowitz", "Wang-Zhou", "Wang and Zhou")
        if part not in text
    ] == []
    others = "tables.tex", "latex-tables.tex", "all-methods.md"
    assert all((emv.folder / "all" / name).exists() for name in others)
