"""What trading and holding positions cost."""

from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats, row_sums


@dataclass(frozen=True)
class Costs:
    """Proportional costs, as fractions."""

    trade: float = 0.0  # of the dollars bought or sold
    borrow: float = 0.0  # a period, of the dollars short
    financing: float = 0.0  # a period and over the cash rate, of negative cash

    @classmethod
    def from_basis_points(
        cls, trade: float, borrow: float, financing: float, period_years: float
    ) -> "Costs":
        """Convert a config's basis points. `borrow` and `financing` are given a year."""
        borrow, financing = ((1 + rate / 1e4) ** period_years - 1 for rate in (borrow, financing))
        return cls(trade / 1e4, borrow, financing)

    def carry(self, positions: Floats, wealth: Floats) -> Floats:
        """Return the (seeds,) cost of a period's shorts and loans. Short proceeds count as cash."""
        short = row_sums(np.maximum(-positions, 0.0))
        owed = np.maximum(row_sums(positions) - wealth, 0.0)
        return np.asarray(self.borrow * short + self.financing * owed)


FREE = Costs()
