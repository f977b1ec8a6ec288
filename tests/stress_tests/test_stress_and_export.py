"""`emv stress` and `emv export`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.stats import binom

from emvcli.backtest import histories

RUN = "runs/study"


def test_stress_gives_the_binomial_odds_of_a_coin_tossed_stock(emv):
    moves = np.resize([1.1, 0.95], 84)
    pd.Series(np.cumprod([1, *moves]), emv.prices.index, name="A").to_csv("prices.csv")
    emv.ok("backtest", emv.config(stocks=..., seeds=..., target=2.5, methods={"equal_weight": {}}))
    (row,) = emv.rows("stress", RUN, "--block", 1, "--histories", 6000, "--floor", 0.99)
    ups = np.arange(37)
    terminal = 1.1**ups * 0.95 ** (36 - ups)
    chance = binom.pmf(ups, 36, 0.5)
    assert row["reach_target"] == approx(chance[terminal >= 2.5].sum(), abs=0.02)
    assert row["near_target"] == approx(chance[terminal >= 0.95 * 2.5].sum(), abs=0.02)
    assert row["terminal_mean"] == approx(1.025**36, rel=0.02)
    assert [row["p5"], row["p50"]] == approx(terminal[[13, 18]])
    assert row["ruin"] == 0
    assert 0.5 < row["below_floor"] < 0.8  # half fall through at the first toss


@pytest.mark.parametrize("costs", [{}, {"trade_bps": 30}])
def test_each_policy_stands_beside_a_constant_mix_of_the_same_mean(emv, costs, monkeypatch):
    methods = {"emv": {"episodes": 300, "shrinkage": 100}}
    emv.ok("backtest", emv.config(methods=methods, costs=costs, floor=0.5, target=1.3))
    policy, mix = emv.rows("stress", RUN, "--histories", 400)
    assert policy["strategy"] == "policy"
    assert mix["strategy"] == "constant_mix"
    assert mix["terminal_mean"] == approx(policy["terminal_mean"], rel=1e-3)
    assert mix["p95"] > policy["p95"]
    assert policy["below_floor"] == 0

    monkeypatch.setattr(histories, "RETURNS_AT_ONCE", 5000)
    assert emv.rows("stress", RUN, "--histories", 400)[0] == approx(policy)
    table = emv.ok("stress", RUN, "--histories", 400).stdout
    assert f"{policy['near_target']:.1%}" in table
    assert max(map(len, table.splitlines())) <= 80


def test_one_block_of_the_whole_window_replays_each_seeds_own_policy(emv):
    """Uncapped EMV's terminal wealth does not depend on the order of the periods."""
    config = emv.config(leverage=None, on_ruin="continue", methods={"emv": {"episodes": 300}})
    (backtest,) = emv.rows("run", config)
    stressed = emv.rows("stress", RUN, "--histories", 8, "--block", 36)[0]
    assert stressed["terminal_mean"] == approx(backtest["terminal_mean"])


def test_stress_and_export_refuse_a_run_whose_data_has_changed(emv):
    emv.ok("backtest", emv.config())
    (emv.prices**1.1).to_csv("prices.csv")
    for command in ("stress", "export"):
        assert "on the data as it is now" in emv.error(command, RUN)
        assert "no such folder" in emv.error(command, "absent")


def test_exported_returns_and_positions_rebuild_the_books(emv):
    prices = emv.prices.rename(columns={"AAA": "=1+1"})
    prices.to_csv("prices.csv")
    data = {"prices": "prices.csv", "cash_rate": 0.03}
    rows = emv.rows("run", emv.config(data=data, stocks=["=1+1", "BBB"], costs={"trade_bps": 10}))
    assert len(emv.ok("export", RUN, "out").stdout.splitlines()) == 2

    def read(name):
        return pd.read_csv(f"out/emv/cap-2/{name}.csv", index_col=0, parse_dates=True)

    returns = read("returns")["seed_0"]
    held = read("positions/seed_0")
    assert list(returns.index) == list(prices.index[37:73])
    assert (1 + returns).prod() ** (1 / 3) - 1 == approx(rows[0]["nominal_return"])
    assert list(held.columns) == ["'=1+1", "BBB", "cash"]
    growth = (1 + prices.iloc[:, :2].pct_change()).assign(cash=1.03 ** (1 / 12)).iloc[37:73]
    assert_allclose((held.to_numpy() * growth.to_numpy()).sum(axis=1), read("wealth")["seed_0"][1:])
