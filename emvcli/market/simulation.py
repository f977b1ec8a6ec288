"""The base of every simulated market.

A new one is a frozen dataclass with `assets` and `simulate`. It may add `offered` for the signals
that it draws, and `optimum` if that is known.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emvcli.arrays import Floats
from emvcli.errors import SettingError
from emvcli.market.interface import Market, Paths
from emvcli.market.rates import Rates, ResampledRates
from emvcli.market.resampling import Sampling
from emvcli.market.signals import Signals

SAMPLES = 16_384  # the one-period returns that stand for a market
# The limits of the paths that share a random stream. All are drawn even if one is wanted.
_MOST_TOGETHER = 100
_RETURNS_TOGETHER = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Simulation(Market):
    """A model of returns. Its rates are yearly, and all but inflation compound continuously."""

    rate: float  # r
    years: float  # T
    periods: int  # n
    inflation: float = 0.0

    @abstractmethod
    def simulate(
        self, rng: np.random.Generator, count: int, periods: int
    ) -> tuple[Floats, Floats | None]:
        """Draw (periods, count, assets) discounted returns, and the values of any signals.

        The values are (periods + 1, count, assets or 1, signals), each known at its close.
        """

    @property
    def together(self) -> int:
        """How many numbered paths share a random stream, since a loop over periods is slow."""
        return int(np.clip(_RETURNS_TOGETHER // (self.periods * self.assets), 1, _MOST_TOGETHER))

    @property
    def period_years(self) -> float:
        return self.years / self.periods

    @property
    def rates(self) -> Rates:
        logs = np.array([[self.rate], [np.log1p(self.inflation)]])
        return Rates(*np.expm1(logs * self.period_years))

    def lasting(self, periods: int) -> Self:
        return replace(self, years=self.years * (periods / self.periods), periods=periods)

    def paths(self, sampling: Sampling, lookback: int = 0) -> Paths:
        parts = []
        for rng, count, kept in sampling.batches(self.together):
            returns, values = self.simulate(rng, count, lookback + self.periods)
            signals = None
            if values is not None:
                shape = *values.shape[:2], self.assets, len(self.offered)
                signals = Signals(self.offered, np.broadcast_to(values, shape)[:, kept])
            parts.append(Paths(returns[:, kept], signals))
        rates = ResampledRates(self.rates, np.zeros((self.periods, 1), dtype=np.int64))
        return replace(parts[0] if len(parts) == 1 else Paths.joined(parts), rates=rates)

    def sample(self, rng: np.random.Generator) -> Floats:
        count = math.ceil(max(SAMPLES, 8 * self.assets) / self.periods)
        return self.draw(rng, count).reshape(-1, self.assets)

    def with_means(self, means: Floats) -> Self:
        """Return the market whose mean returns are these, except where they are NaN."""
        raise SettingError(
            "market",
            "expected returns can replace only drifts that are constant.",
            "Remove the expected returns, or give the market as mu and sigma alone.",
        )
