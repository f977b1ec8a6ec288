import numpy as np
from pytest import approx

from tests.methods.classical.test_weights import ROLLING, markowitz


def test_markowitz_is_refitted_on_the_latest_window_and_leaves_out_a_delisted_stock(emv):
    emv.prices.iloc[41:, 0] = np.nan
    emv.prices.to_csv("prices.csv")
    returns, wealth = emv.prices.iloc[:, :4].ffill().pct_change().to_numpy()[1:], 1.0
    for close in range(37, 43):
        alive = returns[:, 1:] if close > 40 else returns
        window = alive[close - 36 : close]
        weights = markowitz(window.mean(axis=0), np.cov(window.T), 1.1 ** (1 / 6) - 1)
        wealth *= 1 + weights @ alive[close]
    config = emv.config(
        test={"start": "2003-02-28", "end": "2003-08-29"},
        target=1.1,
        stocks=["AAA", "BBB", "CCC", "DDD"],
        leverage=[1.0, None],
        methods={"markowitz": {}},
    )
    assert emv.rows("run", config)[1]["terminal_mean"] == approx(wealth, rel=1e-6)


def test_more_stocks_than_periods_is_counted_in_the_report(emv):
    config = emv.config(
        train={"start": "2002-08-30", "end": "2003-01-31"},
        stocks=6,
        leverage=[2.0, 1.0],
        methods={kind: {} for kind in ROLLING if kind != "fama_french"},
    )
    assert [row["fallbacks"] for row in emv.rows("run", config)] == [4 * 36] * 12
    notes = " ".join(emv.ok("report", "runs", "--format", "md").stdout.split())
    assert "markowitz, 144 of 144 decisions: the covariance was singular" in notes
    assert "the market is each seed's equal weight" in notes


def test_rolling_methods_get_a_lead_in_on_a_simulated_market(emv):
    sets = ["--set", "methods={plug_in: {}}", "--set", "seeds=200", "--set", "leverage=null"]
    market = ["--set", "market={mu: 0.5, sigma: 0.1, years: 10, steps: 500}"]
    (row,) = emv.rows("run", "simulated", *sets, *market)
    assert row["terminal_mean"] == approx(1.4, abs=0.01)
