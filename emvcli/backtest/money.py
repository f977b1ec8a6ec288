"""An account in money: its start, what is paid in and out, and what it should end with."""

from dataclasses import dataclass, replace

import numpy as np

from emvcli.arrays import Floats, Mask
from emvcli.market.rates import Rates

# Of the ledger's dollar: a withdrawal or a goal that is missed by less is met.
ROUNDING = 1e-9


def meets(aim: float, terminal: Floats, ruined: Mask) -> Mask:
    """Never ruined, and at or above the aim at the end."""
    return ~ruined & (terminal >= aim * (1 - ROUNDING))


@dataclass(frozen=True)
class Funding:
    """What one market's rates make of the money. Arrays are (periods + 1, seeds or 1)."""

    start: float
    flows: Floats  # discounted, and due at each close before its trades
    deflator: Floats  # of a discounted dollar at each close, in the terms of the aim
    unit: float

    def settle(self, close: int, wealth: Floats, solvent: Mask) -> tuple[Floats, Mask]:
        """What is paid at a close, and who is still solvent. Ruin stops all flows for good."""
        due = self.flows[close]
        return np.maximum(due, -wealth) * solvent, solvent & (wealth + due >= -ROUNDING)


@dataclass(frozen=True, eq=False)
class Money:
    """Sums are in the ledger's dollars, each of which is `unit` of the user's money."""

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
        """Each close's flow is converted with the rates up to that close, and no later ones."""
        cash, prices = rates.levels
        real = cash / prices
        flows = self.indexed[:, None] / real
        if self.fixed.any():
            flows += self.fixed[:, None] / cash
        return Funding(self.start, flows, real if self.real else np.ones((len(cash), 1)), self.unit)

    def expected(self, rates: Rates) -> Funding:
        """At these rates' means, which is all that a policy may assume of the future."""
        return self.funding(rates.usual(len(self.indexed) - 1))

    def after(self, close: int, wealth: float, cash: float, prices: float) -> "Money":
        """What is left of a goal from a close on, given the discounted wealth after that close's
        flow, and the growth of `cash` and of `prices` up to it."""
        later = (np.arange(len(self.indexed) - close) > 0) / cash
        return replace(
            self,
            start=wealth,
            indexed=self.indexed[close:] * prices * later,
            fixed=self.fixed[close:] * later,
            aim=self.aim * prices / cash,
        )
