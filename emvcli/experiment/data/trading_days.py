"""Put the prices on the calendar of the assets that may be held."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from emvcli.arrays import Dates, Mask
from emvcli.data.readers.prices.reading import Reading
from emvcli.data.readers.prices.trading_dates import trading_days
from emvcli.experiment.data.inputs import Inputs
from emvcli.market.calendar import LONGEST_HOLIDAY, Frequency, days, last_weekday
from emvcli.market.row_dates import week_or_month
from emvcli.market.tickers import ticker_key


@dataclass(frozen=True)
class TradingDays:
    """The rows of a price file that are trading days, and the day on which each row closed."""

    written: Dates  # as the file has them
    closed: Dates
    kept: Mask

    @classmethod
    def of(
        cls, reading: Reading, tickers: Collection[str], closes: Sequence[str] = ()
    ) -> "TradingDays":
        """Find those of these tickers. The rows of a stored run's `closes` are kept as well."""
        prices = reading.prices
        closed = reading.closing_days
        written = days(prices.index)
        kept = np.append(closed[:-1] < closed[1:], True)

        keys = set(map(ticker_key, tickers))
        held = [ticker for ticker in prices.columns if ticker_key(ticker) in keys]
        if 0 < len(held) < prices.shape[1] and _are_daily(written):
            kept &= _market_is_open(prices[held]) | np.isin(written, days(closes))
        # A month with no day is read as its first. A stored close may name it by that day.
        return cls(written if reading.has_days or closes else closed, closed, kept)

    def applied(self, inputs: Inputs) -> Inputs:
        """Return the inputs with only these rows of prices, each dated by its close."""
        prices = inputs.prices.prices
        prices = prices.set_axis(pd.DatetimeIndex(self.closed, name=prices.index.name))
        if not self.kept.all():
            prices = prices[self.kept]
        return replace(inputs, prices=replace(inputs.prices, prices=prices))

    def meant_by(self, day: date | None) -> date | None:
        """Return the closing day of the row that a user's date names, or else that date."""
        if day is None:
            return None
        wanted = np.datetime64(day)
        names = self.written == wanted
        if week_or_month(self.closed) is Frequency.MONTHLY:
            # A month that is dated on a Sunday is named by its Friday too.
            names |= (last_weekday(self.closed) <= wanted) & (wanted <= self.closed)
        return date.fromisoformat(str(self.closed[names][-1])) if names.any() else day


def _are_daily(dates: Dates) -> bool:
    return week_or_month(dates) is None


def _market_is_open(held: pd.DataFrame) -> Mask:
    """Select the daily rows that a file of only these assets would have.

    Where none has a price for longer than a holiday, they are halted or delisted, and time goes on.
    """
    dates = days(held.index)
    priced = held.notna().to_numpy().any(axis=1)
    if priced.sum() < 2:
        return np.ones(len(dates), dtype=bool)
    if not _are_daily(dates[priced]):
        return np.asarray(priced)
    weekdays = dates.astype(np.int64) % 7
    counts = np.bincount(weekdays[priced], minlength=7)
    on_a_usual_weekday = 2 * counts[weekdays] >= counts.max()

    quotes = dates[priced]
    following = np.searchsorted(quotes, dates)
    inside = (following > 0) & (following < len(quotes))
    pause = np.diff(quotes)[np.clip(following - 1, 0, len(quotes) - 2)]
    on_holiday = inside & (pause <= LONGEST_HOLIDAY)
    return np.asarray(trading_days(held)[0] | (~priced & ~on_holiday & on_a_usual_weekday))
