"""What trading and holding positions cost."""

from dataclasses import dataclass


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


FREE = Costs()
