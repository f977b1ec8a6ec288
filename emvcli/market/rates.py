"""The cash rate and inflation, which turn discounted money into nominal and into today's prices."""

from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats, Ints


@dataclass(frozen=True)
class Rates:
    """Each is a fraction for one period, as (periods,) or (periods, histories)."""

    cash: Floats
    inflation: Floats

    def yearly(self, period_years: float) -> tuple[float, float]:
        """Return the constant yearly cash rate and inflation that compound as these do."""
        logs = (np.log1p(rate).mean() / period_years for rate in (self.cash, self.inflation))
        cash, inflation = map(float, np.expm1(list(logs)))
        return cash, inflation

    def __getitem__(self, rows: Ints | slice | int) -> "Rates":
        return Rates(self.cash[rows], self.inflation[rows])

    @property
    def real(self) -> Floats:
        """The growth of cash in today's prices."""
        return (1 + self.cash) / (1 + self.inflation)

    def usual(self, periods: int) -> "Rates":
        """Return `periods` periods at the constant rates that compound as these do."""
        means = (np.expm1(np.log1p(rate).mean()) for rate in (self.cash, self.inflation))
        return Rates(*(np.full(periods, mean) for mean in means))


@dataclass(frozen=True)
class ResampledRates:
    """Each history's rates, as rows of a window's. They are looked up one period at a time."""

    window: Rates
    rows: Ints  # (periods, histories or 1)
    added: Rates | None = None  # (histories,) to every period's

    def __getitem__(self, period: int) -> Rates:
        rates = self.window[self.rows[period]]
        added = self.added
        if added is None:
            return rates
        return Rates(rates.cash + added.cash, rates.inflation + added.inflation)

    def take(self, numbers: Ints) -> "ResampledRates":
        """Keep the histories at these places."""
        rows = self.rows[:, numbers % self.rows.shape[1]]
        return ResampledRates(self.window, rows, self.added and self.added[numbers])

    @classmethod
    def joined(cls, parts: list["ResampledRates"]) -> "ResampledRates":
        """Put together batches of histories from one window."""
        rows = np.hstack([part.rows for part in parts])
        added = [(part.added.cash, part.added.inflation) for part in parts if part.added]
        return cls(parts[0].window, rows, Rates(*np.hstack(added)) if added else None)
