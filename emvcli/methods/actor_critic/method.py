"""The methods `actor_critic`, `q_learning` and `ctrl`. The defaults are their papers'."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.errors import SettingError
from emvcli.market.interface import Market
from emvcli.market.panel import Panel
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods.actor_critic.assets import Assets
from emvcli.methods.base import (
    Checkpoint,
    Comparison,
    Goal,
    Parameters,
    PolicyContext,
    Trained,
    TrainingInputs,
    TrainingNeeds,
)
from emvcli.methods.emv.managed import HURDLE, ManagedPortfolios
from emvcli.methods.emv.settings import Hurdle, SignalChoice, chosen_signals
from emvcli.methods.gaussian_learner import GaussianLearner
from emvcli.progress import Advance, unheard
from emvcli.settings import Count, Fraction, Number, Positive
from emvcli.traits import Traits

if TYPE_CHECKING:  # it imports Numba
    from emvcli.methods.actor_critic.loop import Estimates, Rule

_Batch = Annotated[Count, Field(le=4096)]
_YEARLY_TARGET = 1.15
_FIXED_WEIGHTS = (
    "it holds fixed weights, whatever the wealth and the target. Training starts them equal, and"
    " often moves them little."
)
_NET_SHORT = "its slopes add up to zero or less, so rescaling them to 100% reverses or loses them"


class TemporalDifferenceLearner(GaussianLearner):
    """What the three share. Each of the `episodes` is an iteration on a `batch` of paths."""

    batch: _Batch = 128
    temperature: Positive = 0.1  # γ
    step: Fraction = 0.1  # α at the first iteration
    multiplier_step: Fraction = 0.05  # α_w
    # The length of the history that a simulated market's paths are cut from.
    simulated_years: Annotated[Positive, Field(le=1e9)] = 20

    def training(self) -> TrainingNeeds:
        return replace(super().training(), paths_at_once=self.batch, paths_an_episode=self.batch)

    def traits(self) -> Traits:
        return replace(super().traits(), own_history=self.simulated_years)

    def _managed(self, market: Market) -> ManagedPortfolios | None:
        """Return the portfolios of any signals, which it learns to hold as it does the stocks."""
        return None

    def _rule(self, inputs: TrainingInputs) -> "Rule":
        """Return the offline actor-critic's rule, which averages over the batch."""
        from emvcli.methods.actor_critic.loop import Rule

        goal = inputs.goal
        return Rule(
            q_learning=False,
            full_covariance=False,
            online=False,
            step=self.step / self.batch,
            multiplier_step=self.multiplier_step,
            temperature=self.temperature,
            target=float(goal.target),
            periods=goal.periods,
            period_years=float(goal.period_years),
        )

    def _start(self, stocks: int, rule: "Rule") -> "Estimates":
        """Start from θ = φ = 0 and w = z."""
        from emvcli.methods.actor_critic.loop import Estimates

        root = np.eye(stocks) * (self.temperature**0.5 if rule.q_learning else 1.0)
        return Estimates(np.zeros(3), np.zeros(stocks), root, np.zeros(1), np.array([rule.target]))

    def load(self, advance: Advance = unheard) -> None:
        """Compile the loop, or read it from the cache, by training on next to nothing."""
        if "emvcli.methods.actor_critic.loop" not in sys.modules:
            advance(0, "compiling")
            market = SimulatedMarket(np.zeros(1), np.eye(1), rate=0.0, years=1.0, periods=1)
            ActorCritic(episodes=1).train(
                TrainingInputs(market, Goal(1.0, 1, 1.0), np.random.default_rng(0))
            )

    def train(self, inputs: TrainingInputs) -> Trained | Checkpoint:
        from emvcli.methods.actor_critic.learner import learn

        rule = self._rule(inputs)
        assets = Assets(inputs.market, self._managed(inputs.market))
        start = self._start(assets.count, rule)
        return learn(inputs, assets, rule, start, self.episodes, self.batch, self.simulated_years)


class LearnerOfSignals(TemporalDifferenceLearner):
    """Its slope may follow signals, as EMV's does. Its papers have none."""

    signals: SignalChoice = ()
    hurdle: Hurdle = HURDLE

    def traits(self) -> Traits:
        signals = chosen_signals(self.signals)
        return replace(super().traits(), signals=signals, learns_signals=signals != ())

    def _managed(self, market: Market) -> ManagedPortfolios | None:
        """It has no penalty, so a signal that clears the hurdle is kept whole."""
        managed = ManagedPortfolios.of(market, chosen_signals(self.signals), self.hurdle)
        return managed and replace(managed, kept=np.sign(managed.kept))


class ActorCritic(LearnerOfSignals):
    online: bool = False  # step at every period, and not once an episode

    def traits(self) -> Traits:
        return replace(super().traits(), name="Actor-critic")

    def _rule(self, inputs: TrainingInputs) -> "Rule":
        return super()._rule(inputs)._replace(online=self.online)


class QLearning(LearnerOfSignals):
    batch: _Batch = 32
    step: Fraction = 0.001
    multiplier_step: Fraction = 0.005

    def traits(self) -> Traits:
        return replace(super().traits(), name="q-learning")

    def _rule(self, inputs: TrainingInputs) -> "Rule":
        """Return q-learning's rule, which sums over the batch and does not average."""
        return super()._rule(inputs)._replace(q_learning=True, step=self.step)


class Ctrl(TemporalDifferenceLearner):
    """With `rescale` it trains on single years, and trades its slopes scaled to add up to 1."""

    batch: _Batch = 16
    step: Fraction = 0.005
    rescale: bool = True
    yearly_target: Annotated[Number, Field(gt=1, le=10)] = _YEARLY_TARGET  # z, of those years

    def traits(self) -> Traits:
        fixed = self.rescale  # it then holds the same weights at any wealth
        return replace(
            super().traits(),
            name="CTRL",
            effort=3.0,
            needs_cash=not fixed,
            takes_flows=fixed,
            ignores_wealth=fixed,
        )

    def training(self) -> TrainingNeeds:
        return replace(super().training(), on_years=self.rescale)

    def check(self, panel: Panel, tickers: Sequence[str], held: Sequence[str]) -> str | None:
        if not self.rescale and self.yearly_target != _YEARLY_TARGET:
            raise SettingError(
                "yearly_target",
                "with rescale: false it trains for the config's own target.",
                "Leave yearly_target out.",
            )
        if self.rescale and (self.multiplier == "constrained" or self.plan_for_costs):
            key = "plan_for_costs" if self.plan_for_costs else "multiplier"
            raise SettingError(
                key,
                "rescaled, it holds fixed weights, and so has no multiplier w to set.",
                f"Add rescale: false, or leave {key} out.",
            )
        return _FIXED_WEIGHTS if self.rescale else None

    def _rule(self, inputs: TrainingInputs) -> "Rule":
        rule = super()._rule(inputs)._replace(full_covariance=True)
        periods = inputs.market.periods
        if not self.rescale:
            return rule
        return rule._replace(target=self.yearly_target, periods=periods, period_years=1 / periods)

    def _start(self, stocks: int, rule: "Rule") -> "Estimates":
        """Start from ones and C = I, scaled down if there are more than its paper's ten stocks."""
        from emvcli.methods.actor_critic.loop import Estimates

        share = min(10 / stocks, 1.0)
        slope = np.full(stocks, share)
        root = np.eye(stocks) * share**0.5
        return Estimates(np.ones(3), slope, root, np.ones(1), np.ones(1))

    def train(self, inputs: TrainingInputs) -> Trained | Checkpoint:
        result = super().train(inputs)
        if isinstance(result, Trained) and self.rescale and result.parameters["slope"].sum() <= 0:
            return replace(result, warnings=(*result.warnings, _NET_SHORT))
        return result

    def policy(self, context: PolicyContext) -> Policy:
        if not self.rescale:
            return super().policy(context)
        slopes = np.array([learnt["slope"] for learnt in context.learnt])
        totals = slopes.sum(axis=1, keepdims=True)
        weights = slopes / np.where(totals == 0, np.inf, totals)

        def positions(seen: Observation) -> Positions:
            """A stock that cannot trade leaves its weight to the others."""
            if seen.all_tradable:
                return Positions.of_weights(weights)
            own = weights * seen.tradable
            left = own.sum(axis=1, keepdims=True)
            return seen.invest(own / np.where(left > 0, left, np.inf))

        return positions

    def compare(self, learnt: Parameters, market: SimulatedMarket, goal: Goal) -> list[Comparison]:
        return [] if self.rescale else super().compare(learnt, market, goal)
