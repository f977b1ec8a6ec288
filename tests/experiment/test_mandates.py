"""Mandates, planning for costs and a horizon under way, through the commands."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import emvcli
from tests.builders import random_prices

ALL = {"stocks": ..., "seeds": ...}
GROUPS = {"tech": ["AAA", "BBB", "CCC"], "banks": ["DDD", "EEE"]}
MANDATE = {"groups": GROUPS, "max_group": {"tech": 0.2}, "min_group": {"banks": 0.3}}
MANDATE |= {"long_only": True, "leverage": 1, "max_turnover": 0.1, "no_trade_band": 0.01}
MANDATE |= {"costs": {"trade_bps": {"AAA": 2, "HHH": 40, "default": 10}}}
ONE_STOCK = {
    "market": {"mu": 0.08, "sigma": 0.2, "years": 3, "steps": 36},
    "target": 1.2,
    "seeds": 5000,
}
ONE_STOCK |= {"costs": {"trade_bps": 100}}


def test_every_method_is_held_to_the_mandate(emv):
    methods = {name: {} for name in ("constrained_emv", "markowitz", "risk_parity", "equal_weight")}
    config = emv.config(methods=methods | {"emv": {"episodes": 200}}, **ALL, **MANDATE)
    agent = emvcli.from_agent(lambda seen: np.cos(np.arange(8) + 50 * seen[:, 1:2]))
    results = emvcli.run(config, overrides={"methods.agent": agent})
    for method in results.table["method"]:
        weights = results.weights(method)
        assert weights[GROUPS["tech"]].sum(axis=1).max() <= 0.2 + 1e-9
        assert weights[GROUPS["banks"]].sum(axis=1).min() >= 0.3 - 1e-9
    assert "the limits on holdings came before max_turnover" in " ".join(results.warnings)
    # constrained_emv's own portfolios are within the limits, before the ledger sees them.
    frontier = results.policy("constrained_emv").parameters["ladders"][0]
    assert (
        frontier[:, :3].sum(axis=1).max()
        <= 0.2 + 1e-9
        < 0.3 - 1e-9
        <= frontier[:, 3:5].sum(axis=1).min()
    )


def test_a_file_of_groups_is_the_same_as_a_list(emv):
    keys = {"methods": {"minimum_variance": {}}, "max_group": 0.2, **ALL}
    listed = emv.rows("run", emv.config(groups=GROUPS, **keys))
    rows = [
        f"{ticker.lower()};x;{name}" for name, each in GROUPS.items() for ticker in [*each, name]
    ]
    rows[1] = rows[1].upper()
    (emv.folder / "sectors.csv").write_text("\n".join(["Symbol;Security;GICS Sector", *rows]))
    assert emv.rows("run", emv.config(groups="sectors.csv", **keys)) == listed
    assert "gives no group for FFF, GGG, HHH" in emv.said("report", "runs/study")
    series = pd.Series({ticker: name for name, each in GROUPS.items() for ticker in each})
    assert (
        emvcli.run("study.yaml", overrides={"groups": series}).table["sharpe"][0]
        == listed[0]["sharpe"]
    )


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (
            {"min_group": 0.6, "leverage": 1},
            "leverage 1, min_group 0.6 for tech, min_group 0.6 for banks",
        ),
        ({"max_group": {"tek": 0.3}}, "there is no group tek"),
        (
            {"min_group": {"banks": 0.2}, "floor": 0.9, "leverage": 1},
            "leverage 1 above floor 0.9, min_group",
        ),
        ({"groups": None, "max_group": 0.3}, "there are no groups"),
        ({"groups": {"tech": ["AAB"]}}, "AAB is not among the assets"),
        ({"stocks": 3, "max_group": 0.3}, "each seed draws others"),
        ({"costs": {"trade_bps": {"ZZZ": 2}}}, "ZZZ is not among the assets"),
    ],
)
def test_a_wrong_mandate_is_refused_before_any_work(emv, keys, said):
    assert said in emv.error("run", emv.config(**ALL | {"groups": GROUPS} | keys))
    assert not (emv.folder / "runs").exists()


@pytest.mark.parametrize("kind", ["emv", "constrained_emv"])
def test_the_target_is_met_after_costs_and_a_planned_band_lessens_the_risk(emv, kind):
    settings = {"kind": kind} | ({"episodes": 1000} if kind == "emv" else {})
    results = emvcli.run(
        ONE_STOCK | {"methods": {"plain": settings, "planned": settings | {"plan_for_costs": True}}}
    )
    plain, planned = results.table.to_dict("records")
    assert plain["terminal_mean"] == approx(1.2, abs=0.012)
    assert "band" not in results.policy("plain").parameters
    assert planned["terminal_mean"] == approx(1.2, abs=0.012)
    assert results.policy("planned").parameters["band"] > 0.05
    assert planned["sharpe_terminal"] > plain["sharpe_terminal"]


def under_way(emv, until, **keys):
    emv.prices[:until].to_csv("prices.csv")
    methods = {
        "emv": {"episodes": 200, "hurdle": 0, "plan_for_costs": True},
        "minimum_variance": {},
    }
    usual = {
        "horizon": 1.5,
        "test": {"start": "2003-01-31", "end": "latest"},
        "walk_forward": "expanding",
        "methods": methods,
    }
    return emv.config(**ALL | usual | {"signals": {"momentum": {"lookback": 3}}} | keys)


def test_each_month_is_the_start_of_the_finished_backtest_and_orders_are_its_next_step(emv):
    keys = MANDATE | {"target": 1.05, "data": {"prices": "prices.csv", "cash_rate": 0.03}}
    whole = {"horizon": ..., "test": {"start": "2003-01-31", "end": "2004-07-30"}}
    finished = emvcli.run(under_way(emv, "2007", **keys | whole), out="finished")
    assert "no period of the test passed yet" in emv.said("run", under_way(emv, "2003-01", **keys))
    for month, trained in (
        ("2003-02", "reusing emv"),
        ("2004-01", "training emv (1 policy, 1 more saved)"),
        ("2004-05", "reusing emv"),
    ):
        assert trained in emv.said("run", under_way(emv, month, **keys))
        so_far = emvcli.read_results("runs/study")
        steps = pd.DataFrame(
            json.loads(emv.ok("report", "runs/study", "--format", "json").stdout)["next_step"]
        )
        for method in ("emv", "minimum_variance"):
            wealth = so_far.wealth(method)[0]
            assert wealth.tolist() == approx(finished.wealth(method)[0][:month].tolist())
            day, step = wealth.index[-1], steps[steps["method"] == method].set_index("ticker")
            money = 1e6 * (1 + so_far.returns(method)[0]).prod()
            (money * step["held"]).rename("dollars").to_csv("held.csv")
            account = "--wealth", money, "--start-wealth", 1e6, "--holdings", "held.csv"
            orders = emv.rows(
                "allocate", "runs/study", "--method", method, "--as-of", day.date(), *account
            )
            assert [row["dollars"] / money for row in orders] == approx(step["wanted"].tolist())
            assert [row["weight"] for row in orders] == approx(
                finished.weights(method).loc[day].tolist(), abs=1e-4
            )
    said = emv.said("report", "runs/study")
    assert "with 2 periods to go" in said
    assert "trades on 2004-05-31" in said
    assert "training window" in emv.said(
        "stress", "runs/study", "--histories", 20, "--methods", "emv"
    )
    assert emv.rows("run", under_way(emv, "2007", **keys))[0]["terminal_mean"] == approx(
        finished.table["terminal_mean"][0]
    )


def test_a_goal_with_flows_can_be_under_way(emv):
    keys = {"target": ..., "wealth": 1000, "goal": 2000, "flows": {"amount": 20, "every": "month"}}
    keys |= {
        "methods": {"constrained_emv": {}},
        "walk_forward": ...,
        "signals": ...,
        "inflation": 0.02,
        "long_only": True,
    }
    finished = emvcli.run(under_way(emv, "2007", **keys)).wealth("constrained_emv")[0]
    so_far = emvcli.run(under_way(emv, "2003-09", **keys))
    assert so_far.wealth("constrained_emv")[0].tolist() == approx(finished[:"2003-09"].tolist())
    assert so_far.table["reach_target"][0] is None


def test_the_real_account_is_a_row_with_its_gap_and_deposits_are_no_gain(emv):
    returns = emvcli.run(
        under_way(emv, "2004-01", methods={"equal_weight": {}}, signals=...)
    ).returns("equal_weight")[0]
    rows, balance = ["Date,Balance,Deposit", "2003-03-31,1000,"], 1000.0
    for day, gain in returns["2003-04":].items():
        flow = 500 * (day.month % 3 == 0)
        balance = balance * (1 + gain) * 0.999 + flow
        rows.append(f"{day + pd.offsets.MonthEnd(0):%Y-%m-%d},{balance},{flow or ''}")
    (emv.folder / "balances.csv").write_text("\n".join(rows))
    *_, row = emv.rows("report", "runs/study", "--account", "balances.csv")
    assert (row["method"], row["start"], row["gap"]) == (
        "account",
        "2003-03-31",
        approx(0.999**10 - 1),
    )
    assert row["terminal_mean"] == approx((1 + returns["2003-04":]).prod() * 0.999**10)
    said = emv.said("report", "runs/study", "--account", "balances.csv", "--detail")
    assert "your account is 1.0% behind the backtest of Equal weight" in said
    assert "Your account" in said
    emv.ok("report", "runs/study", "--account", "balances.csv", "--output", "page.html")
    (emv.folder / "balances.csv").write_text("date,balance\n2010-01-29,1\n2010-02-26,2\n")
    assert "a balance at 0 closes" in emv.error("report", "runs/study", "--account", "balances.csv")


def test_default_stands_for_the_rest_wherever_values_are_by_name(emv):
    def first_row(name):
        keys = {
            "max_weight": name(0.1),
            "costs": {"annual_bps": name(300)},
            "max_group": name(0.15),
        }
        return emv.rows(
            "run", emv.config(methods={"equal_weight": {}}, groups=GROUPS, **ALL, **keys)
        )

    assert first_row(lambda value: {"default": value}) == first_row(lambda value: value)


def test_a_purchase_forced_during_a_delay_leaves_the_first_order_free(emv):
    keys = {"groups": GROUPS, "min_group": {"banks": 0.01}, "delay": 1, "max_turnover": 0.05}
    weights = emvcli.run(emv.config(methods={"equal_weight": {}}, **ALL, **keys)).weights(
        "equal_weight"
    )
    assert weights.sum(axis=1)[:2].tolist() == approx([0.01, 1], abs=0.005)


def test_an_optimiser_goes_on_solving_when_a_group_loses_its_stocks(emv):
    emv.prices.loc["2003-06":, "DDD"] = np.nan
    emv.prices.to_csv("prices.csv")
    keys = {"groups": GROUPS, "min_group": {"banks": 0.3}, "max_weight": 0.2, "long_only": True}
    results = emvcli.run(emv.config(methods={"minimum_variance": {}}, **ALL, **keys))
    last = results.weights("minimum_variance").iloc[-1]
    assert (last.sum(), last["EEE"]) == approx((1, 0.2))
    assert "a group's limit could not be met" in " ".join(results.warnings)


@pytest.mark.parametrize("wealth", [3000, 10_000, 50_000])
def test_whole_shares_keep_to_the_mandate_or_say_that_they_do_not(emv, wealth):
    keys = MANDATE | {"no_trade_band": ..., "costs": ..., "max_turnover": 0.15}
    emv.ok("run", emv.config(methods={"minimum_variance": {}}, **ALL, **keys))
    prices = emv.prices.iloc[-1].rename_axis("ticker")
    (wealth * np.array([6, 6, 6, 16, 16, 30, 10, 8]) / 100 // prices).rename("shares").to_csv(
        "held.csv"
    )
    asked = (
        "allocate",
        "runs/study",
        "--wealth",
        wealth,
        "--holdings",
        "held.csv",
        "--format",
        "json",
    )
    orders = json.loads(emv.ok(*asked).stdout)
    rows = pd.DataFrame(orders["rows"]).set_index("ticker")
    weights = rows["shares"] * prices / wealth
    over = (
        rows["order_dollars"].abs().sum() / wealth - 0.15,
        weights[GROUPS["tech"]].sum() - 0.2,
        0.3 - weights[GROUPS["banks"]].sum(),
    )
    said = any("In whole shares" in text for text in orders["warnings"])
    assert (max(over) >= 5e-5) == said
    assert orders["cash"] >= 0
    assert wealth < 50_000 or not said


def test_an_unfinished_period_is_no_close_and_a_missing_price_is_not_sold(emv):
    daily = random_prices(900, 3, "B")
    keys = {
        "data": {"prices": "daily.csv"},
        "rebalance": "weekly",
        "methods": {"equal_weight": {}},
        "signals": ...,
    }
    daily.loc["2003-03-03":, "CCC"] = np.nan
    daily[:"2003-03-12"].to_csv("daily.csv")  # a Wednesday
    said = emv.said("run", under_way(emv, "2007", **keys))
    assert "trades on 2003-03-07" in said
    assert "the period of 2003-03-12 seems unfinished" in said
    last = json.loads(emv.ok("report", "runs/study", "--format", "json").stdout)["next_step"][-1]
    assert last["wanted"] == last["held"] > 0.3


def test_orders_do_not_wait_for_a_file_of_rates_that_lags(emv):
    pd.Series(0.002, emv.prices.index, name="RF")[:"2004-01"].to_csv("cash.csv")
    keys = {"methods": {"minimum_variance": {}}, "signals": ...}
    lagging, level = (
        {"prices": "prices.csv"} | more
        for more in ({"factors": "cash.csv"}, {"cash_rate": 1.002**12 - 1})
    )
    assert "The test ends on 2004-01-30" in emv.said(
        "run", under_way(emv, "2004-05", data=lagging, **keys)
    )
    ours = emv.rows("allocate", "runs/study", "--wealth", 1e6)
    emv.ok("run", under_way(emv, "2004-05", data=level, **keys))
    theirs = emv.rows("allocate", "runs/study", "--wealth", 1e6)
    assert [row["weight"] for row in ours] == approx([row["weight"] for row in theirs])
    assert "a horizon or a test" in emv.error("plan", "study.yaml", "--wealth", 5, "--goal", 9)


@pytest.mark.parametrize(
    "dates", [["2003-02-28", "2003-03-31"], ["2003-01-31", "2003-04-30", "2003-07-31"]]
)
def test_few_balances_give_a_gap_and_no_tracking_error(emv, dates):
    keys = {
        "methods": {"equal_weight": {}},
        "signals": ...,
        "wealth": 1000,
        "flows": {"amount": 1, "every": "month"},
    }
    wealth = emvcli.run(under_way(emv, "2004-01", **keys)).wealth("equal_weight")[0]
    pd.DataFrame({"balance": wealth[dates], "flow": 1.0}, wealth.index).to_csv("balances.csv")
    *_, row = emv.rows("report", "runs/study", "--account", "balances.csv")
    assert (row["tracking_error"], row["sharpe"], row["gap"]) == (None, None, approx(0, abs=1e-3))
