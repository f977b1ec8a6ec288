"""Mappings, frames and functions, and what comes back."""

import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest

import emvcli
from tests.builders import random_prices


def config(emv, **keys):
    return {
        "data": {"prices": emv.prices},
        "train": {"start": pd.Timestamp("2000-01-31"), "end": "2003-01-31"},
        "test": {"start": "2003-01-31", "end": "2006-01-31"},
        "target": np.float64(1.5),
        "stocks": ("DDD", "EEE", "GGG"),
    } | keys


def calm(returns, power=1):
    weights = returns.std() ** -power
    return weights / weights.sum()


def test_a_mapping_with_a_frame_and_functions_equals_a_file_with_a_module(emv):
    (emv.folder / "mine.py").write_text(
        "def calm(returns, power):\n    w = returns.std() ** -power\n    return w / w.sum()"
    )
    named = {"calm": {"kind": "mine:calm", "power": 2}, "equal_weight": {}}
    expected = emv.rows("run", emv.config(stocks=["DDD", "EEE", "GGG"], seeds=..., methods=named))
    given = config(emv, methods={"calm": {"kind": calm, "power": 2}, "even": lambda r: [1 / 3] * 3})
    table = emvcli.run(given, out="run", jobs=2).table
    assert list(table["sharpe"]) == pytest.approx([row["sharpe"] for row in expected])
    assert given["data"]["prices"] is emv.prices

    shutil.move("run", "moved")  # it holds its own prices, though not its functions
    assert emv.rows("report", "moved")[0]["sharpe"] == table["sharpe"][0]
    assert "handed over in Python" in emv.error("allocate", "moved", "--wealth", 1, "--import-code")


def test_a_frame_is_checked_like_a_file(emv):
    methods = {"equal_weight": {}}
    prices = emv.prices
    usual = emvcli.run(config(emv, methods=methods)).table
    for same in (
        prices.reset_index(),
        prices.to_period("M"),
        prices.tz_localize("Asia/Tokyo")[::-1],
    ):
        table = emvcli.run(config(emv, methods=methods, data={"prices": same})).table
        assert table["terminal_mean"][0] == pytest.approx(usual["terminal_mean"][0])
    with pytest.raises(emvcli.InputError, match="price of BBB on 2000-03-31 is -1"):
        emvcli.run(
            config(
                emv, methods=methods, data={"prices": prices.mask(prices == prices.iloc[2, 1], -1)}
            )
        )


def test_a_function_that_is_handed_over_is_run_every_time(emv):
    share = {"size": 0.1}

    def steady(returns):
        return [share["size"], 0, 0]

    for share["size"] in (0.1, 0.2):
        table = emvcli.run(config(emv, methods={"steady": steady})).table
        assert table["peak_leverage"][0] == pytest.approx(share["size"])


def test_a_function_that_asks_for_its_wealth_can_be_emv_under_every_cap(emv):
    keys = {"leverage": [0.5, None], "on_ruin": "continue"}
    learnt = emvcli.run(
        config(emv, **keys, methods={"emv": {"episodes": 200, "multiplier": "paper"}}), out="emv"
    )
    (policy,) = (np.load(file) for file in emv.folder.glob("emv/policies/emv/*"))
    slope = policy["slope"]
    multiplier = float(policy["multiplier"])
    rival = {"rival": lambda returns, wealth: slope * (multiplier - wealth) / wealth}
    own = emvcli.run(config(emv, **keys, methods=rival))
    for cap in keys["leverage"]:
        assert own.wealth("rival", cap).to_numpy() == pytest.approx(
            learnt.wealth("emv", cap).to_numpy()
        )


def test_what_a_function_may_ask_for_in_a_backtest_a_stress_test_and_orders(emv):
    calls = []

    def watcher(returns, dates, holdings, *, wealth, periods_left, target):
        calls.append((dates, holdings, wealth, periods_left, target, returns))
        return [0.5, 0.5, 0]

    keys = {"wealth": 100, "costs": {"trade_bps": 0}, "methods": {"m": watcher}}
    results = emvcli.run(config(emv, **keys))
    dates, holdings, wealth, left, target, returns = calls[1]
    assert len(calls) == 36
    assert left == 35
    assert target == 150
    assert list(dates) == list(emv.prices.index[2:38])
    assert returns["DDD"].to_numpy() == pytest.approx(
        emv.prices["DDD"].pct_change()[dates].to_numpy()
    )
    assert list(holdings) == pytest.approx([*50 * (1 + returns.iloc[-1, :2]), 0])
    assert wealth == pytest.approx(results.wealth("m").iloc[1, 0])

    emvcli.allocate(results, 120, as_of="2003-02-28", holdings={"GGG": 0.5})
    assert (list(calls[-1][0]), *calls[-1][2:4]) == (list(dates), pytest.approx(120), 35)
    assert calls[-1][1]["GGG"] == pytest.approx(0.5 * emv.prices["GGG"]["2003-02-28"])
    assert emvcli.stress(results, rolling_histories=2).table["histories"].tolist() == [2]
    assert calls[-1][0][-1] == emv.prices.index[71]
    assert calls[-1][3] == 1


def test_a_function_that_does_not_ask_gets_nothing_more(emv):
    def old(returns, wealth=0.25, **others):
        assert others == {"dates": "mine"}
        return [wealth] * 3

    results = emvcli.run(config(emv, methods={"m": {"kind": old, "dates": "mine"}}))
    assert results.weights("m").to_numpy() == pytest.approx(0.25)


def test_weights_times_prices_give_the_returns_for_saved_and_replayed_seeds(emv):
    results = emvcli.run(config(emv, stocks=3, seeds=3, methods={"calm": calm, "markowitz": {}}))
    for found, method in ((results, "calm"), (emvcli.read_results("runs"), "markowitz")):
        for seed in (0, 2):
            weights = found.weights(method, seed=seed)
            returns = found.returns(method)[seed]
            earned = (
                weights.to_numpy() * emv.prices.pct_change().loc[returns.index, weights.columns]
            )
            assert earned.sum(axis=1).to_numpy() == pytest.approx(returns.to_numpy())
    with pytest.raises(emvcli.InputError, match="no seed 3"):
        results.weights("calm", seed=3)


def test_plan_stress_and_allocate_do_what_the_commands_do(emv):
    funds = random_prices(241, 2).set_axis(["<b>x", "B"], axis=1)
    funds.to_csv("funds.csv")
    sums = {
        "wealth": 1000,
        "save": 10,
        "years": 4,
        "goal": 1900,
        "inflation": 0.02,
        "histories": 300,
    }
    plan = emvcli.plan(prices=funds, overrides={"rebalance": "yearly"}, **sums)
    flags = [word for name, value in sums.items() for word in (f"--{name}", value)]
    rows = emv.rows(
        "plan", "--prices", "funds.csv", *flags, "--set", "rebalance=yearly", "--out", "run"
    )
    assert plan.odds == rows[0]["reach_target"] == plan.table["reach_target"][0]
    stress = emvcli.stress(plan, prices=funds[:"2010"] ** 0.5, histories=300)
    assert stress.table["p50"][1] < rows[1]["p50"]
    orders = emvcli.allocate(plan, 1010, holdings={"B": 1})
    assert orders.weights.to_dict() == pytest.approx(plan.weights.to_dict())
    assert orders.odds == pytest.approx(plan.odds, abs=0.06)

    results = emvcli.run(config(emv, methods={"<b>x": calm}))
    for shown in (plan, stress, orders, results):
        assert "<table" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()
        assert max(map(len, repr(shown).splitlines())) <= 80
    for drawn in (plan, stress, results):
        assert drawn.plot()._repr_png_().startswith(b"\x89PNG")
    for call in (partial(emvcli.stress, plan, histories=0), partial(emvcli.allocate, plan, -1)):
        with pytest.raises(emvcli.InputError, match=r"emvcli\.\w+, (histories|wealth)"):
            call()
