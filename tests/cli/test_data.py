"""`emv data check` and `emv init`."""

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.builders import random_prices


def said(result):
    return " ".join(result.stdout.split())


def test_check_says_how_a_file_was_read(emv):
    emv.prices["AAA"].to_frame("Adj Close").assign(Close=1).to_csv("KO.csv")
    report = said(emv.ok("data", "check", "KO.csv"))
    assert report == (
        "KO.csv Layout one asset Column Adj Close Frequency monthly"
        " Span 2000-01-31 to 2007-01-31, 85 dates Assets 1: KO Findings none"
    )
    config = emv.config(data={"prices": "KO.csv"}, stocks=..., seeds=...)
    assert "from the file's Adj Close" in said(emv.ok("run", config))


def test_check_finds_what_is_wrong_and_a_run_shows_the_serious_part(emv):
    prices = random_prices(400, 5, "B")
    prices.loc["2000-03-01":, "AAA"] /= 4
    prices.loc["2000-04-03":"2000-04-18", "BBB"] = 90
    prices.loc["2001-02-05":"2001-02-07", "CCC"] = np.nan
    prices.loc["2001-03-02":, "DDD"] = np.nan
    prices.loc["2000-05-02":, "EEE"] *= 0.6  # a crash, and not near any split
    prices.drop(prices.loc["2000-08"].index).to_csv("prices.csv")
    report = said(emv.ok("data", "check", "prices.csv"))
    serious = ["unadjusted splits: AAA -75% on 2000-03-01."]
    others = ["2000-07-31 to 2000-09-01", "CCC 3 dates from 2001-02-05", "DDD on 2001-03-01"]
    others.append("BBB 12 times from 2000-04-03.")
    assert [finding for finding in serious + others if finding not in report] == []
    prices.to_csv("prices.csv")  # with no gap, which would stop the run
    config = emv.config(
        train={"start": "2000-01-03", "end": "2000-12-29"},
        test={"start": "2000-12-29", "end": "2001-06-29"},
        stocks=...,
        methods={"equal_weight": {}},
    )
    warnings = emv.said("backtest", config)
    assert [finding for finding in serious if finding not in warnings] == []


def test_check_warns_of_survivors_until_a_series_ends(emv):
    prices = random_prices(assets=12)
    prices.to_csv("prices.csv")
    assert "survivors only" in said(emv.ok("data", "check", "prices.csv"))
    prices.iloc[-9:, 0] = np.nan
    prices.to_csv("prices.csv")
    assert "survivors" not in said(emv.ok("data", "check", "prices.csv"))


def test_output_is_a_clean_table_that_reads_back_and_runs_no_formula(emv):
    (emv.folder / "in.csv").write_text("Datum;=1+1;[red]\n14.01.2020;1,5;\n13.01.2020;1.200,25;3")
    assert "[red]" in emv.ok("data", "check", "in.csv", "--output", "out.csv").stdout
    clean = "date,'=1+1,[red]\n2020-01-13,1200.25,3.0\n2020-01-14,1.5,\n"
    assert (emv.folder / "out.csv").read_text() == clean
    emv.ok("data", "check", "out.csv", "--output", "again.csv")
    assert (emv.folder / "again.csv").read_text() == clean
    assert "would change the input" in emv.error("data", "check", "in.csv", "--output", "in.csv")


def test_check_takes_the_settings_as_flags(emv):
    (emv.folder / "in.csv").write_text("date,A\n01/02/2020,1\n01/03/2020,2")
    assert "--date-order" in emv.error("data", "check", "in.csv")
    assert "2020-03-01" in emv.ok("data", "check", "in.csv", "--date-order", "day-first").stdout
    assert "must name an encoding" in emv.error("data", "check", "in.csv", "--encoding", "elvish")
    assert "cannot be read" in emv.error("data", "check", "absent.csv")


def test_init_writes_configs_that_run_and_never_writes_over_one(emv):
    files = emv.ok("init", "new").stdout.split()
    assert len(files) == 2
    rows = emv.rows("run", *files, "--methods", "equal_weight")
    assert {row["experiment"] for row in rows} == {"study", "market"}
    assert "exists already" in emv.error("init", "new")


@pytest.mark.parametrize(
    ("periods", "assets", "frequency", "rebalance", "stocks"),
    [
        (85, 8, "BME", "monthly", 8),
        (2000, 25, "B", "monthly", 15),
        (500, 3, "B", "weekly", 3),
        (9, 1, "B", "daily", 1),
    ],
)
def test_init_fits_a_config_to_the_prices(emv, periods, assets, frequency, rebalance, stocks):
    random_prices(periods, assets, frequency).to_csv("my #1: prices.csv")
    (file,) = emv.ok("init", "new", "--prices", "my #1: prices.csv").stdout.splitlines()
    assert yaml.safe_load((emv.folder / file).read_text())["rebalance"] == rebalance
    assert {row["stocks"] for row in emv.rows("run", file, "--set", "seeds=2")} == {stocks}


def test_init_starts_late_enough_for_most_assets_and_keeps_the_flags(emv):
    emv.prices.iloc[:20, 1:] = np.nan
    emv.prices.pct_change(fill_method=None).to_csv("returns.csv")
    emv.ok("init", "--prices", "returns.csv", "--kind", "returns")
    config = yaml.safe_load((emv.folder / "returns.yaml").read_text())
    assert pd.Timestamp(config["train"]["start"]) in emv.prices.index[20:25]
    assert emv.rows("run", "returns.yaml")[0]["stocks"] == 8


def test_check_tells_gross_returns_from_prices_near_one(emv):
    (emv.prices / emv.prices.mean()).to_csv("levels.csv")
    (1 + emv.prices.pct_change()).to_csv("gross.csv")
    assert "1 plus a return" not in said(emv.ok("data", "check", "levels.csv"))
    assert "1 plus a return" in said(emv.ok("data", "check", "gross.csv"))
