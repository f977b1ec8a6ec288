"""A synthetic index, with changing members, sectors and a signal of known skill.

Stocks list and die at random. Each quarter the index takes the largest of those that are listed.
Returns have a market factor and a factor for each sector. The signal is persistent, and has a
correlation of about 0.05 with a stock's next return, which is far better than most real ones.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from emvcli.arrays import Floats, Mask
from emvcli.data.writing import as_csv
from emvcli.market.synthetic import names

SECTORS = ("banks", "energy", "food", "health", "industry", "retail", "technology", "utilities")
_LAST_CLOSE = "2025-12-31"
_STOCKS_TO_A_MEMBER = 1.6  # over the whole history
_LIST_LATER = 0.3  # the share of the stocks that are not listed at the start
_DIE = 0.15  # and the share that die
_REVIEW = 3  # months between changes to the index
# Monthly figures.
_PREMIUM = 0.008
_MARKET_SD = 0.04
_SECTOR_SD = 0.025
_OWN_SD = (0.04, 0.1)  # the least and the most
_PERSISTENCE = 0.9
_SIGNAL_RETURN = 0.0042  # for one standard deviation of the signal
_DIGITS = 7


@dataclass(frozen=True)
class SyntheticIndex:
    """Its tables have a row for each month and a column for each stock, and NaN where unlisted."""

    prices: pd.DataFrame
    signal: pd.DataFrame
    members: Mask  # (months, stocks)
    sectors: list[str]

    @classmethod
    def drawn(cls, members: int = 100, years: int = 20, seed: int = 0) -> "SyntheticIndex":
        rng = np.random.default_rng(seed)
        closes = 12 * years + 1
        stocks = round(_STOCKS_TO_A_MEMBER * members)
        sectors = rng.integers(len(SECTORS), size=stocks)
        signal = persistent_scores(rng, closes, stocks)
        market = rng.normal(0, _MARKET_SD, (closes - 1, 1)) * rng.uniform(0.6, 1.4, stocks)
        by_sector = rng.normal(0, _SECTOR_SD, (closes - 1, len(SECTORS)))[:, sectors]
        own = rng.normal(0, rng.uniform(*_OWN_SD, stocks), market.shape)
        returns = _PREMIUM + _SIGNAL_RETURN * signal[:-1] + market + by_sector + own
        levels = np.cumprod(np.vstack([np.ones(stocks), 1 + returns]), axis=0)

        first = np.where(rng.random(stocks) < _LIST_LATER, rng.integers(closes - 1, size=stocks), 0)
        last = np.where(rng.random(stocks) < _DIE, rng.integers(first + 1, closes), closes)
        month = np.arange(closes)[:, None]
        listed = (first <= month) & (month <= last)
        sizes = np.where(listed, levels * rng.lognormal(size=stocks), 0.0)
        ranks = (-sizes[month[:, 0] // _REVIEW * _REVIEW]).argsort(axis=1).argsort(axis=1)

        dates = pd.date_range(end=_LAST_CLOSE, periods=closes, freq="BME", name="date")
        tickers = list(map(names.index_ticker, range(1, stocks + 1)))
        prices = 50 * levels / levels[first, np.arange(stocks)]
        return cls(
            pd.DataFrame(np.where(listed, prices, np.nan), dates, tickers),
            pd.DataFrame(np.where(listed, signal, np.nan), dates, tickers),
            listed & (ranks < members),
            [SECTORS[at] for at in sectors],
        )

    def files(self) -> dict[str, bytes]:
        """Return each file's content, by its name."""
        sectors = pd.Series(self.sectors, self.prices.columns.rename("ticker"), name="sector")
        return {
            "prices.csv": as_csv(self.prices, _DIGITS),
            "members.csv": self._spells().to_csv(index=False, lineterminator="\n").encode(),
            "sectors.csv": sectors.to_csv(lineterminator="\n").encode(),
            "value.csv": as_csv(self.signal.round(3), _DIGITS),
        }

    def _spells(self) -> pd.DataFrame:
        """List each stay in the index. One that goes on has no end."""
        changes = np.diff(self.members.T.astype(int), prepend=0, append=0)
        stocks, starts = (changes > 0).nonzero()
        ends = (changes < 0).nonzero()[1] - 1
        dates = self.prices.index
        return pd.DataFrame(
            {
                "ticker": self.prices.columns[stocks],
                "start": dates[starts],
                "end": dates[ends].where(ends < len(dates) - 1),
            }
        )


def persistent_scores(rng: np.random.Generator, closes: int, stocks: int) -> Floats:
    """Draw (closes, stocks) standard normals, each of which mostly repeats the one before."""
    scores = rng.standard_normal((closes, stocks))
    for close in range(1, closes):
        scores[close] *= (1 - _PERSISTENCE**2) ** 0.5
        scores[close] += _PERSISTENCE * scores[close - 1]
    return scores
