"""Score a policy against the constrained optimum of a simulated market.

The score depends only on what the policy holds, so a learner and a user's agent that trade alike
are scored alike.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.backtest.constraints import Rules
from emvcli.backtest.histories import Histories
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.errors import InputError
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
# A learning curve's points share this many returns between them. An account's own work in a period
# counts as that of some more stocks.
_CURVE_RETURNS = 2_000_000
_ACCOUNT_AS_STOCKS = 8
_FEWEST_CURVE_PATHS = 100
_MOST_CURVE_PATHS = 2000
_NEAR = 0.1  # of a mean gain: within this, the score moves the optimum along its frontier
_RESAMPLES = 400  # so that ten lie beyond each end of the interval
_RISKLESS = 1e-6  # an optimum with a lower sd is too near to rounding error to divide by

# It turns the means of some figures over the paths into the score, which is infinite with no gain.
_Score = Callable[[Floats], float]
_Policies = Callable[[Ints], Policy]  # by the numbers of a batch of paths


@dataclass(frozen=True)
class Distance:
    """A terminal sd over the least that is possible at the same mean, less 1."""

    value: float
    interval: tuple[float, float] | None  # 95%; there is none if the policy may gain nothing


class Scorer:
    """Scores policies on fresh paths of a market, under the limits on holdings alone."""

    def __init__(self, market: Market, goal: Goal, rules: Rules, lookback: int = 0) -> None:
        self._market = market
        self._goal = goal
        self._rules = rules.on_holdings
        self._lookback = lookback
        self._optimum = market.optimum()
        self._solution: ConstrainedSolution | None = None  # under limits, for any mean
        self._traded: tuple[Histories, float, tuple[_Score, Floats]] | None = None

    @property
    def knows_optimum(self) -> bool:
        optimum = self._optimum
        if optimum is None:
            return False
        if optimum.constant and self._rules.unlimited:
            return _RISKLESS**2 < optimum.gap_left < 1
        return bool(optimum.constant or self._rules.unlimited)

    def distance(self, policy_for: _Policies, rng: np.random.Generator) -> Distance | None:
        """Score one policy. There is no score with no optimum, or no gain over the safest mix."""
        if not self.knows_optimum:
            return None
        size = self._goal.periods * self._market.assets
        count = int(np.clip(_RETURNS // size, _FEWEST_PATHS, _MOST_PATHS))
        histories = Histories.resampled(self._market, count, rng, self._lookback)
        with np.errstate(all="ignore"):  # a runaway's score is not finite
            found = self._by_path(policy_for, histories, rng)
            return None if found is None else _with_interval(*found, rng)

    def curve(
        self, policies: Iterable[Policy], points: int, rng: np.random.Generator
    ) -> list[float]:
        """Score a training's policies in the same way, on fewer paths, which they all share.

        A score is infinite with no gain, and NaN if a user's policy fails.
        """
        work = points * self._goal.periods * (self._market.assets + _ACCOUNT_AS_STOCKS)
        count = int(np.clip(_CURVE_RETURNS // work, _FEWEST_CURVE_PATHS, _MOST_CURVE_PATHS))
        histories = Histories.resampled(self._market, count, rng, self._lookback)
        signals = len(self._market.offered)
        drawn_once = histories.mapped(lambda paths: paths, histories.stocks, signals)
        scores = []
        for policy in policies:
            try:
                with np.errstate(all="ignore"):
                    found = self._by_path(partial(_always, policy), drawn_once, rng)
                    value = np.inf if found is None else found[0](found[1].mean(axis=0))
                scores.append(float(value) if np.isfinite(value) else np.inf)
            except InputError:
                scores.append(np.nan)
        return scores

    def _by_path(
        self, policy_for: _Policies, histories: Histories, rng: np.random.Generator
    ) -> tuple[_Score, Floats] | None:
        """Return (paths, figures), and what makes a score of their means. None is no gain."""
        optimum = self._optimum
        rules = self._rules
        assert optimum is not None
        if optimum.constant and rules.unlimited:
            tilt = not self._market.offered  # a tilted path's signals would not match its returns
            by_path = regrets(policy_for, optimum.constant, histories, rules, tilt=tilt)
            return partial(excess_sd, gap_left=optimum.gap_left), by_path

        # The optimum trades the same paths, so that the two share their luck.
        gains = histories.trade(policy_for, rules).terminal - 1
        if not gains.mean() > 0:
            return None
        score, best_gains = self._rival(histories, float(gains.mean()), rng)
        return score, np.column_stack([gains, gains**2, best_gains, best_gains**2])

    def _rival(
        self, histories: Histories, gain: float, rng: np.random.Generator
    ) -> tuple[_Score, Floats]:
        """Trade the optimum that has about this mean gain. A curve's points often share one."""
        if self._traded is not None:
            paths, its_gain, found = self._traded
            is_near = self._rules.unlimited or abs(gain - its_gain) < _NEAR * gain
            if paths is histories and is_near:
                return found
        score: _Score = _by_sharpe_ratios
        assert self._optimum is not None
        best_policy: Policy = partial(_optimal_positions, self._optimum)
        if not self._rules.unlimited:
            best = self._with_mean(1 + gain, rng)
            best_policy = PolicyTables([best.parameters()]).policy
            score = partial(_along_the_frontier, best)
        found = score, histories.trade(partial(_always, best_policy), self._rules).terminal - 1
        self._traded = histories, gain, found
        return found

    def _with_mean(self, mean: float, rng: np.random.Generator) -> ConstrainedSolution:
        """Return the optimum under the limits. It is solved once, and then only its w moves."""
        if self._solution is not None:
            return self._solution.aimed_at(mean)
        sample = ReturnSample(self._market.sample(rng))
        self._solution = solve(sample, self._rules, replace(self._goal, target=mean), VARIANCE)
        return self._solution


def _always(policy: Policy, _: Ints) -> Policy:
    return policy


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
