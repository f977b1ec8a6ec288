"""A result's time series, for the charts and the Python API."""

import numpy as np
import pandas as pd

from emvcli.arrays import Floats
from emvcli.backtest.books import Books
from emvcli.backtest.metrics import few_are_ruined, over_cash, over_wealth

_ROLLING_YEARS = 3
_FEWEST_PERIODS = 6  # in a rolling window, however short the test
_ROLLING_SEEDS = 500  # the rolling ratio averages only this many, to keep a page quick


def drawdowns(books: Books) -> Floats:
    """(closes,) the mean of each period's deepest fall from a peak, as a negative share."""
    return np.asarray(0 - np.minimum(books.drawdowns, 1).mean(axis=0))


def leverage(books: Books) -> Floats:
    """(periods,) the median gross exposure of the solvent seeds, or NaN."""
    ratios = np.where(books.wealth[:, :-1] > 0, over_wealth(books.gross, books), np.nan)
    return pd.DataFrame(ratios).median().to_numpy()


def rolling_window(periods: int, per_year: float) -> int:
    """Three years, or a third of a shorter test."""
    return max(min(round(_ROLLING_YEARS * per_year), periods // 3), _FEWEST_PERIODS)


def rolling_sharpe(books: Books, per_year: float) -> Floats:
    """(periods,) the mean over seeds, up to each period's end; NaN where there is none."""
    returns = pd.DataFrame(over_cash(books)[:_ROLLING_SEEDS].T)
    if not few_are_ruined(books):
        return np.full(len(returns), np.nan)
    windows = returns.rolling(rolling_window(len(returns), per_year))
    spread = windows.std()
    return np.asarray((windows.mean() / spread.where(spread > 1e-8)).mean(axis=1) * per_year**0.5)


def calendar_returns(books: Books, labels: "pd.Index[int]") -> "pd.Series[float]":
    """Return the nominal return of the seeds' mean unit value, grouped by period label."""
    value = books.nominal_value.mean(axis=0)
    ends = pd.Series(value[1:], labels).groupby(level=0).last()
    starts = ends.shift(fill_value=value[0])
    return ends / starts.where(starts > 0) - 1
