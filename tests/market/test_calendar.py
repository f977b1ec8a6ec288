import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from emvcli.errors import InputError
from emvcli.market.align import index_rows, period_returns
from emvcli.market.calendar import (
    Closes,
    Frequency,
    closing_rows,
    days,
    infer_frequency,
    periods_a_year,
    window_rows,
)

DAILY, WEEKLY, MONTHLY, QUARTERLY, YEARLY = Frequency
WEEKDAYS = days(pd.bdate_range("2000-01-03", "2000-12-29"))
MONTH_ENDS = WEEKDAYS[closing_rows(WEEKDAYS, DAILY, MONTHLY)]
MONTHS = Closes(MONTH_ENDS, MONTHLY, 12)


def series(values, dates):
    return pd.Series(values, index=pd.DatetimeIndex(dates), dtype=float)


@pytest.mark.parametrize(("frequency", "rule"), [(WEEKLY, "W-SUN"), (MONTHLY, "M")])
def test_closes_are_the_last_trading_days(frequency, rule):
    dates = pd.Series(np.delete(WEEKDAYS, [4, 20, 64]))
    expected = dates.groupby(dates.dt.to_period(rule)).max()
    assert_array_equal(days(dates)[closing_rows(days(dates), DAILY, frequency)], days(expected))


@pytest.mark.parametrize("start", ["2000-04-01", "2000-04-28", "2000-04-30"])
def test_a_month_that_ends_on_a_sunday_closes_on_the_friday(start):
    rows = window_rows(
        MONTH_ENDS, MONTHLY, np.datetime64(start), np.datetime64("2000-12-31"), "test"
    )
    assert list(map(str, MONTH_ENDS[list(rows)])) == ["2000-04-28", "2000-12-29"]


def test_a_month_that_the_prices_stop_short_of_has_no_close():
    dates = WEEKDAYS[np.datetime64("2000-12-15") >= WEEKDAYS]
    assert str(dates[closing_rows(dates, DAILY, MONTHLY)[-1]]) == "2000-11-30"


def test_a_daily_window_may_start_on_the_holiday_before_the_prices():
    start, end = np.datetime64("2000-01-01"), np.datetime64("2000-12-31")
    assert window_rows(WEEKDAYS, DAILY, start, end, "train") == (0, len(WEEKDAYS) - 1)


def test_frequencies_are_inferred_and_others_refused():
    for rule, frequency in {"B": DAILY, "W-FRI": WEEKLY, "BME": MONTHLY, "MS": MONTHLY}.items():
        assert infer_frequency(days(pd.date_range("2001", periods=9, freq=rule)), "") is frequency
    with pytest.raises(InputError, match="not a day, a week, a month"):
        infer_frequency(days(pd.date_range("2001", periods=9, freq="2ME")), "prices.csv")


@pytest.mark.parametrize("stamp", ["MS", "ME", "BME"])
def test_monthly_rates_match_by_month_however_they_are_stamped(stamp):
    rates = series(np.arange(1, 13) / 1000, pd.date_range("2000-01-01", periods=12, freq=stamp))
    assert_allclose(period_returns(rates, MONTHS, ""), np.arange(2, 13) / 1000)


def test_daily_rates_compound_into_months():
    cash = period_returns(series(0.0002, WEEKDAYS), MONTHS, "")
    assert cash[0] == pytest.approx(1.0002**21 - 1)  # February 2000 had 21 weekdays


def test_cash_accrues_at_the_last_ended_months_rate_and_each_month_comes_out_right():
    rates = series([0.004, 0.005, 0.009], ["2000-01-01", "2000-02-01", "2000-03-01"])
    closes = Closes(WEEKDAYS[(MONTH_ENDS[0] <= WEEKDAYS) & (MONTH_ENDS[1] >= WEEKDAYS)], DAILY, 252)
    cash = period_returns(rates, closes, "", accrues=True)
    assert_allclose(cash[:-1], np.full(20, 1.004 ** (1 / 21) - 1))
    assert np.prod(1 + cash) == pytest.approx(1.005)


@pytest.mark.parametrize("stamp", ["W-FRI", "W-MON"])
def test_a_week_that_ends_after_the_month_counts_in_the_next(stamp):
    weeks = pd.date_range("2021-02-22", "2021-04-30", freq=stamp)
    closes = Closes(days(["2021-02-26", "2021-03-31", "2021-04-30"]), MONTHLY, 12)
    assert_allclose(period_returns(series(0.01, weeks), closes, ""), [1.01**4 - 1, 1.01**5 - 1])
    assert_array_equal(index_rows(series(range(10), weeks), closes, ""), [0, 4, 9])


@pytest.mark.parametrize(
    ("week", "holidays", "length", "year"),
    [
        ("1111100", 9, 730, 252),
        ("1111100", 0, 730, 261),
        ("1111100", 18, 730, 243),
        ("1111111", 0, 730, 365),
        ("1111111", 0, 20, 365),
        ("1111110", 0, 60, 302),
        ("1111001", 0, 60, 252),
    ],
)
def test_a_year_is_as_long_as_the_calendar_makes_it(week, holidays, length, year):
    dates = np.datetime64("2001-01-01") + np.arange(length + 1)
    dates = dates[np.is_busday(dates, week)]
    dates = np.delete(dates, 5 + 14 * np.arange(2 * holidays))
    assert periods_a_year(dates, DAILY) == year


@pytest.mark.parametrize(
    ("kept", "message"),
    [(np.s_[:11], "does not cover"), (np.s_[2:], "does not cover"), (np.r_[:5, 6:12], "no rows")],
)
def test_rates_that_leave_a_month_out_are_refused(kept, message):
    with pytest.raises(InputError, match=message):
        period_returns(series(0.004, MONTH_ENDS[kept]), MONTHS, "factors.csv")


def test_the_index_is_taken_at_each_close_and_never_later():
    levels = series(np.arange(len(WEEKDAYS)), WEEKDAYS).drop(pd.Timestamp("2000-01-12"))
    rows = index_rows(levels, Closes(WEEKDAYS[2:17:5], WEEKLY, 52), "")
    assert_array_equal(levels.iloc[rows], [2, 6, 12])
    with pytest.raises(InputError, match="does not cover 2000-11-30 to 2000-12-29"):
        index_rows(levels[:"2000-11-10"], MONTHS, "index.csv")
