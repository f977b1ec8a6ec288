"""Trade a policy on many made-up histories, a memory's worth at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from emvcli.arrays import Floats, Ints, Mask
from emvcli.backtest.constraints import Rules
from emvcli.backtest.ledger import run_ledger
from emvcli.backtest.metrics import max_drawdown
from emvcli.backtest.money import Money, meets
from emvcli.backtest.policy import Policy
from emvcli.market.episodes import Episodes
from emvcli.market.panel import Panel
from emvcli.market.rates import Rates
from emvcli.market.resampling import Streams

RETURNS_AT_ONCE, _RETURNS_KEPT = 8_000_000, 60_000_000
_TO_A_STREAM = 500


@dataclass(frozen=True)
class Outcomes:
    """Each history's. Balances are as the aim counts them: in today's money, or over cash."""

    balances: Floats  # (histories, closes) at those that were asked for
    lowest: Floats  # discounted wealth, in the ledger's dollars
    ruined: Mask
    drawdown: Floats | None = None  # the deepest fall of the unit value, if that was asked for

    @property
    def terminal(self) -> Floats:
        return self.balances[:, -1]

    def reached(self, aim: float) -> Mask:
        return meets(aim, self.terminal, self.ruined)


@dataclass(frozen=True)
class Histories:
    """`draw` gives one of the `batches` as (periods, histories, stocks), the same each time."""

    count: int
    periods: int
    stocks: int
    cash: float  # a period
    draw: Callable[[Ints], Floats]
    batch: int | None = None  # histories at once, where `draw` needs a certain number
    money: Money | None = None
    rates: Callable[[Ints], Rates] | None = None  # like `draw`, and needed with `money`

    @classmethod
    def of(
        cls,
        market: Episodes,
        count: int,
        stream: Callable[[int], np.random.Generator],
        block: int | None,
        money: Money | None,
    ) -> "Histories":
        """The latest batch is kept. With no goal each history has a stream of its own, which the
        figures of stored runs rest on."""
        streams = Streams(stream, _TO_A_STREAM if money and money.real else 1)

        @lru_cache(maxsize=1)
        def paths(first: int, last: int) -> Any:
            return market.paths(range(first, last + 1), streams, block)

        def part(which: int) -> Callable[[Ints], Any]:
            return lambda numbers: paths(int(numbers[0]), int(numbers[-1]))[which]

        cash = float(market.rates.cash.mean()) if market.rates else 0.0
        return cls(count, market.periods, market.assets, cash, part(0), None, money, part(1))

    @classmethod
    def resampled(cls, market: Episodes, count: int, rng: np.random.Generator) -> "Histories":
        """Those that a market might have had. It takes one number from `rng`."""
        entropy = int(rng.integers(2**63))

        def draw(numbers: Ints) -> Floats:
            own = np.random.default_rng([entropy, numbers[0]])
            return market.resample(own, len(numbers)).transpose(1, 0, 2)

        return cls(count, market.periods, market.assets, 0.0, draw)

    def batches(self) -> Iterator[Ints]:
        size = self.batch or max(1, RETURNS_AT_ONCE // (self.periods * self.stocks))
        return (np.arange(at, min(at + size, self.count)) for at in range(0, self.count, size))

    def mixed(self, weights: Floats) -> "Histories":
        """The same histories of a few funds, which keep these (stocks, funds) weights."""
        funds, size = weights.shape[1], len(next(self.batches()))
        if self.count * self.periods * funds > _RETURNS_KEPT:
            return replace(self, stocks=funds, draw=lambda at: self.draw(at) @ weights, batch=size)
        returns = np.hstack([self.draw(numbers) @ weights for numbers in self.batches()])
        return replace(self, stocks=funds, draw=lambda numbers: returns[:, numbers])

    def shifted(self, returns: Floats, rates: Rates | None = None) -> "Histories":
        """With (histories, stocks) added to every period's returns, and (histories,) to rates."""
        moved = replace(self, draw=lambda numbers: self.draw(numbers) + returns[numbers])
        if rates is None or (own := self.rates) is None:
            return moved

        def both(numbers: Ints) -> Rates:
            drawn, more = own(numbers), rates[numbers]
            return Rates(drawn.cash + more.cash, drawn.inflation + more.inflation)

        return replace(moved, rates=both)

    def panel(self, numbers: Ints) -> Panel:
        """A batch side by side, which ends with the histories' periods."""
        returns = self.draw(numbers).reshape(self.periods, -1)
        return Panel.always_open(returns, np.full(self.periods, self.cash))

    def trade(
        self,
        policy_for: Callable[[Ints], Policy],
        rules: Rules,
        *,
        proportional: bool = False,
        closes: Sequence[int] = (-1,),
        drawdowns: bool = False,
    ) -> Outcomes:
        """Each history is a seed of its own to the ledger. `policy_for` takes their numbers."""
        balances, lowest = np.empty((self.count, len(closes))), np.empty(self.count)
        ruined, falls = np.empty(self.count, dtype=bool), np.empty(self.count)
        for numbers in self.batches():
            panel = self.panel(numbers)
            seeds = np.arange(len(numbers) * self.stocks).reshape(len(numbers), self.stocks)
            funding = self.money.funding(self.rates(numbers)) if self.money and self.rates else None
            policy = policy_for(numbers)
            books = run_ledger(
                policy,
                panel,
                seeds,
                rules,
                start=len(panel.cash) - self.periods,
                funding=funding,
                proportional=proportional,
            )
            balances[numbers] = books.wealth[:, closes] * (
                1 if books.deflator is None else books.deflator[:, closes]
            )
            lowest[numbers], ruined[numbers] = books.lowest, books.ruined
            if drawdowns:
                falls[numbers] = max_drawdown(books.nominal_value)
        return Outcomes(balances, lowest, ruined, falls if drawdowns else None)
