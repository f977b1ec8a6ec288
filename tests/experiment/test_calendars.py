"""Markets with other calendars than New York's, alone and side by side."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.builders import FAULTS, random_prices

WHOLE = {"stocks": ..., "seeds": ..., "methods": {"equal_weight": {}}, "target": 1.1}
WINDOWS = {
    "train": {"start": "2000-01-31", "end": "2001-01-31"},
    "test": {"start": "2001-01-31", "end": "2001-12-31"},
}


def test_a_coin_that_doubles_in_a_year_makes_100_percent(emv):
    (row,) = emv.rows("run", FAULTS / "coin.yaml")
    assert (row["nominal_return"], row["annual_return"]) == approx((1.0, 2 / 1.05 - 1))


def test_orders_on_a_seven_day_market_count_every_day(emv):
    config = emv.config(
        data={"prices": str(FAULTS / "coin.csv")}, train=..., test=..., horizon=1, **WHOLE
    )
    emv.ok("train", config)
    (emv.folder / "new.csv").write_text("date,COIN\n2022-01-16,210")
    flags = ["--wealth", 1000, "--prices", "new.csv", "--as-of", "2022-01-16"]
    assert "350 periods left" in emv.said("allocate", "runs/study", *flags)


def test_an_empty_row_inside_a_month_is_no_close(emv):
    (row,) = emv.rows("run", FAULTS / "blank_row.yaml")
    assert row["terminal_mean"] == approx(1.1 * (1 + 100 / 120) / 2)
    assert "halted" not in emv.said("report", "runs")


@pytest.mark.parametrize("rebalance", ["daily", "weekly", "monthly"])
def test_holidays_on_one_exchange_cost_no_stock_its_place(emv, rebalance):
    prices = random_prices(530, 2, "B")["2000-01-31":]
    prices.loc[["2000-07-04", "2001-07-04", "2001-08-31"], "AAA"] = np.nan
    prices.loc["2000-10-02":"2000-10-06", "BBB"] = prices.loc["2001-01-31", "BBB"] = np.nan
    if rebalance == "daily":
        prices.loc["2000-01-31", "AAA"] = np.nan
    prices.to_csv("prices.csv")
    config = emv.config(rebalance=rebalance, **WINDOWS, **WHOLE)
    (row,) = emv.rows("run", config)
    said = emv.said("report", "runs")
    assert (row["stocks"], "halted" in said, "had a holiday" in said) == (2, False, True)
    if rebalance == "monthly":
        months = prices.resample("ME").last().pct_change()["2001-02":"2001-12"]
        assert row["terminal_mean"] == approx((1 + months.mean(axis=1)).prod())


def test_a_long_gap_is_still_one(emv):
    prices = random_prices(530, 2, "B")
    prices.loc["2000-10-02":"2000-10-20", "BBB"] = np.nan
    prices.to_csv("prices.csv")
    assert "BBB without a full history" in emv.said("run", emv.config(**WINDOWS, **WHOLE))


def test_a_stock_beside_a_coin_is_traded_every_week(emv):
    prices = random_prices(740, 2, "D")
    prices.loc[prices.index.day_of_week > 4, "AAA"] = np.nan
    prices.to_csv("prices.csv")
    (row,) = emv.rows("run", emv.config(rebalance="weekly", **WINDOWS, **WHOLE))
    weeks = prices.resample("W").last().pct_change()["2001-02-05":"2001-12-31"]
    assert (row["stocks"], row["terminal_mean"]) == (2, approx((1 + weeks.mean(axis=1)).prod()))
    assert "ended during" not in emv.said("report", "runs")


@pytest.mark.parametrize("kind", ["prices", "returns"])
@pytest.mark.parametrize(("rule", "earlier"), [("W-FRI", 1), ("W-FRI", 4), ("BME", 20)])
def test_series_that_close_on_different_days_keep_their_frequency(emv, rule, earlier, kind):
    table = random_prices(110, 2, rule)
    table = table.pct_change()[1:] if kind == "returns" else table
    windows = WINDOWS | {"train": {"start": "2000-02-29", "end": "2001-01-31"}}
    config = emv.config(data={"prices": "prices.csv", "kind": kind}, **windows, **WHOLE)
    table.to_csv("prices.csv")
    together = emv.rows("run", config)
    apart = [table["AAA"], table["BBB"].shift(-earlier, freq="D")]
    pd.concat(apart, axis=1, sort=True).to_csv("prices.csv")
    assert emv.rows("run", config, "--out", "apart") == together
    assert "close on different days" in emv.said("report", "apart")


@pytest.mark.parametrize(
    "keys", [{"delay": 1}, {"floor": 0.8}, {"leverage": 0.5}, {"max_weight": 0.1}]
)
def test_the_index_is_held_whatever_the_constraints(emv, keys):
    emv.prices["HHH"].to_csv("index.csv")
    data = {"prices": "prices.csv", "index": "index.csv"}
    (row,) = emv.rows("run", emv.config(data=data, methods={"index": {}}, **keys))
    assert row["terminal_mean"] == approx(emv.prices["HHH"].iloc[72] / emv.prices["HHH"].iloc[36])
    assert (row["turnover"], row["leverage"]) == (approx(1 / 3), keys.get("leverage", 2))
