"""The method `constrained_emv`: solve for its policy, and say why a target is missed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from emvcli.backtest.constraints import MOST_LEVERAGE, Rules
from emvcli.backtest.policy import Policy
from emvcli.errors import SettingError
from emvcli.market.panel import Panel
from emvcli.methods.base import (
    Goal,
    PolicyContext,
    Trained,
    TrainingInputs,
    TrainingNeeds,
)
from emvcli.methods.classical.estimate import check_risk
from emvcli.methods.constrained import tolerances
from emvcli.methods.constrained.cash_flows import CashFlowSchedule
from emvcli.methods.constrained.diagnostics import constant_mix_moments, diagnostics, stretched
from emvcli.methods.constrained.frontier import highest_mean_weights
from emvcli.methods.constrained.learner import FrontierLearner
from emvcli.methods.constrained.long_run import long_run_returns
from emvcli.methods.constrained.objectives import SHORTFALL, VARIANCE, odds
from emvcli.methods.constrained.solver import ConstrainedSolution, ReturnSample, solve
from emvcli.methods.constrained.trading import PolicyTables, ScalableTables
from emvcli.methods.emv.managed import HURDLE
from emvcli.methods.emv.prior import Prior, PriorSetting, chosen_prior, with_prior
from emvcli.methods.emv.settings import Hurdle, SignalChoice, chosen_signals
from emvcli.methods.multiplier_search import (
    calibrated,
    with_calibration,
    with_saved_bands,
)
from emvcli.methods.optimiser.replay import CostAversion, Replay
from emvcli.methods.optimiser.risk import RiskSetting
from emvcli.methods.optimiser.trading import Inputs, rules_to_solve_under
from emvcli.settings import NonNegative, Positive
from emvcli.traits import Traits

_POOR_ODDS = 0.1  # a lower chance of meeting the goal gets a warning
_SEARCHED = 0.005  # how far from the aim a mean may be, when w was found on a coarse grid
_UNBOUNDED = (
    f"nothing limits its gross leverage, so it stops at {MOST_LEVERAGE:g} and at ruin;"
    " with no limits at all, emv is the optimum"
)
_OVERSHOOTS = "even its safest mix has a mean above the target, so it holds that mix throughout"
# The figures by which the solver says that a target is missed even without costs.
_CAUSES = {"highest_mean", "shrunk_mean", "warm_mean", "unbounded_mean", "edge_mean"}


class ConstrainedEmv(FrontierLearner):
    """The optimal policy under the account's constraints, for one of three objectives."""

    revision: ClassVar[int] = 5

    objective: Literal["variance", "shortfall", "odds"] = "variance"  # with a goal, the odds
    tie_break: Annotated[NonNegative, Field(le=100)] = 1.0  # for the odds
    risk_aversion: Annotated[Positive, Field(le=20)] = 4.0  # γ in the tie-break
    temperature: NonNegative = 0.0  # λ, for a cost that is 1 at the floor
    prior: PriorSetting = "auto"  # on equal weight's Sharpe ratio
    plan_for_costs: bool = False  # choose a no-trade band along with w

    # With signals or a `risk` model, it solves for its weights at every close.
    signals: SignalChoice = ()
    risk: RiskSetting | None = None
    cost_aversion: CostAversion = "auto"  # κ
    hurdle: Hurdle = HURDLE

    @property
    def solves_at_each_close(self) -> bool:
        return self.signals != () or self.risk is not None

    def traits(self) -> Traits:
        traits = replace(
            super().traits(), name="Constrained EMV", optimises=True, changing_universe=True
        )
        if not self.solves_at_each_close:
            return traits
        signals = chosen_signals(self.signals)
        return replace(traits, effort=40.0, looks_back=True, signals=signals, learns_signals=True)

    def for_a_changing_universe(self) -> Self:
        return self if self.solves_at_each_close else self.model_copy(update={"risk": "auto"})

    def training(self) -> TrainingNeeds:
        if self.solves_at_each_close:
            return TrainingNeeds(on_ledger=True)
        return replace(
            super().training(), unaffected_by=("plan_for_costs",), calibrated_by=("plan_for_costs",)
        )

    def solves_under(self, rules: Rules) -> Rules | None:
        return rules_to_solve_under(rules) if self.solves_at_each_close else None

    def training_rules(self, rules: Rules) -> Rules:
        return self.solves_under(rules) or super().training_rules(rules)

    def check(self, panel: Panel, tickers: Sequence[str], held: Sequence[str]) -> None:
        super().check(panel, tickers, held)
        self._check_its_keys_apply(panel)
        if isinstance(self.prior, Prior) and self.view(0.0):
            raise SettingError(
                "prior",
                "it would move the expected returns that you gave.",
                "Leave out either the prior or the expected returns.",
            )

    def _check_its_keys_apply(self, panel: Panel) -> None:
        check_risk(self.risk, panel)
        if panel.eligible is not None and self.view(0.0):
            raise SettingError(
                "",
                "expected returns are by ticker, and the tickers of a changing universe change.",
                "Give them as a signal, or set universe: fixed.",
            )
        unused = {"cost_aversion": "auto", "hurdle": HURDLE}
        why = "it applies only with signals or a risk model."
        if self.solves_at_each_close:
            unused = {"plan_for_costs": False, "shrinkage": "auto"}
            why = "it does not apply with signals or a risk model, as on a changing universe."
        for key, default in unused.items():
            if getattr(self, key) != default:
                raise SettingError(key, why, "Remove it.")

    def _prior(self) -> Prior | None:
        """A few funds are not shrunk, and need the prior as much as many stocks do."""
        return chosen_prior(self.prior, by_default=self.shrinkage == "auto" and not self.view(0.0))

    def estimate(self, inputs: TrainingInputs) -> tuple[ReturnSample, Trained]:
        inputs, premium = with_prior(inputs, self._prior())
        market, record = super().estimate(inputs)
        return market, replace(record, figures=record.figures | premium)

    def calibration_rules(self, rules: Rules) -> Rules | None:
        """Its tables leave out trading and borrowing costs, a delay and the limits on trades."""
        if self.solves_at_each_close:  # then they are in the returns that it was solved for
            return None
        solved_already = replace(rules, on_ruin="stop") == self.training_rules(rules)
        return None if solved_already or self.objective == "odds" else rules

    def calibrate(self, trained: Trained, inputs: TrainingInputs) -> Trained:
        """Set w again on the ledger.

        With flows or in today's money the problem does not scale with w, which stays as solved.
        """
        money = inputs.goal.money
        if money and (money.real or money.has_flows):
            return trained
        inputs, _ = with_prior(inputs, self._prior())
        tables = ScalableTables(trained.parameters)
        with_band = self.plan_for_costs
        found = calibrated(tables, inputs, with_band=with_band)

        figures = trained.figures
        if found.best_mean is None:
            figures = {name: value for name, value in figures.items() if name not in _CAUSES}
        elif _CAUSES & set(figures):  # one warning is enough, and that one names the cause
            found = replace(found, best_mean=None)
        warnings = trained.warnings
        if found.value != 1:  # it must take risk after all
            warnings = tuple(one for one in warnings if one != _OVERSHOOTS)
        floor = float(trained.parameters["floor"]) * (money.unit if money else 1.0)
        moved = replace(
            trained,
            parameters=tables.parameters_at(found.value),
            curve=stretched(trained.curve, floor, tables.stretch(found.value)),
            warnings=warnings,
            figures=figures,
        )
        return with_calibration(moved, found, shortfall_as="mean_after_costs", with_band=with_band)

    def for_a_goal(self) -> Self:
        chosen = "objective" in self.model_fields_set
        return self if chosen else self.model_copy(update={"objective": "odds"})

    def policy_size(self, stocks: int, periods: int) -> int:
        return 300 * (periods + stocks)

    def solve(self, market: ReturnSample, rules: Rules, goal: Goal) -> ConstrainedSolution:
        objective = {"variance": VARIANCE, "shortfall": SHORTFALL}.get(self.objective)
        if objective is None:
            if goal.in_todays_money and market.in_order and market.rates is not None:
                samples, rates = long_run_returns(market.samples, market.rates, goal)
                market = replace(market, samples=samples, rates=rates)
            schedule = CashFlowSchedule.of(goal, rules.floor or 0.0, market.rates, odds=True)
            start = (schedule.start + schedule.floor) / schedule.aim
            objective = odds(
                schedule.floor / schedule.aim, self.tie_break, start, self.risk_aversion
            )
        return solve(market, rules, goal, objective, self.temperature)

    def train(self, inputs: TrainingInputs) -> Trained:
        market, record = (self._replayed if self.solves_at_each_close else self.estimate)(inputs)
        solution = self.solve(market, inputs.rules, inputs.goal)
        warnings = list(record.warnings)
        if np.isinf(solution.frontiers.limits.allowed_gross):
            warnings.append(_UNBOUNDED)
        if self._overshoots(solution):
            warnings.append(_OVERSHOOTS)
        return replace(
            record,
            parameters=record.parameters | solution.parameters(),
            curve=diagnostics(solution, market, inputs.goal),
            warnings=tuple(warnings),
            figures=record.figures | self._shortfall(solution, market, inputs.goal),
        )

    def _replayed(self, inputs: TrainingInputs) -> tuple[ReturnSample, Trained]:
        """Trade the optimiser at each risk tolerance, for returns to stand as the assets'."""
        signals = chosen_signals(self.signals)
        replay = Replay(inputs, signals, self.hurdle, self.risk or "auto", self._prior())
        market, parameters = tolerances.strategies(replay, inputs, self.cost_aversion)
        return market, replay.trained(parameters, self.cost_aversion)

    def _overshoots(self, solution: ConstrainedSolution) -> bool:
        """Whether even its safest policy has a mean above the aim."""
        aim = solution.schedule.aim
        if self.objective == "odds":
            return False
        if solution.schedule.flows is not None:
            return solution.mean > aim * (1 + _SEARCHED)
        means, _ = solution.terminal_frontier
        return bool(means[-1] > aim * (1 + 1e-6))

    def policy(self, context: PolicyContext) -> Policy:
        if self.solves_at_each_close:
            inputs = Inputs(context, chosen_signals(self.signals), self.risk or "auto")
            return tolerances.trading(context, inputs)
        return with_saved_bands(PolicyTables(context.learnt).policy, context.learnt)

    def _shortfall(
        self, solution: ConstrainedSolution, market: ReturnSample, goal: Goal
    ) -> dict[str, float]:
        """If the target is missed, return the best attainable figure, keyed by the cause."""
        if (chance := solution.odds()) is not None:
            return {"poor_odds": chance} if chance < _POOR_ODDS else {}
        if (money := goal.money) and (money.real or money.has_flows):
            short = solution.mean < solution.schedule.aim * (1 - _SEARCHED)
            return {"money_mean": solution.mean * money.unit} if short else {}
        frontiers = solution.frontiers
        best = float(solution.terminal_frontier[0].max())
        if best >= goal.target - 1e-9:
            return {}
        if market.frontiers is not None:
            return {"forecast_mean": best}
        held_back = None
        if market.shrunk:
            held_back = "shrunk_mean"
        elif self.temperature:
            held_back = "warm_mean"
        if np.isinf(frontiers.limits.allowed_gross):
            return {held_back or "unbounded_mean": best}
        if held_back is None and len(frontiers.bounds) > 1:
            return {"highest_mean": best}
        boldest = highest_mean_weights(market.mean, frontiers.limits, market.fees)
        returns = market.returns_of(boldest[None])
        growth = float(constant_mix_moments(returns, goal.periods)[0][0])
        highest = max(best, frontiers.floor + (1 - frontiers.floor) * growth)
        if highest < goal.target:
            return {"highest_mean": highest}
        return {held_back or "edge_mean": best}
