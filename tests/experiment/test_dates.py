"""One rule says when a dated value is known, in every kind of file."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import emvcli
from emvcli.engine.preparation import Request, prepare_runs
from emvcli.market.calendar import Closes, Frequency, closing_rows, days
from emvcli.market.row_dates import RowDates
from tests.builders import random_prices

SPELLINGS = {
    "first": lambda periods: periods.to_timestamp().strftime("%F"),
    "first weekday": lambda periods: (periods.to_timestamp() + pd.offsets.BDay(0)).strftime("%F"),
    "last": lambda periods: periods.to_timestamp(how="end").strftime("%F"),
    "last weekday": lambda periods: days_of(periods).strftime("%F"),
    "no day": lambda periods: periods.astype(str),
}
# Whole months with no spacing between them are not told from days by their first weekdays.
EVENTS = [name for name in SPELLINGS if name != "first weekday"]
MONTHS = pd.period_range("2000-01", "2007-01", freq="M")
EQUAL = {"equal_weight": {}}


def days_of(periods):
    return pd.DatetimeIndex(np.busday_offset(days(periods.end_time), 0, roll="backward"))


def setup(emv, **keys):
    config = emv.config(**{"stocks": ..., "seeds": ..., "methods": EQUAL} | keys)
    return prepare_runs([config], Request())[0].setup


def write(file, periods, spelling, values):
    pd.DataFrame(values).set_axis(SPELLINGS[spelling](periods).rename("date")).to_csv(file)


def all_that_is_dated(emv, prices, rates, index, signal, members, groups):
    write("prices.csv", MONTHS, prices, emv.prices)
    write("rf.csv", MONTHS, rates, {"RF": np.linspace(0.001, 0.004, 85)})
    write("cpi.csv", MONTHS, rates, {"CPI": np.cumprod(np.linspace(1.001, 1.003, 85)) * 100})
    write("index.csv", MONTHS, index, {"IDX": emv.prices.mean(axis=1).to_numpy()})
    write("x.csv", MONTHS, signal, {"x": np.arange(85.0)})
    # Training ends in November 2002, whose last day is a Saturday.
    months = pd.PeriodIndex(["2000-01", "2002-10", "2002-11", "2002-12"], freq="M")
    first, before, during, after = SPELLINGS[members](months)
    Path("members.csv").write_text(
        f"ticker,start,end\nAAA,{first},\nBBB,{first},{before}\nCCC,{first},{during}\n"
        f"DDD,{during},\nEEE,{after},\n"
    )
    first, _, during, after = SPELLINGS[groups](months)
    Path("groups.csv").write_text(
        f"date,ticker,sector\n{first},AAA,old\n{during},AAA,new\n{first},CCC,old\n{after},CCC,new\n"
    )
    data = {"prices": "prices.csv", "factors": "rf.csv", "inflation": "cpi.csv"}
    return setup(
        emv,
        data=data | {"index": "index.csv", "membership": "members.csv"},
        train={"start": "2000-01-31", "end": "2002-11-29"},
        test={"start": "2002-11-30", "end": "2005-12-31"},
        signals={"x": "x.csv"},
        groups="groups.csv",
        max_group=0.5,
        universe="fixed",
        wealth=100,
        methods=EQUAL | {"index": {}},
    )


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.tuples(*[st.sampled_from(list(SPELLINGS))] * 4, *[st.sampled_from(EVENTS)] * 2))
def test_spelling_the_months_another_way_changes_no_result(emv, spellings):
    found = all_that_is_dated(emv, *spellings)
    panel = found.experiment.test.panel
    assert (found.experiment.test.start, len(panel.cash)) == (34, 71)
    assert found.experiment.test.tickers == ("AAA", "CCC", "DDD")
    assert found.config.groups == {"new": ["AAA"], "old": ["CCC"]}
    assert_array_equal(panel.signals.values[:, 0, 0], np.arange(72))
    assert_allclose(panel.cash, np.linspace(0.001, 0.004, 85)[1:72])
    assert_allclose(panel.inflation, np.linspace(0.001, 0.003, 85)[1:72])
    levels = emv.prices.mean(axis=1).to_numpy()[34:72]
    growth = (1 + found.experiment.index.panel.returns[:, 0]) * (1 + panel.cash[34:])
    assert_allclose(growth, levels[1:] / levels[:-1])


@given(
    unit=st.sampled_from(["W", "M", "Q", "Y"]),
    spelling=st.sampled_from(list(SPELLINGS)[:4]),
    rebalance=st.sampled_from(list(Frequency)),
    week=st.sampled_from(["1111100", "1111111"]),
    year=st.integers(1995, 2020),
)
@settings(max_examples=200)
def test_no_spelling_makes_a_period_known_before_its_last_trading_day(
    unit, spelling, rebalance, week, year
):
    periods = pd.period_range(f"{year}-01-10", periods=4, freq=unit)
    dates = np.datetime64(f"{year}-01-01") + np.arange(6 * 366)
    dates = dates[np.is_busday(dates, week)]
    closes = dates[closing_rows(dates, Frequency.DAILY, rebalance)]
    known = RowDates.of_series(days(pd.to_datetime(SPELLINGS[spelling](periods))))
    last_traded = np.busday_offset(days(periods.end_time), 0, roll="backward", weekmask=week)
    found = known.first_closes(Closes.of(closes, Frequency.DAILY, rebalance, 1))
    assert_array_equal(found, np.searchsorted(closes, last_traded))


@pytest.mark.parametrize(
    ("first", "months", "ends"),
    [
        ("2018-01-01", 6, "2018-06-30"),
        ("2018-07-01", 12, "2019-06-30"),
        ("2018-02-01", 3, "2018-04-30"),
        ("2018-03-01", 3, "2018-03-31"),
    ],
)
def test_half_years_and_fiscal_periods_are_known_at_their_end(first, months, ends):
    dates = days(pd.date_range(first, periods=5, freq=f"{months}MS"))
    assert str(RowDates.of_series(dates).period_ends[0]) == ends


def test_a_periods_last_second_is_no_time_of_day(emv):
    values = seen(emv, "date,x\n2001-03-31 23:59:59,1\n2001-04-30 23:59:59,2\n")
    assert values["2001-03":"2001-04"].tolist() == [1, 2]


def test_an_index_whose_weeks_miss_the_closes_gives_no_beta_and_a_warning(emv):
    prices = random_prices(1600, 2, "B")
    prices.to_csv("prices.csv")
    prices["AAA"].resample("W-FRI").last().to_csv("index.csv")
    data = {"prices": "prices.csv", "index": "index.csv"}
    found = setup(emv, data=data, rebalance="monthly", methods={"index": {}}).experiment
    assert found.record.benchmark.name.startswith("equal weights")
    assert "lag the prices" in " ".join(found.warnings)


def seen(emv, text, **keys):
    """Return the signal's value for the first stock at each close, by the close's date."""
    Path("x.csv").write_text(text)
    found = setup(emv, signals={"x": {"file": "x.csv"} | keys}).experiment
    return pd.Series(found.test.panel.signals.values[:, 0, 0], pd.DatetimeIndex(found.closes))


@pytest.fixture
def daily(emv):
    random_prices(1600, 2, "B").to_csv("prices.csv")


@pytest.mark.parametrize(
    ("stamp", "known"),
    [
        ("2001-03-14 17:30:00-05:00", "2001-03-15"),
        ("2001-03-14T22:30:00Z", "2001-03-15"),
        ("3/14/2001 5:30 PM", "2001-03-15"),
        ("200103141730", "2001-03-15"),
        ("2001-03-16 16:01", "2001-03-19"),
        ("2001-03-14 16:00:00", "2001-03-14"),
        ("2001-03-14 08:30", "2001-03-14"),
        ("3/14/2001 12:30 AM", "2001-03-14"),
    ],
)
def test_a_value_stamped_after_the_close_waits_for_the_next(emv, daily, stamp, known):
    values = seen(emv, f"date,x\n{stamp},1.5\n")
    assert values.first_valid_index() == pd.Timestamp(known)


def test_of_two_values_that_one_close_learns_of_it_takes_the_newer(emv, daily):
    values = seen(emv, "date,x\n2001-03-15 09:00,2.5\n2001-03-14 17:30,1.5\n2001-03-15 18:00,3.5\n")
    assert values["2001-03-14":"2001-03-16"].fillna(0).tolist() == [0, 2.5, 3.5]


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("datadate,rdq", {}),
        ("date,filing_date", {}),
        ("date,out", {"date_column": "out"}),
        ("period,Date", {"date_column": "date"}),
    ],
)
@pytest.mark.parametrize("long", [True, False])
def test_a_value_is_known_when_it_is_published(emv, header, keys, long):
    rows = ["2000-03-31,2000-05-15,1", "2000-06-30,2000-11-01,2", "2000-09-30,2000-11-01,3"]
    rows += ["2000-12-31,2001-03-31,4", "2001-03-31,,5"]  # on a Saturday, and never
    ticker, cell = (",tic", ",AAA") if long else ("", "")
    values = seen(emv, "\n".join([f"{header},x{ticker}", *(row + cell for row in rows)]), **keys)
    firsts = values.dropna().drop_duplicates()
    assert dict(zip(firsts.index.strftime("%Y-%m"), firsts, strict=True)) == {
        "2000-05": 1,
        "2000-11": 3,
        "2001-04": 4,
    }


def test_several_dates_of_which_none_is_named_as_the_publication_are_refused(emv):
    Path("x.csv").write_text("date,out,tic,x\n2000-03-31,2000-05-15,AAA,1\n")
    assert "signals.x.date_column" in emv.error("run", emv.config(signals={"x": "x.csv"}))


def test_the_first_of_the_month_is_a_day_if_the_config_says_so(emv, daily):
    text = "date,x\n2001-03-01,1\n2001-04-01,2\n2001-05-01,3\n"
    assert seen(emv, text).first_valid_index() == pd.Timestamp("2001-03-30")
    assert seen(emv, text, date_column="date").first_valid_index() == pd.Timestamp("2001-03-01")


def test_a_weekly_value_of_a_sunday_misses_fridays_close(emv, daily):
    values = seen(emv, "date,x\n2001-03-04,1\n2001-03-11,2\n2001-03-18,3\n")
    assert values.first_valid_index() == pd.Timestamp("2001-03-05")


def test_a_method_that_reads_a_signal_which_saw_the_future_is_never_ahead(emv):
    def follow(returns, signals):
        return signals["leak"].rank() / 36

    emv.prices.pct_change().shift(-1).to_csv("leak.csv")
    config = emv.config(stocks=..., seeds=..., signals={"leak": "leak.csv"}, methods=EQUAL)
    emvcli.run(config, overrides={"methods": {"follow": follow, **EQUAL}}, out="runs/leak")
    row = next(row for row in emv.rows("report", "runs/leak") if row["method"] == "follow")
    assert row["difference_low"] > 0
    assert row["p_adjusted"] < 0.05
    assert "No method that is free of look-ahead beat" in emv.said("report", "runs/leak")


@pytest.mark.parametrize("never", ["9999-12-31", "99991231", "12/31/9999", "2262-04-11", "2958465"])
def test_a_spell_that_ends_on_the_last_date_of_all_has_no_end(emv, never):
    spells = f"ticker,start,end\nAAA,1999-03-04,{never}\nBBB,1999-03-04,2001-05-14\n"
    Path("members.csv").write_text(spells)
    data = {"prices": "prices.csv", "membership": "members.csv"}
    assert setup(emv, data=data, universe="fixed").experiment.test.tickers == ("AAA",)


@pytest.mark.parametrize(
    "text",
    [
        'A fund\nStock,"-"\nBond,"-"\n\nTicker,Name,Sector\nAAA,Alpha,Tech\nBBB,Beta,Energy\n',
        "Fund Ticker,Holding Ticker,Sector,Date\nF,AAA,Tech,01/15/2001\nF,BBB,Energy,01/15/2001\n",
    ],
)
def test_a_funds_holdings_give_the_groups(emv, text):
    Path("groups.csv").write_text(text)
    found = setup(emv, groups="groups.csv", max_group=0.5, stocks=["AAA", "BBB"])
    assert found.config.groups == {"Tech": ["AAA"], "Energy": ["BBB"]}
    assert not [text for text in found.experiment.warnings if "groups.csv" in text]


def test_groups_that_are_all_later_than_training_are_used_with_a_warning(emv):
    Path("groups.csv").write_text("as of,ticker,sector\n2020-05-14,AAA,Tech\n")
    found = setup(emv, groups="groups.csv", max_group=0.5, stocks=["AAA"])
    assert found.config.groups == {"Tech": ["AAA"]}
    assert "the groups of 2020-05-14, after training ends" in " ".join(found.experiment.warnings)


@pytest.mark.parametrize(
    ("spelling", "rebalance", "first_close"),
    [
        ("last weekday", "yearly", "2002-12-31"),
        ("last weekday", "quarterly", "2002-12-31"),
        ("last weekday", "monthly", "2002-12-31"),
        ("no day", "monthly", "2002-12-31"),
        ("no day", "quarterly", "2002-12-31"),
        ("first", "monthly", "2003-01-31"),
    ],
)
def test_a_start_on_a_periods_first_day_includes_it_unless_a_row_has_that_date(
    emv, spelling, rebalance, first_close
):
    write("prices.csv", MONTHS, spelling, emv.prices)
    train = {"start": "2000-01-01", "end": "2002-12-31"}
    test = {"start": "2003-01-01", "end": "2005-12-31"}
    record = setup(emv, rebalance=rebalance, train=train, test=test).experiment.record
    assert (record.test_dates[0], record.test_dates[-1]) == (first_close, "2005-12-30")


def test_a_stored_run_keeps_the_closes_that_it_had(emv):
    """An earlier rule took a start on the first of January for January's close."""
    emv.ok("run", emv.config(methods=EQUAL))
    before = emv.rows("stress", "runs/study", "--histories", 20)
    manifest = json.loads(Path("runs/study/manifest.json").read_text())
    manifest["config"]["train"]["end"] = manifest["config"]["test"]["start"] = "2003-01-01"
    Path("runs/study/manifest.json").write_text(json.dumps(manifest))
    assert emv.rows("stress", "runs/study", "--histories", 20) == before


@pytest.mark.parametrize("stocks", [["AAA"], ...])
@pytest.mark.parametrize("rebalance", ["daily", "monthly"])
def test_assets_that_cannot_be_held_do_not_change_the_calendar(emv, stocks, rebalance):
    stock = random_prices(800, 1, "B").drop(pd.Timestamp("2002-07-04"))
    coins = random_prices(1119, 3, "D", seed=1)[["BBB", "CCC"]]["2001-09":]
    config = emv.config(
        data={"prices": "prices.csv", "cash_rate": 0.05},
        train={"start": "2000-01-31", "end": "2001-06-30"},
        test={"start": "2001-06-30", "end": "2002-11-30"},
        rebalance=rebalance,
        stocks=stocks,
        seeds=...,
        methods=EQUAL,
    )
    found = []
    for prices in (stock, pd.concat([stock, coins], axis=1, sort=True)):
        prices.to_csv("prices.csv")
        orders = ["allocate", "runs/study", "--wealth", 1000, "--as-of", "2002-12-01"]
        found.append((emv.rows("run", config), emv.rows(*orders)))
    assert found[0] == found[1]


def test_time_goes_on_while_the_only_stock_is_halted(emv):
    prices = random_prices(1600, 2, "B")
    prices.loc["2004-02":"2004-04", "AAA"] = np.nan
    prices.to_csv("prices.csv")
    found = setup(emv, stocks=["AAA"]).experiment
    assert_array_equal(found.closes, days(prices["2000-01-31":"2006-01-31"].index))


@pytest.mark.parametrize("frequency", ["BME", "B"])
def test_a_gap_in_the_windows_stops_the_run_and_one_outside_them_does_not(emv, frequency):
    prices = random_prices(85 if frequency == "BME" else 1800, 3, frequency)
    prices.drop(prices["2004-02":"2004-03"].index).to_csv("prices.csv")
    assert "a gap from 2004-01-30 to 2004-04-" in emv.error("run", emv.config(methods=EQUAL))
    setup(emv, test={"start": "2003-01-31", "end": "2004-01-31"})


def test_a_market_that_shuts_for_a_fortnight_has_no_gap(emv):
    prices = random_prices(1600, 2, "B")
    prices.drop(prices["2004-01-19":"2004-01-30"].index).to_csv("prices.csv")
    assert len(setup(emv, rebalance="weekly").experiment.closes) == 311


def account(emv, text, *flags):
    Path("account.csv").write_text(text)
    return emv.rows("report", "runs/study", "--account", "account.csv", *flags)[-1]


@pytest.fixture
def two_methods(emv):
    methods = EQUAL | {"half": {"kind": "equal_weight", "exposure": 0.5}}
    return emv.config(stocks=["AAA"], seeds=..., methods=methods)


@pytest.mark.parametrize("prices", ["first", "last"])
def test_the_backtests_own_wealth_is_level_with_it_however_it_is_dated(emv, two_methods, prices):
    write("prices.csv", MONTHS, prices, emv.prices)
    emv.ok("run", two_methods)
    for spelling in SPELLINGS:
        write("own.csv", MONTHS[36:50], spelling, {"balance": emv.prices["AAA"][36:50].to_numpy()})
        row = account(emv, Path("own.csv").read_text())
        assert (row["gap"], row["tracking_error"]) == approx((0, 0), abs=1e-9), spelling


@pytest.mark.parametrize(
    ("rows", "growth"),
    [
        ("2003-03-04,,,,-9700\n2003-03-31,0,,,", 0.97),
        ("2003-03-04,,,,-9600\n2003-03-31,100,,,", 0.97),
        ("2003-03-04,,,,-10000\n2003-03-27,,,,5000\n2003-03-31,5075,,,", 1.01),
        ("2003-03-16,,,,3100\n2003-03-31,13215,,,", 1.01),
        ("2003-03-31,10100,100,0,100", 1),
        ("2003-03-31,9900,,100,-100", 1),
        ("2003-03-31,10100,100,,\n2003-03-31,10100,100,,", 1),
    ],
)
def test_a_flow_counts_once_and_for_the_days_that_it_was_invested(emv, two_methods, rows, growth):
    emv.ok("run", two_methods)
    header = "date,balance,deposit,withdrawal,net flow\n2003-01-31,10000,,,\n2003-02-28,10000,,,\n"
    assert account(emv, header + rows)["terminal_mean"] == approx(growth)


def test_a_net_flow_that_is_not_the_sum_of_its_parts_is_refused(emv, two_methods):
    emv.ok("run", two_methods)
    Path("a.csv").write_text("date,balance,deposit,flow\n2003-01-31,10,,\n2003-02-28,20,5,7\n")
    assert "line 3, column flow" in emv.error("report", "runs/study", "--account", "a.csv")


@pytest.mark.parametrize("against", ["half", "runs/study:half"])
def test_the_account_is_set_beside_the_method_that_is_named(emv, two_methods, against):
    emv.ok("run", two_methods)
    row = account(emv, "date,balance\n2003-01-31,1\n2003-02-28,1\n", "--against", against)
    month = emv.prices["AAA"].pct_change()["2003-02-28"]
    assert (row["against"], row["gap"]) == ("half", approx(1 / (1 + month / 2) - 1))
