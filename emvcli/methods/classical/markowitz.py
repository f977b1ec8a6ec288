"""The one optimiser, and the method that feeds it the sample's estimate."""

from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Floats, Mask
from emvcli.methods.base import PolicyContext
from emvcli.methods.classical.estimate import SINGULAR, Estimate, sample_estimate
from emvcli.methods.classical.rolling import Fit, Rolling, Window

NO_FRONTIER = "every portfolio had the same mean, so the target gave way to the least variance"


@dataclass(frozen=True)
class Frontier:
    weights: Floats  # (seeds, d) φ
    tilt: Floats  # (seeds,) the α in Vφ = αμ + β1
    flat: Mask  # (seeds,) no φ reaches the target


def least_variance(estimate: Estimate, target: float) -> Frontier:
    """Minimise φ'Vφ subject to Σφ = 1 and μ'φ = target, in closed form."""
    mean = estimate.mean
    solved = np.linalg.solve(estimate.covariance, np.stack([np.ones_like(mean), mean], axis=-1))
    lowest = solved[..., 0] / solved[..., 0].sum(axis=1, keepdims=True)
    # This costs nothing, and is the way to more mean that adds the least variance.
    direction = solved[..., 1] - solved[..., 1].sum(axis=1, keepdims=True) * lowest
    gain = np.vecdot(mean, direction)
    flat = gain <= 1e-12 * np.vecdot(mean, solved[..., 1])
    shortfall = target - np.vecdot(mean, lowest)
    tilt = np.divide(shortfall, gain, out=np.zeros_like(gain), where=~flat)
    return Frontier(lowest + tilt[:, None] * direction, tilt, flat)


class Markowitz(Rolling):
    """Fully invested, shorts allowed, and aiming at the return that compounds to the target."""

    def estimate(self, window: Window, context: PolicyContext) -> Estimate:
        return sample_estimate(window.returns)

    def fit(self, window: Window, context: PolicyContext) -> Fit:
        estimate = self.estimate(window, context)
        frontier = least_variance(estimate, context.goal.period_return)
        return Fit(frontier.weights, {SINGULAR: estimate.singular, NO_FRONTIER: frontier.flat})
