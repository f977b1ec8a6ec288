"""Trade the optimiser through its training data, on the ledger, to see its net returns."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.backtest.account import Accounts
from emvcli.backtest.policy import Positions
from emvcli.market.resampling import AtRandom
from emvcli.methods.base import Parameters, Trained, TrainingInputs
from emvcli.methods.classical.estimate import SINGULAR, estimated
from emvcli.methods.emv.prior import Prior, with_prior
from emvcli.methods.optimiser import forecasts
from emvcli.methods.optimiser.risk import Risk, RiskSetting, of_stocks
from emvcli.methods.optimiser.trading import Optimiser, risk_to_save
from emvcli.settings import auto_or_number

# The values of κ that are tried. The best is about one over the periods that a signal lasts.
COST_AVERSIONS = (0.03, 0.1, 0.3, 1.0)
# A replay takes as many paths as make about this many closes, or this many stocks' closes.
_CLOSES = 1500
_STOCK_CLOSES = 50_000

CostAversion = Annotated[Any, auto_or_number(100, "a number from 0 to 100")]


class Replayed(NamedTuple):
    """Each period's return after costs, as (closes, paths)."""

    realised: Floats
    expected: Floats  # by the forecasts

    @property
    def as_forecast(self) -> Floats:
        """The realised returns, moved to the mean that the forecasts gave them.

        That mean has far less noise, and has been shrunk by the evidence for each signal.
        """
        return np.asarray(self.realised + (self.expected - self.realised).mean())


class Replay:
    """A training market's forecasts and risk, with some of its paths to trade through."""

    def __init__(
        self,
        inputs: TrainingInputs,
        signals: Sequence[str] | None,
        hurdle: float,
        risk: RiskSetting,
        prior: Prior | None,
    ) -> None:
        market = inputs.market
        history = market.history
        shifted, premium = with_prior(inputs, prior)
        means = forecasts.mean_returns(shifted.market, inputs.rng)
        self.forecaster, figures = forecasts.fitted(market, means, signals, hurdle)
        self.figures = premium | figures
        self.rules = replace(inputs.rules, floor=None, on_ruin="continue")

        closes = min(_CLOSES, _STOCK_CLOSES // market.assets)
        if history is None:
            count = max(closes // market.periods, 1)
            self.paths = market.paths(AtRandom(inputs.rng, count))
            self._estimate = estimated(market.sample(inputs.rng)[None], risk)
        else:
            self.paths = history.in_order(slice(max(closes // history.window, 1)))
            by_path = self.paths.returns.transpose(1, 0, 2)
            self._estimate = estimated(by_path, risk, has_gaps=history.eligible is not None)
        self._is_simulated = history is None
        self.singular = bool(self._estimate.singular.any())
        values = self.paths.signals.values[:-1] if self.paths.signals else None
        self.forecasts = self.forecaster(values, self.paths.members)  # (closes, paths, stocks)

    def parameters(self, cost_aversion: float) -> Parameters:
        """Return what trading needs of the training."""
        saved = self.forecaster.save() | {"cost_aversion": np.array(cost_aversion)}
        return saved | (risk_to_save(self._estimate.risk(0)) if self._is_simulated else {})

    def trained(self, parameters: Parameters, setting: CostAversion) -> Trained:
        """Return the record of the training, whose figures include κ if it was chosen."""
        figures = self.figures
        if setting == "auto" and np.any(self.rules.costs.trade):
            figures = figures | {"cost_aversion": float(parameters["cost_aversion"])}
        return Trained(
            parameters,
            curve={},
            episodes=0,
            fallbacks=int(self.singular),
            warnings=(SINGULAR,) if self.singular else (),
            figures=figures,
        )

    def _risk_of(self, path: int, places: Ints) -> Risk:
        return of_stocks(self._estimate.risk(0 if self._is_simulated else path), places)

    def trade(self, tolerance: float, cost_aversion: float) -> Replayed:
        """Trade every path at one τ and κ. Wealth is set back to 1 after each period."""
        closes, count, stocks = self.paths.returns.shape
        accounts = Accounts(*self.paths.panel(), self.rules)
        optimiser = Optimiser(self.rules, stocks, Counter())
        tolerances, aversions = np.full(count, tolerance), np.full(count, cost_aversion)
        realised, expected = np.empty((2, closes, count))
        for close, means in enumerate(self.forecasts):
            seen = accounts.observe()
            weights = optimiser.weights(seen, means, self._risk_of, tolerances, aversions)
            accounts.step(Positions.of_weights(weights))
            realised[close] = accounts.wealth - 1
            surprise = np.vecdot(accounts.positions, self.paths.returns[close] - means)
            expected[close] = realised[close] - surprise
            accounts.holdings /= np.where(accounts.wealth > 0, accounts.wealth, np.inf)[:, None]
            accounts.wealth[:] = 1.0
        return Replayed(realised, expected)

    def cost_aversion(self, setting: CostAversion, tolerance: float, *, trusted: bool) -> float:
        """Resolve `auto` to the κ with the highest mean less variance/2τ, after costs.

        Forecasts that are `trusted` give the mean. A user's own are judged by what they earned.
        """
        if setting != "auto":
            return float(setting)
        if not np.any(self.rules.costs.trade):
            return 1.0

        def utility(cost_aversion: float) -> float:
            replayed = self.trade(tolerance, cost_aversion)
            mean = (replayed.expected if trusted else replayed.realised).mean()
            return float(mean - replayed.realised.var() / (2 * tolerance))

        return max(COST_AVERSIONS, key=utility)
