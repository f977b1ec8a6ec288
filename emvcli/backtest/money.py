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

    def until(self, close: int) -> "Money":
        """Return the same account, with the flows only up to a close."""
        return replace(self, indexed=self.indexed[: close + 1], fixed=self.fixed[: close + 1])

    def after(self, close: int, wealth: float, cash: float, prices: float) -> "Money":
        """Return the goal that remains from a close onwards.

        `wealth` is discounted, and after that close's flow. `cash` and `prices` are the growth of
        cash and of the price level up to it.
        """
        later = np.full(len(self.indexed) - close, 1 / cash)
        later[:1] = 0.0  # this close's flow is in `wealth` already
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
        return [np.array(np.broadcast_arrays(*part)) for part in zip(*FlowsDue(self), strict=True)]


class FlowsDue(Iterator[tuple[Floats, Floats]]):
    """Each close's flow and deflator in turn, as (histories or 1,). It can be copied midway."""

    def __init__(self, funding: Funding) -> None:
        self._rates = funding.rates
        self._in_todays_money = funding.money.real
        self._amounts = np.c_[funding.money.indexed, funding.money.fixed].tolist()
        self._close = 0
        self._cash = np.ones(1)
        self._prices = np.ones(1)

    def __next__(self) -> tuple[Floats, Floats]:
        if self._close == len(self._amounts):
            raise StopIteration
        if self._close:
            rates = self._rates[self._close - 1]
            self._cash = self._cash * (1 + rates.cash)
            self._prices = self._prices * (1 + rates.inflation)
        indexed, fixed = self._amounts[self._close]
        real = self._cash / self._prices
        self._close += 1
        flow = indexed / real + fixed / self._cash if fixed else indexed / real
        return flow, real if self._in_todays_money else np.ones(1)
