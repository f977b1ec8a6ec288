"""A market in which each stock's drift reverts to its mean.

A stock's drift is μ + sd·s. Its state s is a stationary Ornstein-Uhlenbeck process of variance 1,
and is shown as the signal `drift`. With L' the next close's value, the optimum follows

    a_t(s) = E[L'·RR' | s]⁻¹·E[L'·R | s]        L_t(s) = E[L'·(1 − a·R)² | s]

If the state's shocks are independent of the returns, L' cancels from a, at any number of stocks.
If not, one stock is solved on a grid in s, and for several no exact optimum is known.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from emvcli.arrays import Floats
from emvcli.market.interface import Optimum
from emvcli.market.signals import Signal
from emvcli.market.simulation import Simulation

_GRID = np.linspace(-9, 9, 73)  # of the state, in steps of a quarter of its standard deviation
_NODES = 16  # of the Gauss-Hermite quadrature, for each of the two shocks
_STATES_AVERAGED = 4_000_000  # in the Monte Carlo estimate of L₀ for several stocks


@dataclass(frozen=True)
class DriftingMarket(Simulation):
    """Within a period the drift stays as it was at the close before."""

    excess_drift: Floats  # (assets,) the mean of μ − r
    covariance: Floats  # (assets, assets)
    spread: Floats  # (assets,) the drift's sd
    reversion: float  # a year
    correlation: float  # of each state's shocks with its own stock's

    @property
    def assets(self) -> int:
        return len(self.excess_drift)

    @property
    def offered(self) -> tuple[Signal, ...]:
        return (Signal("drift"),)

    def simulate(self, rng: np.random.Generator, count: int, periods: int) -> tuple[Floats, Floats]:
        own, states = rng.standard_normal((2, periods + 1, count, self.assets))
        own = (own.reshape(-1, self.assets) @ self._mixing).reshape(own.shape)
        if self.correlation:
            states = self._state_shocks(own, states)
        # The first shock is the first state, which so has the long-run distribution.
        persistence = self._persistence
        states[1:] *= (1 - persistence**2) ** 0.5
        for close in range(periods):
            states[close + 1] += persistence * states[close]
        return self._returns(states[:-1], own[1:]), states[..., None]

    def optimum(self) -> Optimum | None:
        return self._optimum

    @cached_property
    def _optimum(self) -> Optimum | None:
        if self.assets == 1:
            slopes, gap_left = self._on_a_grid()
            return Optimum(_Interpolated(slopes), gap_left)
        if self.correlation:
            return None
        # L₀ is the mean of a bounded product over the states alone, which few paths pin down.
        count = int(np.clip(_STATES_AVERAGED // (self.periods * self.assets), 50, 20_000))
        states = self.simulate(np.random.default_rng(0), count, self.periods)[1][:-1, ..., 0]
        left = [self._one_period(side)[1].prod(axis=0) for side in (states, -states)]
        return Optimum(self._myopic, float(np.mean(left)))

    def _myopic(self, period: int, signals: Floats | None) -> Floats:
        assert signals is not None
        return self._one_period(signals[..., 0])[0]

    def _one_period(self, states: Floats) -> tuple[Floats, Floats]:
        """Return the slope that minimises E(1 − a·R)² at (..., assets) states, and that minimum."""
        growth = np.exp((self.excess_drift + self.spread * states) * self.period_years)
        scaled = 1 - 1 / growth  # R's covariance is `_precision`'s inverse, times growth·growth'
        solved = scaled @ self._precision
        left = 1 / (1 + np.vecdot(scaled, solved))
        return solved / growth * left[..., None], left

    def _on_a_grid(self) -> tuple[Floats, float]:
        """Return one stock's (periods, grid) slopes and L₀, by Gauss-Hermite quadrature."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
        weights = weights / weights.sum()
        persistence = self._persistence
        returns = self._returns(_GRID[:, None], nodes)
        shocks = (1 - persistence**2) ** 0.5 * self._state_shocks(nodes[:, None], nodes)
        later = np.clip(persistence * _GRID[:, None, None] + shocks, _GRID[0], _GRID[-1])
        logs = np.zeros(len(_GRID))
        slopes = np.empty((self.periods, len(_GRID)))
        for period in reversed(range(self.periods)):
            ahead = scipy.interpolate.CubicSpline(_GRID, logs)(later) - logs[:, None, None]
            mass = np.exp(ahead) @ weights * weights  # (grid, the return's nodes)
            slopes[period] = slope = np.vecdot(mass, returns) / np.vecdot(mass, returns**2)
            logs = logs + np.log(np.vecdot(mass, (1 - slope[:, None] * returns) ** 2))
        density = np.exp(-(_GRID**2) / 2)
        return slopes, float(np.exp(logs) @ density / density.sum())

    def _state_shocks(self, own: Floats, independent: Floats) -> Floats:
        return np.asarray(self.correlation * own + (1 - self.correlation**2) ** 0.5 * independent)

    def _returns(self, states: Floats, shocks: Floats) -> Floats:
        variance = np.diag(self.covariance)
        step = self.period_years
        drift = (self.excess_drift - variance / 2) * step + self.spread * step * states
        return np.asarray(np.expm1(drift + np.sqrt(variance * step) * shocks))

    @property
    def _persistence(self) -> float:
        return float(np.exp(-self.reversion * self.period_years))

    @cached_property
    def _mixing(self) -> Floats:
        """Turns independent shocks into the stocks' own, which are correlated and of variance 1."""
        return np.asarray(np.linalg.cholesky(self.covariance).T / np.sqrt(np.diag(self.covariance)))

    @cached_property
    def _precision(self) -> Floats:
        return np.linalg.inv(np.expm1(self.covariance * self.period_years)).astype(np.float64)


@dataclass(frozen=True)
class _Interpolated:
    slopes: Floats  # (periods, grid)

    def __call__(self, period: int, signals: Floats | None) -> Floats:
        assert signals is not None
        return np.asarray(np.interp(signals[..., 0], _GRID, self.slopes[period]))
