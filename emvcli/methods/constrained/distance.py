"""Score a policy against the constrained optimum of a simulated market."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emvcli.arrays import Ints
from emvcli.backtest.constraints import Rules
from emvcli.backtest.histories import Histories
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.market.interface import Market
from emvcli.methods.base import Goal
from emvcli.methods.constrained.objectives import VARIANCE
from emvcli.methods.constrained.solver import ReturnSample, solve
from emvcli.methods.constrained.trading import PolicyTables

_MOST_PATHS, _FEWEST_PATHS, _RETURNS = 10_000, 500, 8_000_000
_RISKLESS = 1e-6


def sd_over_optimum(
    policy_for: Callable[[Ints], Policy],
    exact: tuple[float, float] | None,
    market: Market,
    goal: Goal,
    rules: Rules,
    rng: np.random.Generator,
    lookback: int = 0,
) -> float | None:
    """Return the policy's terminal sd over the least possible at the same mean, less 1.

    The policy and the optimum trade the same fresh paths, under the limits on holdings alone.
    With no limits the optimum is a closed form, and the policy's `exact` mean and sd are used if it
    has them. Returns None if no optimum is known, or if the policy's mean is no better than the
    safest portfolio's.
    """
    rules = rules.on_holdings
    optimum = market.optimum()
    if optimum is None or not (optimum.constant or rules.unlimited):
        return None
    count = int(np.clip(_RETURNS // (goal.periods * market.assets), _FEWEST_PATHS, _MOST_PATHS))
    histories = Histories.resampled(market, count, rng, lookback)

    def moments(policy_for: Callable[[Ints], Policy]) -> tuple[float, float]:
        terminal = histories.trade(policy_for, rules).terminal
        return float(terminal.mean()), float(terminal.std())

    if optimum.constant is None:
        # With no limits a Sharpe ratio is the same at any w, and on the same paths both share luck.
        def best_policy(seen: Observation) -> Positions:
            return Positions.towards(2.0, optimum.slope(seen.period, seen.signals))

        (mean, sd), (best_mean, best_sd) = moments(policy_for), moments(lambda _: best_policy)
        return sd / (mean - 1) * (best_mean - 1) / best_sd - 1 if min(mean, best_mean) > 1 else None

    if rules.unlimited:
        mean, sd = exact or moments(policy_for)
        left = optimum.gap_left
        least = (mean - 1) * np.sqrt(left / max(1 - left, 1e-300))
        return float(sd / least - 1) if least > 0 and left < 1 else None

    mean, sd = moments(policy_for)
    if mean <= 1:
        return None
    best = solve(ReturnSample(market.sample(rng)), rules, replace(goal, target=mean), VARIANCE)
    tables = PolicyTables([best.parameters()])
    own_mean, own_sd = moments(lambda _: tables.policy)
    # These paths move the optimum's mean a little, so its sd moves along the frontier to match.
    aimed, along = best.moments()[0], best.aimed_at
    least = own_sd + along(aimed + mean - own_mean).moments()[1] - along(aimed).moments()[1]
    return sd / least - 1 if least > _RISKLESS and mean > best.terminal_frontier[0][-1] else None
