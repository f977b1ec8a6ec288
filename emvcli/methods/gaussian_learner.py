"""The base of the learners that end with EMV's Gaussian policy, however they learn it."""

from dataclasses import replace
from typing import Literal

from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import FREE
from emvcli.backtest.policy import Policy
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods.base import (
    Comparison,
    EpisodicLearner,
    Goal,
    Parameters,
    PolicyContext,
    Trained,
    TrainingInputs,
    TrainingNeeds,
)
from emvcli.methods.emv import optimum
from emvcli.methods.emv.policy import GaussianPolicy
from emvcli.methods.emv.trading import gaussian_trading, mean_policy
from emvcli.methods.multiplier_search import calibrated, with_calibration
from emvcli.settings import Positive

# How a warning about the learnt w begins. It no longer holds once w has been calibrated.
OFF_TARGET = "mean terminal wealth was still off the target"


class GaussianLearner(EpisodicLearner):
    """It trains with no constraints, and its w may then be set for the account that trades it.

    A subclass implements `train`, which returns `Trained(GaussianPolicy(...).save(), ...)`.
    """

    temperature: Positive = 0.1  # λ, the weight of the policy's entropy
    multiplier: Literal["constrained", "paper"] = "paper"  # the first allows for limits and costs
    plan_for_costs: bool = False  # choose a no-trade band along with w

    def training(self) -> TrainingNeeds:
        return replace(
            super().training(),
            unaffected_by=("explore", "multiplier", "plan_for_costs"),
            calibrated_by=("plan_for_costs",),
        )

    def calibration_rules(self, rules: Rules) -> Rules | None:
        """With `multiplier: constrained`, w allows for every constraint and for the costs."""
        if self._chooses_band(rules) or (self.multiplier == "constrained" and not rules.unlimited):
            return rules
        return None

    def _chooses_band(self, rules: Rules) -> bool:
        return self.plan_for_costs and rules.costs != FREE

    def calibrate(self, trained: Trained, inputs: TrainingInputs) -> Trained:
        if "diverged" in trained.figures:
            return trained
        learnt = GaussianPolicy.load(trained.parameters)
        policy = mean_policy([learnt], self.traits().signals, inputs.market.offered)
        with_band = self._chooses_band(inputs.rules)
        found = calibrated(policy, inputs, with_band=with_band)
        trained = replace(
            trained,
            parameters=replace(learnt, free_multiplier=learnt.learnt_multiplier).save(),
            warnings=tuple(one for one in trained.warnings if not one.startswith(OFF_TARGET)),
        )
        cause = "best_mean" if inputs.rules.costs == FREE else "mean_after_costs"
        return with_calibration(trained, found, shortfall_as=cause, with_band=with_band)

    def policy(self, context: PolicyContext) -> Policy:
        return gaussian_trading(context, signals=self.traits().signals)

    def compare(self, learnt: Parameters, market: SimulatedMarket, goal: Goal) -> list[Comparison]:
        policy = GaussianPolicy.load(learnt)
        # The closed forms are for a constant slope, and a policy that explores.
        if policy.uses_signals or (policy.covariance is None and policy.noise is None):
            return []
        return optimum.compare(policy.as_learnt(), market, goal, self.temperature)
