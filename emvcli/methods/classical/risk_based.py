"""Two portfolios that use the covariance V alone, and no estimate of the means.

    minimum variance   minimise φ'Vφ subject to Σφ = 1, so φ = V⁻¹1/1'V⁻¹1
    risk parity        φ > 0, with the same contribution φᵢ·(Vφ)ᵢ to the variance from each stock

The second is the minimum of ½φ'Vφ − Σ ln φᵢ, rescaled (Spinu, 2013), which Newton's method finds.
Under limits it is the same minimum, among the portfolios that are within them once rescaled.
"""

from dataclasses import replace

import clarabel
import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.constraints import Rules
from emvcli.methods.base import PolicyContext
from emvcli.methods.classical.estimate import SINGULAR
from emvcli.methods.classical.limited import Limited, limited
from emvcli.methods.classical.optimising import WithRiskModel, within_limits
from emvcli.methods.classical.rolling import Fit, Window
from emvcli.solvers import Program, Rows, solve
from emvcli.traits import Traits

NO_PARITY = "no weights had equal risks, so equal weights were used"
_MOST_STEPS = 200  # Newton's method usually takes a dozen
# Newton's decrement bounds each weight's relative error. The steps stop at the first of these, and
# an answer that is not within the second goes to Clarabel.
_PRECISION = 1e-9
_SOLVED = 1e-6


class MinimumVariance(WithRiskModel):
    def traits(self) -> Traits:
        return replace(super().traits(), name="Minimum variance")

    def fit(self, window: Window, context: PolicyContext) -> Fit:
        estimate = self.estimate(window, context)

        def free() -> Fit:
            ones = np.ones_like(estimate.mean)[..., None]
            solved = estimate.solve(ones)[..., 0]
            return Fit(solved / solved.sum(axis=1, keepdims=True), {})

        def within(seed: int, allowed: Limited) -> tuple[Floats | None, bool]:
            return allowed.least_variance(estimate.risk(seed))

        return within_limits(window, context, free, within).noting({SINGULAR: estimate.singular})


class RiskParity(WithRiskModel):
    def traits(self) -> Traits:
        return replace(super().traits(), name="Risk parity", effort=25.0)

    def fit(self, window: Window, context: PolicyContext) -> Fit:
        estimate = self.estimate(window, context)
        covariance = estimate.covariance
        identity = np.eye(estimate.mean.shape[1])
        weights = 1 / np.sqrt(np.einsum("sii->si", covariance))
        variance = np.einsum("si,sij,sj->s", weights, covariance, weights)
        weights *= np.sqrt(len(identity) / variance)[:, None]
        for _ in range(_MOST_STEPS):
            gradient = np.vecdot(covariance, weights[:, None]) - 1 / weights
            curvature = covariance + identity / weights[:, None] ** 2
            step = np.linalg.solve(curvature, gradient[..., None])[..., 0]
            decrement = np.sqrt(np.abs(np.vecdot(gradient, step)))
            weights -= step / (1 + decrement[:, None])  # damped so, it keeps every weight positive
            if decrement.max() < _PRECISION:
                break
        weights /= weights.sum(axis=1, keepdims=True)
        unsolved = ~(decrement < _SOLVED)
        for seed in np.flatnonzero(unsolved):
            found = _parity_within(covariance[seed], limited(Rules(), len(identity)))
            unsolved[seed] = found is None
            weights[seed] = 1 / len(identity) if found is None else found

        def within(seed: int, allowed: Limited) -> tuple[Floats | None, bool]:
            if allowed.allows(own := weights[seed] * allowed.budget):
                return own, False
            return _parity_within(covariance[seed], allowed), False

        fallbacks = {SINGULAR: estimate.singular, NO_PARITY: unsolved}
        return within_limits(window, context, lambda: Fit(weights, {}), within).noting(fallbacks)


def _parity_within(covariance: Floats, allowed: Limited) -> Floats | None:
    """Minimise ½y'Vy − Σ ln yᵢ over the y whose weights, budget·y/Σy, are allowed."""
    rules = allowed.allowed.rules
    stocks = len(covariance)
    open_ = rules.most_in_each(stocks) > 0
    for group in rules.groups:
        open_[list(group.members)] &= group.most > 0
    size = int(open_.sum())
    places = np.flatnonzero(open_).tolist()
    if not size:
        return None
    longs = limited(replace(rules.among(places), long_only=True), size)
    if not longs.feasible:
        return None
    covariance = covariance[np.ix_(open_, open_)] * stocks / covariance.trace()
    # The variables are y and t, and each (tᵢ, 1, yᵢ) lies in the exponential cone: tᵢ ≤ ln yᵢ.
    rows = np.pad(longs.rows.matrix - longs.rows.ends[:, None] / longs.budget, ((0, 0), (0, size)))
    cones = np.zeros((size, 3, 2 * size))
    cones[:, 0, size:] = -np.eye(size)
    cones[:, 2, :size] = -np.eye(size)
    ends = np.append(np.zeros(len(rows)), np.tile([0.0, 1.0, 0.0], size))
    program = Program(
        np.pad(covariance, (0, size)),
        np.repeat([0.0, -1.0], size),
        Rows(np.vstack([rows, cones.reshape(-1, 2 * size)]), ends),
        cones=[clarabel.ExponentialConeT()] * size,
    )
    solution = solve(program)
    if solution is None:
        return None
    weights = np.zeros(stocks)
    weights[open_] = solution[:size] * longs.budget / solution[:size].sum()
    return weights
