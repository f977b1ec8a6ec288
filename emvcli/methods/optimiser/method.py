"""The method `mean_variance`: Markowitz's utility on forecasts, after costs and under a mandate.

    maximise μ'φ − (γ/2)·φ'Vφ − κ·c'|φ − h|

Training fits the forecasts μ and chooses κ. The risk V is estimated again at every close.
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from emvcli.arrays import Floats, Mask
from emvcli.backtest.constraints import Rules
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.errors import SettingError
from emvcli.market.panel import Panel
from emvcli.market.signals import Signal, places_of, with_gaps_filled
from emvcli.methods.base import Learner, PolicyContext, Trained, TrainingInputs, TrainingNeeds
from emvcli.methods.classical.estimate import check_risk
from emvcli.methods.emv.managed import HURDLE
from emvcli.methods.emv.prior import PriorSetting, chosen_prior
from emvcli.methods.emv.settings import Hurdle, SignalChoice, chosen_signals
from emvcli.methods.optimiser.replay import CostAversion, Replay
from emvcli.methods.optimiser.risk import RiskSetting
from emvcli.methods.optimiser.trading import Inputs, rules_to_solve_under
from emvcli.settings import Label, Positive
from emvcli.traits import Traits


class MeanVariance(Learner):
    """Solve for the best weights at each close, with one risk aversion throughout."""

    risk_aversion: Annotated[Positive, Field(le=1e6)] = 5.0  # γ
    cost_aversion: CostAversion = "auto"  # κ
    risk: RiskSetting = "auto"
    forecast: Label | None = None  # a signal that is the next period's expected return over cash
    signals: SignalChoice = "all"  # those that it learns the means from, if it has no forecast
    hurdle: Hurdle = HURDLE
    prior: PriorSetting = "auto"  # on equal weight's Sharpe ratio

    def traits(self) -> Traits:
        return Traits(
            name="Mean-variance",
            effort=40.0,
            looks_back=True,
            signals=(self.forecast,) if self.forecast else chosen_signals(self.signals),
            takes_flows=True,
            changing_universe=True,
            trained=True,
            ignores_wealth=True,
            learns_signals=self.forecast is None,
        )

    def training(self) -> TrainingNeeds:
        return TrainingNeeds(on_ledger=True)

    def policy_size(self, stocks: int, periods: int) -> int:
        return stocks

    def solves_under(self, rules: Rules) -> Rules:
        return rules_to_solve_under(rules)

    def training_rules(self, rules: Rules) -> Rules:
        """Only the choice of κ depends on the account."""
        chooses = self.cost_aversion == "auto" and np.any(rules.costs.trade)
        return rules_to_solve_under(rules) if chooses else Rules()

    def check(self, panel: Panel, tickers: Sequence[str], held: Sequence[str]) -> None:
        check_risk(self.risk, panel)
        if self.forecast is None:
            return
        if self.signals != "all":
            raise SettingError(
                "signals", "with a forecast, nothing is learnt from them.", "Remove one of the two."
            )
        if panel.signals is None or not panel.returns.any():
            return
        (at,) = places_of([self.forecast], panel.signals.described)
        sizes = np.abs(panel.signals.values[..., at])
        sizes = sizes[np.isfinite(sizes)]
        usual = float(np.abs(panel.returns[panel.returns != 0]).mean())
        if not sizes.size:
            raise SettingError("forecast", f"{self.forecast} has no values.", "Check its dates.")
        if sizes.mean() > usual:
            raise SettingError(
                "forecast",
                f"{self.forecast} is usually {sizes.mean():.2g} in size, and a period's return only"
                f" {usual:.2g}, so it cannot be that return's expectation.",
                "Give it as a fraction for one period, or remove forecast to learn its scale.",
            )

    def train(self, inputs: TrainingInputs) -> Trained:
        is_given = self.forecast is not None
        prior = chosen_prior(self.prior, by_default=not is_given)
        replay = Replay(inputs, self._learnt_from(), self.hurdle, self.risk, prior)
        if is_given:
            assert replay.paths.signals is not None
            values = replay.paths.signals.values[:-1]
            replay.forecasts = self._given(values, replay.paths.members, inputs.market.offered)
        tolerance = 1 / self.risk_aversion
        aversion = replay.cost_aversion(self.cost_aversion, tolerance, trusted=not is_given)
        return replay.trained(replay.parameters(aversion), self.cost_aversion)

    def _learnt_from(self) -> Sequence[str] | None:
        return () if self.forecast else chosen_signals(self.signals)

    def _given(self, values: Floats, tradable: Mask, offered: Sequence[Signal]) -> Floats:
        """Read the user's (..., d) forecasts. A missing one is the mean of the others."""
        places = places_of([str(self.forecast)], offered)
        stocks = tradable.shape[-1]
        own = values[..., places].reshape(-1, stocks, 1)
        filled = with_gaps_filled(own, tradable.reshape(-1, stocks), [offered[places[0]]])
        return filled.reshape(tradable.shape)

    def policy(self, context: PolicyContext) -> Policy:
        inputs = Inputs(context, self._learnt_from(), self.risk)

        def positions(seen: Observation) -> Positions:
            if self.forecast is None:
                forecasts = inputs.forecasts(seen)
            else:
                assert seen.signals is not None
                forecasts = self._given(seen.signals, seen.tradable, context.signals)
            return Positions.of_weights(inputs.weights(seen, forecasts, 1 / self.risk_aversion))

        return positions
