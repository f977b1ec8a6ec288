"""The method `emv`: train it, calibrate w to the constraints, and trade its policy."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.policy import Policy
from emvcli.errors import SettingError
from emvcli.market.panel import Panel
from emvcli.methods.base import Goal, PolicyContext, Trained, TrainingInputs, TrainingNeeds
from emvcli.methods.emv.hedging import hedge
from emvcli.methods.emv.learner import Learnt, learn
from emvcli.methods.emv.managed import ManagedPortfolios, SlopeFromSignals
from emvcli.methods.emv.members import as_one_asset
from emvcli.methods.emv.model import EmvSolution
from emvcli.methods.emv.policy import GaussianPolicy
from emvcli.methods.emv.prior import Prior, chosen_prior, with_prior
from emvcli.methods.emv.settings import EmvSettings
from emvcli.methods.emv.shrinkage import SINGULAR
from emvcli.methods.emv.squared_critic import LARGEST_DECAY
from emvcli.methods.emv.trading import gaussian_trading
from emvcli.methods.gaussian_learner import OFF_TARGET
from emvcli.traits import Traits

_OFF_TARGET = f"{OFF_TARGET} in the second half of training; more episodes may settle it"
_RUNAWAY_MULTIPLIER = 1e9  # a w of this many times the target has diverged
_RUNAWAY = f"the squared critic ran to its limit of θT = ±{LARGEST_DECAY:g}"


class Emv(EmvSettings):
    """Wang's exploratory mean-variance learner. It trains with no constraints."""

    revision: ClassVar[int] = 3

    def traits(self) -> Traits:
        return replace(
            super().traits(),
            name="EMV",
            signals=self.signals,
            learns_signals=True,
            changing_universe=True,
        )

    def check(self, panel: Panel, tickers: Sequence[str], held: Sequence[str]) -> None:
        """On a changing universe the stocks share one slope, as under the most shrinkage."""
        for key, default in (("shrinkage", "auto"), ("explore", False)):
            if panel.eligible is not None and getattr(self, key) != default:
                raise SettingError(
                    key,
                    "it needs a slope for each stock, which a changing universe cannot have.",
                    "Remove it, or set universe: fixed.",
                )

    def training(self) -> TrainingNeeds:
        return replace(super().training(), paths_at_once=min(self.update_every, self.episodes))

    def _prior(self) -> Prior | None:
        return chosen_prior(self.prior, by_default=self.shrinkage == "auto")

    def train(self, inputs: TrainingInputs) -> Trained:
        # A signal's evidence comes before the prior, whose shift would look like alpha in any
        # portfolio that has a beta.
        managed = ManagedPortfolios.of(inputs.market, self.signals, self.hurdle)
        inputs, premium = with_prior(inputs, self._prior())
        history = inputs.market.history
        if history is None or history.eligible is None:
            return self._trained(inputs, managed, premium)
        trained = self._trained(as_one_asset(inputs), managed, premium)
        members = np.array(history.in_order(slice(1)).usual_members)
        figures = {name: value for name, value in trained.figures.items() if name != "shrinkage"}
        return replace(
            trained, parameters=trained.parameters | {"members": members}, figures=figures
        )

    def _trained(
        self, inputs: TrainingInputs, managed: ManagedPortfolios | None, premium: dict[str, float]
    ) -> Trained:
        try:
            with np.errstate(all="ignore"):  # a divergence is found in the result
                learnt = learn(inputs, self, managed)
                policy, figures = _policy_of(learnt.solution, managed, inputs.market.assets)
                if managed is None or managed.among_members is None:
                    policy = self._hedged(policy, inputs)
                parameters = policy.save()
        except np.linalg.LinAlgError:
            return _diverged(inputs, managed)
        finite = all(np.isfinite(values).all() for values in parameters.values())
        if not finite or abs(learnt.solution.multiplier) > _RUNAWAY_MULTIPLIER * inputs.goal.target:
            return _diverged(inputs, managed)
        return Trained(
            parameters=parameters,
            curve=learnt.curve,
            episodes=int(learnt.curve["episode"][-1]),
            fallbacks=int(learnt.fell_back),
            warnings=self._warnings(learnt, inputs.goal),
            figures={"shrinkage": learnt.shrinkage} | premium | figures,
        )

    def calibrate(self, trained: Trained, inputs: TrainingInputs) -> Trained:
        """Set w on the returns that it was trained on, which the prior has shifted."""
        inputs, _ = with_prior(inputs, self._prior())
        return super().calibrate(trained, inputs)

    def _hedged(self, policy: GaussianPolicy, inputs: TrainingInputs) -> GaussianPolicy:
        """Add the critic's steps and the w that goes with them, if there is a state to hedge."""
        if policy.signals is None or not policy.uses_signals:
            return policy
        slope = SlopeFromSignals([policy], self.signals, inputs.market.offered)
        found = hedge(slope, inputs.market, inputs.rng)
        if found is None:
            return policy
        steps, gap_factor = found
        multiplier = 1 + (policy.multiplier - 1) * gap_factor
        signals = replace(policy.signals, hedge=steps)
        return replace(policy, signals=signals, multiplier=multiplier, free_multiplier=multiplier)

    def _warnings(self, learnt: Learnt, goal: Goal) -> tuple[str, ...]:
        warnings = []
        if learnt.fell_back:
            warnings.append(SINGULAR)
        steepest = np.abs(learnt.curve["decay"]).max() * goal.years
        if self.critic == "squared" and np.isclose(steepest, LARGEST_DECAY):
            warnings.append(_RUNAWAY)
        if _off_target(learnt.curve, goal):
            warnings.append(_OFF_TARGET)
        return tuple(warnings)

    def policy(self, context: PolicyContext) -> Policy:
        return gaussian_trading(context, explore=self.explore, signals=self.signals)


def _policy_of(
    solution: EmvSolution, managed: ManagedPortfolios | None, stocks: int
) -> tuple[GaussianPolicy, dict[str, float]]:
    """Return the policy to save, and what each signal got.

    The solution's assets are the stocks and then any managed portfolios.
    """
    policy = GaussianPolicy(
        slope=solution.policy.slope,
        multiplier=solution.multiplier,
        decay=solution.critic.decay,
        critic_linear=solution.critic.linear,
        critic_quadratic=solution.critic.quadratic,
        covariance=solution.policy.covariance,
        free_multiplier=solution.multiplier,
    )
    if managed is None:
        return policy, {}
    return managed.policy(policy, stocks), managed.figures(policy.slope, stocks)


def _diverged(inputs: TrainingInputs, managed: ManagedPortfolios | None) -> Trained:
    """Return a policy that holds cash, and explores by next to nothing."""
    assets = inputs.market.assets
    in_cash = GaussianPolicy(
        slope=np.zeros(assets),
        multiplier=1.0,
        decay=0.0,
        covariance=np.finfo(float).tiny * np.eye(assets),
        free_multiplier=1.0,
        signals=managed.signal_terms(np.zeros(managed.held.size)) if managed else None,
    )
    return Trained.diverged(in_cash.save(), 1, inputs)


def _off_target(curve: dict[str, Floats], goal: Goal) -> bool:
    """Whether the miss is over a tenth of the gain aimed at, and beyond sampling error."""
    recent = curve["terminal_mean"][len(curve["episode"]) // 2 :]
    error = recent.std() / np.sqrt(len(recent))
    return bool(abs(recent.mean() - goal.target) > max(0.1 * (goal.target - 1), 3 * error))
