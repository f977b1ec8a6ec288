import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from emvcli.backtest.constraints import Group, Rules
from emvcli.live.order_list import Allocation, allocation_fields
from emvcli.live.whole_shares import OrderLimits, Targets, whole_shares

RUN = "runs/study"
SHORT = {"emv": {"episodes": 200}}


def allocate(emv, *args):
    return json.loads(emv.ok("allocate", RUN, *args, "--format", "json").stdout)


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        (SHORT, {"seeding": "batch", "walk_forward": {"every": 10}}),
        (SHORT, {"seeding": "universal", "floor": 0.5, "max_weight": 0.3, "long_only": True}),
        ({"ddpg": {"episodes": 10}}, {"seeding": "universal"}),
        ({"emv": {"episodes": 200, "explore": True}}, {"leverage": 0.5}),
        ({"constrained_emv": {}}, {"walk_forward": {"every": 20}, "floor": 0.3}),
        ({"plug_in": {}}, {}),
        ({"black_litterman": {}}, {}),
    ],
    ids=["walk forward", "constraints", "ddpg", "exploring", "table", "plug_in", "black_litterman"],
)
def test_a_past_date_gives_the_backtests_positions(emv, method, keys):
    emv.prices["HHH"].to_csv("index.csv")
    emv.prices.loc["2004-03", ["AAA", "CCC", "EEE"]] = np.nan  # a halt on the second date below
    emv.prices.to_csv("prices.csv")
    data = {"prices": "prices.csv", "cash_rate": 0.03, "index": "index.csv"}
    emv.ok(
        "backtest",
        emv.config(data=data, methods=method, seeds=2, stocks=6, costs={"trade_bps": 25}, **keys),
    )
    (folder,) = emv.ok("export", RUN).stdout.splitlines()
    wealth, held = (
        25_000 * pd.read_csv(f"{folder}/{name}.csv", index_col=0, parse_dates=True)
        for name in ("wealth", "positions/seed_1")
    )
    held = held.drop(columns="cash")
    prices = emv.prices.ffill()
    for close in (1, 14, 27):
        day = held.index[close]
        before = held.index[close - 1]
        shares = held.loc[before] / prices.loc[before, held.columns]
        shares.rename("shares").to_csv("holdings.csv", index_label="ticker")
        flags = ["--wealth", wealth.loc[day, "seed_1"], "--start-wealth", 25_000, "--seed", 1]
        orders = allocate(emv, *flags, "--holdings", "holdings.csv", "--as-of", f"{day:%F}")
        assert {r["ticker"]: r["dollars"] for r in orders["rows"]} == approx(
            held.loc[day].to_dict(), rel=1e-9, abs=1e-7
        )
        assert orders["periods_left"] == 36 - close
        assert orders["target_wealth"] == approx(1.5 * 25_000 * 1.03 ** (close / 12))


@pytest.fixture
def trained(emv):
    """Equal weight in two stocks, trained up to the latest date."""
    emv.prices.iloc[:, :3] = emv.prices.iloc[:, :3] / emv.prices.iloc[-1, :3] * [30, 70, 10]
    emv.prices.to_csv("prices.csv")
    keys = {"train": ..., "test": ..., "horizon": 2, "stocks": ["AAA", "BBB"], "seeds": ...}
    result = emv.ok("run", emv.config(methods={"equal_weight": {}} | SHORT, **keys))
    assert result.stdout == ""
    assert "emv allocate" in result.stderr


@pytest.mark.usefixtures("trained")
def test_orders_are_whole_shares_from_the_present_holdings(emv):
    (emv.folder / "held.csv").write_text(
        "Symbol;Quantity\naaa;15000\nAAA;-14990\nCCC;2,5\nCash;7\n"
    )
    flags = ["--wealth", 1000, "--holdings", "held.csv", "--as-of", "2007-02-02"]
    orders = allocate(emv, *flags)
    assert [
        (r["ticker"], r["shares"], r["order_shares"], r["order_dollars"]) for r in orders["rows"]
    ] == [
        ("AAA", 16, 6, 180),
        ("BBB", 7, 7, 490),
        ("CCC", 0, -2.5, -25),
    ]
    assert orders["as_of"] == "2007-01-31"
    assert orders["gap"] == 500
    assert orders["leverage"] == 1
    assert orders["warnings"] == ["Not among the run's stocks, and so sold: CCC."]
    table = " ".join(emv.ok("allocate", RUN, *flags).stdout.split())
    assert "AAA 30.00 50.0% 500 16 10 +6 180" in table
    assert "not investment advice" in table
    assert emv.ok("allocate", RUN, *flags, "--format", "csv").stdout.startswith("ticker,price,")


@pytest.mark.usefixtures("trained")
def test_newer_prices_need_no_training_and_the_clock_runs_on(emv):
    assert "prices are stale" in allocate(emv, "--wealth", 1000)["warnings"][0]
    for day, left in {
        "2007-02-27": 24,
        "2007-02-28": 23,
        "2008-02-15": 12,
        "2009-03-02": 0,
    }.items():
        (emv.folder / "new.csv").write_text(f"date,AAA,BBB\n{day},50,25")
        flags = ["--wealth", 1100, "--start-wealth", 1000, "--prices", "new.csv", "--as-of", day]
        orders = allocate(emv, *flags)
        assert [row["shares"] for row in orders["rows"]] == [11, 22]
        assert orders["periods_left"] == left

    assert "the horizon of emv is over" in emv.error("allocate", RUN, *flags, "--method", "emv")
    (emv.folder / "new.csv").write_text("date,AAA,BBB\n2009-01-15,50,25")
    before = allocate(emv, *flags, "--method", "emv")
    (emv.prices * np.linspace(0.9, 1, 85)[:, None]).to_csv("prices.csv")  # adjusted anew
    assert allocate(emv, *flags, "--method", "emv") == before


@pytest.mark.usefixtures("trained")
def test_a_run_with_a_horizon_is_stressed_on_its_training_window(emv):
    assert "from the training window" in emv.ok("stress", RUN, "--histories", 50).stdout
    assert "no test" in emv.error("report", RUN)


@pytest.mark.usefixtures("trained")
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--method", "emw"], "Did you mean emv?"),
        (["--leverage", 3], "Choose from: 2.0"),
        (["--seed", 1], "there is no seed 1"),
        (["--as-of", "2006-01-31"], "when training ended"),
        (["--holdings", "study.yaml"], "no table with a column of shares"),
        (["--holdings", "held.csv"], "there is no price for ZZZ"),
        (["--prices", "one.csv"], "no prices for BBB"),
    ],
)
def test_mistakes_are_named(emv, flags, message):
    (emv.folder / "held.csv").write_text("ticker,shares\nZZZ,3")
    emv.prices[["AAA"]].to_csv("one.csv")
    assert message in emv.error("allocate", RUN, "--wealth", 1000, *flags)


@pytest.mark.usefixtures("trained")
def test_holdings_as_brokers_export_them(emv):
    def held(text):
        (emv.folder / "held.csv").write_text(text)
        orders = allocate(emv, "--wealth", 1000, "--holdings", "held.csv", "--as-of", "2007-01-31")
        return [row["held_shares"] for row in orders["rows"]], orders["warnings"]

    rows = "AAA,20,Short\nBBB,3,Long\nSWEEP**,,\nCash & Cash Investments,--,\nAccount Total,23,"
    assert held("Symbol,Quantity,Side\n" + rows) == (
        [-20, 3],
        ["held.csv gives no amount for SWEEP**."],
    )
    assert held("ticker,shares\n") == ([0, 0], [])
    flags = ["--holdings", "held.csv", "--output", "held.csv"]
    assert "would change the input" in emv.error("allocate", RUN, "--wealth", 1000, *flags)


@pytest.mark.usefixtures("trained")
def test_the_cash_that_is_printed_is_what_whole_shares_leave(emv):
    flags = ["--wealth", 1000, "--as-of", "2007-01-31"]
    assert allocate(emv, *flags)["cash"] == 1000 - 16 * 30 - 7 * 70
    assert "leave 30 in cash" in emv.said("allocate", RUN, *flags)


@pytest.mark.usefixtures("trained")
def test_selling_a_stock_from_outside_the_run_pays_its_fee(emv):
    emv.ok("train", RUN, "--set", "costs.trade_bps=100", "--set", "leverage=1", "--out", RUN)
    (emv.folder / "held.csv").write_text("ticker,shares\nCCC,10000")
    orders = allocate(emv, "--wealth", 100_000, "--holdings", "held.csv")
    assert sum(row["dollars"] for row in orders["rows"]) == approx(99_000 / 1.01)
    assert orders["fee"] == approx(0.01 * sum(abs(row["order_dollars"]) for row in orders["rows"]))
    assert orders["fee"] == approx(1980, abs=1)
    assert 0 <= orders["cash"] < 101


@given(st.integers(0, 10_000), st.sampled_from([0.0, 0.001, 0.05]))
def test_rounding_to_shares_never_overdraws(seed, rate):
    """Long and short targets that use up exactly all of the wealth."""
    rng = np.random.default_rng(seed)
    prices = rng.uniform(5, 900, 5)
    held = rng.integers(-3, 9, 5)
    targets = rng.normal(0, 4000, 5)
    targets[0] = np.abs(targets).sum()
    wealth = targets.sum() + rate * np.abs(targets - held * prices).sum()
    sums = Targets(wealth, prices, targets, held * prices, np.full(5, rate))
    fields = allocation_fields(Allocation("", "", 1, "", 1, 1, False, "ABCDE", sums, [], []))
    orders = np.array([row["order_shares"] for row in fields["rows"]]) * prices
    left = wealth - held @ prices - orders.sum() - rate * np.abs(orders).sum()
    assert fields["cash"] == approx(left, abs=1e-6)
    assert -0.005 <= left < 1.1 * prices.sum()


@given(st.integers(0, 10_000))
def test_whole_shares_meet_tight_limits_on_many_groups_within_a_share_of_each_target(seed):
    prices = np.random.default_rng(seed).uniform(5, 300, 200)
    groups = tuple(Group(f"{at}", tuple(range(at, 200, 10)), 0.0999) for at in range(10))
    target = np.full(200, 5000.0)
    nothing = np.zeros(200)
    limits = OrderLimits(Rules(1.0, groups=groups), 1e6, nothing, target, False)
    dollars = whole_shares(Targets(1e6, prices, target, nothing, nothing), limits) * prices
    assert (np.abs(dollars - target) <= prices).all()
    assert dollars.reshape(20, 10).sum(axis=0).min() > 99_900 - 50
    assert dollars.sum() < 1e6 + 50
