"""A Black-Scholes market, sampled exactly at the rebalancing dates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emvcli.arrays import Floats
from emvcli.market.rates import Rates, ResampledRates
from emvcli.market.resampling import Streams

_SAMPLES = 16_384


@dataclass(frozen=True)
class SimulatedMarket:
    """Geometric Brownian prices. All rates are yearly and continuously compounded."""

    excess_drift: Floats  # (assets,) μ − r
    covariance: Floats  # (assets, assets) σ'σ
    rate: float  # r
    years: float  # T
    periods: int  # n
    inflation: float = 0.0  # a year, and compounded yearly

    @property
    def assets(self) -> int:
        return len(self.excess_drift)

    @property
    def period_years(self) -> float:
        return self.years / self.periods

    @property
    def window(self) -> int:
        return _SAMPLES

    @property
    def fixed(self) -> bool:
        return False

    @property
    def one_set(self) -> bool:
        return True

    @property
    def singular(self) -> bool:
        return False

    @property
    def rates(self) -> Rates:
        logs = np.array([[self.rate], [np.log1p(self.inflation)]])
        return Rates(*np.expm1(logs * self.period_years))

    def lasting(self, periods: int) -> "SimulatedMarket":
        return replace(self, years=self.years * (periods / self.periods), periods=periods)

    def paths(
        self, numbers: range, streams: Streams, block: int | None
    ) -> tuple[Floats, ResampledRates]:
        returns = np.stack([self.draw(streams.of(at), 1)[0] for at in numbers], axis=1)
        return returns, ResampledRates(self.rates, np.zeros((self.periods, 1), dtype=np.int64))

    @cached_property
    def _mixing(self) -> Floats:
        return np.linalg.cholesky(self.covariance * self.period_years).T.astype(np.float64)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """(count, periods, assets) of discounted returns, on fresh paths."""
        shocks = rng.standard_normal((count * self.periods, self.assets))
        return self._returns(shocks).reshape(count, self.periods, self.assets)

    def sample(self, rng: np.random.Generator) -> Floats:
        """Sample one period. Antithetic, whitened shocks make three moments exact."""
        shocks = rng.standard_normal((max(_SAMPLES // 2, 4 * self.assets), self.assets))
        shocks = shocks @ np.linalg.inv(np.linalg.cholesky(shocks.T @ shocks / len(shocks))).T
        return self._returns(np.vstack([shocks, -shocks]))

    def with_means(self, means: Floats) -> "SimulatedMarket":
        """The market whose mean R is this, except where it is NaN."""
        drift = np.where(np.isnan(means), self.excess_drift, np.log1p(means) / self.period_years)
        return replace(self, excess_drift=drift)

    def _returns(self, shocks: Floats) -> Floats:
        logs = shocks @ self._mixing
        logs += (self.excess_drift - np.diag(self.covariance) / 2) * self.period_years
        return np.asarray(np.expm1(logs, out=logs))

    def resample(self, rng: np.random.Generator, count: int) -> Floats:
        return self.draw(rng, count)

    def fold_moments(self, folds: int) -> None:
        return None

    def period_moments(self) -> tuple[Floats, Floats]:
        """The exact E[R] and E[RR'] of one period's discounted returns."""
        mean = np.expm1(self.excess_drift * self.period_years)
        covariance = np.outer(1 + mean, 1 + mean) * np.expm1(self.covariance * self.period_years)
        return mean, covariance + np.outer(mean, mean)
