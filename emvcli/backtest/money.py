"""An account in money: its start, its deposits and withdrawals, and its goal."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emvcli.arrays import Floats, Mask
from emvcli.market.rates import Rates, ResampledRates

# Of the ledger's dollar: a withdrawal or a goal that is missed by less is met.
ROUNDING = 1e-9


def meets(aim: float, terminal: Floats, ruined: Mask) -> Mask:
    """Whether each account succeeded: it was never ruined, and ended at or above `aim`."""
    return ~ruined & (terminal >= aim * (1 - ROUNDING))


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

    def funding(self, rates: Rates | ResampledRates) -> "Funding":
        return Funding(self, rates)

    def expected(self, rates: Rates) -> "Funding":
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


@dataclass(frozen=True, eq=False)
class Funding:
    """An account's flows, discounted at the cash rate and inflation of each history.

    Each flow uses the rates up to its own close, and no later ones.
    """

    money: Money
    rates: Rates | ResampledRates

    def closes(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield each close's flow and deflator, as (histories or 1,). Only the latest is kept."""
        cash = prices = np.ones(1)
        for close, (indexed, fixed) in enumerate(
            np.c_[self.money.indexed, self.money.fixed].tolist()
        ):
            if close:
                rates = self.rates[close - 1]
                cash, prices = cash * (1 + rates.cash), prices * (1 + rates.inflation)
            real = cash / prices
            flow = indexed / real + fixed / cash if fixed else indexed / real
            yield flow, real if self.money.real else np.ones(1)

    @cached_property
    def flows(self) -> Floats:
        """(periods + 1, histories or 1) discounted, and due at each close before its trades."""
        return self._at_every_close[0]

    @cached_property
    def deflator(self) -> Floats:
        """(periods + 1, histories or 1) from a discounted dollar to the money of the goal."""
        return self._at_every_close[1]

    @cached_property
    def _at_every_close(self) -> list[Floats]:
        return [np.array(np.broadcast_arrays(*part)) for part in zip(*self.closes(), strict=True)]
