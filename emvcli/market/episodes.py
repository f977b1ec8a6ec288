"""A window of history as a market: its paths are stretches or resampled blocks of the window."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emvcli.arrays import Floats, Ints, Mask
from emvcli.market.interface import Market, Paths
from emvcli.market.marks import Marks
from emvcli.market.panel import used_columns
from emvcli.market.rates import Rates, ResampledRates
from emvcli.market.resampling import Sampling
from emvcli.market.signals import Signal, Signals

# The limits of a sample of returns.
_MOST_ROWS = 30_000
_MOST_NUMBERS = 16_000_000  # 128 MB


@dataclass(frozen=True)
class HistoricalEpisodes(Market):
    """Episodes from one window, each on one of the seeds."""

    returns: Floats  # (window, universe)
    seeds: Ints  # (seeds, assets) columns of `returns`
    periods: int
    rates: Rates | None = None
    signals: Signals | None = None  # (window + 1, universe)
    marks: Marks | None = None  # for the drawdowns of a replay; training has none
    # Whether a stretch may run on from the window's end to its start. If not, stretches hold the
    # middle periods more often than the ends, and so have another mean than the window's.
    wraps: bool = False
    given_means: Mask | None = None  # (universe,) the columns that were shifted to a user's mean
    eligible: Mask | None = None  # (window + 1, universe) on a changing universe

    @classmethod
    def of(
        cls,
        returns: Floats,
        seeds: Ints,
        periods: int,
        means: Floats | None = None,
        rates: Rates | None = None,
        signals: Signals | None = None,
        marks: Marks | None = None,
        eligible: Mask | None = None,
    ) -> "HistoricalEpisodes":
        """Make them from the columns that the seeds use, so that no other affects a policy.

        Each column is shifted to its mean in `means`, unless that is NaN.
        """
        used, columns = used_columns(seeds)
        returns = returns[:, used]
        if means is not None:
            returns = returns + np.nan_to_num(means[used] - returns.mean(axis=0))
        return cls(
            returns,
            columns,
            periods,
            rates,
            signals and signals[:, used],
            marks and marks.select(used),
            given_means=None if means is None else ~np.isnan(means[used]),
            eligible=None if eligible is None else eligible[:, used],
        )

    @property
    def history(self) -> "HistoricalEpisodes":
        return self

    @property
    def offered(self) -> tuple[Signal, ...]:
        return self.signals.described if self.signals else ()

    @property
    def one_set(self) -> bool:
        """Whether every episode has the same assets."""
        return len(self.seeds) == 1

    @property
    def window(self) -> int:
        return len(self.returns)

    @property
    def assets(self) -> int:
        return int(self.seeds.shape[1])

    @property
    def fixed(self) -> bool:
        """Whether every training episode is the same path."""
        return len(self.seeds) == 1 and len(self.returns) == self.periods

    @property
    def singular(self) -> bool:
        """Whether some mix of the assets shows no risk at all."""
        mean = self.returns.mean(axis=0)[self.seeds].mean(axis=0)
        centred = (self.returns[:, seed] - mean for seed in self.seeds)
        spread = np.linalg.eigvalsh(sum((rows.T @ rows for rows in centred), np.zeros(())))
        size = max(spread[-1], len(self.returns) * float(mean @ mean))
        return bool(spread[0] <= 1e-10 * size)

    @cached_property
    def _by_asset(self) -> Floats:
        """The window by asset, and then the window again if stretches may wrap round."""
        return np.ascontiguousarray(np.tile(self.returns.T, 2 if self.wraps else 1))

    def lasting(self, periods: int) -> "HistoricalEpisodes":
        return replace(self, periods=periods)

    def paths(self, sampling: Sampling, lookback: int = 0) -> Paths:
        """The rows are chosen once, and serve the returns, the signals and the rates."""
        periods = lookback + self.periods
        if self.wraps and sampling.in_order and periods < self.window:
            rows, chosen = sampling.rows(self.window + periods - 1, periods, len(self.seeds))
            rows %= self.window
        else:
            rows, chosen = sampling.rows(self.window, periods, len(self.seeds))
        columns = self.seeds[chosen]
        if sampling.in_order and periods <= self.window:
            # Laid out by asset, the episodes are one matrix with no further copy.
            stretches = np.lib.stride_tricks.sliding_window_view(self._by_asset, periods, 1)
            returns = stretches[np.ascontiguousarray(columns.T), rows[:1]].T
        elif self.one_set:  # whole rows are much quicker to gather
            returns = self.returns[:, self.seeds[0]].take(rows, axis=0)
        else:
            returns = self.returns[rows[..., None], columns]
        closes = np.vstack([rows, rows[-1] + 1])[..., None]
        signals = self.signals and self.signals[closes, columns]
        eligible = None if self.eligible is None else self.eligible[closes, columns]
        rates = ResampledRates(self.rates, rows[lookback:]) if self.rates else None
        marks = self.marks and self.marks.resampled(rows, columns)
        return Paths(returns, signals, rates, rows, chosen, marks, eligible)

    def in_order(self, seeds: slice) -> Paths:
        """Return the whole window as it came, with a path for each of these seeds."""
        columns = self.seeds[seeds]
        signals = self.signals and self.signals[:, columns]
        eligible = None if self.eligible is None else self.eligible[:, columns]
        return Paths(self.returns[:, columns], signals, eligible=eligible)

    @property
    def equal_weight(self) -> Floats:
        """(window, seeds) the return of equal weights in the stocks that may be held."""
        bare = replace(self, signals=None)
        seeds = range(len(self.seeds))
        return np.hstack([bare.in_order(slice(at, at + 1)).equal_weight for at in seeds])

    def sample(self, rng: np.random.Generator) -> Floats:
        """Every period of every seed or, where that is too many, of the first seeds."""
        rows = min(_MOST_ROWS, _MOST_NUMBERS // self.assets)
        seeds = self.seeds[: max(rows // len(self.returns), 1)]
        return self.returns[:, seeds].reshape(-1, self.assets)

    def fold_moments(self, folds: int) -> tuple[Ints, Floats, Floats]:
        """Return each consecutive fold's number of periods, mean R and mean RR'."""
        blocks = np.array_split(self.returns, folds)
        pooled = (block[:, self.seeds].reshape(-1, self.assets) for block in blocks)
        sums = [(rows.sum(axis=0), rows.T @ rows) for rows in pooled]
        sizes = np.array([len(block) for block in blocks])
        counts = np.maximum(sizes, 1)[:, None] * len(self.seeds)
        firsts, seconds = map(np.array, zip(*sums, strict=True))
        return sizes, firsts / counts, seconds / counts[..., None]
