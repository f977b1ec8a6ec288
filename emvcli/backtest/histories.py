"""Trade a policy on many made-up histories, a memory's worth at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.backtest.constraints import Rules
from emvcli.backtest.ledger import run_ledger
from emvcli.backtest.policy import Policy
from emvcli.market.episodes import Episodes
from emvcli.market.panel import Panel

_RETURNS_AT_ONCE, _RETURNS_KEPT = 8_000_000, 60_000_000


@dataclass(frozen=True)
class Outcomes:
    """(histories,) discounted wealth."""

    terminal: Floats
    lowest: Floats


@dataclass(frozen=True)
class Histories:
    """`draw` gives one of the `batches` as (periods, histories, stocks), the same each time."""

    count: int
    periods: int
    stocks: int
    cash: float  # a period
    draw: Callable[[Ints], Floats]
    batch: int | None = None  # histories at once, where `draw` needs a certain number

    @classmethod
    def resampled(cls, market: Episodes, count: int, rng: np.random.Generator) -> "Histories":
        """Those that a market might have had. It takes one number from `rng`."""
        entropy = int(rng.integers(2**63))

        def draw(numbers: Ints) -> Floats:
            own = np.random.default_rng([entropy, numbers[0]])
            return market.resample(own, len(numbers)).transpose(1, 0, 2)

        return cls(count, market.periods, market.assets, 0.0, draw)

    def batches(self) -> Iterator[Ints]:
        size = self.batch or max(1, _RETURNS_AT_ONCE // (self.periods * self.stocks))
        return (np.arange(at, min(at + size, self.count)) for at in range(0, self.count, size))

    def mixed(self, weights: Floats) -> "Histories":
        """The same histories of a few funds, which keep these (stocks, funds) weights."""
        funds, size = weights.shape[1], len(next(self.batches()))
        if self.count * self.periods * funds > _RETURNS_KEPT:
            return replace(self, stocks=funds, draw=lambda at: self.draw(at) @ weights, batch=size)
        returns = np.hstack([self.draw(numbers) @ weights for numbers in self.batches()])
        return replace(self, stocks=funds, draw=lambda numbers: returns[:, numbers])

    def trade(self, policy_for: Callable[[Ints], Policy], rules: Rules) -> Outcomes:
        """Each history is a seed of its own to the ledger. `policy_for` takes their numbers."""
        terminal, lowest = np.empty((2, self.count))
        for numbers in self.batches():
            returns = self.draw(numbers).reshape(self.periods, -1)
            panel = Panel.always_open(returns, np.full(self.periods, self.cash))
            seeds = np.arange(returns.shape[1]).reshape(len(numbers), self.stocks)
            books = run_ledger(policy_for(numbers), panel, seeds, rules)
            terminal[numbers], lowest[numbers] = books.wealth[:, -1], books.lowest
        return Outcomes(terminal, lowest)
