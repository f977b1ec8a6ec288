import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from emvcli.errors import InputError
from emvcli.market.align import index_levels, period_returns
from emvcli.market.calendar import Frequency, closing_rows, days, infer_frequency, window_rows

DAILY, WEEKLY, MONTHLY = Frequency
WEEKDAYS = days(pd.bdate_range("2000-01-03", "2000-12-29"))
MONTH_ENDS = WEEKDAYS[closing_rows(WEEKDAYS, DAILY, MONTHLY)]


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
    with pytest.raises(InputError, match="not daily, weekly or monthly"):
        infer_frequency(days(pd.date_range("2001", periods=9, freq="QE")), "prices.csv")


@pytest.mark.parametrize("stamp", ["MS", "ME", "BME"])
def test_monthly_rates_match_by_month_however_they_are_stamped(stamp):
    rates = series(np.arange(1, 13) / 1000, pd.date_range("2000-01-01", periods=12, freq=stamp))
    assert_allclose(period_returns(rates, MONTH_ENDS, MONTHLY, ""), np.arange(2, 13) / 1000)


def test_daily_rates_compound_into_months():
    cash = period_returns(series(0.0002, WEEKDAYS), MONTH_ENDS, MONTHLY, "")
    assert cash[0] == pytest.approx(1.0002**21 - 1)  # February 2000 had 21 weekdays


def test_a_monthly_rate_is_spread_over_that_months_days():
    rates = series([0.004, 0.005, 0.009], ["2000-01-01", "2000-02-01", "2000-03-01"])
    closes = WEEKDAYS[(MONTH_ENDS[0] <= WEEKDAYS) & (MONTH_ENDS[1] >= WEEKDAYS)]
    assert_allclose(period_returns(rates, closes, DAILY, ""), np.full(21, 1.005 ** (1 / 21) - 1))


@pytest.mark.parametrize(
    ("kept", "message"),
    [(np.s_[:11], "does not cover"), (np.s_[2:], "does not cover"), (np.r_[:5, 6:12], "no rows")],
)
def test_rates_that_leave_a_month_out_are_refused(kept, message):
    with pytest.raises(InputError, match=message):
        period_returns(series(0.004, MONTH_ENDS[kept]), MONTH_ENDS, MONTHLY, "factors.csv")


def test_the_index_is_taken_at_each_close_and_never_later():
    levels = series(np.arange(len(WEEKDAYS)), WEEKDAYS).drop(pd.Timestamp("2000-01-12"))
    assert_array_equal(index_levels(levels, WEEKDAYS[2:17:5], WEEKLY, ""), [2, 6, 12])
    with pytest.raises(InputError, match="does not cover 2000-11-30 to 2000-12-29"):
        index_levels(levels[:"2000-11-10"], MONTH_ENDS, MONTHLY, "index.csv")
