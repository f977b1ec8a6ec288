"""An account in money: its start, its deposits and withdrawals, and its goal."""

from dataclasses import dataclass, replace

import numpy as np

from emvcli.arrays import Floats, Mask
from emvcli.market.rates import Rates

# Of the ledger's dollar: a withdrawal or a goal that is missed by less is met.
ROUNDING = 1e-9


def meets(aim: float, terminal: Floats, ruined: Mask) -> Mask:
    """Whether each account succeeded: it was never ruined, and ended at or above `aim`."""
    return ~ruined & (terminal >= aim * (1 - ROUNDING))


@dataclass(frozen=True)
class Funding:
    """An account's flows, discounted at one market's cash rate and inflation.

    Arrays are (periods + 1, seeds or 1).
    """

    start: float
    flows: Floats  # discounted, and due at each close before its trades
    deflator: Floats  # of a discounted dollar at each close, in the terms of the aim
    unit: float

    def settle(self, close: int, wealth: Floats, solvent: Mask) -> tuple[Floats, Mask]:
        """Return the flow paid at a close, and who is still solvent. Ruin ends all flows."""
        due = self.flows[close]
        return np.maximum(due, -wealth) * solvent, solvent & (wealth + due >= -ROUNDING)


@dataclass(frozen=True, eq=False)
class Money:
    """The sums are in the ledger's dollars, each of which is `unit` of the user's money."""

    unit: float
    start: float
    indexed: Floats  # (periods + 1,) the flow at each close, in today's prices
    fixed: Floats  # the same, of those that do not rise with prices
    aim: float  # at the end
    real: bool  # whether the aim is in today's prices, as a goal is, or over cash, as a target is

    @property
    def has_flows(self) -> bool:
        return bool(self.indexed.any() or self.fixed.any())

    def funding(self, rates: Rates) -> Funding:
        """Discount the flows. Each uses the rates up to its own close, and no later ones."""
        cash, prices = rates.levels
        real = cash / prices
        flows = self.indexed[:, None] / real
        if self.fixed.any():
            flows += self.fixed[:, None] / cash
        return Funding(self.start, flows, real if self.real else np.ones((len(cash), 1)), self.unit)

    def expected(self, rates: Rates) -> Funding:
        """Discount the flows at these rates' means, which is all that a policy may assume."""
        return self.funding(rates.usual(len(self.indexed) - 1))

    def after(self, close: int, wealth: float, cash: float, prices: float) -> "Money":
        """Return the goal that remains from a close onwards.

        `wealth` is discounted, and after that close's flow. `cash` and `prices` are the growth of
        cash and of the price level up to it.
        """
        later = (np.arange(len(self.indexed) - close) > 0) / cash
        return replace(
            self,
            start=wealth,
            indexed=self.indexed[close:] * prices * later,
            fixed=self.fixed[close:] * later,
            aim=self.aim * prices / cash,
        )
