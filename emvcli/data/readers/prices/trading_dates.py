"""Decide which rows of a table are trading dates, and which belong to one period."""

import numpy as np
import pandas as pd

from emvcli.arrays import Mask
from emvcli.data.readers.options import ReadOptions
from emvcli.errors import InputError, counted
from emvcli.market.calendar import Frequency, days, infer_frequency

# A price that is repeated this often, after at least this many moves, has stopped.
_PADDED, _LIVELY = 5, 12
# A traded price stands still in fewer than this share of its rows, and falls in more.
_STILL = 0.15


def one_row_a_period(table: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Weekly or monthly series that close on different days share the last of those days.

    An empty row in a period that has values is dropped. A period in which one series has two
    values keeps its rows.
    """
    dates, known = days(table.index), table.notna().to_numpy()
    fullest = dates[known[:, known.sum(axis=0).argmax()]]
    try:
        frequency = infer_frequency(fullest, "") if len(fullest) > 2 else Frequency.DAILY
    except InputError:
        return table, ()
    periods, filled = frequency.period(dates), known.any(axis=1)
    if np.diff(periods).all():
        return table, ()
    kept = filled | (~np.isin(periods, periods[filled]) & (np.diff(periods, append=2**62) > 0))
    table, known, periods = table[kept], known[kept], periods[kept]
    starts = np.flatnonzero(np.diff(periods, prepend=periods[0] - 1))
    twice = (np.add.reduceat(known, starts, dtype=np.int64) > 1).any(axis=1)
    last = (np.diff(periods, append=2**62) > 0) | np.isin(periods, periods[starts[twice]])
    if last.all():
        return table, ()
    merged = table.groupby(np.cumsum(last) - last).last().set_axis(table.index[last])
    return merged, (
        f"The {frequency} series close on different days, and are taken together on the last.",
    )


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
    dates, priced = days(prices.index), prices.notna().sum(axis=1).to_numpy()
    if len(dates) < 2 or np.median(np.diff(dates)) >= np.timedelta64(5, "D"):
        return np.maximum.accumulate(priced > 0) & np.maximum.accumulate(priced[::-1] > 0)[::-1], ()
    weekday = np.is_busday(dates)
    on_the_last_weekday = priced[np.maximum.accumulate(np.where(weekday, np.arange(len(dates)), 0))]
    thin = (priced > 0) & (2 * priced < on_the_last_weekday)
    left_out = (
        f"Left out {counted(int(thin.sum()), 'weekend date')} on which most assets have no price."
    )
    return (priced > 0) & ~thin, (left_out,) if thin.any() else ()
