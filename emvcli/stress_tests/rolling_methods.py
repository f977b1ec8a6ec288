"""Histories for a method that is refitted at every close. Each follows a real window."""

from dataclasses import dataclass, replace

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.backtest.histories import RETURNS_AT_ONCE, Histories
from emvcli.engine.backtesting import Backtest
from emvcli.experiment.model import BacktestPanel
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.panel import Panel
from emvcli.stress_tests.scenarios import Scenarios

# In a method's units of effort, for each period of each history of 20 stocks: a few seconds.
_EFFORT, _FEWEST, _USUAL_STOCKS, _ALONE = 300_000, 10, 20, 5


@dataclass(frozen=True, kw_only=True)
class _AfterAWindow(Histories):
    test_panel: BacktestPanel
    past: slice  # its rows
    series: Histories | None = None  # the market and any factors, on the histories' own rows

    def panel(self, numbers: Ints) -> Panel:
        own, seeds = (
            self.test_panel.panel,
            self.test_panel.seeds[numbers % len(self.test_panel.seeds)],
        )
        returns = np.vstack(
            [own.returns[self.past][:, seeds.ravel()], super().panel(numbers).returns]
        )
        panel = Panel.always_open(returns, np.full(len(returns), self.cash))
        if self.series is None:
            return panel
        series = np.vstack([_series(own)[self.past], self.series.draw(numbers)[:, 0]])
        return replace(
            panel, market=series[:, 0], factors=None if own.factors is None else series[:, 1:]
        )


def _series(panel: Panel) -> Floats:
    return np.column_stack([each for each in (panel.market, panel.factors) if each is not None])


def needs_the_market(task: Backtest) -> bool:
    """Whether it reads the market's returns, so that its histories must trade one by one."""
    return task.method.traits().reads_market and task.test_panel.panel.market is not None


def affordable(task: Backtest) -> int:
    """How many histories it can trade in a few seconds."""
    effort = (
        task.method.traits().effort * task.goal.periods * (_ALONE if needs_the_market(task) else 1)
    )
    return max(
        int(_EFFORT / effort / max(task.test_panel.seeds.shape[1] / _USUAL_STOCKS, 1)), _FEWEST
    )


def after_a_window(task: Backtest, scenarios: Scenarios, rows: slice) -> Histories:
    """Put the real window that the method starts with in front of each resampled history."""
    test_panel, plain = task.test_panel, scenarios.histories()
    end = test_panel.start if rows.start else test_panel.window
    batch, series = (
        RETURNS_AT_ONCE // ((test_panel.window + plain.periods) * plain.stocks) or 1,
        None,
    )
    if needs_the_market(task):
        columns = _series(test_panel.panel)[rows]
        market = HistoricalEpisodes(columns, np.arange(columns.shape[1])[None], 1)
        batch, series = 1, replace(scenarios, market=market).histories()
    past = slice(end - test_panel.window, end)
    return _AfterAWindow(
        **vars(replace(plain, batch=batch)), test_panel=test_panel, past=past, series=series
    )
