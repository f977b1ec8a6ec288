"""A market that switches between regimes, each a Black-Scholes market of its own.

The regime at a close sets the next period's returns, and is shown as the signal `regime`. It moves
as a Markov chain that is independent of the returns. So the best slope in a regime is that of one
period, and the value L_t(s)·(w − x)² follows L_t = (1 − a·E[R])·P·L_{t+1}, from L_T = 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from emvcli.arrays import Floats
from emvcli.market.interface import Optimum
from emvcli.market.signals import Signal
from emvcli.market.simulated import SimulatedMarket
from emvcli.market.simulation import Simulation


@dataclass(frozen=True)
class RegimeMarket(Simulation):
    """On leaving a regime it goes to any of the others with equal chance."""

    excess_drifts: Floats  # (regimes, assets) μ − r
    covariances: Floats  # (regimes, assets, assets)
    leave: Floats  # (regimes,) the rate a year

    @property
    def assets(self) -> int:
        return int(self.excess_drifts.shape[1])

    @property
    def offered(self) -> tuple[Signal, ...]:
        return (Signal("regime", common=True, categories=len(self.leave)),)

    @property
    def shares(self) -> Floats:
        """The share of the time that it spends in each regime, in the long run."""
        return np.asarray(1 / self.leave / (1 / self.leave).sum())

    @cached_property
    def transitions(self) -> Floats:
        """P: the chance of each regime at the next close, with a row for each at this one."""
        count = len(self.leave)
        rates = self.leave[:, None] * (1 - count * np.eye(count)) / (count - 1)
        return np.asarray(scipy.linalg.expm(rates * self.period_years), np.float64)

    @cached_property
    def _within(self) -> list[SimulatedMarket]:
        pairs = zip(self.excess_drifts, self.covariances, strict=True)
        return [
            SimulatedMarket(*pair, rate=self.rate, years=self.period_years, periods=1)
            for pair in pairs
        ]

    def simulate(self, rng: np.random.Generator, count: int, periods: int) -> tuple[Floats, Floats]:
        chances = rng.random((periods + 1, count))
        thresholds = self.transitions.cumsum(axis=1)[:, :-1]
        # For each regime that a path might be in, where the same chance would take it.
        moves = np.stack([row.searchsorted(chances) for row in thresholds], axis=-1)
        regimes = np.empty((periods + 1, count), np.int64)
        paths = np.arange(count)
        regimes[0] = self.shares.cumsum()[:-1].searchsorted(chances[0])
        for close in range(1, periods + 1):
            regimes[close] = moves[close, paths, regimes[close - 1]]
        returns = rng.standard_normal((periods, count, self.assets))
        for number, market in enumerate(self._within):
            inside = regimes[:-1] == number
            returns[inside] = market.returns_from(returns[inside])
        return returns, regimes[..., None, None].astype(np.float64)

    def optimum(self) -> Optimum:
        each = [market.optimum() for market in self._within]
        slopes = np.vstack([best.slope(0, None) for best in each])
        step = np.array([best.gap_left for best in each])[:, None] * self.transitions

        def slope(period: int, signals: Floats | None) -> Floats:
            assert signals is not None
            return np.asarray(slopes[signals[:, 0, 0].astype(int)])

        gap_left_by_regime = np.linalg.matrix_power(step, self.periods).sum(axis=1)
        return Optimum(slope, float(self.shares @ gap_left_by_regime))
