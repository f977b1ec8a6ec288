"""The base of the methods that choose among constrained efficient portfolios."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import Costs
from emvcli.errors import SettingError, listing
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.panel import Panel
from emvcli.market.rates import Rates
from emvcli.market.tickers import ticker_key
from emvcli.methods.base import FALLBACK_RIDGE, Goal, Learner, Trained, TrainingInputs
from emvcli.methods.by_ticker import check_tickers, in_order
from emvcli.methods.constrained.solver import ReturnSample
from emvcli.methods.emv.settings import Shrinkage
from emvcli.methods.emv.shrinkage import SINGULAR, choose_shrinkage, penalty_shape
from emvcli.methods.optimiser.forecasts import FEW_ASSETS
from emvcli.settings import Rate
from emvcli.traits import Traits

# Under a binding cap the frontier tilts further than EMV's slope, so a tilt needs more evidence.
_STANDARD_ERRORS = 2.0


class FrontierLearner(Learner):
    """It estimates one period's returns from the training window, with shrinkage."""

    revision: ClassVar[int] = 3

    shrinkage: Shrinkage = "auto"  # κ
    expected_returns: dict[str, Rate] | None = None  # a year, over cash
    expected_total_returns: dict[str, Rate] | None = None  # a year, with cash's rate included

    def traits(self) -> Traits:
        return replace(super().traits(), effort=10_000.0, takes_flows=True)

    def needs_target(self) -> bool:
        return True

    def check(self, panel: Panel, tickers: Sequence[str], held: Sequence[str]) -> None:
        over_cash = self.expected_returns or {}
        total = self.expected_total_returns or {}
        check_tickers("expected_returns", over_cash, tickers)
        check_tickers("expected_total_returns", total, tickers)
        if both := [name for name in total if ticker_key(name) in map(ticker_key, over_cash)]:
            raise SettingError(
                "expected_total_returns",
                f"expected_returns names {listing(both)} too.",
                "Give each asset in one of the two.",
            )

    def view(self, cash_rate: float) -> dict[str, float]:
        """Return the yearly returns over cash that the user expects, given cash's yearly rate."""
        total = (self.expected_total_returns or {}).items()
        over_cash = {ticker: (1 + each) / (1 + cash_rate) - 1 for ticker, each in total}
        return (self.expected_returns or {}) | over_cash

    def believed_means(self, tickers: Sequence[str], goal: Goal, rates: Rates) -> Floats | None:
        if not (view := self.view(rates.yearly(goal.period_years)[0])):
            return None
        return (1 + in_order(view, tickers, np.nan)) ** goal.period_years - 1

    def training_rules(self, rules: Rules) -> Rules:
        """Training obeys the limits on holdings, pays the annual fees, and always stops at ruin."""
        return replace(rules.on_holdings, costs=Costs(annual=rules.costs.annual), on_ruin="stop")

    def estimate(self, inputs: TrainingInputs) -> tuple[ReturnSample, Trained]:
        """Return the sample of one period's returns, and a record of the shrinkage used."""
        source = inputs.market
        history = source.history
        singular = bool(history and history.singular)
        ridge = FALLBACK_RIDGE if singular else 0.0
        shrinkage = self._shrinkage(history, ridge)
        penalty = penalty_shape(source.assets, shrinkage, ridge)
        samples = source.sample(inputs.rng)
        one_path = bool(history and history.one_set)
        market = ReturnSample(
            samples, penalty, shrinkage > 0, source.rates, one_path, inputs.rules.costs
        )
        record = Trained(
            parameters={},
            curve={},
            episodes=0,
            fallbacks=int(singular),
            warnings=(SINGULAR,) if singular else (),
            figures={"shrinkage": shrinkage},
        )
        return market, record

    def _shrinkage(self, source: HistoricalEpisodes | None, ridge: float) -> float:
        """Choose κ. It is 0 for a few asset classes, or if the user gave every asset's mean."""
        if self.shrinkage != "auto":
            return float(self.shrinkage)
        if source is None:
            return 0.0
        viewed = source.given_means is not None and source.given_means.all()
        if source.one_set and (source.assets <= FEW_ASSETS or viewed):
            return 0.0
        return choose_shrinkage(source, ridge, _STANDARD_ERRORS)
