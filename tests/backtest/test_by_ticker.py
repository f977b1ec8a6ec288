"""Annual fees and weight limits for each asset, in the ledger and in the learners."""

import json

import numpy as np
import pytest
from pytest import approx

import emvcli
from emvcli.backtest.account import constrain
from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import Costs
from tests.builders import hold, trade

TWINS = {"market": {"mu": [0.1, 0.1], "sigma": [0.2, 0.2], "steps": 6}, "target": 1.03, "seeds": 2}


def test_a_fee_comes_out_of_long_holdings_and_needs_no_trade_to_pay():
    costs = Costs(annual=(0.01, 0.02))
    assert trade(hold(1, -0.5), [[1, 1], [2, 1]], costs=costs).wealth[0, 1] == approx(2 - 0.02)
    books = trade(hold(0, 1), np.ones((3, 2)), costs=costs)
    assert (books.wealth[0, 2], books.traded[0, 1]) == approx((0.98**2, 0))


def test_a_year_of_fees_takes_the_stated_share_and_counts_as_a_cost(emv):
    config = TWINS | {"methods": {"equal_weight": {}}}
    free, charged = (emvcli.run(config | {"costs": {"annual_bps": bps}}) for bps in (0, 100))
    assert charged.wealth("equal_weight").iloc[-1].tolist() == approx(
        0.99 * free.wealth("equal_weight").iloc[-1]
    )
    assert charged.table["costs"][0] == approx(0.01, rel=0.1)


def test_what_a_limited_stock_cannot_take_goes_to_the_others():
    rules = Rules(max_weight=(0.2, np.inf, 0.3), fully_invested=True)
    wanted = np.array([[1.6, 0.0, 0.4]])
    assert constrain(wanted, np.array([2.0]), rules)[0] == approx([0.4, 1.0, 0.6], abs=1e-5)


@pytest.mark.parametrize("method", ["constrained_emv", "best_mix"])
def test_the_optimiser_leaves_a_fund_whose_fee_takes_its_return(emv, method):
    keys = {"costs": {"annual_bps": {"stock_2": 1200}}, "long_only": True, "methods": {method: {}}}
    first, second = emvcli.run(TWINS | keys).weights(method).iloc[0]
    assert first > 0.1
    assert second == approx(0, abs=1e-4)


@pytest.mark.parametrize("floor", [None, 0.5])
@pytest.mark.parametrize("method", ["constrained_emv", "emv", "equal_weight"])
def test_every_kind_of_method_keeps_to_a_limit_on_one_fund(emv, method, floor):
    settings = {"episodes": 200} if method == "emv" else {}
    keys = {"max_weight": {"stock_1": 0.1}, "floor": floor, "methods": {method: settings}}
    weights = emvcli.run(TWINS | keys | {"target": 1.08}).weights(method).max()
    assert weights["stock_1"] == approx(0.1, abs=2e-3)
    assert weights["stock_1"] <= 0.1 + 1e-12
    assert weights["stock_2"] > 0.2


@pytest.mark.parametrize(
    "keys", [{"max_weight": {"AAA": 0.5}}, {"costs": {"annual_bps": {"AAA": 5}}}]
)
def test_drawn_stocks_cannot_be_named(emv, keys):
    assert "each seed draws others" in emv.error("run", emv.config(**keys))


def without_hhh(emv, **keys):
    """Write a config whose prices have HHH, which is too young to be eligible."""
    emv.prices.assign(HHH=emv.prices["HHH"].iloc[-3:]).to_csv("prices.csv")
    return emv.config(**{"stocks": ..., "seeds": ..., "methods": {"equal_weight": {}}} | keys)


def test_settings_for_an_ineligible_ticker_are_ignored(emv):
    usual = {"costs": {"trade_bps": 10, "annual_bps": 20}, "max_weight": 0.1}
    by_ticker = {"trade_bps": {"HHH": 5, "default": 10}, "annual_bps": {"hhh": 5, "default": 20}}
    named = {"costs": by_ticker, "max_weight": {"HHH": 0.01, "default": 0.1}}
    (plain,), (row,) = (emv.rows("run", without_hhh(emv, **keys)) for keys in (usual, named))
    assert row["terminal_mean"] == approx(plain["terminal_mean"])


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"fully_invested": True, "max_weight": {"HHH": 1, "default": 0.1}}, "room for 70%"),
        ({"methods": {"fixed_weights": {"weights": {"HHH": 0.5}}}}, "though it is in the data"),
        ({"costs": {"trade_bps": {"AAA": 5}}}, "Add a default for the stocks"),
    ],
)
def test_no_stock_is_left_out_or_traded_free_in_silence(emv, keys, said):
    assert said in emv.error("run", without_hhh(emv, **keys))


def test_costs_that_name_every_eligible_stock_need_no_default(emv):
    each = dict.fromkeys(emv.prices.columns.drop("HHH"), 10)
    rows = [emv.rows("run", without_hhh(emv, costs={"trade_bps": bps})) for bps in (each, 10)]
    assert rows[0][0]["terminal_mean"] == approx(rows[1][0]["terminal_mean"])


def test_a_run_that_was_stored_with_some_stocks_free_keeps_its_costs(emv):
    config = without_hhh(emv, costs={"trade_bps": {"AAA": 50, "default": 0}})
    before = emv.rows("run", config, "--out", "run")
    manifest = json.loads((emv.folder / "run/manifest.json").read_text())
    manifest["format_version"] = 1
    del manifest["config"]["costs"]["trade_bps"]["default"]
    manifest["warnings"].append("Trading costs nothing in BBB: give costs.trade_bps a default.")
    (emv.folder / "run/manifest.json").write_text(json.dumps(manifest))
    assert "reusing 1 saved result" in emv.said("backtest", "run")
    assert emv.rows("report", "run") == before


def test_the_index_bears_no_costs(emv):
    emv.prices[["AAA"]].to_csv("index.csv")
    config = emv.config(methods={"index": {}})
    index = "--set", "data.index=index.csv"
    (free,) = emv.rows("run", config, *index)
    (row,) = emv.rows("run", config, *index, "--set", "costs={trade_bps: 50, annual_bps: 50}")
    assert row["terminal_mean"] == free["terminal_mean"]
    assert row["costs"] == 0


@pytest.mark.parametrize(("total", "binds"), [(1 + 1e-8, False), (1.0002, False), (1.01, True)])
def test_a_cap_that_cuts_only_rounding_is_not_binding(total, binds):
    books = trade(hold(total / 2, total / 2), np.ones((2, 2)), leverage=1.0)
    assert books.capped[0, 0] == binds
    assert books.gross[0, 0] == approx(1, abs=1e-12)
