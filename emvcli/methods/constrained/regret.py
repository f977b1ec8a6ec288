"""Measure a policy's excess variance from its decisions, in a free account on a constant market.

The optimum holds a·(w − x), and its value with m periods to go is kᵐ·(w − x)², where k is
1 − a·E[R]. So a policy that holds u gives up, at that close,

    kᵐ⁻¹·(u − a·(w − x))'·S·(u − a·(w − x))

where S is the second moment of the returns R. The mean of the sum over the closes is the policy's
regret, which is a quadratic in w. Its minimum is the policy's terminal variance less the least that
is possible at the same mean. Unlike the sample variance of terminal wealth, it is never negative
and has no noise at the optimum.

In a strong market most of the variance comes from paths that are too bad ever to be drawn. So some
paths are drawn with lower drifts, and each close is weighted by how likely its past really is.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.backtest.constraints import Rules
from emvcli.backtest.histories import Histories
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.market.interface import Paths
from emvcli.market.simulated import SimulatedMarket

# The multiples of the drift that are taken off the paths, in turn. The variance of a policy with c
# times the optimal slope comes from paths that lack 2c times the drift.
_TILTS = np.array([0.0, 1.0, 2.0, 3.0])


def regrets(
    policy_for: Callable[[Ints], Policy],
    market: SimulatedMarket,
    histories: Histories,
    rules: Rules,
    *,
    tilt: bool,
) -> Floats:
    """Return each path's (A, B, C), for a regret of A·(w − 1)² − 2B·(w − 1) + C."""
    mean, moment = market.period_moments()
    slope = np.linalg.solve(moment, mean)
    kept = 1 - float(slope @ mean)
    tilts = _TILTS if tilt else np.zeros(1)
    found = np.zeros((histories.count, 3))

    def draw(numbers: Ints) -> Paths:
        paths = histories.draw(numbers)
        lacking = np.outer(tilts[numbers % len(tilts)], market.excess_drift * market.period_years)
        returns = paths.returns.copy()
        after_lead_in = returns[-histories.periods :]
        after_lead_in[:] = (1 + after_lead_in) * np.exp(-lacking) - 1
        return replace(paths, returns=returns)

    def watched(numbers: Ints) -> Policy:
        policy = policy_for(numbers)
        log_growth = np.zeros((len(numbers), market.assets))

        def positions(seen: Observation) -> Positions:
            if seen.period:
                log_growth[:] += np.log1p(seen.returns[-1][seen.seeds])
            weight = _likelihood_ratio(market, tilts, log_growth, seen.period)
            weight *= kept ** (histories.periods - seen.period - 1)
            wanted = policy(seen)
            apart = wanted.at(seen.wealth) - np.outer(1 - seen.wealth, slope)
            terms = np.full(len(apart), 1 - kept), apart @ mean, np.vecdot(apart @ moment, apart)
            found[numbers] += weight[:, None] * np.column_stack(terms)
            return wanted

        return positions

    replace(histories, draw=draw).trade(watched, rules)
    return found


def excess_sd(regret: Floats, gap_left: float) -> float:
    """Turn the mean (A, B, C) into the sd over the least, less 1. With no gain it is infinite."""
    square, linear, constant = regret
    if not linear > 0:
        return np.inf
    gap = linear / square  # w − 1, for the optimum that has the policy's mean
    least_variance = gap**2 * gap_left * (1 - gap_left)
    return float(np.sqrt(1 + max(constant - gap * linear, 0.0) / least_variance) - 1)


def _likelihood_ratio(
    market: SimulatedMarket, tilts: Floats, log_growth: Floats, periods: int
) -> Floats:
    """Return how likely each path so far is in the market, over how likely it was to be drawn."""
    years = periods * market.period_years
    direction = np.linalg.solve(market.covariance, market.excess_drift)
    expected = (market.excess_drift - np.diag(market.covariance) / 2) * years
    luck = (log_growth - expected) @ direction
    variance = direction @ market.excess_drift * years
    drawn = np.exp(-np.outer(tilts, luck) - tilts[:, None] ** 2 * variance / 2).mean(axis=0)
    return np.asarray(1 / drawn)
