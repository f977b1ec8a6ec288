import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from emvcli.engine.fits import Fits
from emvcli.engine.preparation import Request, prepare_runs
from emvcli.store.bundles import Bundle
from tests.builders import AS_PUBLISHED, random_prices

EQUAL = {"equal_weight": {}}


def experiment(emv, *args):
    emv.ok("backtest", *args, "--methods", "equal_weight", "--out", "run")
    return json.loads((emv.folder / "run/manifest.json").read_text())["scenario"]


def test_more_seeds_keep_the_first_and_column_order_does_not_matter(emv):
    few = experiment(emv, emv.config(seeding="universal"))
    emv.prices.iloc[:, ::-1].to_csv("prices.csv")
    many = experiment(emv, emv.config(seeding="universal", seeds=9))
    assert many["test_seeds"][:4] == few["test_seeds"] != few["training_seeds"]
    assert many["training_seeds"] == few["training_seeds"]
    assert all(len(set(seed)) == 3 for seed in many["test_seeds"])
    assert experiment(emv, emv.config(random_state=1))["test_seeds"] != few["test_seeds"]
    batch = experiment(emv, emv.config())
    assert batch["training_seeds"] == batch["test_seeds"] == few["test_seeds"]


def test_each_batch_seed_trades_its_own_plug_in_slope(emv):
    config = emv.config(leverage=None, on_ruin="continue", methods={"emv": AS_PUBLISHED} | EQUAL)
    returns, terminal = emv.prices.pct_change().iloc[1:], []
    for tickers in experiment(emv, config)["test_seeds"]:
        train, test = returns[tickers].to_numpy()[:36], returns[tickers].to_numpy()[36:72]
        slope = np.linalg.lstsq(train, np.ones(36))[0]
        left = np.prod(1 - train @ slope)
        multiplier = (1.5 - left) / (1 - left)
        terminal.append(multiplier - (multiplier - 1) * np.prod(1 - test @ slope))
    row = emv.rows("run", config)[0]
    assert row["terminal_mean"] == approx(np.mean(terminal), rel=1e-5)
    assert 1000 < row["episodes"] < 20_000


@pytest.mark.parametrize("seeding", ["batch", "universal"])
def test_a_method_with_fewer_seeds_matches_an_experiment_with_that_many(emv, seeding):
    config = emv.config(seeding=seeding, methods={"emv": {"episodes": 100}})
    narrowed = emv.rows("run", config, "--set", "methods.emv.seeds=2", "--out", "a")
    assert narrowed == emv.rows("run", config, "--set", "seeds=2", "--out", "b")


def test_eligibility_is_decided_by_the_first_test_date_and_is_reported(emv):
    prices = emv.prices
    prices.loc[:"2000-03", "AAA"] = np.nan
    prices.loc["2001-05", "BBB"] = np.nan
    prices.loc["2003-02", "CCC"] = np.nan
    prices.loc["2003-03":, "DDD"] = np.nan
    prices.to_csv("prices.csv")
    spells = dict.fromkeys(prices, "1999-01-04,")
    spells |= {"EEE": "2003-02-03,", "FFF": "1999-01-04,2002-12-02", "GGG": "1999-01-04,2003-02-03"}
    lines = ["ticker,start,end", *(f"{ticker},{spell}" for ticker, spell in spells.items())]
    (emv.folder / "members.csv").write_text("\n".join(lines))
    config = emv.config(
        data={"prices": "prices.csv", "membership": "members.csv"},
        test={"start": "2003-02-28", "end": "2006-01-31"},
        universe="fixed",
        stocks=...,
        seeds=...,
    )
    assert experiment(emv, config)["test_seeds"] == [["DDD", "GGG", "HHH"]]
    warnings = emv.said("backtest", config)
    assert "AAA, BBB without a full history" in warnings
    assert "CCC without a price on 2003-02-28" in warnings
    assert "EEE, FFF not in the index on 2003-01-31" in warnings
    assert "1 stock ended during the test" in warnings
    assert "AAA is not eligible" in emv.error("run", config, "--set", "stocks=[AAA]")


@pytest.mark.parametrize("stamp", ["%Y%m", "%Y-%m-01"])
def test_daily_prices_month_ends_factors_and_the_index_meet(emv, stamp):
    prices = random_prices(periods=300, assets=2, frequency="B")
    prices[["AAA"]].to_csv("prices.csv")
    prices[["BBB"]].to_csv("index.csv")
    months = pd.date_range("2000-01-01", periods=12, freq="MS").strftime(stamp)
    pd.DataFrame({"RF": np.arange(1, 13) / 1000}, index=months).to_csv("factors.csv")
    config = emv.config(
        data={"prices": "prices.csv", "factors": "factors.csv", "index": "index.csv"},
        rebalance="monthly",
        train={"start": "2000-01-31", "end": "2000-04-30"},  # a Sunday
        test={"start": "2000-04-30", "end": "2000-06-30"},
        stocks=["AAA"],
        methods=EQUAL | {"index": {}},
    )
    growth = prices.loc["2000-06-30"] / prices.loc["2000-04-28"]
    rows = emv.rows("run", config)
    assert [row["terminal_mean"] for row in rows] == approx(list(growth / 1.005 / 1.006))
    assert [row["nominal_return"] for row in rows] == approx(list(growth**6 - 1))


def test_a_yearly_cash_rate_and_weekly_prices(emv):
    dates = pd.date_range("2020-01-03", periods=40, freq="W-FRI", name="date")
    pd.DataFrame({"A": 1.006 ** np.arange(40)}, index=dates).to_csv("prices.csv")
    config = emv.config(
        data={"prices": "prices.csv", "cash_rate": 0.05},
        train={"start": "2020-01-03", "end": "2020-04-03"},
        test={"start": "2020-04-03", "end": "2020-10-02"},
        stocks=...,
        methods=EQUAL,
    )
    (row,) = emv.rows("run", config)
    assert row["nominal_return"] == approx(0.3649, abs=5e-5)
    assert row["annual_return"] == approx(1.006**52 / 1.05 - 1)
    assert row["sharpe"] is row["sharpe_terminal"] is None


def test_a_folder_of_tickers_gives_the_wide_files_figures(emv):
    (emv.folder / "each").mkdir()
    for ticker, column in emv.prices.items():
        column.rename("Close")[::-1].to_csv(f"each/{ticker}.csv")
    wide = emv.rows("run", emv.config(), "--out", "wide")
    each = emv.rows("run", "study.yaml", "--set", "data.prices=each")
    assert each == [row | {"prices": "each"} for row in wide]


def test_a_test_with_more_trading_days_a_year_than_training_had_is_refused(emv):
    prices = random_prices(2300, 2, "D")
    prices[(prices.index.day_of_week < 5) | (prices.index.year > 2002)].to_csv("prices.csv")
    config = emv.config(methods=EQUAL, stocks=...)
    assert "has 365 daily periods a year" in emv.error("backtest", config)
    emv.ok("backtest", config, "--set", "rebalance=weekly")


def test_data_is_looked_for_under_the_flag_then_beside_the_config_then_in_data(emv, monkeypatch):
    for folder, assets in {"flag": 2, "configs": 3, "data": 4}.items():
        (emv.folder / folder).mkdir()
        emv.prices.iloc[:, :assets].to_csv(f"{folder}/prices.csv")
    config = emv.config("configs/study.yaml", stocks=..., methods=EQUAL)
    assert emv.rows("run", config, "--data", "flag")[0]["stocks"] == 2
    assert emv.rows("run", config)[0]["stocks"] == 3
    (emv.folder / "configs/prices.csv").unlink()
    assert emv.rows("run", config)[0]["stocks"] == 4
    (emv.folder / "data/prices.csv").unlink()
    assert emv.rows("run", config)[0]["stocks"] == 8
    monkeypatch.setenv("EMV_DATA", "flag")
    assert emv.rows("run", config)[0]["stocks"] == 2


@pytest.mark.parametrize("window", ["rolling", "expanding"])
def test_walk_forward_refits_on_the_latest_past(emv, window):
    config = emv.config(stocks=["AAA", "BBB"], seeds=..., walk_forward=window)
    (task, _) = prepare_runs([config], Request())[0].backtests
    returns = emv.prices[["AAA", "BBB"]].pct_change().to_numpy()[1:]
    assert [fit.start for fit in task.trainings] == [0, 12, 24]
    for fit in task.trainings:
        first = fit.start if window == "rolling" else 0
        assert fit.episodes().returns == approx(returns[first : 36 + fit.start])

    saved = [
        Bundle({"slope": np.full(2, k / 100), "multiplier": 1e6, "decay": 0}, {})
        for k in (1, -1, 0)
    ]
    held = []
    task.trade(task.policy(Fits(zip([0, 12, 24], saved, strict=True))), positions_out=held)
    assert list(np.sign(held)[:, 0, 0]) == [1] * 12 + [-1] * 12 + [0] * 12


def test_an_asset_that_trades_at_weekends_leaves_the_others_as_they_were(emv):
    prices = random_prices(1650, 3, "B")
    prices.to_csv("prices.csv")
    config = emv.config(rebalance="monthly", stocks=["aaa", "BBB"], seeds=..., methods=EQUAL)
    before = emv.rows("run", config)
    prices.asfreq("D").assign(COIN=lambda table: np.arange(len(table)) + 9).to_csv("prices.csv")
    assert emv.rows("run", config) == before
    assert "weekend dates" in emv.ok("run", config).stdout


def test_a_month_with_no_prices_is_a_halt_and_still_takes_its_time(emv):
    config = emv.config(stocks="AAA", seeds=..., methods=EQUAL)
    (whole,) = emv.rows("run", config)
    emv.prices.iloc[50] = np.nan
    emv.prices.to_csv("prices.csv")
    assert emv.rows("run", config)[0]["annual_return"] == approx(whole["annual_return"])
