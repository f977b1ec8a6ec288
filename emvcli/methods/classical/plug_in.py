"""The classical continuous-time policy (Wang's Theorem 2), with rolling estimates plugged in.

It holds u = a·(w − x), where a = V⁻¹μ, θT = n·μ'a and w = (z e^{θT} − 1)/(e^{θT} − 1). It shows
what EMV's policy does when it is estimated in place of being learnt.
"""

from dataclasses import replace

import numpy as np

from emvcli.methods.base import PolicyContext
from emvcli.methods.classical.estimate import SINGULAR, sample_estimate
from emvcli.methods.classical.rolling import Fit, Rolling, Window
from emvcli.traits import Traits

NO_PREMIUM = "no stock showed any return over cash, so nothing was held"


class PlugIn(Rolling):
    def traits(self) -> Traits:
        return replace(super().traits(), name="Plug-in", needs_cash=True, takes_flows=False)

    def fit(self, window: Window, context: PolicyContext) -> Fit:
        """Return the slope a as the weights, and w as their multiplier."""
        estimate = sample_estimate(window.returns)
        slope = np.linalg.solve(estimate.covariance, estimate.mean[..., None])[..., 0]
        gap_closed = -np.expm1(-context.goal.periods * np.vecdot(estimate.mean, slope))
        no_premium = gap_closed < 1e-12
        multiplier = 1 + (context.goal.target - 1) / np.where(no_premium, np.inf, gap_closed)
        fallbacks = {SINGULAR: estimate.singular, NO_PREMIUM: no_premium}
        return Fit(np.where(no_premium[:, None], 0.0, slope), fallbacks, multiplier)
