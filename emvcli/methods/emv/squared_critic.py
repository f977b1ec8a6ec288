"""The paper's literal critic: gradient descent on the squared Bellman error.

It differentiates through the next state, so it minimises the path's quadratic variation and is
biased (Jia and Zhou, arXiv:2108.06655). It is here for comparison.
"""

import numpy as np

from emvcli.arrays import Floats
from emvcli.methods.base import Goal

_LONGEST_STEP = 0.1  # in (θ, θ₁, θ₂)
# The limit on |θT|. Beyond it the exploration e^{θT} only heads for overflow.
LARGEST_DECAY = 30.0


def explored_gaps(kept: Floats, payoffs: Floats, gap: float) -> Floats:
    """Return the antithetic pairs' gaps y, (2, episodes, periods + 1), from the noise's payoffs."""
    gaps = np.full((2, len(kept), kept.shape[1] + 1), gap)
    for period in range(kept.shape[1]):
        swing = np.outer([-1, 1], payoffs[:, period])
        gaps[..., period + 1] = kept[:, period] * gaps[..., period] + swing
    return gaps


def cost_gradient(critic: Floats, gaps: Floats, reward: Floats, goal: Goal) -> Floats:
    """The gradient in (θ, θ₁, θ₂) of the paper's cost ½Σδ²Δ, averaged over paths.

    δ = ΔV/Δ − `reward`, the (periods,) temperature times the policy's entropy.
    """
    step = goal.period_years
    times = np.arange(goal.periods + 1) * step
    value = gaps**2 * np.exp(-critic[0] * (goal.years - times))
    midpoints = 2 * times[:-1] + step
    errors = np.diff(value) / step + critic[1] + critic[2] * midpoints - reward
    by_decay = np.diff((times - goal.years) * value) / step
    return np.array([goal.years * np.mean(errors * by) for by in (by_decay, 1.0, midpoints)])


def descend(critic: Floats, gradient: Floats, rate: float, goal: Goal) -> Floats:
    """Take one gradient step, clipped in length because δ² is heavy-tailed."""
    length = rate * float(np.linalg.norm(gradient))
    moved = critic - rate * gradient / max(1.0, length / _LONGEST_STEP)
    moved[0] = np.clip(moved[0], -LARGEST_DECAY / goal.years, LARGEST_DECAY / goal.years)
    return moved
