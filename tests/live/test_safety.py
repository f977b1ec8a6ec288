"""Orders after the files have changed since training."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.builders import FAULTS, ROOT

PRICES = pd.read_csv(ROOT / "data/example/prices.csv", index_col=0, parse_dates=True)
ORDERS = ["allocate", "runs/live", "--wealth", 55000, "--start-wealth", 50000]
ORDERS += ["--as-of", "2023-12-29"]


@pytest.fixture
def live(emv):
    """It is trained a year ago, and the file has grown since."""
    (emv.folder / "live.yaml").write_text((FAULTS / "live_account.yaml").read_text())
    PRICES[:-12].to_csv("prices.csv")
    emv.ok("train", "live.yaml")
    PRICES.to_csv("prices.csv")
    return emv


def fields(emv, *command):
    return json.loads(emv.ok(*command, "--format", "json").stdout)


@pytest.mark.parametrize(
    ("rows", "factor"), [(1, 0.01), (1, 100), (1, 0.5), (1, 0.58), (5, 0.5), (1, 0.003)]
)
def test_a_mistyped_price_or_a_split_gives_no_orders_until_it_is_accepted(live, rows, factor):
    live.ok(*ORDERS)
    wrong = PRICES.copy()
    wrong.iloc[-rows:, 0] = wrong.iloc[-rows - 1, 0] * factor
    wrong.to_csv("prices.csv")
    said = live.error(*ORDERS, "--output", "orders.csv")
    assert f"AAA {factor - 1:+,.0%} on {wrong.index[-rows].date()}" in said
    assert "--accept AAA" in said
    assert not (live.folder / "orders.csv").exists()
    live.error(*ORDERS, "--accept", "BBB")
    assert "Did you mean AAA?" in live.error(*ORDERS, "--accept", "AAAA")
    live.ok(*ORDERS, "--accept", "aaa")


def test_a_ticker_that_has_left_the_file_is_refused_with_a_fix_that_works(live):
    PRICES.drop(columns="AAA").to_csv("prices.csv")
    assert "leave it empty if there is no price" in live.error(*ORDERS)
    PRICES.assign(AAA=np.nan).to_csv("prices.csv")
    result = fields(live, *ORDERS)
    assert [row["dollars"] for row in result["rows"] if row["ticker"] == "AAA"] == [0]
    assert "No price on 2023-12-29, so no new position: AAA." in result["warnings"]


@pytest.mark.parametrize("known", [12, 4, 0])
def test_cash_earns_the_rates_that_are_known_and_the_message_names_the_rest(live, known):
    cash = pd.DataFrame({"RF": np.linspace(0.001, 0.004, len(PRICES)).round(6)}, PRICES.index)
    PRICES[:-12].to_csv("prices.csv")
    cash[:-12].to_csv("cash.csv")
    with_cash = "data={prices: prices.csv, factors: cash.csv}"
    live.ok("train", "live.yaml", "--set", with_cash, "--out", ORDERS[1])
    PRICES.to_csv("prices.csv")
    (so_far := cash[: len(cash) - 12 + known]).to_csv("cash.csv")
    result = fields(live, *ORDERS)
    last = so_far["RF"].iloc[-1]
    growth = np.prod(1 + so_far["RF"][len(cash) - 12 :]) * (1 + last) ** (12 - known)
    assert result["target_wealth"] == approx(1.3 * 50000 * growth)
    said = (
        f"Cash after {so_far.index[-1].date()} is taken to earn {(1 + last) ** 12 - 1:.1%} a year"
    )
    about_cash = [text[: len(said)] for text in result["warnings"] if text.startswith("Cash")]
    assert about_cash == ([said] if known < 12 else [])


def test_a_plan_that_is_behind_warns_of_its_risk_with_a_figure_that_can_be_checked(
    emv, no_remedies
):
    plan = ["plan", "--wealth", "1000k", "--spend", 3333, "--years", 30, "--histories", 200]
    made = fields(emv, *plan, "--set", "start=2020-01-31", "--out", "plan")
    growth, prices = ((1 + made[key]) ** (1 / 12) for key in ("cash_rate", "inflation"))
    in_cash = 1e6 - 3333
    for month in range(1, 121):
        in_cash = in_cash * growth - 3333 * prices**month
    said = emv.said("allocate", "plan", "--wealth", 770_000, "--as-of", "2030-01-31")
    behind = f"{1 - 770_000 / in_cash:.0%} behind the {in_cash:,.0f} that cash would have left at"
    assert f"{behind} {made['cash_rate']:.1%} a year, and the policy takes more risk" in said
