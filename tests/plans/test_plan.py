"""`emv plan`, and following a plan."""

import json
from datetime import date, timedelta
from math import log, sqrt
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from emvcli.config.schema import Flow
from emvcli.plans.parameters import plan_parameters
from emvcli.plans.search import needed
from tests.browser import opened
from tests.builders import random_prices
from tests.plans.builders import plan_config

QUICK = "--set", "rebalance=yearly", "--histories", 1000
SAVER = "--wealth", "50,000", "--save", 500, "--years", 10, "--goal", "150k", *QUICK


def fields(emv, *args):
    return json.loads(emv.ok(*args, "--format", "json").stdout)


def test_one_screen_from_four_flags(emv):
    shown = emv.ok("plan", *SAVER).stdout
    plan = fields(emv, "plan", *SAVER)
    lines = shown.splitlines()
    said = " ".join(shown.split())
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 80
    expected, low, high = (f"{plan[f'odds_{name}']:.0%}" for name in ("expected", "low", "high"))
    assert f"The odds of reaching the goal are {expected}." in said
    assert f"this plan {expected}" in said
    assert f"{plan['odds']:.0%}" not in said
    assert f"lie between {low} and {high}" in emv.said("plan", *SAVER, "--detail")
    assert plan["odds_low"] < plan["odds_expected"] < plan["odds"]
    assert "Taxes are not modelled" in said
    assert "not investment advice" in said
    assert max(plan["odds_low"], plan["odds_if_lower"]) < plan["odds"] < plan["odds_high"]
    odds = {row["strategy"]: row["reach_target"] for row in plan["rows"]}
    assert plan["odds"] == odds["policy"] > odds["best_mix"] > odds["glide_path"]
    assert plan["expected_rows"][0]["reach_target"] == plan["odds_expected"]
    emv.ok("train", plan["run"])  # which leaves it a plan
    assert plan["rows"] == fields(emv, "stress", plan["run"], "--histories", 1000)["rows"]
    orders = fields(emv, "allocate", plan["run"], "--wealth", 50_500)
    assert {row["ticker"]: row["weight"] for row in orders["rows"]} == pytest.approx(
        plan["weights"]
    )


@pytest.mark.parametrize(
    "flags",
    [
        {"wealth": 50_000, "save": 500, "years": 10, "goal": 150_000},
        {"wealth": 100_000, "spend": 900, "years": 12},
    ],
)
def test_what_is_needed_gives_those_odds_and_a_little_less_does_not(emv, flags):
    def plan(**changes):
        words = [word for name, value in (flags | changes).items() for word in (f"--{name}", value)]
        return fields(emv, "plan", *words, *QUICK, "--confidence", "85%")

    remedy = plan()["needed"]
    saver = "save" in flags
    changes = (
        [("save", remedy["saving"], 0.9), ("goal", remedy["goal"], 1.04)]
        if saver
        else [("spend", remedy["spending"], 1.04)]
    )
    if saver:
        changes.append(("years", remedy["years"], 1 - 1 / remedy["years"]))
    else:  # a shorter life is no remedy
        assert remedy["years"] is None
    for flag, value, worse in changes:
        less, enough = (plan(**{flag: each})["odds_expected"] for each in (value * worse, value))
        assert less < 0.85 <= enough
    assert remedy["spending" if saver else "saving"] is None


@pytest.mark.usefixtures("no_remedies")
def test_a_constant_mix_in_a_known_market_has_the_lognormal_odds(emv):
    keys = {
        "market": {"mu": 0.08, "sigma": 0.2},
        "horizon": 4,
        "rebalance": "yearly",
        "inflation": 0.02,
    }
    methods = {"stock": {"kind": "fixed_weights", "weights": {"stock_1": 1}}}
    (emv.folder / "goal.yaml").write_text(
        json.dumps(keys | {"wealth": 100, "goal": 120, "methods": methods})
    )
    plan = fields(emv, "plan", "goal.yaml")
    spread = NormalDist(log(100) + 4 * (0.08 - 0.02 - log(1.02)), 0.2 * sqrt(4))
    row = next(row for row in plan["rows"] if row["strategy"] == "stock")
    assert row["reach_target"] == pytest.approx(1 - spread.cdf(log(120)), abs=0.01)
    assert log(row["p5"]) == pytest.approx(spread.inv_cdf(0.05), abs=0.02)
    assert plan["odds_high"] - plan["odds_low"] == pytest.approx(
        3.29 * sqrt(plan["odds"] * (1 - plan["odds"]) / 20_000), rel=0.01
    )


def own_funds(emv, years=30):
    prices = random_prices(12 * years + 1, 2).set_axis(["<b>x", "A&B"], axis=1)
    prices.to_csv("funds.csv")
    return prices


OWN = (
    "--prices",
    "funds.csv",
    "--wealth",
    1000,
    "--save",
    10,
    "--years",
    5,
    "--goal",
    2200,
    "--inflation",
    0,
    "--out",
    "run",
)


@pytest.mark.usefixtures("no_remedies")
def test_lower_returns_are_those_of_another_market_that_earns_two_points_less(emv):
    returns = own_funds(emv).pct_change().fillna(0) - 0.02 / 12
    (1 + returns).cumprod().iloc[:, ::-1].assign(other=1.0).to_csv("lower.csv")
    plan = fields(emv, "plan", *OWN, "--histories", 500)
    rows = fields(emv, "stress", "run", "--prices", "lower.csv", "--histories", 500)["rows"]
    assert [row["strategy"] for row in rows] == ["policy", "best_mix", "glide_path"]
    assert rows[0]["reach_target"] == plan["odds_if_lower"] < plan["odds"]
    dearer = emv.rows(
        "stress", "run", "--prices", "lower.csv", "--histories", 500, "--inflation", "5%"
    )
    assert dearer[1]["p50"] < 0.9 * rows[1]["p50"]
    assert "has no <b>x" in emv.error("stress", "run", "--prices", "prices.csv")


@pytest.mark.usefixtures("no_remedies")
def test_the_range_narrows_with_a_longer_history_and_a_short_one_is_warned_of(emv):
    plans = []
    returns = own_funds(emv, 6).pct_change()[1:].to_numpy()
    for repeats in (1, 12):
        dates = pd.date_range("1900-12-31", periods=72 * repeats + 1, freq="ME")
        growth = np.vstack([np.ones(2), np.tile(1 + returns, (repeats, 1))])
        pd.DataFrame(growth.cumprod(axis=0), dates, ["A", "B"]).to_csv("funds.csv")
        plans.append(fields(emv, "plan", *OWN, *QUICK, "--set", "rebalance=quarterly"))
    short, long = (plan["odds_high"] - plan["odds_low"] for plan in plans)
    assert short > 2 * long
    assert ["The history is short" in " ".join(plan["warnings"]) for plan in plans] == [True, False]


@pytest.mark.usefixtures("no_remedies")
def test_daily_prices_are_traded_monthly(emv):
    random_prices(1500, 2, "B").to_csv("funds.csv")
    assert "histories of 60 periods" in emv.said("plan", *OWN, "--histories", 50)


@pytest.mark.usefixtures("no_remedies")
def test_a_young_fund_is_kept_by_starting_later(emv):
    prices = own_funds(emv)
    prices.iloc[:100, 0] = np.nan
    prices.to_csv("funds.csv")
    said = emv.said("plan", *OWN, *QUICK)
    assert "From 2008-12 to 2029-12" in said
    assert "eligible" not in said


@pytest.mark.usefixtures("no_remedies")
def test_months_later_the_orders_come_with_new_odds(emv):
    prices = own_funds(emv, 22)
    prices[:-12].to_csv("funds.csv")
    plan = fields(emv, "plan", *OWN, "--inflation", 0.03, "--histories", 2000)
    prices.to_csv("funds.csv")
    behind, ahead = (fields(emv, "allocate", "run", "--wealth", wealth) for wealth in (900, 1500))
    assert behind["periods_left"] == 48
    assert behind["target_wealth"] == pytest.approx(2200 * 1.03)
    assert behind["odds_low"] < behind["odds"] < plan["odds"] < ahead["odds"] < ahead["odds_high"]
    # The same as a new plan for what is left, in that day's money.
    prices[:-12].to_csv("funds.csv")
    left = "--wealth", 900 - 10.3, "--save", 10.3, "--years", 4, "--goal", 2266, "--inflation", 0.03
    afresh = fields(emv, "plan", *OWN, *left, "--out", "left", "--histories", 4000)
    assert behind["odds"] == pytest.approx(afresh["odds"], abs=0.02)
    assert "Leave the flag out" in emv.error("allocate", "run", "--wealth", 5, "--start-wealth", 5)


@pytest.mark.usefixtures("no_remedies")
def test_a_plan_on_the_stand_ins_starts_today(emv):
    emv.ok("plan", *SAVER, "--out", "run")
    later = date.today() + timedelta(days=740)
    orders = fields(emv, "allocate", "run", "--wealth", "70k", "--as-of", later)
    assert orders["as_of"] == str(later)
    assert orders["periods_left"] == 8
    assert "the plan starts on" in emv.error(
        "allocate", "run", "--wealth", 1, "--as-of", "2019-01-01"
    )


def test_a_plan_with_a_test_is_backtested_and_its_odds_see_no_test_price(emv):
    keys = {
        "target": ...,
        "stocks": ["DDD", "GGG"],
        "seeds": ...,
        "methods": ...,
        "wealth": 100,
        "goal": 108,
    }
    config = emv.config(**keys)
    quick = ("--histories", 300)
    before = fields(emv, "plan", config, *quick)
    row, *_ = emv.rows("report", "runs/study")
    assert f"the policy ended at {row['terminal_mean']:.3g}" in emv.said("plan", config, *quick)
    emv.prices.iloc[37:] *= np.linspace(1, 3, 48)[:, None]
    emv.prices.to_csv("prices.csv")
    assert fields(emv, "plan", config, *quick) == before


@pytest.mark.parametrize(("goal", "said"), [("10k", "all but certain"), ("9m", "likely to fail")])
def test_a_goal_that_is_settled_already(emv, goal, said):
    assert said in emv.said("plan", *SAVER, "--goal", goal)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--years", -3], "--years, horizon: the value is -3.0, and it must be greater than 0"),
        (["--set", "target=2"], "there is a target too"),
        (["--set", "stocks=2"], "needs its funds named"),
        (["--prices", "sample", "--set", "rebalance=daily"], "a plan's limit is 50,000"),
        (["--inflation", 3], "inflation: 0.025 for 2.5% a year"),
        (["--prices", "none.csv"], "none.csv was not found"),
    ],
)
def test_bad_plans(emv, flags, said):
    assert said in emv.error("plan", *SAVER, *flags)


def test_bad_flags(emv):
    assert "it needs --years, and --goal or --spend" in emv.error("plan", "--wealth", 5)
    assert "a plan aims at money" in emv.error("plan", "quickstart")
    for flag, value in (("--save", "-5"), ("--goal", "300.000"), ("--confidence", "1")):
        result = emv("plan", *SAVER, flag, value)
        assert result.exit_code == 2
        assert flag in result.stderr


@pytest.mark.parametrize("root", [0.0, 3.0, 480.0, 2e4, 7e9, None])
def test_the_search_finds_a_root_however_far_in_few_trials(root):
    config = plan_config(market={"mu": 0.1, "sigma": 0.1}, wealth=1000, goal=5e4)
    parameter = plan_parameters(
        config.model_copy(update={"flows": (Flow(amount=100, every="month"),)}), 10
    )[0]

    def odds(saving):
        if root is None:
            return 0.2
        return NormalDist().cdf(1.2816 + 2 * log((saving + 30) / (root + 30)))

    tried = {100: odds(100)}
    found = needed(parameter, tried, odds, 0.9)
    assert found is None if root is None else 0.9 <= odds(found) < 0.905
    assert len(tried) <= 12


@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_in_a_browser(emv, width):
    own_funds(emv)
    emv.ok("plan", *OWN, *QUICK, "--output", "plan.html")
    with opened(emv.folder / "plan.html", width) as page:
        assert page.locator("figure h2").all_inner_texts()[:2] == [
            "Where it may lead",
            "The odds against saving",
        ]
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 5
        assert "What to hold, by the balance" in page.locator("article").inner_text()
        assert "<b>x" in page.locator("article").inner_text()
        (emv.folder / "again.yaml").write_text(page.locator("pre").inner_text(), encoding="utf-8")
    again = fields(emv, "plan", "again.yaml", "--histories", 1000)
    assert again["rows"] == fields(emv, "stress", "run", "--histories", 1000)["rows"]


@pytest.mark.parametrize(
    "flags",
    [
        "--wealth 0 --save 500 --years 1 --goal 5990 --cash 0",
        "--wealth 12000 --spend 1000 --years 1 --cash 0",
        f"--wealth 1000 --years 2 --goal {1000 * 1.03**2 - 0.5} --cash 3%",
    ],
)
@pytest.mark.usefixtures("no_remedies")
def test_a_goal_that_cash_is_sure_to_meet_is_not_gambled_away(emv, flags):
    assert fields(emv, "plan", *flags.split(), "--inflation", 0, "--histories", 500)["odds"] == 1
