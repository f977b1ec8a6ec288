"""Markowitz's (1952) one-period problem, solved in closed form.

    minimise φ'Vφ  subject to  Σφ = 1  and  μ'φ = m

The first-order condition is Vφ = αμ + β1. So φ is the minimum-variance portfolio V⁻¹1/1'V⁻¹1, plus
α times a self-financing portfolio, with α set by the target m. Shorts are allowed.
Under the account's limits the same problem is solved numerically.
"""

from dataclasses import dataclass, replace

import numpy as np

from emvcli.arrays import Floats, Mask
from emvcli.methods.base import PolicyContext
from emvcli.methods.classical.estimate import SINGULAR, Estimate
from emvcli.methods.classical.optimising import WithRiskModel, within_limits
from emvcli.methods.classical.rolling import Fit, Window
from emvcli.traits import Traits

NO_FRONTIER = "every portfolio had the same mean, so the target gave way to the least variance"


@dataclass(frozen=True)
class Frontier:
    """A portfolio on the mean-variance frontier, for each seed."""

    weights: Floats  # (seeds, d) φ
    tilt: Floats  # (seeds,) the α in Vφ = αμ + β1
    flat: Mask  # (seeds,) no φ reaches the target


def least_variance(estimate: Estimate, target: float) -> Frontier:
    """Minimise φ'Vφ subject to Σφ = 1 and μ'φ = target, in closed form."""
    mean = estimate.mean
    solved = estimate.solve(np.stack([np.ones_like(mean), mean], axis=-1))
    minimum_variance = solved[..., 0] / solved[..., 0].sum(axis=1, keepdims=True)
    # The self-financing portfolio that adds mean with the least added variance.
    direction = solved[..., 1] - solved[..., 1].sum(axis=1, keepdims=True) * minimum_variance
    gain = np.vecdot(mean, direction)
    flat = gain <= 1e-12 * np.vecdot(mean, solved[..., 1])
    shortfall = target - np.vecdot(mean, minimum_variance)
    tilt = np.divide(shortfall, gain, out=np.zeros_like(gain), where=~flat)
    return Frontier(minimum_variance + tilt[:, None] * direction, tilt, flat)


class Markowitz(WithRiskModel):
    """Fully invested, shorts allowed, and aiming at the return that compounds to the target."""

    def traits(self) -> Traits:
        return replace(super().traits(), name="Markowitz")

    def needs_target(self) -> bool:
        return True

    def fit(self, window: Window, context: PolicyContext) -> Fit:
        estimate = self.estimate(window, context)
        target = context.goal.period_return

        def free() -> Fit:
            frontier = least_variance(estimate, target)
            return Fit(frontier.weights, {NO_FRONTIER: frontier.flat})

        return within_limits(
            window,
            context,
            free,
            lambda seed, allowed: allowed.least_variance(
                estimate.risk(seed), estimate.mean[seed], target
            ),
        ).noting({SINGULAR: estimate.singular})
