"""Open the accounts of an environment's episodes, on the training window or on the test."""

import numpy as np

from emvcli.backtest.account import Accounts
from emvcli.backtest.constraints import Rules
from emvcli.errors import InputError
from emvcli.experiment.model import Experiment
from emvcli.market.resampling import AtRandom, Numbered, long_block


class TrainingAccounts:
    """The episodes that the learners see, each after `lookback` periods drawn in the same way.

    With a goal or flows they are resampled in long blocks, with their cash rates and inflation.
    """

    def __init__(self, experiment: Experiment, rules: Rules, lookback: int) -> None:
        self._goal = experiment.goal
        self._rules = rules
        self._lookback = lookback
        self._market = experiment.pooled_episodes()
        self._cash = float(experiment.test.panel.cash[: experiment.test.window].mean())

    def open(self, rng: np.random.Generator, first: int, count: int) -> Accounts:
        """Open `count` accounts on random episodes. `first` makes no difference here."""
        market = self._market
        money = self._goal.money
        funding = None
        if money is not None and (money.real or money.has_flows):
            history = market.history
            block = long_block(history.window, self._goal.period_years) if history else None
            offset = int(rng.integers(2**31))  # a history's number decides its stocks
            sampling = Numbered(range(offset, offset + count), lambda _: rng, block)
            paths = market.paths(sampling, self._lookback)
            assert paths.rates is not None
            funding = money.funding(paths.rates)
        else:
            paths = market.paths(AtRandom(rng, count, in_order=True), self._lookback)
            if money is not None and market.rates is not None:
                funding = money.expected(market.rates)
        panel, seeds = paths.panel(self._cash)
        return Accounts(panel, seeds, self._rules, self._lookback, funding)


class BacktestAccounts:
    """The test window in its own order, as the backtest trades it, with a seed for each episode."""

    def __init__(self, experiment: Experiment, rules: Rules) -> None:
        self._test = experiment.first(None)
        self._rules = rules
        money = experiment.goal.money
        if self._test.start == len(self._test.panel.returns):
            raise InputError(
                "window", "the config has a horizon, and no test.", 'Use window="train".'
            )
        rates = self._test.panel.rates[self._test.start :]
        self._funding = money.until(len(rates.cash)).funding(rates) if money else None

    def open(self, rng: np.random.Generator, first: int, count: int) -> Accounts:
        """Open accounts on `count` seeds from number `first`, wrapping round after the last."""
        sets = len(self._test.seeds)
        seeds = self._test.seeds[(first % sets + np.arange(count)) % sets]
        return Accounts(self._test.panel, seeds, self._rules, self._test.start, self._funding)
