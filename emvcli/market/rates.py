"""The cash rate and inflation, which turn discounted money into nominal and into today's prices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emvcli.arrays import Floats, Ints, accumulate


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

    def __getitem__(self, rows: Ints | slice) -> "Rates":
        return Rates(self.cash[rows], self.inflation[rows])

    @property
    def real(self) -> Floats:
        """The growth of cash in today's prices."""
        return (1 + self.cash) / (1 + self.inflation)

    @cached_property
    def levels(self) -> tuple[Floats, Floats]:
        """(periods + 1, histories) the growth of cash and of prices up to each close."""
        return _compounded(self.cash), _compounded(self.inflation)

    def usual(self, periods: int) -> "Rates":
        """Return `periods` periods at the constant rates that compound as these do."""
        means = (np.expm1(np.log1p(rate).mean()) for rate in (self.cash, self.inflation))
        return Rates(*(np.full(periods, mean) for mean in means))


def _compounded(rates: Floats) -> Floats:
    levels = np.ones((len(rates) + 1, rates[:1].size or 1))
    levels[1:] += rates.reshape(levels[1:].shape)
    return accumulate(np.multiply, levels)
