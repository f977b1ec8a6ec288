"""What an experiment's methods train and trade on, whether real or simulated."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from emvcli.arrays import Dates, Floats, Ints, Mask
from emvcli.experiment.record import ExperimentRecord
from emvcli.market.calendar import Closes
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.interface import Market
from emvcli.market.marks import Marks
from emvcli.market.panel import Panel, used_columns
from emvcli.market.rates import Rates
from emvcli.market.signals import Signal, Signals
from emvcli.market.simulation import Simulation
from emvcli.methods.base import Goal, Learner


@dataclass(frozen=True)
class BacktestPanel:
    """The returns and seeds that the ledger trades. The test begins at close `start`."""

    panel: Panel
    seeds: Ints  # (seeds, stocks) columns of the panel
    tickers: tuple[str, ...]  # the columns' names
    start: int = 0
    window: int = 0  # the periods in the training window

    @property
    def training_rates(self) -> Rates:
        return self.panel.rates[: self.window]

    @property
    def training_cash(self) -> float:
        """The mean cash rate of a period in the training window."""
        return float(self.panel.cash[: self.window].mean())

    @property
    def offered(self) -> tuple[Signal, ...]:
        """The signals in its panel."""
        return self.panel.signals.described if self.panel.signals else ()

    def showing(self, signals: Sequence[str] | None) -> "BacktestPanel":
        """Keep only the named signals, or all."""
        if self.panel.signals is None:
            return self
        return replace(self, panel=replace(self.panel, signals=self.panel.signals.named(signals)))

    @property
    def first_tickers(self) -> list[str]:
        """The first seed's tickers, in the order of its positions."""
        return [self.tickers[column] for column in self.seeds[0]]

    @property
    def fewest_tickers(self) -> list[str]:
        """The first seed's tickers at the close of the test that has the fewest to hold."""
        if self.panel.eligible is None:
            return self.first_tickers
        eligible = self.panel.eligible[self.start :, self.seeds[0]]
        thinnest = eligible[eligible.sum(axis=1).argmin()]
        return [ticker for ticker, kept in zip(self.first_tickers, thinnest, strict=True) if kept]

    def first(self, count: int | None) -> "BacktestPanel":
        """Return a copy with only the first `count` seeds and their columns."""
        used, columns = used_columns(self.seeds[:count])
        tickers = tuple(self.tickers[column] for column in used)
        return replace(self, panel=self.panel.select(used), seeds=columns, tickers=tickers)


@dataclass(frozen=True)
class TrainingWindows:
    """The returns that learners train on, for the first fit and any refits."""

    returns: Floats  # (periods, assets)
    spans: dict[int, slice]  # by the test period from which it is traded, the rows that a fit sees
    seeds: Ints  # (seeds, stocks)
    batch: bool  # one policy for each seed, or one for all
    rates: Rates | None = None  # (periods,) for an account in money
    marks: Marks | None = None  # for a learner that trains at the price file's own frequency
    signals: Signals | None = None  # (periods + 1, assets)
    eligible: Mask | None = None  # (periods + 1, assets) on a changing universe

    def episodes(
        self,
        span: slice,
        seeds: Ints,
        periods: int,
        means: Floats | None = None,
        signals: Sequence[str] | None = None,
    ) -> HistoricalEpisodes:
        """Return the episodes of one fit's rows, with the named signals or with all."""
        named = self.signals and self.signals.during(span).named(signals)
        rates = self.rates and self.rates[span]
        eligible = None if self.eligible is None else self.eligible[span.start : span.stop + 1]
        returns = self.returns[span]
        return HistoricalEpisodes.of(returns, seeds, periods, means, rates, named, None, eligible)

    def known_in(self, span: slice) -> tuple[int, ...] | None:
        """On a changing universe, list the stocks of one fit, so that no later one affects it."""
        if self.eligible is None:
            return None
        return tuple(np.flatnonzero(self.eligible[span].any(axis=0)).tolist())


class Source(NamedTuple):
    """What one policy trains on."""

    start: int  # the first test period in which it is traded
    number: int  # its seed, under batch seeding
    market: Callable[[], Market]
    places: tuple[int, ...] | None = None  # of its stocks in the account, if it has only some


@dataclass(frozen=True)
class Experiment:
    """A goal, the returns to train on, and the panel to test on."""

    goal: Goal
    training: TrainingWindows | None  # None if learners draw fresh paths of the `market`
    test: BacktestPanel
    tickers: tuple[str, ...]  # every name in the data, eligible or not
    summary: str  # the experiment in a sentence or two
    market: Simulation | None = None  # in place of real prices
    closes: Dates | None = None  # of the test's panel, on real prices
    training_closes: Closes | None = None  # likewise, up to the end of training
    index: BacktestPanel | None = None
    index_note: str | None = None
    record: ExperimentRecord = field(default_factory=ExperimentRecord)
    warnings: tuple[str, ...] = ()  # what was dropped or looks wrong
    notes: tuple[str, ...] = ()  # limits of the data
    _test_panels: dict[object, BacktestPanel] = field(default_factory=dict, init=False, repr=False)

    def first(
        self, seed_count: int | None, signals: tuple[str, ...] | None = None
    ) -> BacktestPanel:
        """Return the test panel of the first seeds. It is a copy, so methods share it.

        On real prices it has only the named signals, so that no other can change a saved result's
        key. A simulated market's paths always carry all of its signals.
        """
        if self.market is not None and seed_count is None:  # a copy could take gigabytes
            return self.test
        shown = signals if self.market is None and self.test.offered else None
        key = seed_count, shown
        if key not in self._test_panels:
            self._test_panels[key] = self.test.showing(shown).first(seed_count)
        return self._test_panels[key]

    def pooled_episodes(self) -> Market:
        """Return the first training window's episodes, each on any one of the training seeds."""
        if (windows := self.training) is None:
            assert self.market is not None
            return self.market
        return windows.episodes(windows.spans[0], windows.seeds, self.goal.periods)

    def sources(self, learner: Learner) -> Iterator[Source]:
        """List the policies to train.

        A window's episodes copy their returns, so they are made only when asked for.
        """
        windows = self.training
        periods = self.goal.periods
        on_years = learner.training().on_years
        if on_years:
            periods = max(round(1 / self.goal.period_years), 1)
        if windows is None:
            assert self.market is not None
            market = self.market.lasting(periods) if on_years else self.market
            believed = learner.believed_means(self.tickers, self.goal, self.market.rates)
            yield Source(0, 0, lambda: market if believed is None else market.with_means(believed))
            return
        seeds = windows.seeds[: learner.seeds] if windows.batch else windows.seeds
        means = learner.believed_means(self.test.tickers, self.goal, self.test.training_rates)
        for start, span in windows.spans.items():
            places = windows.known_in(span)
            own = seeds if places is None else seeds[:, places]
            for number, pool in enumerate(own[:, None] if windows.batch else [own]):
                episodes = partial(
                    windows.episodes, span, pool, periods, means, learner.traits().signals
                )
                if on_years and (marks := windows.marks):
                    rows_a_period = marks.counts[windows.spans[0]].mean()
                    rows_a_year = round(rows_a_period / self.goal.period_years)
                    episodes = partial(
                        HistoricalEpisodes.of, marks.rows_of(span), pool, rows_a_year, means
                    )
                yield Source(start, number, episodes, places)
