"""Training episodes: runs of discounted returns as long as the test window."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.market.panel import used_columns
from emvcli.market.rates import Rates, ResampledRates
from emvcli.market.resampling import Streams, block_rows, numbered_rows

_MOST_ROWS, _MOST_NUMBERS = 30_000, 16_000_000


class Episodes(Protocol):
    """A market as a learner sees it: a source of returns, with no true parameters."""

    @property
    def assets(self) -> int: ...

    @property
    def periods(self) -> int: ...

    @property
    def window(self) -> int:
        """The number of periods in its training window."""

    @property
    def fixed(self) -> bool:
        """Whether every episode is the same path."""

    @property
    def one_set(self) -> bool:
        """Whether every episode has the same assets."""

    @property
    def singular(self) -> bool:
        """Whether some mix of the assets shows no risk at all."""

    @property
    def rates(self) -> Rates | None:
        """The cash rate and inflation, by period or as one row for all. Only a goal needs them."""

    def lasting(self, periods: int) -> "Episodes":
        """Return the same market, with episodes of another length."""

    def paths(
        self, numbers: range, streams: Streams, block: int | None
    ) -> tuple[Floats, ResampledRates | None]:
        """Draw numbered histories: (periods, histories, assets) returns, and their rates.

        A history depends on its number alone, and a longer one begins as a shorter one does.
        """

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw training episodes, as (count, periods, assets) discounted returns."""

    def resample(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw episodes as `draw` does, but always resampled, never in the window's order."""

    def sample(self, rng: np.random.Generator) -> Floats:
        """Return (rows, assets) equally likely one-period returns that stand for the market.

        The rows are grouped by period, with equally many for each of the `rates`.
        """

    def fold_moments(self, folds: int) -> tuple[Ints, Floats, Floats] | None:
        """Each consecutive fold's periods, mean R and mean RR'; None if there is no one window."""


@dataclass(frozen=True)
class HistoricalEpisodes:
    """Episodes from one training window, each on one of the seeds, chosen at random."""

    returns: Floats  # (window, universe)
    seeds: Ints  # (seeds, assets) columns of `returns`
    periods: int
    rates: Rates | None = None

    @classmethod
    def of(
        cls,
        returns: Floats,
        seeds: Ints,
        periods: int,
        means: Floats | None = None,
        rates: Rates | None = None,
    ) -> "HistoricalEpisodes":
        """Make them from the columns that the seeds use, so that no other affects a policy.

        Each column is shifted to its mean in `means`, unless that is NaN.
        """
        used, columns = used_columns(seeds)
        returns = returns[:, used]
        if means is not None:
            returns = returns + np.nan_to_num(means[used] - returns.mean(axis=0))
        return cls(returns, columns, periods, rates)

    @property
    def one_set(self) -> bool:
        return len(self.seeds) == 1

    @property
    def window(self) -> int:
        return len(self.returns)

    @property
    def assets(self) -> int:
        return int(self.seeds.shape[1])

    @property
    def fixed(self) -> bool:
        return len(self.seeds) == 1 and len(self.returns) == self.periods

    @property
    def singular(self) -> bool:
        mean = self.returns.mean(axis=0)[self.seeds].mean(axis=0)
        centred = (self.returns[:, seed] - mean for seed in self.seeds)
        spread = np.linalg.eigvalsh(sum((rows.T @ rows for rows in centred), np.zeros(())))
        size = max(spread[-1], len(self.returns) * float(mean @ mean))
        return bool(spread[0] <= 1e-10 * size)

    @cached_property
    def _by_asset(self) -> Floats:
        return np.ascontiguousarray(self.returns.T)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw the whole window, a random stretch of a longer one, or blocks of a shorter one."""
        window = len(self.returns)
        if window < self.periods:
            return self.resample(rng, count)
        chosen = self.seeds[rng.integers(len(self.seeds), size=count)]
        starts = rng.integers(window - self.periods + 1, size=(count, 1))
        stretches = np.lib.stride_tricks.sliding_window_view(self._by_asset, self.periods, 1)
        # Laid out by asset, the episodes are one matrix with no further copy.
        return stretches[np.ascontiguousarray(chosen.T), starts.T].transpose(1, 2, 0)

    def resample(self, rng: np.random.Generator, count: int) -> Floats:
        chosen = self.seeds[rng.integers(len(self.seeds), size=count)]
        rows = block_rows(rng, len(self.returns), self.periods, count)
        if len(self.seeds) == 1:  # whole rows are much quicker to gather
            return self.returns[:, self.seeds[0]].take(rows, axis=0)
        return self.returns[rows[:, :, None], chosen[:, None, :]]

    def lasting(self, periods: int) -> "HistoricalEpisodes":
        return replace(self, periods=periods)

    def paths(
        self, numbers: range, streams: Streams, block: int | None
    ) -> tuple[Floats, ResampledRates | None]:
        """History h has the stocks of seed h modulo the seeds."""
        rows = numbered_rows(numbers, streams, len(self.returns), self.periods, block)
        rates = None if self.rates is None else ResampledRates(self.rates, rows)
        if self.one_set:
            return self.returns[:, self.seeds[0]].take(rows, axis=0), rates
        seeds = self.seeds[np.array(numbers) % len(self.seeds)]
        return self.returns[rows[..., None], seeds], rates

    def sample(self, rng: np.random.Generator) -> Floats:
        """Every period of every seed or, where that is too many, of the first seeds."""
        rows = min(_MOST_ROWS, _MOST_NUMBERS // self.assets)
        seeds = self.seeds[: max(rows // len(self.returns), 1)]
        return self.returns[:, seeds].reshape(-1, self.assets)

    def fold_moments(self, folds: int) -> tuple[Ints, Floats, Floats]:
        blocks = np.array_split(self.returns, folds)
        pooled = (block[:, self.seeds].reshape(-1, self.assets) for block in blocks)
        sums = [(rows.sum(axis=0), rows.T @ rows) for rows in pooled]
        sizes = np.array([len(block) for block in blocks])
        counts = np.maximum(sizes, 1)[:, None] * len(self.seeds)
        firsts, seconds = map(np.array, zip(*sums, strict=True))
        return sizes, firsts / counts, seconds / counts[..., None]
