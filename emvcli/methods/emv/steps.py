"""Exploration and policy evaluation for one round of EMV, as pure functions.

`kept` is 1 − p = 1 − a·R, the share of the gap y = w − x that is left after a period. `decay` is
the critic's θ, `temperature` is λ, and S is the second moment of returns. Each episode is run as an
antithetic pair of paths, with noise ε and −ε.
"""

import math
from functools import cache

import numpy as np

from emvcli.arrays import Floats
from emvcli.methods.base import Goal
from emvcli.methods.emv.feedback import Round
from emvcli.methods.emv.model import Critic, GaussianActor, gaussian_entropy

_EPSILON = float(np.finfo(float).eps)


def explore(
    kept: Floats, noise: Floats, decay: float, temperature: float, goal: Goal
) -> tuple[Floats, Floats]:
    """Run the gap y' = (1 − p)·y ∓ `exploration_size`·noise to the horizon.

    `kept` and `noise` are (episodes, periods). Returns `left` = ∏(1 − p) and `swing` for each
    episode, whose antithetic pair ends at x_T = w − (w − 1)·left ± swing. The noise's factor
    e^{θ(T−t)/2} is folded into the later periods' product, which it offsets, so that neither
    overflows.
    """
    carried = (kept[:, :0:-1] * np.exp(decay * goal.period_years / 2)).cumprod(axis=1)
    swing = noise[:, -1] + np.vecdot(noise[:, -2::-1], carried)
    return kept.prod(axis=1), math.sqrt(temperature * goal.period_years / 2) * swing


def exploration_size(decay: float, temperature: float, goal: Goal) -> Floats:
    """Return each period's scale of the noise: the policy's covariance is scale²·S⁻¹."""
    return np.sqrt(_scale(decay, temperature, goal) * np.exp(decay * _years_left(goal)))


def entropy(decay: float, log_det: float, assets: int, temperature: float, goal: Goal) -> Floats:
    """Return the policy's entropy in each period, given ln|S|."""
    log_det_policy = assets * math.log(_scale(decay, temperature, goal)) - log_det
    return gaussian_entropy(log_det_policy, assets, decay, _years_left(goal))


def evaluate(kept: Floats, played: Round, assets: int, temperature: float, goal: Goal) -> Floats:
    """Return the critic's (θ, θ₁, θ₂) that zero this round's mean Bellman error."""
    mean_square_kept = float(np.vdot(kept, kept)) / kept.size
    return _critic(mean_square_kept, played.log_det, assets, played.risk, temperature, goal)


def final_critic(
    mean_square_kept: float, curvature: Floats, risk: Floats, temperature: float, goal: Goal
) -> Critic:
    """Evaluate the final policy, from E(1 − p)², S and each period's mean of R'S⁻¹R."""
    log_det = float(np.linalg.slogdet(curvature)[1])
    fitted = _critic(mean_square_kept, log_det, len(curvature), risk, temperature, goal)
    return Critic(*map(float, fitted))


def gaussian_policy(
    slope: Floats, decay: float, curvature: Floats, temperature: float, goal: Goal
) -> GaussianActor:
    inverse = np.linalg.inv(curvature).astype(np.float64)
    return GaussianActor(slope, _scale(decay, temperature, goal) * inverse, decay)


def _critic(
    mean_square_kept: float,
    log_det: float,
    assets: int,
    risk: Floats,
    temperature: float,
    goal: Goal,
) -> Floats:
    """Solve for the (θ, θ₁, θ₂) at which the mean Bellman error is zero.

    The error has a term in y², whose mean is e^{θΔ}·E(1 − p)² − 1, and a term in time alone. θ
    zeroes the first. For the second, θ₁ + θ₂(2t + Δ) is fitted by least squares to each period's
    entropy reward less its cost of exploration.
    """
    decay = -math.log(max(mean_square_kept, _EPSILON)) / goal.period_years
    net_reward = temperature * (entropy(decay, log_det, assets, temperature, goal) - risk / 2)
    return np.array([decay, *(_time_regression(goal) @ net_reward).tolist()])


def _scale(decay: float, temperature: float, goal: Goal) -> float:
    """Return the factor on S⁻¹ in Theorem 3's covariance, C = (λΔ/2)·e^{−θΔ}·S⁻¹."""
    return float(temperature * goal.period_years / 2 * np.exp(-decay * goal.period_years))


@cache
def _years_left(goal: Goal) -> Floats:
    return np.arange(goal.periods, 0, -1, dtype=np.float64) * goal.period_years


@cache
def _time_regression(goal: Goal) -> Floats:
    midpoints = 2 * (goal.years - _years_left(goal)) + goal.period_years
    return np.linalg.pinv(np.column_stack([np.ones(goal.periods), midpoints])).astype(np.float64)
