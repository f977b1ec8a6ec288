"""Orders are right, or there are none."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import emvcli

EMV = {"emv": {"episodes": 200, "hurdle": 0}}
EQUAL = {"equal_weight": {}}
TODAY = ["allocate", "runs/study", "--as-of", "2007-01-31"]


def live(emv, methods, **keys):
    """Run a horizon of five years that began two years before the prices end."""
    usual = {"train": ..., "test": {"start": "2005-01-31", "end": "latest"}, "horizon": 5}
    usual |= {"stocks": ["AAA", "BBB", "CCC"], "seeds": ..., "leverage": 1, "long_only": True}
    emv.ok("run", emv.config(methods=methods, **usual | keys))


def fields(emv, *command):
    return json.loads(emv.ok(*command, "--format", "json").stdout)


LEVELS = {
    "Bloomberg": lambda close, index: {"PX_LAST": close, "TOT_RETURN_INDEX_GROSS_DVDS": index},
    "Compustat": lambda close, index: {
        "gvkey": 1,
        "prccm": close,
        "ajexm": 1,
        "trfm": index / close,
    },
    "CRSP": lambda close, index: {"PRC": -close, "RET": index.pct_change()},
    "Datastream": lambda close, index: {"P": close, "RI": index},
    "Yahoo": lambda close, index: {"Close": close, "Adj Close": index / 2},
}


def write_levels(emv, columns):
    parts = []
    for ticker in ("AAA", "BBB", "CCC"):
        close = emv.prices[ticker]
        index = close * np.linspace(1, 2, len(close))
        parts.append(pd.DataFrame({"ticker": ticker} | columns(close, index)))
    pd.concat(parts).to_csv("prices.csv")


@pytest.mark.parametrize("vendor", LEVELS)
@pytest.mark.parametrize("day", ["2007-01-31", "2006-06-30"])
def test_shares_are_counted_at_the_real_close(emv, vendor, day):
    write_levels(emv, LEVELS[vendor])
    live(emv, EQUAL)
    closes = emv.prices.loc[day, ["AAA", "BBB", "CCC"]]
    (30_000 // closes).rename("shares").to_csv("held.csv", index_label="ticker")
    rows = emv.rows(*TODAY[:2], "--as-of", day, "--wealth", 90_000, "--holdings", "held.csv")
    assert [row["price"] for row in rows] == approx(closes.tolist())
    assert [row["order_shares"] for row in rows] == [0, 0, 0]


@pytest.mark.parametrize(
    ("column", "day", "has_shares"),
    [
        ("RI", "2007-01-31", False),
        ("Adj Close", "2007-01-31", True),
        ("Adj Close", "2006-06-30", False),
    ],
)
def test_with_no_real_price_for_the_day_the_orders_are_in_dollars(emv, column, day, has_shares):
    write_levels(emv, lambda close, index: {column: index})
    live(emv, EQUAL)
    asked = [*TODAY[:2], "--as-of", day, "--wealth", 90_000]
    orders = fields(emv, *asked)
    assert [row["dollars"] for row in orders["rows"]] == approx([30_000] * 3)
    assert {row["shares"] is not None for row in orders["rows"]} == {has_shares}
    assert any("in money alone" in text for text in orders["warnings"]) != has_shares
    if not has_shares:
        Path("held.csv").write_text("ticker,shares\nAAA,1\n")
        assert "column named dollars" in emv.error(*asked, "--holdings", "held.csv")


def test_only_a_policy_that_reads_wealth_needs_the_start_and_only_once_a_period_has_passed(emv):
    live(emv, EMV | EQUAL | {"plug_in": {}, "minimum_variance": {}})
    for method in ("emv", "plug_in"):
        asked = [*TODAY, "--wealth", 1100, "--method", method]
        assert "value on 2005-01-31 with --start-wealth" in emv.error(*asked)
        assert fields(emv, *asked, "--start-wealth", 1000)["target_wealth"] == approx(1500)
    for method in ("equal_weight", "minimum_variance"):
        assert fields(emv, *TODAY, "--wealth", 1100, "--method", method)["target_wealth"] is None
    emv.ok(*TODAY[:2], "--as-of", "2005-01-31", "--wealth", 1000)
    live(emv, EQUAL, floor=0.5)
    assert "--start-wealth" in emv.error(*TODAY, "--wealth", 1100)


def test_a_method_with_no_horizon_outlives_it(emv):
    live(emv, EMV | EQUAL | {"glide_path": {}, "minimum_variance": {}}, horizon=2)
    asked = [*TODAY, "--wealth", 1100, "--start-wealth", 1000, "--method"]
    for method in ("emv", "glide_path"):
        assert f"the horizon of {method} is over" in emv.error(*asked, method)
    for method in ("equal_weight", "minimum_variance"):
        assert sum(row["weight"] for row in emv.rows(*asked, method)) == approx(1)


def test_a_refit_that_is_due_gives_no_orders_and_the_command_that_does(emv):
    emv.prices[:-1].to_csv("prices.csv")
    live(emv, EMV | EQUAL, walk_forward="rolling")
    emv.prices.to_csv("prices.csv")
    asked = [*TODAY, "--wealth", 1100, "--start-wealth", 1000]
    command = emv.error(*asked).splitlines()[1].removeprefix("Run emv ").removesuffix(".")
    emv.ok(*asked, "--method", "equal_weight")
    emv.ok(*command.split())
    emv.ok(*asked)


def test_a_signal_must_be_up_to_date_and_in_the_units_that_were_learnt(emv):
    value = emv.prices.apply(np.sin)
    value.to_csv("value.csv")
    live(emv, EMV, signals={"value": "value.csv"})
    asked = [*TODAY, "--wealth", 1100, "--start-wealth", 1000]
    assert not [text for text in fields(emv, *asked)["warnings"] if "signal" in text]
    (100 * value).to_csv("value.csv")
    assert "value has changed since training" in emv.error(*asked)
    value[:-1].to_csv("value.csv")
    assert "Add the row for 2007-01-31" in emv.error(*asked)

    value.loc["2007-01-31", "BBB"] = np.nan
    value.to_csv("value.csv")
    blank = fields(emv, *asked)
    assert "no new value on 2007-01-31 for BBB, so the last one holds" in " ".join(
        blank["warnings"]
    )
    value.ffill().to_csv("value.csv")
    assert blank["rows"] == fields(emv, *asked)["rows"]
    value.loc["2007-01-31"] = np.nan
    value.to_csv("value.csv")
    emv.ok(*asked)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("AAA,3,\nAAA,2,\nAAA,1,", "lines 2, 3, 4: one row of AAA equals the others together"),
        ("AAA,2,\nAAA,2,", "lines 2, 3: one row of AAA"),
        ("BBB,1,\nAAA,,", "line 3: there is no amount for AAA"),
        ("AAA,1,\nAAA,n/a,", "line 3: there is no amount for AAA"),
        ("AAA,2,2005-01-31\nAAA,2,2005-06-30", None),
        ("AAA,1,\nAAA,3,", None),
    ],
)
def test_holdings_that_may_be_misread_give_no_orders(emv, rows, said):
    live(emv, EQUAL)
    Path("held.csv").write_text(f"ticker,shares,acquired\n{rows}\n")
    asked = [*TODAY, "--wealth", 9000, "--holdings", "held.csv"]
    if said:
        assert f"held.csv, {said}" in emv.error(*asked)
    else:
        assert emv.rows(*asked)[0]["held_shares"] == 4


@pytest.mark.parametrize(("cap", "most"), [(1, 1020), (2, 3020)])
def test_holdings_far_over_the_wealth_need_to_be_owned_up_to(emv, cap, most):
    live(emv, EQUAL, leverage=cap)
    asked = [*TODAY, "--wealth", 1000, "--holdings", "held.csv"]
    Path("held.csv").write_text(f"ticker,dollars\nAAA,{most - 1}\n")
    emv.ok(*asked)
    Path("held.csv").write_text(f"ticker,dollars\nAAA,{most + 1}\n")
    assert "add --owes" in emv.error(*asked)
    assert sum(row["dollars"] for row in emv.rows(*asked, "--owes")) == approx(1000)


def test_one_refusal_gives_every_reason(emv):
    live(emv, EMV)
    emv.prices.iloc[-1, :2] /= 2
    emv.prices.to_csv("prices.csv")
    said = emv.error(*TODAY, "--wealth", 1000)
    assert "--accept AAA --accept BBB" in said
    assert "--start-wealth" in said
    orders = emvcli.allocate("runs/study", 1000, start_wealth=1000, accept=["AAA", "BBB"])
    assert orders.as_of == "2007-01-31"


@pytest.mark.parametrize(
    ("held", "targets"), [(0, [0, 450, 450]), (100, [100, 400, 400]), (600, [300, 300, 300])]
)
def test_an_order_never_adds_to_a_former_member(emv, held, targets):
    spells = "AAA,1999-03-04,2006-05-15\nBBB,1999-03-04,\nCCC,1999-03-04,\n"
    Path("members.csv").write_text(f"ticker,start,end\n{spells}")
    live(emv, EQUAL, data={"prices": "prices.csv", "membership": "members.csv"})
    Path("held.csv").write_text(f"ticker,dollars\nAAA,{held}\n")
    orders = fields(emv, *TODAY, "--wealth", 900, "--holdings", "held.csv")
    assert [row["dollars"] for row in orders["rows"]] == approx(targets)
    said = "No longer in the index, and so not added to: AAA." in orders["warnings"]
    assert said == (held < 300)


def test_an_account_that_has_sold_everything_is_still_held_to_its_turnover(emv):
    live(emv, EQUAL, max_turnover=0.2)
    Path("held.csv").write_text("ticker,shares\nAAA,0\n")

    def invested(day, *flags):
        rows = emv.rows(*TODAY[:2], "--as-of", day, "--wealth", 1000, *flags)
        return sum(row["weight"] for row in rows)

    assert invested("2006-01-31", "--holdings", "held.csv") == approx(0.2)
    assert invested("2005-01-31", "--holdings", "held.csv") == approx(1)
    assert invested("2006-01-31") == approx(1)


@pytest.mark.parametrize("start", [[], ["--start-wealth", 1000]])
def test_a_deposit_that_the_account_records_is_no_gain(emv, start):
    live(emv, {"constrained_emv": {}})
    opening = "" if start else "2005-01-31,1000,\n"
    Path("account.csv").write_text(
        f"date,balance,flow\n{opening}2006-01-31,2400,1200\n2007-01-31,2800,\n"
    )
    with_deposit = emv.rows(*TODAY, "--wealth", 2800, *start, "--account", "account.csv")
    without = emv.rows(*TODAY, "--wealth", 1400, "--start-wealth", 1000)
    assert [row["weight"] for row in with_deposit] == approx([row["weight"] for row in without])
    taken_for_a_gain = emv.rows(*TODAY, "--wealth", 2800, "--start-wealth", 1000)
    assert sum(row["weight"] for row in taken_for_a_gain) < sum(row["weight"] for row in without)


@pytest.mark.parametrize(
    ("column", "flows", "said"),
    [
        (",Net contributions", None, "column Net contributions"),
        (",Einzahlung", None, "column Einzahlung"),
        ("", [{"amount": 5, "every": "month"}], "Add a column named flow"),
        (",flow", [{"amount": 5, "every": "month"}], None),
        (",Return", None, None),
    ],
)
def test_deposits_never_pass_for_gains_in_the_accounts_row(emv, column, flows, said):
    live(emv, EQUAL, wealth=100, flows=flows)
    cell = ",5" if column else ""
    rows = f"2005-01-31,100{cell}\n2005-02-28,105{cell}\n"
    Path("account.csv").write_text(f"date,balance{column}\n{rows}")
    asked = ["report", "runs/study", "--account", "account.csv"]
    assert said in emv.error(*asked) if said else emv.rows(*asked)[-1]["method"] == "account"


@pytest.mark.parametrize(
    ("last_row", "flags", "said"),
    [
        ("2006-11-30,1300,", [], "Add the balance of 2007-01-31"),
        ("2007-01-31,14000,", [], "on 2007-01-31 is 14,000, and --wealth is 1,400"),
        ("2007-01-31,1400,", ["--start-wealth", 100], "and the starting wealth is 100"),
    ],
)
def test_balances_that_are_out_of_date_or_disagree_give_no_orders(emv, last_row, flags, said):
    live(emv, EQUAL)
    Path("account.csv").write_text(f"date,balance,flow\n2005-01-31,1000,\n{last_row}\n")
    assert said in emv.error(*TODAY, "--wealth", 1400, *flags, "--account", "account.csv")


def test_a_run_does_not_clear_a_split_for_a_method_that_reads_the_past(emv):
    emv.prices.loc["2006-09":, "AAA"] /= 2
    emv.prices.to_csv("prices.csv")
    methods = {"minimum_variance": {}} | EQUAL
    live(emv, methods)
    assert "unadjusted splits: AAA -" in emv.said("report", "runs/study")
    assert "--accept AAA" in emv.error(*TODAY, "--wealth", 1000)
    emv.ok(*TODAY, "--wealth", 1000, "--method", "equal_weight")
    live(emv, methods, data={"prices": "prices.csv", "accept": ["AAA"]})
    emv.ok(*TODAY, "--wealth", 1000)


def test_a_copied_row_gives_no_orders_and_an_edited_config_is_named(emv):
    live(emv, EQUAL)
    assert "edited" not in emv.said(*TODAY, "--wealth", 1000)
    with Path("study.yaml").open("a") as config:
        config.write("max_weight: 0.2\n")
    emv.ok("backtest", "runs/study")
    assert fields(emv, *TODAY, "--wealth", 1000)["warnings"][0].startswith("study.yaml has been")
    emv.prices.iloc[-1] = emv.prices.iloc[-2]
    emv.prices.to_csv("prices.csv")
    assert "every price on 2007-01-31 is that of" in emv.error(*TODAY, "--wealth", 1000)


def test_a_live_run_says_when_its_past_is_worked_out_anew(emv):
    live(emv, EQUAL, stocks=...)
    assert "anew" not in emv.said("run", "study.yaml")
    emv.prices.drop(columns="CCC").to_csv("prices.csv")
    assert "Its eligible stocks have changed" in emv.said("run", "study.yaml")
