"""Decide which rows of a table are trading dates, and which belong to one period."""

import numpy as np
import pandas as pd

from emvcli.arrays import Ints, Mask
from emvcli.data.readers.options import ReadOptions
from emvcli.errors import InputError, counted
from emvcli.market.calendar import Frequency, days, infer_frequency

# A last price that is repeated this often may be padding.
_PADDED = 5
# It takes this many moves before that to show that the series was once traded.
_LIVELY = 12
# A traded price stands still in fewer than this share of its rows, and falls in more.
_STILL = 0.15


def one_row_a_period(table: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Weekly or monthly series that close on different days share the last of those days.

    An empty row in a period that has values is dropped. A period in which one series has two
    values keeps its rows.
    """
    dates = days(table.index)
    known = table.notna().to_numpy()
    fullest = dates[known[:, known.sum(axis=0).argmax()]]
    try:
        frequency = infer_frequency(fullest, "") if len(fullest) > 2 else Frequency.DAILY
    except InputError:
        return table, ()
    periods = frequency.period(dates)
    filled = known.any(axis=1)
    if np.diff(periods).all():
        return table, ()
    kept = filled | (~np.isin(periods, periods[filled]) & _ends_its_period(periods))
    table = table[kept]
    known = known[kept]
    periods = periods[kept]
    starts = np.flatnonzero(np.diff(periods, prepend=periods[0] - 1))
    twice = (np.add.reduceat(known, starts, dtype=np.int64) > 1).any(axis=1)
    last = _ends_its_period(periods) | np.isin(periods, periods[starts[twice]])
    if last.all():
        return table, ()
    merged = table.groupby(np.cumsum(last) - last).last().set_axis(table.index[last])
    note = f"The {frequency} series close on different days, and are taken together on the last."
    return merged, (note,)


def _ends_its_period(periods: Ints) -> Mask:
    """Select each period's last row, given the rows' periods in order."""
    return np.append(np.diff(periods) > 0, True)


def without_padding(prices: pd.DataFrame, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """End each dead series that was padded with its last price, and list those series.

    Such a series once rose and fell in nearly every row, and stands still while others move.
    """
    if len(prices) <= _PADDED + _LIVELY:
        return prices, []
    steps = np.diff(prices.to_numpy()[-_PADDED - 1 :], axis=0)
    if not (np.abs(steps[-1]) > 0).any():
        return prices, []
    ends = {}
    for at in np.flatnonzero((steps == 0).all(axis=0)):
        series = prices.iloc[:, int(at)].dropna()
        moves = np.trim_zeros(np.diff(series.to_numpy()), "b")
        lively = len(moves) >= _LIVELY and (moves == 0).mean() < _STILL < (moves < 0).mean()
        if lively and not options.accepts(str(series.name)):
            ends[str(series.name)] = series.index[len(moves)]
    ended = prices.copy() if ends else prices
    for ticker, end in ends.items():
        ended.loc[ended.index > end, ticker] = np.nan
    return ended, list(ends)


def trading_days(prices: pd.DataFrame) -> tuple[Mask, tuple[str, ...]]:
    """Select the rows to keep. An empty day is a holiday, and an empty week or month a halt."""
    dates = days(prices.index)
    priced = prices.notna().sum(axis=1).to_numpy()
    if len(dates) < 2 or np.median(np.diff(dates)) >= np.timedelta64(5, "D"):
        has_begun = np.maximum.accumulate(priced > 0)
        goes_on = np.maximum.accumulate(priced[::-1] > 0)[::-1]
        return has_begun & goes_on, ()
    last_weekdays = np.maximum.accumulate(np.where(np.is_busday(dates), np.arange(len(dates)), 0))
    thin = (priced > 0) & (2 * priced < priced[last_weekdays])
    kept = (priced > 0) & ~thin
    if not thin.any():
        return kept, ()
    left_out = counted(int(thin.sum()), "weekend date")
    return kept, (f"Left out {left_out} on which most assets have no price.",)
