"""Money in configs, backtests, exports and orders."""

import json

import numpy as np
import pandas as pd
import pytest

from emvcli.config.amounts import read_amount
from emvcli.data.sample_funds import par_bond_returns, read_sample_funds
from tests.builders import SHARED

ALL_IN = {"all": {"kind": "fixed_weights", "weights": {"AAA": 1}}}
MONTHLY = [{"amount": 100, "every": "month"}]


def in_money(emv, **keys):
    usual = {"target": ..., "stocks": ["AAA", "BBB"], "seeds": ..., "methods": ALL_IN}
    return emv.config(**usual | {"wealth": 1000, "goal": 5000} | keys)


def ending(emv, flows_by_month, levels=None):
    """Of 1,000 in AAA over the test, in today's prices, counted in shares."""
    prices = emv.prices["AAA"].to_numpy()[36:73]
    levels = np.ones(37) if levels is None else levels
    shares = 1000 / prices[0] + sum(x * levels[m] / prices[m] for m, x in flows_by_month.items())
    return shares * prices[-1] / levels[-1]


@pytest.mark.parametrize(
    ("keys", "by_month"),
    [
        ({"flows": MONTHLY}, dict.fromkeys(range(36), 100)),
        ({"flows": [{"amount": -50, "every": "year", "from": 1, "to": 2}]}, {12: -50}),
        ({"flows": [{"amount": 70, "at": 0.3}, {"amount": -20, "at": 3}]}, {4: 70, 36: -20}),
        ({"flows": {"amount": "1,500", "every": "quarterly", "to": 0.5}}, {0: 1500, 3: 1500}),
    ],
)
def test_a_flow_arrives_at_the_first_close_on_or_after_its_time(emv, keys, by_month):
    (row,) = emv.rows(
        "run", in_money(emv, data={"prices": "prices.csv", "cash_rate": 0.05}, **keys)
    )
    assert row["terminal_mean"] == pytest.approx(ending(emv, by_month))
    assert row["net_flows"] == pytest.approx(sum(by_month.values()))
    assert row["reach_target"] == (row["terminal_mean"] >= 5000)


@pytest.mark.parametrize(("rebalance", "step"), [("quarterly", 3), ("yearly", 12)])
def test_quarters_and_years(emv, rebalance, step):
    prices = emv.prices[["AAA", "BBB"]].loc["2002-12":"2005-12"].to_numpy()[::step]
    wealth = 1000 + 100
    for period, growth in enumerate((prices[1:] / prices[:-1]).mean(axis=1), start=1):
        wealth = wealth * growth + 100 * (step - (period == len(prices) - 1))
    windows = {
        "train": {"start": "2000-12-31", "end": "2002-12-31"},
        "test": {"start": "2002-12-31", "end": "2005-12-31"},
    }
    config = in_money(
        emv, rebalance=rebalance, flows=MONTHLY, methods={"equal_weight": {}}, **windows
    )
    assert emv.rows("run", config)[0]["terminal_mean"] == pytest.approx(wealth)


def test_an_unfinished_year_has_no_close_and_monthly_rates_add_up_to_its_own(emv):
    dates = pd.date_range("2000-01-31", periods=85, freq="ME", name="date")
    pd.DataFrame({"RF": np.linspace(0.001, 0.005, 85)}, dates).to_csv("cash.csv")
    data = {"prices": "prices.csv", "factors": "cash.csv"}
    emv.ok("train", in_money(emv, data=data, rebalance="yearly", train=..., test=..., horizon=2))
    experiment = json.loads((emv.folder / "runs/study/manifest.json").read_text())["scenario"]
    assert experiment["training_dates"][::6] == ["2000-12-29", "2006-12-29"]
    by_year = np.prod(1 + np.linspace(0.001, 0.005, 85)[12:84].reshape(6, 12), axis=1) - 1
    assert experiment["cash"] == pytest.approx(by_year)


def price_index(emv, first_of_month=False):
    levels = pd.Series(100 * np.cumprod(np.linspace(1.001, 1.01, 85)), emv.prices.index, name="CPI")
    if first_of_month:
        levels.index = levels.index.to_period("M").to_timestamp()
    levels.to_csv("cpi.csv")
    return levels.to_numpy()[36:73] / levels.iloc[36]


@pytest.mark.parametrize("source", ["rate", "index", "index by the first of the month"])
def test_inflation_raises_indexed_flows_and_deflates_the_end(emv, source):
    keys, levels = {"inflation": 0.1}, 1.1 ** (np.arange(37) / 12)
    if source != "rate":
        keys = {"data": {"prices": "prices.csv", "inflation": "cpi.csv"}}
        levels = price_index(emv, "first" in source)
    flows = [{"amount": 100, "at": 1}, {"amount": 100, "at": 2, "indexed": False}]
    (row,) = emv.rows("run", in_money(emv, flows=flows, **keys))
    assert row["terminal_mean"] == pytest.approx(
        ending(emv, {12: 100, 24: 100 / levels[24]}, levels)
    )


def test_a_month_that_the_price_index_lacks_is_said_and_rates_are_not_taken_for_levels(emv):
    levels, config = (
        price_index(emv),
        in_money(emv, data={"prices": "prices.csv", "inflation": "cpi.csv"}),
    )
    pd.read_csv("cpi.csv").drop(50).to_csv("cpi.csv", index=False)
    assert "lacks 1 level, the first for 2004-03-01" in emv.said("run", config)
    assert emv.rows("run", config)[0]["terminal_mean"] == pytest.approx(ending(emv, {}, levels))
    pd.Series(np.random.default_rng(0).uniform(1, 4, 85), emv.prices.index, name="CPI").to_csv(
        "cpi.csv"
    )
    assert "was read as yearly rates, in percent" in emv.said("run", config)


def test_wealth_alone_scales_a_run_with_a_target(emv):
    methods = {"emv": {"episodes": 100}, "constrained_emv": {}, "markowitz": {}}
    plain, rich = (
        emv.rows("run", emv.config(seeds=2, methods=methods, wealth=w)) for w in (..., 500)
    )
    for one, other in zip(plain, rich, strict=True):
        for name in ("terminal_mean", "terminal_sd", "terminal_mean_low"):
            assert other[name] == pytest.approx(500 * one[name])
        assert other["sharpe"] == pytest.approx(one["sharpe"])


def test_exports_and_orders_are_in_money_and_agree(emv):
    price_index(emv)
    data = {"prices": "prices.csv", "inflation": "cpi.csv", "cash_rate": 0.04}
    keys = {
        "stocks": ["DDD", "GGG"],
        "leverage": 1,
        "long_only": True,
        "methods": {"constrained_emv": {}},
    }
    emv.ok(
        "run", in_money(emv, data=data, flows=MONTHLY, goal=4700, **keys), "--output", "page.html"
    )
    emv.ok("export", "runs/study")
    wealth, flows, returns, held = (
        pd.read_csv(f"runs/study/export/constrained_emv/cap-1/{name}.csv", index_col=0)
        for name in ("wealth", "flows", "returns", "positions/seed_0")
    )
    assert wealth.iloc[0, 0] == 1100
    assert ((wealth - flows) / wealth.shift() - 1)[1:].to_numpy() == pytest.approx(
        returns.to_numpy()
    )
    assert 0 < (held["cash"] / wealth["seed_0"]).mean() < 1
    for day in held.index[[0, 17, 30]]:
        orders = emv.rows(
            "allocate", "runs/study", "--wealth", wealth.loc[day].item(), "--as-of", day
        )
        assert [row["dollars"] for row in orders] == pytest.approx(
            held.loc[day][:2].tolist(), abs=1e-3
        )


def test_the_keys_work_on_a_simulated_market(emv):
    unused = dict.fromkeys(["data", "train", "test", "stocks"], ...)
    cash = {"cash": {"kind": "fixed_weights", "weights": {"stock_1": 0}}}
    keys = {"market": {"mu": 0.1, "sigma": 0.2, "rate": 0.05}, "horizon": 3, "rebalance": "yearly"}
    flows = [{"amount": -100, "every": "year", "from": 1}]
    config = in_money(emv, **unused, **keys, inflation=0.02, flows=flows, methods=cash, goal=...)
    real = np.exp(0.05) / 1.02
    expected = ((1000 * real - 100) * real - 100) * real
    assert emv.rows("run", config)[0]["terminal_mean"] == pytest.approx(expected)
    (row,) = emv.rows("stress", "runs/study", "--histories", 5)
    assert (row["p50"], row["reach_target"]) == pytest.approx((expected, 1))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"target": 2}, "goal: there is a target too"),
        ({"goal": ..., "methods": {"constrained_emv": {}}}, "goal: it is missing"),
        ({"wealth": 0}, "nothing to invest"),
        ({"wealth": -5}, "greater than or equal to 0"),
        ({"wealth": "50.000 €"}, "may or may not group thousands"),
        ({"wealth": 0, "flows": MONTHLY, "goal": ..., "target": 2}, "a multiple of the starting"),
        (
            {"flows": [*MONTHLY, {"amount": 5, "at": 2040}]},
            "flows[1].at: year 2040 is past the end",
        ),
        ({"flows": [{"amount": 5, "every": "year", "from": 3}]}, "year 3 is at or past the end"),
        ({"flows": [{"amount": 5}]}, "flows[0]: a flow needs every or at"),
        ({"flows": [{"amount": 5, "every": "year", "from": 2, "to": 1}]}, "is not after from"),
        ({"flows": [{"amount": 5, "every": "year", "form": 2}]}, "Did you mean from?"),
        ({"flows": MONTHLY, "methods": {"emv": {}}}, "methods.emv: it cannot handle flows"),
        ({"flows": MONTHLY, "methods": {"plug_in": {}}}, "it cannot handle flows"),
        ({"inflation": 2.5}, "inflation: 0.025 for 2.5%"),
    ],
)
def test_bad_money(emv, keys, said):
    assert said in emv.error("run", in_money(emv, **keys))


@pytest.mark.parametrize("written", ["1,000", "1,500", "12,345.50"])
def test_a_comma_inside_braces_is_named(emv, written):
    flows = f"flows=[{{amount: {written}, every: month}}]"
    assert "has cut a sum in two" in emv.error("run", in_money(emv), "--set", flows)


def test_sums_as_people_write_them():
    written = ["50,000", "$50 000", "50k", "0.05M", "50_000", "50'000.00"]
    assert list(map(read_amount, written)) == [50_000] * len(written)
    assert (read_amount("-1,200.5"), read_amount("1,50,000")) == (-1200.5, 150_000)
    for unclear in ("1,5", "50.000", "1.000,50", "lots", True):
        with pytest.raises(ValueError, match="must"):
            read_amount(unclear)


def test_a_par_bonds_return_is_its_discounted_coupons():
    bought, sold, halves = 0.04, 0.05, np.arange(1, 21)
    price = (bought / 2 / (1 + sold / 2) ** halves).sum() + (1 + sold / 2) ** -20
    assert par_bond_returns(bought, sold, 10 + 1 / 12) == pytest.approx(price - 1 + bought / 12)


@pytest.mark.skipif(not SHARED.exists(), reason="the reference data is absent")
def test_the_sample_funds_resemble_real_ones():
    real = pd.read_csv(SHARED / "long/funds.csv", index_col=0, parse_dates=True)
    both = read_sample_funds().prices.join(real.rename(columns={"stocks": "stocks_real"}))
    yearly = np.log(both[both.index.month == 12]).diff().dropna()
    for ours, theirs, least in (("stocks", "stocks_real", 0.99), ("bonds", "corporate", 0.93)):
        assert yearly[ours].corr(yearly[theirs]) > least
        assert yearly[ours].mean() == pytest.approx(yearly[theirs].mean(), abs=0.002)


@pytest.mark.parametrize(("frequency", "per_year"), [("QE", 4), ("YE", 1), ("YS", 1)])
def test_quarterly_and_yearly_files(emv, frequency, per_year):
    dates = pd.date_range("1930-01-01", periods=60, freq=frequency, name="date")
    steps = np.arange(60)
    pd.DataFrame({"AAA": 1.1**steps * (1 + steps % 2), "BBB": 1.0 + steps}, dates).to_csv(
        "prices.csv"
    )
    pd.Series(1.02**steps, dates, name="CPI").to_csv("cpi.csv")
    first, middle, last = (str(day.date()) for day in dates[[0, 39, 59]])
    windows = {"train": {"start": first, "end": middle}, "test": {"start": middle, "end": last}}
    (row,) = emv.rows(
        "run", in_money(emv, data={"prices": "prices.csv", "inflation": "cpi.csv"}, **windows)
    )
    assert row["terminal_mean"] == pytest.approx(1000 * (1.1 / 1.02) ** 20)
    assert row["nominal_return"] == pytest.approx(1.1**per_year - 1)
    assert "policy" in emv.said(
        "plan",
        "--inflation",
        0,
        "--prices",
        "prices.csv",
        "--wealth",
        1,
        "--goal",
        2,
        "--years",
        3,
        "--histories",
        50,
    )
    assert ("quarterly" if per_year == 4 else "yearly") in emv.said("data", "check", "prices.csv")


def test_a_price_index_wins_over_a_yearly_rate_and_says_so(emv):
    data = {"prices": "prices.csv", "inflation": "sample"}
    (alone,) = emv.rows("run", in_money(emv, data=data))
    config = in_money(emv, data=data, inflation=0.5)
    assert emv.rows("run", config)[0]["terminal_mean"] == alone["terminal_mean"]
    assert "follows the price index" in emv.ok("run", config).stdout


def test_a_horizon_between_two_closes_is_rounded_aloud(emv):
    def said(horizon):
        config = in_money(emv, rebalance="yearly", train=..., test=..., horizon=horizon)
        result = emv.ok("train", config)
        return result.stdout + result.stderr

    assert "taken as 3 years" in said(2.6)
    assert "taken as" not in said(3)


def test_a_report_says_when_the_money_ran_out_and_draws_it(emv):
    methods = ALL_IN | {"constrained_emv": {}}
    config = in_money(
        emv, goal=..., flows=[{"amount": -5000, "at": 1}], leverage=1, methods=methods
    )
    said = " ".join(emv.ok("run", config, "--detail", "--plots", "plots").stdout.split())
    assert f"The money ran out on {emv.prices.index[48]:%Y-%m-%d}." in said
    assert "debt" not in said
    drawn = {file.name for file in (emv.folder / "plots").iterdir()}
    assert drawn == {"study-wealth.png", "study-constrained_emv-cap-1_0-policy.png"}


def test_whole_shares_that_miss_the_targets_are_said_first(emv):
    emv.ok("train", in_money(emv))

    def warnings(shares):
        wealth = shares * emv.prices["AAA"].iloc[-1]
        orders = emv.ok("allocate", "runs/study", "--wealth", wealth, "--format", "json").stdout
        return " ".join(json.loads(orders)["warnings"])

    assert "Whole shares miss the targets" in warnings(0.9)
    assert "Whole shares" not in warnings(100.9)
