"""The method `emv`: train it, calibrate w to the constraints, and trade its policy."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import FREE
from emvcli.backtest.policy import Policy
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods.base import (
    Comparison,
    Goal,
    Parameters,
    PolicyContext,
    Trained,
    TrainingInputs,
    TrainingNeeds,
)
from emvcli.methods.emv import optimum
from emvcli.methods.emv.calibration import calibrate
from emvcli.methods.emv.hedging import hedge
from emvcli.methods.emv.learner import learn
from emvcli.methods.emv.managed import HURDLE, ManagedPortfolios, SlopeFromSignals, uses_signals
from emvcli.methods.emv.model import Critic, EmvSolution, GaussianPolicy
from emvcli.methods.emv.prior import Prior, chosen_prior, with_prior
from emvcli.methods.emv.settings import EmvSettings
from emvcli.methods.emv.shrinkage import SINGULAR
from emvcli.methods.emv.squared_critic import LARGEST_DECAY
from emvcli.methods.emv.trading import gaussian_trading
from emvcli.methods.multiplier_search import with_calibration, with_saved_bands
from emvcli.traits import Traits

_FREE_ACCOUNT = Rules(on_ruin="continue")
_OFF_TARGET = (
    "mean terminal wealth was still off the target in the second half of training;"
    " more episodes may settle it"
)
_ONLY_EXPLORES = "λ does not move EMV's slope, and shows only with explore: true"
_RUNAWAY_MULTIPLIER = 1e9
_RUNAWAY = f"the squared critic ran to its limit of θT = ±{LARGEST_DECAY:g}"


class Emv(EmvSettings):
    """Wang's exploratory mean-variance learner. It trains with no constraints."""

    revision: ClassVar[int] = 3
    added_in: ClassVar[Mapping[str, int]] = {"prior": 3}

    def traits(self) -> Traits:
        no_effect = () if self.explore else (("temperature", _ONLY_EXPLORES),)
        return replace(
            super().traits(),
            name="EMV",
            explores=self.explore,
            no_effect=no_effect,
            signals=self.signals,
            learns_signals=True,
        )

    def training(self) -> TrainingNeeds:
        return replace(
            super().training(),
            paths_at_once=min(self.update_every, self.episodes),
            unaffected_by=("explore", "plan_for_costs"),
            calibrated_by=("plan_for_costs",),
        )

    def training_rules(self, rules: Rules) -> Rules:
        return _FREE_ACCOUNT

    def calibration_rules(self, rules: Rules) -> Rules | None:
        """With `multiplier: constrained`, w allows for every constraint and for the costs."""
        if self._chooses_band(rules) or (self.multiplier == "constrained" and not rules.unlimited):
            return rules
        return None

    def _chooses_band(self, rules: Rules) -> bool:
        return bool(self.plan_for_costs) and rules.costs != FREE

    def _prior(self) -> Prior | None:
        return chosen_prior(self.prior, by_default=self.shrinkage == "auto")

    def train(self, inputs: TrainingInputs) -> Trained:
        hurdle = HURDLE if self.hurdle is None else self.hurdle
        # A signal's evidence comes before the prior, whose shift would look like alpha in any
        # portfolio that has a beta.
        managed = ManagedPortfolios.of(inputs.market, self.signals, hurdle)
        inputs, premium = with_prior(inputs, self._prior())
        try:
            with np.errstate(all="ignore"):  # a divergence is found in the result
                learnt = learn(inputs, self, managed)
                parameters, figures = _with_signals(learnt.solution, managed, inputs.market.assets)
                parameters |= self._hedged(parameters, inputs)
        except np.linalg.LinAlgError:
            return _diverged(inputs, managed)
        finite = all(np.isfinite(values).all() for values in parameters.values())
        if not finite or abs(learnt.solution.multiplier) > _RUNAWAY_MULTIPLIER * inputs.goal.target:
            return _diverged(inputs, managed)
        warnings = self._warnings(learnt.curve, inputs.goal, fell_back=learnt.fell_back)
        return Trained(
            parameters=parameters,
            curve=learnt.curve,
            episodes=int(learnt.curve["episode"][-1]),
            fallbacks=int(learnt.fell_back),
            warnings=warnings + (_OFF_TARGET,) * _off_target(learnt.curve, inputs.goal),
            figures={"shrinkage": learnt.shrinkage} | premium | figures,
        )

    def calibrate(self, trained: Trained, inputs: TrainingInputs) -> Trained:
        if "diverged" in trained.figures:
            return trained
        inputs, _ = with_prior(inputs, self._prior())
        with_band = self._chooses_band(inputs.rules)
        found = calibrate(trained.parameters, self.signals, inputs, with_band=with_band)
        short = "best_mean" if inputs.rules.costs == FREE else "mean_after_costs"
        return replace(
            with_calibration(trained, found, short=short, with_band=with_band),
            warnings=self._warnings(trained.curve, inputs.goal, fell_back=bool(trained.fallbacks)),
        )

    def _hedged(self, learnt: Parameters, inputs: TrainingInputs) -> Parameters:
        """Return the critic's steps and the w that goes with them, if there is a state to hedge."""
        if not uses_signals([learnt]):
            return {}
        slope = SlopeFromSignals([learnt], self.signals, inputs.market.offered)
        if (found := hedge(slope, inputs.market, inputs.rng)) is None:
            return {}
        multiplier = np.asarray(1 + (learnt["multiplier"] - 1) * found[1])
        return {"hedge": found[0], "multiplier": multiplier, "free_multiplier": multiplier}

    def _warnings(self, curve: Parameters, goal: Goal, *, fell_back: bool) -> tuple[str, ...]:
        """List the warnings that still hold once w has been calibrated."""
        steepest = np.abs(curve["decay"]).max() * goal.years
        ran_away = self.critic == "squared" and bool(np.isclose(steepest, LARGEST_DECAY))
        return (SINGULAR,) * fell_back + (_RUNAWAY,) * ran_away

    def policy(self, context: PolicyContext) -> Policy:
        roots = None
        if self.explore:
            roots = np.linalg.cholesky([one["covariance"] for one in context.learnt]).astype(
                np.float64
            )
        return with_saved_bands(gaussian_trading(context, roots, self.signals), context.learnt)

    def compare(self, learnt: Parameters, market: SimulatedMarket, goal: Goal) -> list[Comparison]:
        if uses_signals([learnt]):  # the closed forms are for a constant slope
            return []
        return optimum.compare(_from_arrays(learnt), market, goal, self.temperature)


def _with_signals(
    solution: EmvSolution, managed: ManagedPortfolios | None, stocks: int
) -> tuple[Parameters, dict[str, float]]:
    """Return the arrays to save and what each signal got.

    The policy explores in the stocks alone.
    """
    parameters = _to_arrays(solution)
    if managed is None:
        return parameters, {}
    base, slopes = np.split(solution.policy.slope, [stocks])
    if slopes.size:
        precision = np.linalg.inv(solution.policy.covariance)[:stocks, :stocks]
        parameters |= {"slope": base, "covariance": np.linalg.inv(precision).astype(np.float64)}
    return parameters | managed.parameters(slopes), managed.figures(slopes, base)


def _diverged(inputs: TrainingInputs, managed: ManagedPortfolios | None) -> Trained:
    """Return a policy that holds cash, and explores by next to nothing."""
    assets = inputs.market.assets
    cash = GaussianPolicy(np.zeros(assets), np.finfo(float).tiny * np.eye(assets), 0.0)
    solution = EmvSolution(cash, Critic(0.0, 0.0, 0.0), 1.0)
    unused = managed.parameters(np.zeros(managed.held.size)) if managed else {}
    return Trained.diverged(_to_arrays(solution) | unused, 1, inputs)


def _off_target(curve: dict[str, Floats], goal: Goal) -> bool:
    """Whether the miss is over a tenth of the gain aimed at, and beyond sampling error."""
    recent = curve["terminal_mean"][len(curve["episode"]) // 2 :]
    error = recent.std() / np.sqrt(len(recent))
    return bool(abs(recent.mean() - goal.target) > max(0.1 * (goal.target - 1), 3 * error))


def _to_arrays(solution: EmvSolution) -> Parameters:
    return {
        "slope": solution.policy.slope,
        "covariance": solution.policy.covariance,
        "decay": np.array(solution.critic.decay),
        "critic_linear": np.array(solution.critic.linear),
        "critic_quadratic": np.array(solution.critic.quadratic),
        "multiplier": np.array(solution.multiplier),
        "free_multiplier": np.array(solution.multiplier),  # as learnt, with no cap
    }


def _from_arrays(saved: Parameters) -> EmvSolution:
    decay = float(saved["decay"])
    return EmvSolution(
        GaussianPolicy(saved["slope"], saved["covariance"], decay),
        Critic(decay, float(saved["critic_linear"]), float(saved["critic_quadratic"])),
        float(saved["free_multiplier"]),
    )
