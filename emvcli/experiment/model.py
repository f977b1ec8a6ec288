"""What an experiment's methods train and trade on, whether real or simulated."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

from emvcli.arrays import Dates, Floats, Ints
from emvcli.experiment.record import ExperimentRecord
from emvcli.market.episodes import Episodes, HistoricalEpisodes
from emvcli.market.panel import Panel, used_columns
from emvcli.market.rates import Rates
from emvcli.market.simulated import SimulatedMarket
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
    def first_tickers(self) -> list[str]:
        """The first seed's tickers, in the order of its positions."""
        return [self.tickers[column] for column in self.seeds[0]]

    def first(self, count: int | None) -> "BacktestPanel":
        """Return a copy with only the first `count` seeds and their columns."""
        used, columns = used_columns(self.seeds[:count])
        tickers = tuple(self.tickers[column] for column in used)
        return replace(self, panel=self.panel.select(used), seeds=columns, tickers=tickers)


@dataclass(frozen=True)
class FinestReturns:
    """The discounted returns at the price file's own frequency, where that is finer."""

    returns: Floats  # (rows, assets)
    first_rows: Ints  # (closes,) the row that starts at each rebalancing close
    per_year: int


@dataclass(frozen=True)
class TrainingWindows:
    """The returns that learners train on, for the first fit and any refits."""

    returns: Floats  # (periods, assets)
    spans: dict[int, slice]  # by the test period from which it is traded, the rows that a fit sees
    seeds: Ints  # (seeds, stocks)
    batch: bool  # one policy for each seed, or one for all
    rates: Rates | None = None  # (periods,) for an account in money
    finest: "FinestReturns | None" = None  # for a learner that trains on them


@dataclass(frozen=True)
class Experiment:
    """A goal, the returns to train on, and the panel to test on."""

    goal: Goal
    training: TrainingWindows | SimulatedMarket
    test: BacktestPanel
    tickers: tuple[str, ...]  # every name in the data, eligible or not
    summary: str  # the experiment in a sentence or two
    closes: Dates | None = None  # of the test's panel, on real prices
    index: BacktestPanel | None = None
    index_note: str | None = None
    record: ExperimentRecord = field(default_factory=ExperimentRecord)
    warnings: tuple[str, ...] = ()  # what was dropped or looks wrong
    notes: tuple[str, ...] = ()  # limits of the data
    _test_panels: dict[int | None, BacktestPanel] = field(
        default_factory=dict, init=False, repr=False
    )

    def first(self, seed_count: int | None) -> BacktestPanel:
        """Return the test panel of the first seeds. It is a copy, so methods share it."""
        if seed_count not in self._test_panels:
            self._test_panels[seed_count] = self.test.first(seed_count)
        return self._test_panels[seed_count]

    @property
    def market(self) -> SimulatedMarket | None:
        return self.training if isinstance(self.training, SimulatedMarket) else None

    def pooled_episodes(self) -> Episodes:
        """Return the first training window's episodes, each on any one of the training seeds."""
        if isinstance(training := self.training, SimulatedMarket):
            return training
        span = training.spans[0]
        window = training.returns[span], training.seeds, self.goal.periods
        return HistoricalEpisodes.of(
            *window, rates=training.rates[span] if training.rates else None
        )

    def sources(self, learner: Learner) -> Iterator[tuple[int, int, Callable[[], Episodes]]]:
        """List the policies to train: each one's first test period, number and episodes.

        The episodes copy their returns, so they are made only when asked for.
        """
        periods, training = self.goal.periods, self.training
        if learner.training().on_years:
            periods = max(round(1 / self.goal.period_years), 1)
        if isinstance(training, SimulatedMarket):
            market = training.lasting(periods) if learner.training().on_years else training
            believed = learner.believed_means(self.tickers, self.goal, training.rates)
            yield 0, 0, lambda: market if believed is None else market.with_means(believed)
            return
        seeds = training.seeds[: learner.seeds]
        means = learner.believed_means(self.test.tickers, self.goal, self.test.training_rates)
        for start, span in training.spans.items():
            returns, rates = (
                training.returns[span],
                training.rates[span] if training.rates else None,
            )
            if learner.training().on_years and (finest := training.finest):
                rows = slice(finest.first_rows[span.start or 0], finest.first_rows[span.stop])
                returns, periods, rates = finest.returns[rows], finest.per_year, None
            for number, pool in enumerate(seeds[:, None] if training.batch else [seeds]):
                window = returns, pool, periods, means, rates
                yield start, number, partial(HistoricalEpisodes.of, *window)
