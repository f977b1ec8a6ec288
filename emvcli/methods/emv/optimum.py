"""Set a learnt policy beside the exact optimum of a simulated market."""

import numpy as np

from emvcli.market.simulated import SimulatedMarket
from emvcli.methods.base import Comparison, Goal
from emvcli.methods.emv import steps, theory
from emvcli.methods.emv.model import EmvSolution


def continuous_optimum(market: SimulatedMarket, goal: Goal, temperature: float) -> EmvSolution:
    """Return Theorem 1's optimal policy, critic and w for this market."""
    policy = theory.optimal_policy(market.excess_drift, market.covariance, temperature)
    critic = theory.optimal_critic(market.excess_drift, market.covariance, temperature, goal.years)
    multiplier = theory.optimal_multiplier(policy.decay, goal.years, goal.target)
    return EmvSolution(policy, critic, multiplier)


def discrete_optimum(market: SimulatedMarket, goal: Goal, temperature: float) -> EmvSolution:
    """The best policy that trades only at the market's steps. It tends to Theorem 1's as Δ → 0."""
    mean, moment = market.period_moments()
    slope = theory.optimal_slope(mean, moment)
    risk = np.full(goal.periods, float(market.assets))
    critic = steps.final_critic(float(1 - slope @ mean), moment, risk, temperature, goal)
    policy = steps.gaussian_policy(slope, critic.decay, moment, temperature, goal)
    multiplier = theory.optimal_multiplier(policy.decay, goal.years, goal.target)
    return EmvSolution(policy, critic, multiplier)


def terminal_moments(solution: EmvSolution, market: SimulatedMarket) -> tuple[float, float, float]:
    """Return the exact mean and variance of x_T, and the variance that exploration adds."""
    policy = solution.policy
    gap = np.float64(solution.multiplier - 1)
    mean, moment = market.period_moments()
    kept = 1 - policy.slope @ mean
    kept_squared = 1 - 2 * policy.slope @ mean + policy.slope @ moment @ policy.slope
    variance = gap**2 * (kept_squared**market.periods - kept ** (2 * market.periods))
    growth = np.exp(policy.decay * market.period_years)
    carried = growth * ((growth * kept_squared) ** np.arange(market.periods)).sum()
    added = np.trace(policy.covariance @ moment) * carried
    return float(solution.multiplier - gap * kept**market.periods), float(variance), float(added)


def compare(
    learnt: EmvSolution, market: SimulatedMarket, goal: Goal, temperature: float
) -> list[Comparison]:
    """List each quantity as learnt, at the continuous optimum and at the discrete one."""
    # A market with no drift has no optimum: its figures come out as NaN, and show as undefined.
    with np.errstate(all="ignore"):
        best = continuous_optimum(market, goal, temperature)
        stepped = discrete_optimum(market, goal, temperature)
        variance = theory.terminal_variance(best.policy.decay, goal.years, goal.target)
        added = theory.exploration_variance(temperature, market.assets, goal.years)
        columns = [
            _figures(learnt, terminal_moments(learnt, market), market),
            _figures(best, (goal.target, variance, added), market),
            _figures(stepped, terminal_moments(stepped, market), market),
        ]
    return [
        Comparison(name, *(float(c[name]) if np.isfinite(c[name]) else None for c in columns))
        for name in columns[0]
    ]


def _figures(
    solution: EmvSolution, terminal: tuple[float, float, float], market: SimulatedMarket
) -> dict[str, float]:
    policy, critic = solution.policy, solution.critic
    mean, variance, added = terminal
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
        "terminal_sd": np.sqrt(variance),
        "sharpe_terminal": (mean - 1) / np.sqrt(variance),
        "sharpe_terminal_exploring": (mean - 1) / np.sqrt(variance + added),
    } | {f"slope_{asset}": slope for asset, slope in enumerate(policy.slope, start=1)}
