"""The cash rate, inflation and the index: their columns, their units and their size."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import emvcli
from emvcli.data.readers.options import SeriesOptions
from emvcli.data.readers.rates.cash_and_inflation import read_inflation
from emvcli.data.readers.rates.factors import read_factors
from emvcli.data.sample import sample_file
from emvcli.errors import InputError
from tests.builders import FAULTS, SHARED

MIX = FAULTS / "mix.yaml"
MONTHS = pd.date_range("1999-12-31", "2019-12-31", freq="ME", name="date")
YEARLY = pd.Series(0.04 + 0.02 * np.sin(np.arange(len(MONTHS)) / 20), MONTHS)
MONTHLY = (1 + YEARLY) ** (1 / 12) - 1
IN_UNITS = {
    "level": 100 * (1 + MONTHLY).cumprod(),
    "fraction": MONTHLY,
    "percent": 100 * MONTHLY,
    "yearly-fraction": YEARLY,
    "yearly-percent": 100 * YEARLY,
}


def by_hand(prices):
    """What mix.yaml ends with in today's money, at these price levels from 1999 on."""
    funds = pd.read_csv(FAULTS / "funds.csv", index_col=0).pct_change()[121:] @ [0.6, 0.4]
    wealth = 500_000
    rises = pd.Series(prices).pct_change()[121:]
    for gain, rise in zip(funds, rises, strict=True):
        wealth = (wealth - 2000) * (1 + gain) / (1 + rise)
    return wealth


def run(emv, *sets):
    flags = [word for text in sets for word in ("--set", text)]
    return emv.rows("run", MIX, *flags)[0], emv.said("run", MIX, *flags)


def read(key, path, **options):
    given = SeriesOptions.model_validate(options)
    return read_factors(path, given)["RF"] if key == "cash" else read_inflation(path, given)


@pytest.mark.parametrize(
    "file", ["cpi", "price_beside_cpi", "stocks_beside_cpi", "inflation_rates"]
)
def test_inflation_is_the_price_index_whatever_stands_beside_it(emv, file):
    row, said = run(emv, f"data.inflation={file}.csv")
    right = by_hand(pd.read_csv(FAULTS / "cpi.csv")["CPI"])
    assert row["terminal_mean"] == approx(right, rel=1e-4 if "rates" in file else 1e-9)
    assert round(right) == 514_586
    assert row["inflation"] == approx(0.03, abs=5e-4)
    assert "Cash earns 0.0% a year and prices rise by 3.0%." in said


@pytest.mark.parametrize("key", ["cash", "inflation"])
@pytest.mark.parametrize("units", IN_UNITS)
@pytest.mark.parametrize("name", ["value", "RF", "CPI"])
def test_any_units_are_read_rightly_or_asked_for(saved, key, units, name):
    path = saved(IN_UNITS[units].rename(name).to_csv())
    told = read(key, path, units={key: units})
    assert told[-240:].to_numpy() == approx(MONTHLY[1:].to_numpy())
    try:
        guessed = read(key, path).equals(told)
    except InputError as error:
        guessed = f"data.units.{key} to " in error.fix and f" {units} (4." in error.fix
    assert guessed


@pytest.mark.parametrize(
    ("key", "name", "text"),
    [
        ("cash", "TB3MS", 100 * YEARLY),
        ("cash", "FEDFUNDS", 100 * YEARLY),
        ("cash", "3-month yield", YEARLY.map("{:.8%}".format)),
        ("inflation", "CPIAUCSL_PC1", 100 * YEARLY),
        ("inflation", "Inflation YoY (%)", 100 * YEARLY),
    ],
)
def test_a_header_that_gives_the_units_needs_no_warning(saved, key, name, text):
    rates = read(key, saved(text.rename(name).to_csv()))
    assert rates.to_numpy() == approx(MONTHLY.to_numpy())
    assert rates.attrs["warnings"] == ()


def test_a_daily_yield_accrues_over_weekends_and_holidays_at_the_quote_before(saved):
    text = "observation_date,DGS3MO\n2020-01-16,2\n2020-01-17,3\n2020-01-20,\n2020-01-21,4\n"
    rates = read("cash", saved(text + "2020-01-22,5\n"))
    assert list(rates[1:]) == approx(np.power([1.02, 1.03, 1.04], np.array([1, 4, 1]) / 365.25) - 1)


def test_a_yearly_yield_is_not_paid_every_month(emv):
    row, said = run(emv, "data.factors=yearly_yield.csv")
    assert row["cash_rate"] == approx(0.02)
    assert "read as yearly rates" in said
    row, said = run(emv, "data.factors=yearly_yield.csv", "data.units.cash=fraction")
    assert row["cash_rate"] == approx(1.02**12 - 1)
    assert "Cash earns 26.8% a year" in said


@pytest.mark.parametrize("years", [("2009", "2016"), ("2009", "2015"), ("1980", "2018")])
def test_frenchs_cash_rate_alone_in_percent_is_asked_about(saved, years):
    right = read_factors(sample_file("factors"))["RF"][slice(*years)]
    path = saved((100 * right).round(2).to_csv())
    with pytest.raises(InputError, match=r"(?s)percentages.*data\.units\.cash to percent"):
        read("cash", path)
    assert read("cash", path, units={"cash": "percent"}).to_numpy() == approx(right.to_numpy())
    assert read("cash", saved(right.to_csv())).to_numpy() == approx(right.to_numpy())


def test_a_stored_run_whose_units_are_now_in_doubt_is_read_as_it_was(emv):
    """An earlier release took such a file for fractions, and asked nothing."""
    (YEARLY / 2).rename("RF").to_csv("high.csv")
    flags = ["run", MIX, "--set", "data.factors=high.csv"]
    assert "data.units.cash" in emv.error(*flags)
    emv.ok(*flags, "--set", "data.units.cash=fraction")
    stress = ["stress", "runs/mix", "--histories", 20]
    before = emv.rows(*stress)
    manifest = emv.folder / "runs/mix/manifest.json"
    stored = json.loads(manifest.read_text())
    del stored["config"]["data"]["units"]
    manifest.write_text(json.dumps(stored))
    assert emv.rows(*stress) == before
    assert "It is read as when the run was made" in emv.said(*stress)


def test_a_rebased_index_is_named_where_a_run_would_use_it(emv):
    flags = ["run", MIX, "--set", "data.inflation=cpi_rebased.csv"]
    assert "line 183, column CPI: the level moves by -37%" in emv.error(*flags)
    emv.ok(*flags, "--set", "data.units.inflation=level")
    emv.ok(*flags, "--set", "test.end=2012-12-31")
    assert "-37%" in emv.error("allocate", "runs/mix", "--wealth", 1000)


def test_a_stock_is_no_price_index_and_a_column_can_be_named(emv, saved):
    stock = pd.read_csv(FAULTS / "price_beside_cpi.csv", index_col=0)
    with pytest.raises(InputError, match="as a market's prices do"):
        read("inflation", saved(stock["Price"].to_csv()))
    stock.set_axis(["a", "b"], axis=1).to_csv("both.csv")
    assert "data.columns.inflation" in emv.error("run", MIX, "--set", "data.inflation=both.csv")
    row, _ = run(emv, "data.inflation=both.csv", "data.columns.inflation=b")
    assert round(row["terminal_mean"]) == 514_586


def test_prices_may_rise_as_fast_as_they_have(saved):
    rates = np.linspace(0.01, 0.3, len(MONTHS))
    path = saved(pd.Series(np.cumprod(1 + rates), MONTHS, name="IPC").to_csv())
    found = read("inflation", path)
    assert found.to_numpy() == approx(rates[1:])
    assert found.attrs["breaks"] == {}


@pytest.mark.skipif(not SHARED.is_dir(), reason="the long history is absent")
def test_a_century_of_real_prices_and_bills_needs_no_setting():
    for key, file in (("inflation", "cpi.csv"), ("cash", "cash.csv")):
        rates = read(key, SHARED / "long" / file)
        assert rates.attrs["warnings"] == ()
        assert rates.attrs["breaks"] == {}
        assert 0.02 < 12 * rates.mean() < 0.04


@pytest.mark.parametrize(
    "rate", [0.025, "2.5%", "0.025", pd.Series(0.025, MONTHS), pd.Series(2.5, MONTHS)], ids=type
)
def test_a_rate_is_the_same_from_a_number_text_or_a_series(emv, rate):
    sums = {"wealth": 100, "years": 1, "goal": 100, "histories": 20}
    plan = emvcli.plan(
        {"rebalance": "yearly"}, prices=FAULTS / "funds.csv", cash=rate, inflation=rate, **sums
    )
    assert (plan.cash_rate, plan.inflation) == approx((0.025, 0.025))


def test_a_config_takes_percent_signs_and_says_which_cash_rate_counts(emv):
    row, _ = run(emv, "inflation=2.5%", "data.cash_rate=1%")
    assert (row["cash_rate"], row["inflation"]) == approx((0.01, 0.025))
    assert "not data.cash_rate" in run(emv, "data.cash_rate=1%", "data.factors=yearly_yield.csv")[1]


def test_an_index_that_is_not_used_is_named_and_its_column_and_units_can_be(emv):
    assert "data.index was left out" in run(emv, "data.index=funds.csv")[1]
    beta = run(emv, "data.index=funds.csv", "data.columns.index=WORLD")[0]["beta"]
    assert beta == approx(0.6, abs=0.05)
    world = pd.read_csv(FAULTS / "funds.csv", index_col=0)["WORLD"]
    (100 * world.pct_change()[1:]).to_csv("returns.csv")
    assert "data.units.index" in run(emv, "data.index=returns.csv")[1]
    assert run(emv, "data.index=returns.csv", "data.units.index=percent")[0]["beta"] == approx(beta)
    world[:150].to_csv("short.csv")
    assert "data.index was not used" in run(emv, "data.index=short.csv")[1]
    world.where(world.index < "2015", 100 * world).to_csv("jump.csv")
    assert "seems to change its unit" in emv.error("run", MIX, "--set", "data.index=jump.csv")


@pytest.mark.parametrize("name", ["observation_date", "TIME PERIOD"])
def test_a_statistics_office_file_whose_dates_a_spreadsheet_turned_to_numbers(saved, name):
    days = (YEARLY.index - pd.Timestamp("1899-12-30")).days.rename(name)
    rates = read("cash", saved((100 * YEARLY).rename("TB3MS").set_axis(days).to_csv()))
    assert rates.index.equals(MONTHLY.index)
    assert rates.to_numpy() == approx(MONTHLY.to_numpy())
