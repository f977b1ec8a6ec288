"""The classical continuous-time policy (Wang's Theorem 2), with rolling estimates plugged in.

It holds u = a·(w − x), where a = V⁻¹μ, θT = n·μ'a and w = (z e^{θT} − 1)/(e^{θT} − 1). It shows
what EMV's policy does when it is estimated in place of being learnt.

That u minimises ½u'Vu − (w − x)·μ'u, and under limits the same is minimised within them. With
`long_only`, w is that of the best slope that has no shorts, and past w it holds cash.
"""

from dataclasses import replace

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.allowed import LinearLimits
from emvcli.errors import EmvError
from emvcli.methods.base import PolicyContext
from emvcli.methods.classical.estimate import SINGULAR
from emvcli.methods.classical.limited import Limited
from emvcli.methods.classical.optimising import WithRiskModel, within_limits
from emvcli.methods.classical.rolling import Fit, Window
from emvcli.methods.optimiser.problem import best_weights
from emvcli.methods.optimiser.risk import Risk
from emvcli.solvers import Rows
from emvcli.traits import Traits

NO_PREMIUM = "no stock showed any return over cash, so nothing was held"


class PlugIn(WithRiskModel):
    def traits(self) -> Traits:
        return replace(super().traits(), name="Plug-in", needs_cash=True, takes_flows=False)

    def reads_account(self, context: PolicyContext) -> bool:
        return context.limits is not None

    def fit(self, window: Window, context: PolicyContext) -> Fit:
        """Return the slope a and its multiplier w or, under limits, the weights at this wealth."""
        estimate = self.estimate(window, context)
        if context.limits is not None and context.limits.long_only:
            slope = np.array(list(map(_long_slope, estimate.risks, estimate.mean)))
        else:
            slope = estimate.solve(estimate.mean[..., None])[..., 0]
        gap_closed = -np.expm1(-context.goal.periods * np.vecdot(estimate.mean, slope))
        no_premium = gap_closed < 1e-12
        multiplier = 1 + (context.goal.target - 1) / np.where(no_premium, np.inf, gap_closed)
        fallbacks = {SINGULAR: estimate.singular, NO_PREMIUM: no_premium}
        slope[no_premium] = 0.0
        if context.limits is None or window.seen is None or window.places is None:
            return Fit(slope, fallbacks, multiplier)
        wealth = window.seen.wealth[window.places[0]]
        gaps = (multiplier - wealth) / np.where((wealth > 0) & ~no_premium, wealth, np.inf)
        if context.limits.long_only:
            gaps = np.maximum(gaps, 0.0)

        def within(seed: int, allowed: Limited) -> tuple[Floats | None, bool]:
            gains = gaps[seed] * estimate.mean[seed]
            return allowed.best_beside_cash(estimate.risk(seed), gains), False

        unlimited = Fit(gaps[:, None] * slope, {})
        fit = within_limits(window, context, lambda: unlimited, within, spent=False)
        return fit.noting(fallbacks)


def _long_slope(risk: Risk, mean: Floats) -> Floats:
    """Minimise ½a'Va − μ'a over the slopes a that have no shorts."""
    stocks = len(mean)
    no_rows = Rows(np.zeros((0, stocks)), np.zeros(0))
    longs = LinearLimits(np.zeros(stocks), np.full(stocks, np.inf), no_rows, 0, np.inf)
    if (slope := best_weights(risk, mean, longs)) is None:
        raise EmvError("plug_in", "no slope was found.", "Check the prices for a wrong value.")
    return np.maximum(slope, 0.0)
