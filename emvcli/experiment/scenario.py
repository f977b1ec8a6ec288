"""What an experiment's methods train and trade on, whether real or simulated."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from emvcli.arrays import Floats, Ints
from emvcli.market.episodes import Episodes, HistoricalEpisodes
from emvcli.market.panel import Panel, used_columns
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods.base import Goal


@dataclass(frozen=True)
class Arena:
    """The ledger's input: the test begins at close `start` of the panel."""

    panel: Panel
    seeds: Ints  # (seeds, stocks) columns of the panel
    tickers: tuple[str, ...]  # the columns' names
    start: int = 0
    window: int = 0  # the periods in the training window

    def first(self, count: int | None) -> "Arena":
        """The first seeds, and only their columns."""
        used, columns = used_columns(self.seeds[:count])
        tickers = tuple(self.tickers[column] for column in used)
        return replace(self, panel=self.panel.select(used), seeds=columns, tickers=tickers)


@dataclass(frozen=True)
class TrainingWindows:
    returns: Floats  # (periods, assets)
    spans: dict[int, slice]  # by the test period from which it is traded, the rows that a fit sees
    seeds: Ints  # (seeds, stocks)
    batch: bool  # one policy for each seed, or one for all


@dataclass(frozen=True)
class Scenario:
    goal: Goal
    training: TrainingWindows | SimulatedMarket
    test: Arena
    tickers: tuple[str, ...]  # every name in the data, eligible or not
    summary: str  # the experiment in a sentence or two
    index: Arena | None = None
    index_note: str | None = None
    record: dict[str, Any] = field(default_factory=dict)  # dates and tickers, for the manifest
    warnings: tuple[str, ...] = ()  # what was dropped or looks wrong
    notes: tuple[str, ...] = ()  # limits of the data

    @property
    def market(self) -> SimulatedMarket | None:
        return self.training if isinstance(self.training, SimulatedMarket) else None

    def episodes(self, seed_count: int | None) -> Iterator[tuple[int, int, Episodes]]:
        """Each policy to train on the first seeds: its first test period, number and episodes."""
        if isinstance(self.training, SimulatedMarket):
            yield 0, 0, self.training
            return
        seeds = self.training.seeds[:seed_count]
        for start, span in self.training.spans.items():
            for number, pool in enumerate(seeds[:, None] if self.training.batch else [seeds]):
                returns = self.training.returns[span]
                yield start, number, HistoricalEpisodes.of(returns, pool, self.goal.periods)
