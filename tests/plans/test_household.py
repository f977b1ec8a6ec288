"""A household's plan from flags: retirement, a pension, fees and limits, and its risk."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import emvcli
from tests.builders import SHARED

QUICK = "--histories", 300, "--set", "rebalance=yearly"
HOUSEHOLD = ["--wealth", "250k", "--save", 1000, "--retire-in", 10, "--spend", 5000]
HOUSEHOLD += ["--income", 2200, "--years", 40]


def fields(emv, *args):
    return json.loads(emv.ok(*args, "--format", "json").stdout)


@pytest.mark.usefixtures("no_remedies")
def test_the_flags_are_the_config_that_one_would_write(emv):
    flags = "--income-from", 12, "--fee", "0.3%", "--max-weight", "stocks=70%"
    plan = fields(emv, "plan", *HOUSEHOLD, *flags, *QUICK)
    flows = [
        {"amount": 1000, "every": "month", "to": 10},
        {"amount": -5000, "every": "month", "from": 10},
        {"amount": 2200, "every": "month", "from": 12, "kind": "income"},
    ]
    keys = {"wealth": 250_000, "horizon": 40, "flows": flows, "rebalance": "yearly"}
    keys |= {"costs": {"annual_bps": 30}, "max_weight": {"stocks": 0.7}}
    written = emvcli.plan(keys, histories=300)
    assert plan["odds_expected"] == written.odds_expected
    assert plan["history"] == written.history
    assert plan["weights"] == approx({"stocks": 0.7, "bonds": 0.3}, abs=1e-6)
    assert plan["odds"] < emvcli.plan(keys | {"costs": {}}, histories=300).odds


def test_retiring_later_is_a_remedy_and_a_shorter_life_is_none(emv):
    flags = [*HOUSEHOLD, "--income-from", 12, *QUICK]
    plan = fields(emv, "plan", *flags)
    year = plan["needed"]["retire_in"]
    assert plan["odds_expected"] < 0.9
    assert year > 10
    assert plan["needed"]["years"] is None
    later, sooner = (
        fields(emv, "plan", *flags, "--retire-in", at)["odds_expected"] for at in (year, year - 1)
    )
    assert sooner < 0.9 <= later


def test_every_remedy_gives_the_headline_odds_that_it_promises(emv, monkeypatch):
    flags = ["plan", *HOUSEHOLD, "--fee", "1%", *QUICK]
    needed = fields(emv, *flags)["needed"]
    monkeypatch.setattr("emvcli.plans.planner.plan_parameters", lambda *_: [])
    for flag, name in (("--save", "saving"), ("--spend", "spending")):
        assert 0.9 <= fields(emv, *flags, flag, needed[name])["odds_expected"] < 0.91


def test_a_plan_that_fails_says_so_first_and_states_its_fee_and_limits(emv):
    flags = ["plan", "--wealth", "60k", "--spend", 900, "--years", 20, "--fee", "0.4%", *QUICK]
    flags += ["--max-weight", "stocks=0"]
    plan = fields(emv, *flags)
    said = emv.said(*flags)
    mend = f"For odds of 90%, spend {plan['needed']['spending']:g} a month."
    assert said.index("likely to fail") < said.index(mend) < said.index("it would hold")
    assert "a fee of 0.4% a year, nothing in stocks and no borrowing" in said
    assert plan["weights"]["stocks"] == 0


def test_it_says_whose_returns_it_takes_and_which_deposit_is_in_the_wealth(emv):
    flags = ["--wealth", 9000, "--save", 100, "--years", 4, "--goal", 15_000, "--out", "my house"]
    view = "--set", "methods.constrained_emv.expected_total_returns={stocks: 0.04, bonds: 0.02}"
    plan = emv.said("plan", *flags, *QUICK, *view, "--detail")
    assert "emv allocate 'my house' --wealth W" in plan
    assert "each one of only 60 stretches" in plan  # the calendar years 1958 to 2017
    orders = emv.said("allocate", "my house", "--wealth", 9100)
    assert "after this period's deposit of 100." in orders
    for said in (plan, orders):
        assert "at your expected returns" in said
        assert "past's mean" not in said


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--save 5 --goal 9 --retire-in 3", "it says when --spend begins"),
        ("--spend 5 --retire-in 65", "not an age"),
        ("--spend 5 --income-from 3", "Give --income too"),
        ("--spend 5 --max-weight stock=0.5", "Did you mean stocks"),
        ("--spend 5 --max-weight stocks=lots", "cannot be read"),
        ("--spend 5 --max-weight stocks=70", "less than or equal to 5"),
    ],
)
def test_bad_flags(emv, flags, said):
    assert said in emv.error("plan", "--wealth", 1000, "--years", 30, *flags.split())


def test_a_fee_without_its_percent_sign_is_refused(emv):
    assert "such as 0.3%" in " ".join(emv("plan", *HOUSEHOLD, "--fee", 0.3).stderr.split())


@pytest.mark.usefixtures("no_remedies")
def test_a_likely_plan_that_needs_more_than_cash_is_not_called_ahead(emv):
    market = {"mu": [0.25], "sigma": [0.1], "rate": 0.0, "years": 3, "steps": 3}
    plan = emvcli.plan({"market": market, "wealth": 1000, "goal": 1331}, histories=200)
    said = " ".join(repr(plan).split())
    assert plan.odds_expected > 0.9
    assert "The plan needs to earn 10.0% a year more than cash, so its odds rest on" in said
    assert "is ahead" not in said


@pytest.mark.usefixtures("no_remedies")
def test_a_safe_retiree_is_cautious_unless_they_say_otherwise(emv):
    flags = "plan", "--wealth", 1e6, "--spend", 2000, "--years", 30, "--histories", 300
    assert "The plan is ahead" in emv.said(*flags)
    cautious = fields(emv, *flags)
    bold = fields(emv, *flags, "--set", "methods.constrained_emv.risk_aversion=1")
    assert cautious["weights"]["stocks"] <= 0.6 < bold["weights"]["stocks"]
    for figure in ("max_drawdown", "p50"):
        assert cautious["rows"][0][figure] < bold["rows"][0][figure]


@pytest.mark.usefixtures("no_remedies")
def test_a_short_goal_starts_further_down_the_glide_path(emv):
    def stocks(years):
        plan = emvcli.plan({"rebalance": "yearly"}, wealth=100, years=years, goal=90, histories=10)
        return plan._result.weights["glide_path"]["stocks"]

    assert stocks(4) < 0.5 < stocks(20) == stocks(30)


@pytest.mark.usefixtures("no_remedies")
def test_a_total_return_is_one_over_cash_with_cash_put_back(emv):
    def plan(**view):
        config = {"rebalance": "yearly", "methods": {"constrained_emv": view}}
        return emvcli.plan(config, wealth=100, years=8, goal=130, cash=0.02, histories=500)

    total = plan(expected_total_returns={"stocks": 0.071})
    over_cash = plan(expected_returns={"stocks": 0.05})
    assert list(total.table["p50"]) == approx(list(over_cash.table["p50"]), rel=1e-4)
    with pytest.raises(emvcli.InputError, match="names stocks too"):
        plan(expected_total_returns={"stocks": 0.07}, expected_returns={"stocks": 0.05})


@pytest.mark.usefixtures("no_remedies")
def test_a_failed_backtest_comes_first_and_a_loss_that_raises_risk_is_named(emv):
    returns = np.random.default_rng(0).normal(0.01, 0.04, 280)
    returns[241:] = -0.01
    dates = pd.date_range("1990-01-31", periods=280, freq="ME", name="date")
    pd.Series(100 * np.cumprod(1 + returns), dates, name="FUND").to_csv("fund.csv")
    keys = {"data": {"prices": "fund.csv"}, "wealth": 100, "goal": 104, "inflation": 0}
    keys |= {"train": {"start": "1990-01-31", "end": "2010-01-31"}}
    keys |= {"test": {"start": "2010-01-31", "end": "2013-01-31"}}
    (emv.folder / "goal.yaml").write_text(json.dumps(keys))
    assert (
        emv.ok("plan", "goal.yaml", "--histories", 100)
        .stdout.splitlines()[1]
        .startswith("It failed")
    )
    orders = "allocate", "runs/goal", "--as-of", "2011-01-31", "--wealth"
    assert "20% behind the 100 that cash would have left" in emv.said(*orders, 80)
    assert "behind" not in emv.said(*orders, 110)


def lasts(returns, wealth, spend, periods):
    """Each start's balance at the end, and the withdrawals that it paid, by a plain loop."""
    for start in range(len(returns) - periods + 1):
        balance = wealth
        paid = 0.0
        for growth in 1 + returns[start : start + periods]:
            paid += min(balance, spend) / spend
            balance = max(balance - spend, 0) * growth
        yield balance, paid


def test_historical_starts_are_those_of_a_plain_loop(emv):
    flows = [{"amount": -4, "every": "month"}]
    mix = {"kind": "fixed_weights", "weights": {"AAA": 0.6, "BBB": 0.4}}
    keys = {"wealth": 100, "flows": flows, "stocks": ["AAA", "BBB"], "horizon": 2.5}
    keys |= dict.fromkeys(("target", "seeds", "train", "test"), ...)
    emv.ok("train", emv.config(**keys, methods={"mix": mix}, costs={"annual_bps": {"AAA": 200}}))
    kept = (1 + emv.prices[["AAA", "BBB"]].pct_change()[1:]) * [0.98 ** (1 / 12), 1] - 1
    ends, paid = np.array(list(lasts(kept.to_numpy() @ [0.6, 0.4], 100, 4, 30))).T
    failed = paid < 30 - 1e-9
    report = fields(emv, "stress", "runs/study", "--starts")
    (row,) = report["rows"]
    assert 0 < failed.sum() < len(ends) == row["histories"] == 55
    assert (row["terminal_mean"], row["ruin"]) == approx((ends.mean(), failed.mean()))
    assert row["runs_out_year"] == approx(np.median(np.floor(paid[failed])) / 12)
    assert row["unpaid"] == approx(1 - paid[failed].mean() / 30)
    first_out = np.flatnonzero(np.floor(paid) == np.floor(paid).min())[0]
    assert report["history"]["worst_start"] == str(emv.prices.index[first_out].date())
    assert (
        "outcome by starting date"
        in emv.ok("stress", "runs/study", "--starts", "--format", "html").stdout
    )
    assert "resamples nothing" in emv.error("stress", "runs/study", "--starts", "--block", 3)
    emv.ok("train", "study.yaml", "--set", "horizon=8", "--out", "runs/study")
    assert "has 84 periods, and the horizon 96" in emv.error("stress", "runs/study", "--starts")


@pytest.mark.skipif(not SHARED.is_dir(), reason="the long history is absent")
def test_the_four_percent_rule_since_1926(emv):
    """The shares are those of a separate loop over the same files."""
    lasting = {1.0: 0.959, 0.75: 0.969, 0.6: 0.949, 0.5: 0.932, 0.25: 0.768}
    mixes = {
        f"{share:.0%}": {
            "kind": "fixed_weights",
            "weights": {"stocks": share, "corporate": 1 - share},
        }
        for share in lasting
    }
    config = {"data": {"prices": "funds.csv", "factors": "cash.csv", "inflation": "cpi.csv"}}
    config |= {"horizon": 30, "wealth": 1e6, "flows": [{"amount": -3333.33, "every": "month"}]}
    run = emvcli.run(config | {"methods": mixes}, data=SHARED / "long")
    table = emvcli.stress(run, starts=True).table
    assert set(table["histories"]) == {829}
    assert list(table["reach_target"]) == approx(list(lasting.values()), abs=6e-4)
