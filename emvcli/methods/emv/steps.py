"""The pieces of one round of EMV, as pure functions of sampled returns.

`kept` is 1 − p = 1 − a·R, the share of the gap that a period leaves. `risk` is R'S⁻¹R, which sets
how much of the exploration reaches wealth in a period.
"""

from functools import cache

import numpy as np

from emvcli.arrays import Floats
from emvcli.methods.base import Goal
from emvcli.methods.emv.model import Critic, GaussianPolicy, gaussian_entropy


def improve_slope(
    slope: Floats, returns: Floats, inverse: Floats, penalty: Floats | None, steps: Floats
) -> tuple[Floats, Floats]:
    """Theorem 3, damped: a += s·S⁻¹·mean((1 − p)R), once for each episode.

    `returns` is (episodes, periods, d), and `inverse` is S⁻¹. Returns the new slope, and `kept` as
    (episodes, periods), each episode under the slope that it was played with.
    """
    kept = np.empty(returns.shape[:2])
    for episode, (path, step) in enumerate(zip(returns, steps, strict=True)):
        kept[episode] = shares = 1 - path @ slope
        gradient = shares @ path / len(path)
        if penalty is not None:
            gradient -= penalty @ slope
        slope = slope + step * (inverse @ gradient)
    return slope, kept


def explore(
    kept: Floats, risk: Floats, draws: Floats, decay: float, temperature: float, goal: Goal
) -> tuple[Floats, Floats]:
    """Run the gap y' = (1 − p)·y − noise·R to the horizon, with standard normal `draws`.

    Returns each episode's `left` = ∏(1 − p) and `swing`. The mirrored pair of paths ends at
    x_T = w − (w − 1)·left ± swing. The noise's factor e^{θ(T−t)/2} is spread over the later
    periods' shares, whose product it offsets, so that neither overflows.
    """
    balanced = kept * np.exp(decay * goal.period_years / 2)
    carried = np.ones_like(kept)
    carried[:, :-1] = np.cumprod(balanced[:, :0:-1], axis=1)[:, ::-1]
    noise = draws * np.sqrt(temperature * goal.period_years / 2 * risk)
    return kept.prod(axis=1), (noise * carried).sum(axis=1)


def evaluate_decay(mean_square_kept: float, goal: Goal) -> float:
    """The θ that zeroes the Bellman error's part in y², whose mean is e^{θΔ}·E(1 − p)² − 1."""
    return -float(np.log(max(mean_square_kept, np.finfo(float).eps))) / goal.period_years


def evaluate_time(
    decay: float, log_det: float, assets: int, risk: Floats, temperature: float, goal: Goal
) -> Floats:
    """The (θ₁, θ₂) that fit the Bellman error's part in time alone, given ln|S| and (n,) `risk`.

    Each period, θ₁ + θ₂(2t + Δ) should be the entropy's reward less the exploration's cost.
    """
    years_left, fit = _time_regression(goal)
    log_det_policy = assets * np.log(_exploration_scale(decay, temperature, goal)) - log_det
    entropy = gaussian_entropy(float(log_det_policy), assets, decay, years_left)
    return fit @ (temperature * (entropy - risk / 2))


def settle(
    slope: Floats,
    mean: Floats,
    second_moment: Floats,
    curvature: Floats,
    risk: Floats,
    temperature: float,
    goal: Goal,
) -> tuple[GaussianPolicy, Critic]:
    """The critic and the exploration that belong to a slope, given E[R] and E[RR'].

    `curvature` is S: the second moment plus any penalty.
    """
    decay = evaluate_decay(float(1 - 2 * slope @ mean + slope @ second_moment @ slope), goal)
    log_det = float(np.linalg.slogdet(curvature)[1])
    linear, quadratic = evaluate_time(decay, log_det, len(slope), risk, temperature, goal)
    covariance = _exploration_scale(decay, temperature, goal) * np.linalg.inv(curvature)
    policy = GaussianPolicy(slope, covariance.astype(np.float64), decay)
    return policy, Critic(decay, float(linear), float(quadratic))


def _exploration_scale(decay: float, temperature: float, goal: Goal) -> float:
    """Theorem 3's covariance in discrete time is C = (λΔ/2)·e^{−θΔ}·S⁻¹."""
    return float(temperature * goal.period_years / 2 * np.exp(-decay * goal.period_years))


@cache
def _time_regression(goal: Goal) -> tuple[Floats, Floats]:
    times = np.arange(goal.periods, dtype=np.float64) * goal.period_years
    regressors = np.column_stack([np.ones(goal.periods), 2 * times + goal.period_years])
    return goal.years - times, np.linalg.pinv(regressors).astype(np.float64)
