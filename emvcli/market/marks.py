"""The returns between a panel's closes, at which the ledger marks its accounts to market."""

from dataclasses import dataclass, replace

import numpy as np

from emvcli.arrays import Floats, Ints


@dataclass(frozen=True)
class Marks:
    """Discounted returns at the price file's own frequency, where that is finer than the closes.

    Period k is made of `counts[k]` rows of `returns`, from row `first_rows[k]`. In resampled
    histories each account is at a different place in the file, and so has a column of its own.
    """

    returns: Floats  # (rows, assets) from each price to the next
    first_rows: Ints  # (periods, accounts or 1)
    counts: Ints  # (periods, accounts or 1)
    columns: Ints  # where each asset of the panel is in `returns`

    @classmethod
    def of(cls, prices: Floats, closes: Ints, cash: Floats) -> "Marks":
        """Make them from the (rows, assets) prices from the first close to the last.

        `closes` are the closes' rows. Each period's cash rate is spread evenly over its rows.
        """
        counts = np.diff(closes)
        cash_growth = np.repeat((1 + cash) ** (1 / np.maximum(counts, 1)), counts)
        with np.errstate(invalid="ignore"):  # a stock that was delisted at a price of zero
            returns = prices[1:] / prices[:-1] / cash_growth[:, None] - 1
        return cls(
            returns=np.nan_to_num(returns, copy=False),
            first_rows=closes[:-1, None] - closes[0],
            counts=counts[:, None],
            columns=np.arange(prices.shape[1]),
        )

    def select(self, assets: Ints) -> "Marks":
        """Keep only these assets of the panel."""
        returns = self.returns[:, self.columns[assets]]
        return replace(self, returns=returns, columns=np.arange(len(assets)))

    def during(self, periods: slice) -> "Marks":
        """Keep only these periods."""
        return replace(self, first_rows=self.first_rows[periods], counts=self.counts[periods])

    def rows_of(self, periods: slice) -> Floats:
        """Return the (rows, assets) returns that make up these periods."""
        part = self.during(periods)
        first = part.first_rows[0, 0]
        return self.returns[first : first + part.counts.sum()]

    def resampled(self, periods: Ints, assets: Ints) -> "Marks":
        """Lay histories side by side, from their (periods, histories) and (histories, stocks)."""
        return Marks(
            returns=self.returns,
            first_rows=self.first_rows[periods, 0],
            counts=self.counts[periods, 0],
            columns=self.columns[assets.ravel()],
        )

    def after(self, periods: int) -> "Marks":
        """Put periods that are never traded in front."""
        in_front = ((periods, 0), (0, 0))
        return replace(
            self, first_rows=np.pad(self.first_rows, in_front), counts=np.pad(self.counts, in_front)
        )
