"""Open the accounts of an environment's episodes, on the training window or on the test."""

from dataclasses import replace

import numpy as np

from emvcli.backtest.account import Accounts
from emvcli.backtest.constraints import Rules
from emvcli.errors import InputError
from emvcli.experiment.model import Experiment
from emvcli.market.panel import Panel
from emvcli.market.resampling import Streams, long_block


class TrainingAccounts:
    """The episodes that the learners see, each after `lookback` periods drawn in the same way.

    With a goal or flows they are resampled in long blocks, with their cash rates and inflation.
    """

    def __init__(self, experiment: Experiment, rules: Rules, lookback: int) -> None:
        self._goal, self._rules, self._lookback = experiment.goal, rules, lookback
        self._market = experiment.pooled_episodes().lasting(lookback + self._goal.periods)
        self._cash = float(experiment.test.panel.cash[: experiment.test.window].mean())

    def open(self, rng: np.random.Generator, first: int, count: int) -> Accounts:
        """Open `count` accounts on random episodes. `first` makes no difference here."""
        market, money, funding = self._market, self._goal.money, None
        if money is not None and (money.real or money.has_flows):
            block = long_block(market.window, self._goal.period_years)
            offset = int(rng.integers(2**31))  # a history's number decides its stocks
            returns, rates = market.paths(
                range(offset, offset + count), Streams(lambda _: rng), block
            )
            assert rates is not None
            funding = money.funding(replace(rates, rows=rates.rows[self._lookback :]))
        else:
            returns = market.draw(rng, count).transpose(1, 0, 2)
            if money is not None and market.rates is not None:
                funding = money.expected(market.rates)
        panel, seeds = Panel.side_by_side(returns, self._cash)
        return Accounts(panel, seeds, self._rules, self._lookback, funding)


class BacktestAccounts:
    """The test window in its own order, as the backtest trades it, with a seed for each episode."""

    def __init__(self, experiment: Experiment, rules: Rules) -> None:
        self._test, self._rules, money = experiment.first(None), rules, experiment.goal.money
        if self._test.start == len(self._test.panel.returns):
            raise InputError(
                "window", "the config has a horizon, and no test.", 'Use window="train".'
            )
        self._funding = money.funding(self._test.panel.rates[self._test.start :]) if money else None

    def open(self, rng: np.random.Generator, first: int, count: int) -> Accounts:
        """Open accounts on `count` seeds from number `first`, wrapping round after the last."""
        sets = len(self._test.seeds)
        seeds = self._test.seeds[(first % sets + np.arange(count)) % sets]
        return Accounts(self._test.panel, seeds, self._rules, self._test.start, self._funding)
