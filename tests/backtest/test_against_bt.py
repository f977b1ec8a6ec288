"""Equal weight's wealth, from a config and a price file, against the backtester bt."""

import json

import bt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from skfolio.datasets import load_sp500_dataset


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
        steps = [when, bt.algos.SelectAll(), bt.algos.WeighEqually(), bt.algos.Rebalance()]
        test = bt.Backtest(bt.Strategy("equal", steps), prices[tickers], integer_positions=False)
        test.run()
        theirs = test.strategy.prices.loc[manifest["scenario"]["test_dates"]] / 100
        assert_allclose(ours, theirs, rtol=0, atol=1e-9)
