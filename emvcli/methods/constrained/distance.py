"""Score a policy against the constrained optimum of a simulated market.

The score depends only on what the policy holds, so a learner and a user's agent that trade alike
are scored alike.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.backtest.constraints import Rules
from emvcli.backtest.histories import Histories
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.market.interface import Market, Optimum
from emvcli.methods.base import Goal
from emvcli.methods.constrained.objectives import VARIANCE
from emvcli.methods.constrained.regret import excess_sd, regrets
from emvcli.methods.constrained.solver import ConstrainedSolution, ReturnSample, solve
from emvcli.methods.constrained.trading import PolicyTables

# As many paths as hold this many returns, within these limits.
_RETURNS = 8_000_000
_FEWEST_PATHS = 500
_MOST_PATHS = 10_000
_RESAMPLES = 400  # so that ten lie beyond each end of the interval
_RISKLESS = 1e-6  # an optimum with a lower sd is too near to rounding error to divide by

# It turns the means of some figures over the paths into the score, which is infinite with no gain.
_Score = Callable[[Floats], float]


@dataclass(frozen=True)
class Distance:
    """A terminal sd over the least that is possible at the same mean, less 1."""

    value: float
    interval: tuple[float, float] | None  # 95%; there is none if the policy may gain nothing


def sd_over_optimum(
    policy_for: Callable[[Ints], Policy],
    market: Market,
    goal: Goal,
    rules: Rules,
    rng: np.random.Generator,
    lookback: int = 0,
) -> Distance | None:
    """Score a policy on fresh paths, under the limits on holdings alone.

    Returns None if no optimum is known, or if the policy's mean is no better than the safest
    portfolio's.
    """
    rules = rules.on_holdings
    optimum = market.optimum()
    if optimum is None or not (optimum.constant or rules.unlimited):
        return None
    count = int(np.clip(_RETURNS // (goal.periods * market.assets), _FEWEST_PATHS, _MOST_PATHS))
    histories = Histories.resampled(market, count, rng, lookback)

    if optimum.constant and rules.unlimited:
        if not _RISKLESS**2 < optimum.gap_left < 1:
            return None
        tilt = not market.offered  # a tilted path's signals would not be those of its returns
        with np.errstate(all="ignore"):  # a runaway's score is not finite
            by_path = regrets(policy_for, optimum.constant, histories, rules, tilt=tilt)
            return _with_interval(partial(excess_sd, gap_left=optimum.gap_left), by_path, rng)

    # The optimum trades the same paths, so that the two share their luck.
    gains = histories.trade(policy_for, rules).terminal - 1
    if gains.mean() <= 0:
        return None
    score: _Score = _by_sharpe_ratios
    best_policy: Policy = partial(_optimal_positions, optimum)
    if not rules.unlimited:
        same_mean = replace(goal, target=1 + float(gains.mean()))
        best = solve(ReturnSample(market.sample(rng)), rules, same_mean, VARIANCE)
        best_policy = PolicyTables([best.parameters()]).policy
        score = partial(_along_the_frontier, best)
    best_gains = histories.trade(lambda _: best_policy, rules).terminal - 1
    by_path = np.column_stack([gains, gains**2, best_gains, best_gains**2])
    return _with_interval(score, by_path, rng)


def _optimal_positions(optimum: Optimum, seen: Observation) -> Positions:
    """With no limits a Sharpe ratio is the same at any w, so any will do."""
    return Positions.towards(2.0, optimum.slope(seen.period, seen.signals))


def _mean_and_sd(mean: float, mean_square: float) -> tuple[float, float]:
    return mean, max(mean_square - mean**2, 0.0) ** 0.5


def _by_sharpe_ratios(moments: Floats) -> float:
    gain, sd = _mean_and_sd(*moments[:2])
    best_gain, best_sd = _mean_and_sd(*moments[2:])
    if min(gain, best_gain, best_sd) <= 0:
        return np.inf
    return (sd / gain) / (best_sd / best_gain) - 1


def _along_the_frontier(best: ConstrainedSolution, moments: Floats) -> float:
    """The paths move the optimum's mean a little, so its sd moves along the frontier to match."""
    gain, sd = _mean_and_sd(*moments[:2])
    best_gain, best_sd = _mean_and_sd(*moments[2:])
    matched = best.aimed_at(best.mean + gain - best_gain)
    least = best_sd + matched.moments()[1] - best.aimed_at(best.mean).moments()[1]
    safest_mean = best.terminal_frontier[0][-1]
    return sd / least - 1 if least > _RISKLESS and 1 + gain > safest_mean else np.inf


def _with_interval(score: _Score, by_path: Floats, rng: np.random.Generator) -> Distance | None:
    """Score the means of (paths, figures), and resample the paths for an interval."""
    if not np.isfinite(value := score(by_path.mean(axis=0))):
        return None
    count = len(by_path)
    resampled = [
        score(np.bincount(rng.integers(count, size=count), minlength=count) @ by_path / count)
        for _ in range(_RESAMPLES)
    ]
    low, high = np.quantile(resampled, [0.025, 0.975], method="nearest").tolist()
    interval = (min(low, value), max(high, value)) if np.isfinite(high) else None
    return Distance(float(value), interval)
