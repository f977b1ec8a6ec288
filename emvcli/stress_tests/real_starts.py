"""Histories that are the real one's stretches, with its halts, delistings and cash rates."""

from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.backtest.histories import Histories
from emvcli.experiment.model import BacktestPanel
from emvcli.market.panel import Panel
from emvcli.market.rates import ResampledRates
from emvcli.methods.base import Goal


@dataclass(frozen=True)
class Stretches:
    """Every start in some rows of a panel, on every seed. History h is seed h modulo the seeds."""

    source: BacktestPanel
    first_close: int
    dates: list[str]  # of the starts

    @property
    def count(self) -> int:
        return len(self.dates) * len(self.source.seeds)

    def histories(self, goal: Goal) -> Histories:
        stocks = self.source.seeds.shape[1]

        def draw(numbers: Ints) -> Floats:
            returns = self.panel(numbers, goal.periods).returns
            return returns.reshape(goal.periods, len(numbers), stocks)

        def rates(numbers: Ints) -> ResampledRates:
            return ResampledRates(self.source.panel.rates, self._closes(numbers, goal.periods)[:-1])

        sizes = self.count, goal.periods, stocks
        return _RealHistories(*sizes, 0.0, draw, money=goal.money, rates=rates, stretches=self)

    def panel(self, numbers: Ints, periods: int) -> Panel:
        """Lay these histories side by side, each with the cash rates of its own dates."""
        real, seeds = self.source.panel, self.source.seeds
        closes, columns = self._closes(numbers, periods), seeds[numbers % len(seeds)]
        cells, shape = (closes[..., None], columns), (periods + 1, -1)
        returns = real.returns[closes[:-1, :, None], columns].reshape(periods, -1)
        tradable, halted = real.tradable[cells].reshape(shape), real.halted[cells].reshape(shape)
        return Panel(returns, real.cash[closes[:-1]], tradable, halted)

    def _closes(self, numbers: Ints, periods: int) -> Ints:
        """(periods + 1, histories) the real panel's closes."""
        starts = self.first_close + numbers // len(self.source.seeds)
        return np.arange(periods + 1)[:, None] + starts


@dataclass(frozen=True, kw_only=True)
class _RealHistories(Histories):
    stretches: Stretches

    def panel(self, numbers: Ints) -> Panel:
        return self.stretches.panel(numbers, self.periods)
