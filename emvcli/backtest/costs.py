"""What trading and holding positions cost."""

from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats


@dataclass(frozen=True)
class Costs:
    """Proportional costs, as fractions."""

    trade: float | tuple[float, ...] = 0.0  # of the dollars bought or sold, in any stock or in each
    borrow: float = 0.0  # a period, of the dollars short
    financing: float = 0.0  # a period and over the cash rate, of negative cash
    annual: float | tuple[float, ...] = 0.0  # a period, of each long holding at its end

    @classmethod
    def from_basis_points(
        cls, trade: float | Floats, borrow: float, financing: float, period_years: float
    ) -> "Costs":
        """Convert a config's basis points. `borrow` and `financing` are given a year."""
        borrow, financing = ((1 + rate / 1e4) ** period_years - 1 for rate in (borrow, financing))
        rates = np.divide(trade, 1e4).tolist()
        return cls(tuple(rates) if isinstance(rates, list) else rates, borrow, financing)

    def portfolio_returns(self, returns: Floats, weights: Floats) -> Floats:
        """Return what (stocks, portfolios) weights earn on (..., stocks) returns, less annual fees.

        As on the ledger, a long holding pays on its value at the period's end. A short pays none.
        """
        if not np.any(self.annual):
            return returns @ weights
        fees = np.reshape(self.annual, (-1, 1)) * np.maximum(weights, 0)
        return np.asarray(returns @ (weights - fees) - fees.sum(axis=0))


FREE = Costs()
