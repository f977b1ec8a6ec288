"""A Black-Scholes market, sampled exactly at the rebalancing dates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emvcli.arrays import Floats
from emvcli.market.interface import Optimum
from emvcli.market.simulation import SAMPLES, Simulation


@dataclass(frozen=True)
class SimulatedMarket(Simulation):
    """Geometric Brownian prices with constant coefficients."""

    excess_drift: Floats  # (assets,) μ − r
    covariance: Floats  # (assets, assets) σ'σ

    @property
    def assets(self) -> int:
        return len(self.excess_drift)

    @property
    def together(self) -> int:
        return 1

    def simulate(self, rng: np.random.Generator, count: int, periods: int) -> tuple[Floats, None]:
        returns = self.returns_from(rng.standard_normal((count * periods, self.assets)))
        return returns.reshape(count, periods, self.assets).transpose(1, 0, 2), None

    def sample(self, rng: np.random.Generator) -> Floats:
        """Sample one period. Antithetic, whitened shocks make three moments exact."""
        shocks = rng.standard_normal((max(SAMPLES // 2, 4 * self.assets), self.assets))
        shocks = shocks @ np.linalg.inv(np.linalg.cholesky(shocks.T @ shocks / len(shocks))).T
        return self.returns_from(np.vstack([shocks, -shocks]))

    def with_means(self, means: Floats) -> "SimulatedMarket":
        drift = np.where(np.isnan(means), self.excess_drift, np.log1p(means) / self.period_years)
        return replace(self, excess_drift=drift)

    def optimum(self) -> Optimum:
        mean, moment = self.period_moments()
        slope = np.linalg.solve(moment, mean).astype(np.float64)
        return Optimum(lambda *_: slope[None], float((1 - mean @ slope) ** self.periods), self)

    def period_moments(self) -> tuple[Floats, Floats]:
        """Return the exact E[R] and E[RR'] of one period's discounted returns."""
        mean = np.expm1(self.excess_drift * self.period_years)
        covariance = np.outer(1 + mean, 1 + mean) * np.expm1(self.covariance * self.period_years)
        return mean, covariance + np.outer(mean, mean)

    def returns_from(self, shocks: Floats) -> Floats:
        """Turn (rows, assets) independent standard normal shocks into a period's returns."""
        logs = shocks @ self._mixing
        logs += (self.excess_drift - np.diag(self.covariance) / 2) * self.period_years
        return np.asarray(np.expm1(logs, out=logs))

    @cached_property
    def _mixing(self) -> Floats:
        return np.linalg.cholesky(self.covariance * self.period_years).T.astype(np.float64)
