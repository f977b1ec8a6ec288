"""Open the accounts of an environment's episodes, on the training window or on the test."""

from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Ints
from emvcli.backtest.account import Accounts
from emvcli.backtest.constraints import Rules
from emvcli.market.interface import Market
from emvcli.market.panel import Panel
from emvcli.market.resampling import AtRandom, Numbered, long_block
from emvcli.market.signals import Signal
from emvcli.methods.base import Goal
from emvcli.methods.own.agent import observation_size

MOST_NUMBERS = 100_000_000  # returns and signals in all the episodes at once, which take 800 MB


@dataclass(frozen=True)
class TrainingAccounts:
    """The episodes that the learners see, each after `lookback` periods drawn in the same way.

    With a goal or flows they are resampled in long blocks, with their cash rates and inflation.
    """

    market: Market
    goal: Goal
    rules: Rules
    lookback: int
    cash: float  # a period

    @property
    def stocks(self) -> int:
        return self.market.assets

    @property
    def signals(self) -> tuple[Signal, ...]:
        return self.market.offered

    @property
    def changing(self) -> bool:
        history = self.market.history
        return history is not None and history.eligible is not None

    def open(self, rng: np.random.Generator, first: int, count: int) -> Accounts:
        """Open `count` accounts on random episodes. `first` makes no difference here."""
        market = self.market
        money = self.goal.money
        funding = None
        if money is not None and (money.real or money.has_flows):
            history = market.history
            block = long_block(history.window, self.goal.period_years) if history else None
            offset = int(rng.integers(2**31))  # a history's number decides its stocks
            sampling = Numbered(range(offset, offset + count), lambda _: rng, block)
            paths = market.paths(sampling, self.lookback)
            assert paths.rates is not None
            funding = money.funding(paths.rates)
        else:
            paths = market.paths(AtRandom(rng, count, in_order=True), self.lookback)
            if money is not None and market.rates is not None:
                funding = money.expected(market.rates)
        panel, seeds = paths.panel(self.cash)
        return Accounts(panel, seeds, self.rules, self.lookback, funding)


@dataclass(frozen=True)
class BacktestAccounts:
    """The test window in its own order, as the backtest trades it, with a seed for each episode."""

    panel: Panel
    seeds: Ints  # (seeds, stocks) columns of the panel
    start: int  # the close at which the test begins
    goal: Goal
    rules: Rules
    lookback: int

    @property
    def stocks(self) -> int:
        return int(self.seeds.shape[1])

    @property
    def signals(self) -> tuple[Signal, ...]:
        return self.panel.signals.described if self.panel.signals else ()

    @property
    def changing(self) -> bool:
        return self.panel.eligible is not None

    def open(self, rng: np.random.Generator, first: int, count: int) -> Accounts:
        """Open accounts on `count` seeds from number `first`, wrapping round after the last."""
        sets = len(self.seeds)
        seeds = self.seeds[(first % sets + np.arange(count)) % sets]
        rates = self.panel.rates[self.start :]
        money = self.goal.money
        funding = money.until(len(rates.cash)).funding(rates) if money else None
        return Accounts(self.panel, seeds, self.rules, self.start, funding)


def most_accounts(stocks: int, periods: int, signals: int) -> int:
    """Return how many episodes of this many periods, with their lookback, fit in memory at once."""
    return MOST_NUMBERS // (observation_size(stocks, periods) * (1 + signals))
