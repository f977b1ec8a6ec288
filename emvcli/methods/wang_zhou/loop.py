"""The compiled training loop. `estimates` holds θ₁, θ₂, φ₁, φ₂ and w, in that order.

Only `train` is compiled. Called from Python, its parts are ordinary functions.
"""

import math
from typing import NamedTuple

from numba.extending import register_jitable

from emvcli.arrays import Floats
from emvcli.compiling import compiled

THETA_1, THETA_2, PHI_1, PHI_2, MULTIPLIER = range(5)
_LEAST_PHI_2 = 1e-8  # the policy's slope takes its square root


class UpdateRule(NamedTuple):
    """What stays the same throughout a training."""

    sign: float  # of the Sharpe ratio ρ, which the algorithm cannot learn
    temperature: float  # λ
    target: float  # z
    period_years: float  # Δ
    critic_step: float  # for θ
    policy_step: float  # for φ
    multiplier_step: float  # for w
    update_every: int  # N
    clip: float = math.inf  # the bound on each of φ's two gradients, which the paper lacks


@register_jitable
def slope(rule: UpdateRule, estimates: Floats) -> float:
    """Return the a for which the policy's mean is a·(w − x)."""
    size = math.sqrt(2 * estimates[PHI_2] / (rule.temperature * math.pi))
    return rule.sign * size * math.exp(estimates[PHI_1] - 0.5)


@register_jitable
def final_variance(estimates: Floats) -> float:
    """Return the policy's variance at the horizon. With τ left it is e^(2φ₂τ) times this."""
    return math.exp(2 * estimates[PHI_1] - 1) / (2 * math.pi)


@register_jitable
def play(rule: UpdateRule, estimates: Floats, returns: Floats, noise: Floats, gaps: Floats) -> None:
    """Fill the (n + 1,) `gaps` with one episode's y, from (n,) returns and standard normals."""
    periods = len(returns)
    mean_slope = slope(rule, estimates)
    decay = math.exp(-estimates[PHI_2] * rule.period_years)
    spread = math.sqrt(final_variance(estimates)) / decay**periods
    gaps[0] = 1 - estimates[MULTIPLIER]
    for at in range(periods):
        gaps[at + 1] = gaps[at] + (spread * noise[at] - mean_slope * gaps[at]) * returns[at]
        spread *= decay


@register_jitable
def cost_gradient(
    rule: UpdateRule, estimates: Floats, gaps: Floats
) -> tuple[float, float, float, float]:
    """Return the gradient of one episode's cost C, in θ₁, θ₂, φ₁ and φ₂."""
    periods = len(gaps) - 1
    step = rule.period_years
    temperature = rule.temperature
    growth = math.exp(2 * estimates[PHI_2] * step)
    discount = 1 / growth**periods  # e^(−2φ₂τ)
    theta_1 = theta_2 = phi_2 = 0.0
    for at in range(periods):
        left = (periods - at) * step
        two_t = (2 * at + 1) * step
        now, then = gaps[at] ** 2 * discount, gaps[at + 1] ** 2 * discount * growth
        drift = (then - now) / step + estimates[THETA_2] * two_t + estimates[THETA_1]
        error = drift - temperature * (estimates[PHI_1] + estimates[PHI_2] * left)
        theta_1 += error * step
        theta_2 += error * two_t * step
        phi_2 -= error * (2 * (then * (left - step) - now * left) + temperature * left * step)
        discount *= growth
    return theta_1, theta_2, -temperature * theta_1, phi_2


@compiled
def train(
    rule: UpdateRule,
    estimates: Floats,
    returns: Floats,
    noise: Floats,
    gaps: Floats,
    history: Floats,
) -> None:
    """Update `estimates` on (episodes, n) returns and normals, in whole rounds of N episodes.

    Each row of the (episodes, 3) `history` gets x_T, and the w and φ₂ that follow it.
    """
    terminal_sum = 0.0
    for episode in range(len(returns)):
        play(rule, estimates, returns[episode], noise[episode], gaps)
        terminal = gaps[-1] + estimates[MULTIPLIER]
        theta_1, theta_2, phi_1, phi_2 = cost_gradient(rule, estimates, gaps)
        phi_1 = min(max(phi_1, -rule.clip), rule.clip)
        phi_2 = min(max(phi_2, -rule.clip), rule.clip)
        estimates[THETA_1] -= rule.critic_step * theta_1
        estimates[THETA_2] -= rule.critic_step * theta_2
        estimates[PHI_1] -= rule.policy_step * phi_1
        estimates[PHI_2] = max(estimates[PHI_2] - rule.policy_step * phi_2, _LEAST_PHI_2)
        terminal_sum += terminal
        if (episode + 1) % rule.update_every == 0:
            miss = terminal_sum / rule.update_every - rule.target
            estimates[MULTIPLIER] -= rule.multiplier_step * miss
            terminal_sum = 0.0
        history[episode, 0] = terminal
        history[episode, 1] = estimates[MULTIPLIER]
        history[episode, 2] = estimates[PHI_2]
