"""Histories that are the real one's stretches, with its halts, delistings and cash rates."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from emvcli.arrays import Ints
from emvcli.backtest.histories import Histories
from emvcli.experiment.model import BacktestPanel
from emvcli.market.interface import Paths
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
        return _RealHistories(
            count=self.count,
            periods=goal.periods,
            stocks=self.source.seeds.shape[1],
            cash=0.0,
            draw=partial(self.paths, goal.periods),
            money=goal.money,
            stretches=self,
        )

    def paths(self, periods: int, numbers: Ints) -> Paths:
        real = self.source.panel
        closes, columns = self.cells(periods, numbers)
        signals = real.signals and real.signals[closes, columns]
        rates = ResampledRates(real.rates, closes[:-1, :, 0])
        marks = real.marks and real.marks.resampled(closes[:-1, :, 0], columns)
        return Paths(real.returns[closes[:-1], columns], signals, rates, marks=marks)

    def cells(self, periods: int, numbers: Ints) -> tuple[Ints, Ints]:
        """Return their (periods + 1, histories, 1) closes in the real panel, and their columns."""
        seeds = self.source.seeds
        closes = np.arange(periods + 1)[:, None] + self.first_close + numbers // len(seeds)
        return closes[..., None], seeds[numbers % len(seeds)]


@dataclass(frozen=True, kw_only=True)
class _RealHistories(Histories):
    stretches: Stretches

    def panel(self, numbers: Ints, paths: Paths) -> Panel:
        """Each history has the halts and the cash rates of its own dates."""
        real = self.stretches.source.panel
        cells = self.stretches.cells(self.periods, numbers)
        return replace(
            super().panel(numbers, paths),
            cash=real.cash[cells[0][:-1, :, 0]],
            tradable=real.tradable[cells].reshape(self.periods + 1, -1),
            halted=real.halted[cells].reshape(self.periods + 1, -1),
        )
