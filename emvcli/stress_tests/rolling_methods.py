"""Histories for a method that is refitted at every close. Each follows a real window."""

from dataclasses import dataclass, replace

import numpy as np

from emvcli.arrays import Ints
from emvcli.backtest.histories import RETURNS_AT_ONCE, Histories
from emvcli.engine.backtesting import Backtest
from emvcli.experiment.model import BacktestPanel
from emvcli.market.interface import Paths
from emvcli.market.panel import Panel
from emvcli.stress_tests.scenarios import Scenarios

# A few seconds of work, where one period of one history costs a method its `effort` trait.
_EFFORT = 300_000
_USUAL_STOCKS = 20  # that trait is for this many stocks, and more cost more in proportion
_ALONE = 5  # histories that trade one by one cost this many times as much
_FEWEST = 10  # histories, however slow the method


@dataclass(frozen=True, kw_only=True)
class _AfterAWindow(Histories):
    test_panel: BacktestPanel
    past: slice  # its rows
    rows: slice | None  # those that are resampled, if the market's returns go with the stocks'

    def panel(self, numbers: Ints, paths: Paths) -> Panel:
        real = self.test_panel.panel
        drawn = super().panel(numbers, paths)
        columns = self.test_panel.seeds[numbers % len(self.test_panel.seeds)].ravel()
        returns = np.vstack([real.returns[self.past][:, columns], drawn.returns])
        # A policy sees only the latest signals, so the real window just repeats the first ones.
        closes = np.arange(-self.test_panel.window, self.periods + 1).clip(0)
        signals = drawn.signals and drawn.signals[closes]
        marks = drawn.marks and drawn.marks.after(self.test_panel.window)
        panel = Panel.always_open(returns, np.full(len(returns), self.cash), signals, marks)
        panel = panel.among(None if drawn.eligible is None else drawn.eligible[closes])
        if self.rows is None or paths.rows is None:
            return panel
        every = np.arange(len(real.returns))
        rows = np.append(every[self.past], every[self.rows][paths.rows[:, 0]])
        market, factors = (None if s is None else s[rows] for s in (real.market, real.factors))
        return replace(panel, market=market, factors=factors)


def needs_the_market(task: Backtest) -> bool:
    """Whether it reads the market's returns, so that its histories must trade one by one."""
    return task.method.traits().reads_market and task.test_panel.panel.market is not None


def affordable(task: Backtest) -> int:
    """How many histories it can trade in a few seconds."""
    effort = task.method.traits().effort * task.goal.periods
    if needs_the_market(task):
        effort *= _ALONE
    size = max(task.test_panel.seeds.shape[1] / _USUAL_STOCKS, 1)
    return max(int(_EFFORT / effort / size), _FEWEST)


def after_a_window(task: Backtest, scenarios: Scenarios, rows: slice) -> Histories:
    """Put the real window that the method starts with in front of each resampled history."""
    test_panel = task.test_panel
    plain = scenarios.histories()
    end = test_panel.start if rows.start else test_panel.window
    batch = RETURNS_AT_ONCE // ((test_panel.window + plain.periods) * plain.stocks) or 1
    alone = needs_the_market(task)
    past = slice(end - test_panel.window, end)
    plain = replace(plain, batch=1 if alone else batch)
    return _AfterAWindow(
        **vars(plain), test_panel=test_panel, past=past, rows=rows if alone else None
    )
