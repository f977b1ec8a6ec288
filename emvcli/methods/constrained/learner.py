"""The base of the methods that choose among constrained efficient portfolios."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import FREE
from emvcli.market.episodes import Episodes
from emvcli.market.panel import Panel
from emvcli.methods.base import FALLBACK_RIDGE, Goal, Learner, Trained, TrainingInputs
from emvcli.methods.by_ticker import check_tickers, in_order
from emvcli.methods.constrained.solver import ReturnSample
from emvcli.methods.emv.settings import Shrinkage
from emvcli.methods.emv.shrinkage import SINGULAR, choose_shrinkage, penalty_shape
from emvcli.settings import Rate

FEW_ASSETS = 5
# Under a binding cap the frontier tilts further than EMV's slope, so a tilt needs more evidence.
_STANDARD_ERRORS = 2.0


class FrontierLearner(Learner):
    """It estimates one period's returns from the training window, with shrinkage."""

    revision: ClassVar[int] = 2
    effort: ClassVar[float] = 10_000.0

    shrinkage: Shrinkage = "auto"  # κ
    expected_returns: dict[str, Rate] | None = None

    def check(self, panel: Panel, tickers: Sequence[str], held: Sequence[str]) -> None:
        check_tickers("expected_returns", self.expected_returns or {}, tickers)

    def believed_means(self, tickers: Sequence[str], goal: Goal) -> Floats | None:
        if not self.expected_returns:
            return None
        return (1 + in_order(self.expected_returns, tickers, np.nan)) ** goal.period_years - 1

    def takes_flows(self) -> bool:
        return True

    def training_rules(self, rules: Rules) -> Rules:
        """Training ignores costs and the delay, and always stops at ruin."""
        return replace(rules, costs=FREE, delay=0, on_ruin="stop")

    def estimate(self, inputs: TrainingInputs) -> tuple[ReturnSample, Trained]:
        """Return the sample of one period's returns, and a record of the shrinkage used."""
        source = inputs.market
        singular = source.singular
        ridge = FALLBACK_RIDGE if singular else 0.0
        shrinkage = self._shrinkage(source, ridge)
        penalty = penalty_shape(source.assets, shrinkage, ridge)
        market = ReturnSample(source.sample(inputs.rng), penalty, shrinkage > 0, source.rates)
        return market, Trained(
            {}, {}, 0, int(singular), (SINGULAR,) * singular, {"shrinkage": shrinkage}
        )

    def _shrinkage(self, source: Episodes, ridge: float) -> float:
        """Choose κ. A few asset classes, or the user's own means, are not shrunk."""
        if self.shrinkage != "auto":
            return float(self.shrinkage)
        viewed = len(self.expected_returns or ()) >= source.assets
        if source.one_set and (source.assets <= FEW_ASSETS or viewed):
            return 0.0
        return choose_shrinkage(source, ridge, _STANDARD_ERRORS)
