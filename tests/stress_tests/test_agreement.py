"""A replay agrees with the backtest, and no method's rows depend on another's."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.builders import FAULTS, random_prices

few = settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
COSTS = {"trade_bps": 30, "borrow_bps": 100, "financing_bps": 200, "annual_bps": 50}
MONEY = {"target": ..., "wealth": 100, "goal": 150, "inflation": 0.03}
MONEY |= {"flows": [{"amount": -1, "every": "month"}, {"amount": 20, "at": 1, "indexed": False}]}


@few
@given(st.integers(0, 1000), st.booleans(), st.booleans(), st.sampled_from([0, 1]))
def test_one_historical_start_is_the_backtest(emv, seed, in_money, with_costs, delay):
    rng = np.random.default_rng(seed)
    prices = random_prices(assets=4, seed=seed)
    halt, end = rng.integers(38, 70, 2)
    prices.iloc[halt : halt + 3, 0] = prices.iloc[end:, 1] = np.nan
    prices.to_csv("prices.csv")
    prices.assign(RF=rng.uniform(0, 0.005, len(prices)))[["RF"]].to_csv("cash.csv")
    keys = {"data": {"prices": "prices.csv", "factors": "cash.csv"}, "delay": delay, "seeds": 3}
    keys |= {"methods": {"equal_weight": {"exposure": 1.5}, "constrained_emv": {}}}
    keys |= {"costs": COSTS if with_costs else {}} | (MONEY if in_money else {})
    backtests = emv.rows("run", emv.config(**keys))
    replays = emv.rows("stress", "runs/study", "--starts", "--window", "test")
    for backtest, replay in zip(backtests, replays[:2], strict=True):
        for field in ("terminal_mean", "max_drawdown", "reach_target"):
            assert replay[field] == approx(backtest[field], rel=1e-9), field


def test_the_worst_start_is_that_of_any_seed(emv):
    emv.ok("backtest", FAULTS / "starts_of_seeds.yaml")
    said = emv.said("stress", "runs/starts_of_seeds", "--starts")
    assert all(words in said for words in ("2010-01-31, ended at 0.60", "on all 20 seeds"))


METHODS = {
    "emv": {"episodes": 50},
    "constrained_emv": {},
    "best_mix": {},
    "glide_path": {},
    "black_litterman": {},
    "equal_weight": {"seeds": 1},
    "index": {},
}


@settings(few, max_examples=4)
@given(st.lists(st.sampled_from(list(METHODS)), min_size=2, max_size=3, unique=True))
def test_a_methods_rows_do_not_depend_on_the_other_methods(emv, names):
    emv.prices["HHH"].to_csv("index.csv")
    keys = {"data": {"prices": "prices.csv", "index": "index.csv"}, "seeding": "universal"}
    found = []
    for folder, chosen in (("all", METHODS), ("some", names)):
        config = emv.config(methods={name: METHODS[name] for name in chosen}, **keys)
        # The adjusted p-value is the one figure that is meant to allow for the other rows.
        rows = [row | {"p_adjusted": None} for row in emv.rows("run", config, "--out", folder)]
        rows += emv.rows("stress", folder, "--histories", 20)
        found.append({name: [row for row in rows if row["method"] == name] for name in names})
    assert found[0] == found[1]


def test_above_optimum_scores_the_policy_that_was_traded(emv):
    plain, noisy = emv.rows("run", FAULTS / "exploring.yaml")
    least = plain["terminal_sd"] / (1 + plain["sd_over_optimum"])
    assert 1 + noisy["sd_over_optimum"] == approx(noisy["terminal_sd"] / least, rel=0.1)
    assert "leave out" not in emv.said("report", "runs")
    costly = emv.said("run", FAULTS / "exploring.yaml", "--set", "costs.trade_bps=5")
    assert "Both leave out the costs." in costly


@pytest.mark.parametrize("key", ["max_turnover", "transaction_costs", "max_tracking_error"])
def test_a_skfolio_setting_that_would_mean_something_else_is_refused(emv, key):
    methods = {"skfolio": {"estimator": "MeanRisk", key: 0.04}}
    assert f"methods.skfolio.{key}" in emv.error("run", emv.config(methods=methods))
