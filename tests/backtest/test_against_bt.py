"""Equal weight's wealth, from a config and a price file, against the backtester bt."""

import json

import bt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from skfolio.datasets import load_sp500_dataset

FEE = 0.0025
OWN_REBALANCING = [bt.algos.SelectAll(), bt.algos.WeighEqually(), bt.algos.Rebalance()]


@pytest.mark.parametrize(
    ("rebalance", "schedule", "start", "end"),
    [
        ("monthly", bt.algos.RunMonthly, "2000-09-29", "2010-09-30"),
        ("weekly", bt.algos.RunWeekly, "2007-01-05", "2009-12-18"),
        ("daily", bt.algos.RunDaily, "2018-01-09", "2019-01-09"),
    ],
)
def test_equal_weight_on_the_sample(emv, rebalance, schedule, start, end):
    config = emv.config(
        data={"prices": "sample"},
        rebalance=rebalance,
        train={"start": "1998-01-30", "end": "1999-01-29"},
        test={"start": start, "end": end},
        stocks=7,
        seeds=2,
        methods={"equal_weight": {}},
    )
    emv.ok("backtest", config, "--out", "run")
    manifest = json.loads((emv.folder / "run/manifest.json").read_text())
    with np.load(emv.folder / "run" / manifest["results"][0]["file"]) as saved:
        wealth = saved["wealth"]

    # bt gets the daily prices, and finds the periods' ends for itself.
    prices = load_sp500_dataset().loc[start:end]
    for tickers, ours in zip(manifest["scenario"]["test_seeds"], wealth, strict=True):
        when = schedule(run_on_first_date=True, run_on_end_of_period=True)
        steps = [when, *OWN_REBALANCING]
        test = bt.Backtest(bt.Strategy("equal", steps), prices[tickers], integer_positions=False)
        test.run()
        theirs = test.strategy.prices.loc[manifest["scenario"]["test_dates"]] / 100
        assert_allclose(ours, theirs, rtol=0, atol=1e-9)


class SizedAfterFees(bt.Algo):
    """Equal positions that use up the wealth left after their own fee; bt keeps the books."""

    def __call__(self, target):
        prices = target.universe.loc[target.now]
        held = np.array([getattr(target.children.get(name), "value", 0.0) for name in prices.index])
        each = brentq(
            lambda each: len(held) * each + FEE * np.abs(each - held).sum() - target.value,
            0,
            target.value,
            xtol=1e-12,
        )
        for name, dollars in zip(prices.index, each - held, strict=True):
            target.transact(dollars / prices[name], name)
        return True


@pytest.mark.parametrize(
    ("trading", "tolerance"),
    [([SizedAfterFees()], 1e-9), (OWN_REBALANCING, 2e-4)],
    ids=["ours", "bt's"],
)
def test_equal_weight_with_fees(emv, trading, tolerance):
    """bt's own rule sizes on wealth before fees, and takes each fee out of that stock's trade."""
    config = emv.config(
        data={"prices": "sample"},
        rebalance="monthly",
        train={"start": "1998-01-30", "end": "1999-01-29"},
        test={"start": "2000-09-29", "end": "2010-09-30"},
        stocks=...,
        costs={"trade_bps": FEE * 1e4},
        methods={"equal_weight": {}},
    )
    (ours,) = emv.rows("run", config)
    when = bt.algos.RunMonthly(run_on_first_date=True, run_on_end_of_period=True)
    test = bt.Backtest(
        bt.Strategy("equal", [when, *trading]),
        load_sp500_dataset().loc["2000-09-29":"2010-09-30"],
        commissions=lambda shares, price: FEE * abs(shares) * price,
        integer_positions=False,
    )
    test.run()
    assert ours["terminal_mean"] == pytest.approx(
        test.strategy.prices.iloc[-1] / 100, rel=tolerance
    )
    (free,) = emv.rows("run", config, "--set", "costs={}")
    assert free["terminal_mean"] > 1.015 * ours["terminal_mean"]
