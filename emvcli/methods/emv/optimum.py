"""Set a learnt policy beside the exact optimum of a simulated market."""

import numpy as np

from emvcli.arrays import Floats
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods.base import Comparison, Goal
from emvcli.methods.emv import steps, theory
from emvcli.methods.emv.model import Solution


def continuous_optimum(market: SimulatedMarket, goal: Goal, temperature: float) -> Solution:
    """Theorem 1."""
    policy = theory.optimal_policy(market.excess_drift, market.covariance, temperature)
    critic = theory.optimal_critic(market.excess_drift, market.covariance, temperature, goal.years)
    return Solution(
        policy, critic, theory.optimal_multiplier(policy.decay, goal.years, goal.target)
    )


def discrete_optimum(market: SimulatedMarket, goal: Goal, temperature: float) -> Solution:
    """The best policy that trades only at the market's steps. It tends to Theorem 1's as Δ → 0."""
    mean, moment = market.period_moments()
    slope = theory.optimal_slope(mean, moment)
    risk = np.full(goal.periods, float(market.assets))
    policy, critic = steps.settle(slope, mean, moment, moment, risk, temperature, goal)
    return Solution(
        policy, critic, theory.optimal_multiplier(policy.decay, goal.years, goal.target)
    )


def terminal_moments(
    slope: Floats, multiplier: float, market: SimulatedMarket
) -> tuple[float, float]:
    """The exact mean and variance of x_T when u = a·y is traded at the market's steps."""
    mean, moment = market.period_moments()
    left = (1 - slope @ mean) ** market.periods
    left_squared = (1 - 2 * slope @ mean + slope @ moment @ slope) ** market.periods
    gap = multiplier - 1
    return float(multiplier - gap * left), float(gap**2 * (left_squared - left**2))


def compare(
    learnt: Solution, market: SimulatedMarket, goal: Goal, temperature: float
) -> list[Comparison]:
    # A market with no drift has no optimum: its figures come out as NaN, and show as undefined.
    with np.errstate(all="ignore"):
        best = continuous_optimum(market, goal, temperature)
        stepped = discrete_optimum(market, goal, temperature)
        variance = theory.terminal_variance(best.policy.decay, goal.years, goal.target)
        columns = [
            _figures(
                learnt, terminal_moments(learnt.policy.slope, learnt.multiplier, market), market
            ),
            _figures(best, (goal.target, variance), market),
            _figures(
                stepped, terminal_moments(stepped.policy.slope, stepped.multiplier, market), market
            ),
        ]
    return [
        Comparison(name, *(float(c[name]) if np.isfinite(c[name]) else None for c in columns))
        for name in columns[0]
    ]


def _figures(
    solution: Solution, terminal: tuple[float, float], market: SimulatedMarket
) -> dict[str, float]:
    policy, critic = solution.policy, solution.critic
    mean, spread = terminal[0], np.sqrt(terminal[1])
    return {
        "instantaneous_sharpe": theory.instantaneous_sharpe(
            policy.slope, market.excess_drift, market.covariance
        ),
        "multiplier": solution.multiplier,
        "decay": critic.decay,
        "critic_linear": critic.linear,
        "critic_quadratic": critic.quadratic,
        "exploration_trace": np.trace(policy.covariance),
        "terminal_mean": mean,
        "terminal_sd": spread,
        "sharpe_terminal": (mean - 1) / spread,
    } | {f"slope_{asset}": slope for asset, slope in enumerate(policy.slope, start=1)}
