"""Black and Litterman (1992): Markowitz's problem on the mean returns that the market implies.

The prior mean is π = δ·cov(R, market), where the risk aversion δ is the market's mean over its
variance. Views say that the portfolios P will return q, with uncertainty Ω. The posterior mean is

    μ = π + VP'(PVP' + Ω)⁻¹(q − Pπ)

For a view held with confidence c, Ω = diag(PVP')·(1 − c)/c, so the usual τ cancels. The covariance
stays the sample's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from emvcli.arrays import Floats
from emvcli.errors import SettingError, listing
from emvcli.market.panel import Panel
from emvcli.methods.base import PolicyContext
from emvcli.methods.by_ticker import absent, check_tickers, in_order
from emvcli.methods.classical.estimate import Estimate, centred
from emvcli.methods.classical.markowitz import Markowitz
from emvcli.methods.classical.rolling import Window
from emvcli.methods.optimiser.risk import with_gaps_filled
from emvcli.settings import Number, Positive, Settings
from emvcli.traits import Traits


class View(Settings):
    """The portfolio `weights` is expected to earn `annual_return` over cash."""

    weights: Annotated[dict[str, Number], Field(min_length=1)]
    annual_return: Annotated[Number, Field(gt=-1)]
    confidence: Annotated[Number, Field(gt=0, le=1)] = 0.5  # its share in the blend, when alone


class BlackLitterman(Markowitz):
    market_values: dict[str, Positive] | None = None
    views: tuple[View, ...] = ()

    def traits(self) -> Traits:
        return replace(super().traits(), name="Black-Litterman", reads_market=True)

    def check(self, panel: Panel, tickers: Sequence[str], held: Sequence[str]) -> str | None:
        super().check(panel, tickers, held)
        for view in self.views:
            check_tickers("views", view.weights, tickers)
        values = self.market_values
        if values is not None and (missing := absent(held, values)):
            raise SettingError(
                "market_values",
                f"there is no value for {listing(missing)}.",
                "Give one for every stock that a seed holds.",
            )
        if panel.factors is not None:
            return None
        market = "each seed's equal weight" if panel.market is None else "the index"
        return f"with no factors at this frequency, the market is {market}."

    def estimate(self, window: Window, context: PolicyContext) -> Estimate:
        sample = super().estimate(window, context)
        returns = window.returns
        if context.changing:
            returns = np.array([with_gaps_filled(own, own == 0) for own in returns])
        market = returns.mean(axis=2) if window.market is None else window.market[None]
        deviations = market - market.mean(axis=1, keepdims=True)
        degrees = max(market.shape[1] - 1, 1)
        variance = np.vecdot(deviations, deviations) / degrees
        aversion = market.mean(axis=1) / np.where(variance > 1e-20, variance, np.inf)  # δ

        if self.market_values is None:
            with_market = (deviations[:, None] @ centred(returns))[:, 0] / degrees
        else:
            values = _by_ticker(self.market_values, window, context)
            with_market = np.vecdot(sample.covariance, values[:, None]) / values.sum(1)[:, None]
        implied = replace(sample, mean=aversion[:, None] * with_market)
        return self._blend(implied, window, context) if self.views else implied

    def _blend(self, prior: Estimate, window: Window, context: PolicyContext) -> Estimate:
        """Return the posterior. A view counts only for the seeds that hold all of its stocks."""
        picks = np.stack([_by_ticker(view.weights, window, context) for view in self.views], axis=1)
        sizes = [np.count_nonzero(list(view.weights.values())) for view in self.views]
        picks *= (np.count_nonzero(picks, axis=2) == sizes)[..., None]
        returns = [(1 + view.annual_return) ** context.goal.period_years - 1 for view in self.views]
        uncertainty = np.diag([1 / view.confidence - 1 for view in self.views])
        with_views = prior.covariance @ picks.mT
        view_covariance = (picks @ with_views) * (1 + uncertainty)
        surprise = np.array(returns)[:, None] - picks @ prior.mean[..., None]
        return replace(
            prior,
            mean=prior.mean + (with_views @ np.linalg.pinv(view_covariance) @ surprise)[..., 0],
        )


def _by_ticker(values: Mapping[str, float], window: Window, context: PolicyContext) -> Floats:
    """(seeds, d) each stock's value, or zero when it has none."""
    return in_order(values, context.tickers, 0.0)[window.columns]
