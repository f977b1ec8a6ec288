"""Theorem 2's continuous-time policy, on rolling estimates."""

from typing import ClassVar

import numpy as np

from emvcli.methods.base import PolicyContext
from emvcli.methods.classical.estimate import SINGULAR, sample_estimate
from emvcli.methods.classical.rolling import Fit, Rolling, Window

NO_PREMIUM = "no stock showed any return over cash, so nothing was held"


class PlugIn(Rolling):
    proportional: ClassVar[bool] = False

    def needs_cash(self) -> bool:
        return True

    def fit(self, window: Window, context: PolicyContext) -> Fit:
        """u = a·(w − x), with a = V⁻¹μ, θT = n·μ'a and w = (z e^{θT} − 1)/(e^{θT} − 1)."""
        estimate = sample_estimate(window.returns)
        slope = np.linalg.solve(estimate.covariance, estimate.mean[..., None])[..., 0]
        reach = -np.expm1(-context.goal.periods * np.vecdot(estimate.mean, slope))
        idle = reach < 1e-12
        multiplier = 1 + (context.goal.target - 1) / np.where(idle, np.inf, reach)
        fallbacks = {SINGULAR: estimate.singular, NO_PREMIUM: idle}
        return Fit(np.where(idle[:, None], 0.0, slope), fallbacks, multiplier)
