"""The scenarios that a policy is replayed on, which are resampled from one market."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from emvcli.arrays import Dates, Floats
from emvcli.backtest.histories import Histories
from emvcli.config.schema import Config
from emvcli.errors import InputError, counted
from emvcli.experiment.design.random_streams import Purpose, stream
from emvcli.experiment.model import BacktestPanel
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.interface import Market
from emvcli.market.resampling import long_block, usual_block
from emvcli.market.simulation import Simulation
from emvcli.methods.base import Goal
from emvcli.methods.constrained.method import ConstrainedEmv
from emvcli.stress_tests.real_starts import Stretches

WindowName = Literal["test", "train"]
_USUAL_COUNT = 2000  # of histories
# A goal with a short horizon gets more: as many as make this many periods, up to `_MOST_COUNT`.
_PERIODS_IN_ALL = 600_000
_MOST_COUNT = 20_000


@dataclass(frozen=True)
class Scenarios:
    """A market, and how to resample it. A goal gets long blocks by default."""

    market: Market
    name: str  # of the window
    goal: Goal
    random_state: int
    chosen_count: int | None = None
    chosen_block: int | None = None
    starts: Stretches | None = None  # if the histories are the real ones

    @property
    def count(self) -> int:
        if self.chosen_count:
            return self.chosen_count
        if not self.goal.in_todays_money:
            return _USUAL_COUNT
        in_hundreds = _PERIODS_IN_ALL // self.goal.periods // 100 * 100
        return min(max(in_hundreds, _USUAL_COUNT), _MOST_COUNT)

    @property
    def window(self) -> int:
        """The periods of history that are resampled. A simulated market has none."""
        return self.market.history.window if self.market.history else 0

    @property
    def has_marks(self) -> bool:
        """Whether its histories have prices between their closes."""
        return bool(self.market.history and self.market.history.marks)

    @property
    def block(self) -> int:
        window = self.window
        long = long_block(window, self.goal.period_years)
        return self.chosen_block or (long if self.goal.in_todays_money else usual_block(window))

    def histories(self) -> Histories:
        if self.starts is not None:
            return self.starts.histories(self.goal)
        market = self.market.lasting(self.goal.periods)
        streams = partial(stream, self.random_state, Purpose.STRESS)
        return Histories.of(market, self.count, streams, self.block, self.goal.money)

    def in_order(self, source: BacktestPanel, closes: Dates | None, first: int) -> "Scenarios":
        """Return every stretch of the window that is as long as the horizon, on every seed.

        The window begins at close number `first` of the `source`, whose dates are `closes`.
        """
        if closes is None:
            raise InputError("--starts", "a simulated market has no history.", "Leave it out.")
        if (count := self.window - self.goal.periods + 1) < 1:
            raise InputError(
                "--starts",
                f"{self.name} has {counted(self.window, 'period')}, and the horizon"
                f" {self.goal.periods}.",
                "Give a longer history with --prices, or leave --starts out.",
            )
        starts = Stretches(source, first, closes[first : first + count].astype(str).tolist())
        return replace(self, chosen_count=starts.count, starts=starts)

    def summary(self) -> str:
        if self.starts is not None:
            dates = self.starts.dates
            seeds = len(self.starts.source.seeds)
            summary = (
                f"{counted(len(dates), 'start')}, {dates[0]} to {dates[-1]}, each with the next"
                f" {counted(self.goal.periods, 'period')} of {self.name} in their order."
            )
            if seeds > 1:
                summary += (
                    f" Each is traded on all {seeds:,} seeds. The table pools them, and a single"
                    " start is judged by its worst seed."
                )
            return summary
        source = f"resampled from {self.name} in blocks of {self.block}"
        if not self.window:
            source = "each a fresh path of the simulated market"
        elif self.block >= self.goal.periods:
            source = f"each one of only {self.window:,} stretches of {self.name}"
        return f"{self.count:,} histories of {counted(self.goal.periods, 'period')}, {source}."


def window_rows(test_panel: BacktestPanel, window: WindowName | Literal["all"] | None) -> slice:
    """Return the rows of the window to resample, which by default is the test's."""
    if window == "all":
        return slice(None)
    tested = window != "train" and test_panel.start < len(test_panel.panel.returns)
    return slice(test_panel.start, None) if tested else slice(test_panel.window)


def window_of(
    test_panel: BacktestPanel,
    simulated: Simulation | None,
    window: WindowName | Literal["all"] | None,
    means: Floats | None,
) -> tuple[Market, str]:
    """Return the market to resample, and its name. Outside a test, it has the user's `means`."""
    if simulated is not None:
        if means is not None:
            return simulated.with_means(means[: simulated.assets]), ""
        return simulated, ""
    rows = window_rows(test_panel, window)
    if window == "all":
        name = "the whole history"
    elif rows.start:
        name = "the test window"
        means = None
    else:
        name = "the training window"
    if means is not None:
        name += " (moved to your expected returns)"
    panel = test_panel.panel
    past = panel.returns[rows], test_panel.seeds, 1, means, panel.rates[rows]
    signals = panel.signals and panel.signals.during(rows)
    marks = panel.marks and panel.marks.during(rows)
    eligible = None
    if panel.eligible is not None:
        eligible = panel.eligible[rows.start : None if rows.stop is None else rows.stop + 1]
    return HistoricalEpisodes.of(*past, signals, marks, eligible), name


def lead_method(config: Config) -> str | None:
    """Find the method whose policy a plan follows."""
    leads = (name for name, method in config.methods.items() if isinstance(method, ConstrainedEmv))
    return next(leads, None)


def believed_means(config: Config, test_panel: BacktestPanel, goal: Goal) -> Floats | None:
    """Return the mean returns that a goal's policy was told to expect, if any."""
    lead = config.methods.get(lead_method(config) or "")
    if goal.in_todays_money and isinstance(lead, ConstrainedEmv):
        return lead.believed_means(test_panel.tickers, goal, test_panel.training_rates)
    return None


def whose_means(config: Config, test_panel: BacktestPanel, goal: Goal) -> str:
    """Name the mean returns of a goal's histories, for a report."""
    own = believed_means(config, test_panel, goal) is not None
    return "your expected returns" if own else "the past's mean returns"
