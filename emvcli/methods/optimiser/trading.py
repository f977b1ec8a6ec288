"""Solve the optimiser's problem for each account at a close, with its risk tolerance τ.

    minimise ½φ'Vφ − τ·(μ'φ − the costs of holding − κ·c'|φ − h|)  under the whole mandate

A signal lasts for several periods, so only the share κ of the trading cost c is charged against one
period's forecast μ. The ledger still charges all of it.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.backtest.allowed import AllowedWeights, LinearLimits
from emvcli.backtest.constraints import Rules
from emvcli.backtest.policy import Observation
from emvcli.methods.base import Parameters, PolicyContext
from emvcli.methods.classical.estimate import SINGULAR, estimated
from emvcli.methods.optimiser.forecasts import Forecaster
from emvcli.methods.optimiser.problem import Trades, best_weights
from emvcli.methods.optimiser.risk import FactorRisk, Risk, RiskSetting, of_stocks

NO_WEIGHTS = "no weights met the limits on groups and on the sum, so it solved without those"
UNSOLVED = "no solver found its weights, so it kept what it held"

RiskOf = Callable[[int, Ints], Risk]  # of an account's stocks at some places


class Optimiser:
    """The limits and costs of one set of stocks, ready to be solved under."""

    def __init__(self, rules: Rules, stocks: int, fallbacks: Counter[str]) -> None:
        self._limits = AllowedWeights(rules.on_holdings, stocks).linear_limits()
        self._turnover = np.inf if rules.max_turnover is None else rules.max_turnover
        self._trade_costs = np.full(stocks, rules.costs.trade)
        # A short of φ⁻ = φ⁺ − φ pays for its borrowing.
        self._borrow_cost = 0.0 if rules.long_only else rules.costs.borrow
        self._long_costs = np.full(stocks, rules.costs.annual) + self._borrow_cost
        self._fallbacks = fallbacks

    def weights(
        self,
        seen: Observation,
        forecasts: Floats,
        risk_of: RiskOf,
        tolerances: Floats,
        cost_aversions: Floats,
        floor: float = 0.0,
    ) -> Floats:
        """Return the (accounts, stocks) shares of each account's wealth above the `floor`."""
        weights = np.zeros(seen.holdings.shape)
        cushions = seen.wealth - floor
        for at in np.flatnonzero((cushions > 0) & seen.tradable.any(axis=1)).tolist():
            places = np.flatnonzero(seen.tradable[at])
            held = seen.holdings[at] / cushions[at]
            limits = self._limits
            turnover = self._turnover * seen.wealth[at] / cushions[at] if held.any() else np.inf
            if not seen.all_tradable:
                frozen = seen.frozen[at] / cushions[at]
                limits = limits.beside(frozen, places)
                turnover -= np.abs(held - frozen)[~seen.tradable[at]].sum()  # these must be sold

            tolerance = tolerances[at]
            penalty = tolerance * cost_aversions[at] * self._trade_costs[places]
            gains = tolerance * (forecasts[at, places] + self._borrow_cost)
            charges = tolerance * self._long_costs[places] if self._long_costs.any() else None
            trades = Trades(held[places], penalty, turnover)
            weights[at, places] = self._solved(risk_of(at, places), gains, limits, trades, charges)
        return weights

    def _solved(
        self,
        risk: Risk,
        gains: Floats,
        limits: LinearLimits,
        trades: Trades,
        charges: Floats | None,
    ) -> Floats:
        """Solve under every limit or, if they conflict, under those that come first.

        The limits on holdings come before turnover. The ledger then makes the least trade that
        meets them, and counts that.
        """
        if trades.turnover < np.inf:
            found = best_weights(risk, gains, limits, trades, charges)
            if found is not None:
                return found
        free = trades._replace(turnover=np.inf) if trades.penalty.any() else None
        found = best_weights(risk, gains, limits, free, charges)
        if found is None:
            found = best_weights(risk, gains, limits.loosest(), free, charges)
            self._fallbacks[UNSOLVED if found is None else NO_WEIGHTS] += 1
        return trades.held if found is None else found


class Inputs:
    """The forecasts and the risk of saved policies: one for all the accounts, or one for each."""

    def __init__(
        self, context: PolicyContext, signals: Sequence[str] | None, risk: RiskSetting
    ) -> None:
        assert context.limits is not None
        self._context = context
        self._rules = context.limits
        self._risk = risk
        self._forecasters = [
            Forecaster.load(saved, signals, context.signals) for saved in context.learnt
        ]
        self._optimiser: Optimiser | None = None

    def forecasts(self, seen: Observation) -> Floats:
        if len(self._forecasters) == 1:
            return self._forecasters[0](seen.signals, seen.tradable)
        return np.array(
            [
                forecaster(None if seen.signals is None else seen.signals[at], seen.tradable[at])
                for at, forecaster in enumerate(self._forecasters)
            ]
        )

    def weights(
        self, seen: Observation, forecasts: Floats, tolerances: Floats | float, floor: float = 0.0
    ) -> Floats:
        """Solve for every account, with the κ that its policy saved."""
        context = self._context
        accounts, stocks = seen.holdings.shape
        if self._optimiser is None:
            self._optimiser = Optimiser(self._rules, stocks, context.fallbacks)
        aversions = np.array([float(saved["cost_aversion"]) for saved in context.learnt])
        each = (np.broadcast_to(values, accounts) for values in (tolerances, aversions))

        def risk_of(account: int, places: Ints) -> Risk:
            if (saved := saved_risk(context.learnt[0])) is not None:
                return of_stocks(saved, places)
            returns = seen.returns[-context.window :, seen.seeds[account, places]]
            estimate = estimated(returns[None], self._risk, has_gaps=context.changing)
            context.fallbacks[SINGULAR] += int(estimate.singular[0])
            return estimate.risk(0)

        return self._optimiser.weights(seen, forecasts, risk_of, next(each), next(each), floor)


def risk_to_save(risk: Risk) -> Parameters:
    """A simulated market's risk is learnt once, from far more returns than a lead-in has."""
    if isinstance(risk, FactorRisk):
        return {"loadings": risk.loadings, "specific": risk.specific}
    return {"covariance": risk}


def saved_risk(saved: Parameters) -> Risk | None:
    if "loadings" in saved:
        return FactorRisk(saved["loadings"], saved["specific"])
    return saved.get("covariance")


def rules_to_solve_under(rules: Rules) -> Rules:
    """Return the rules without what only the ledger acts on."""
    return replace(rules, on_ruin="continue")
