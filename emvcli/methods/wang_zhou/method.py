"""The method `wang_zhou`. With several stocks, its one asset is their equal-weight portfolio."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from emvcli.arrays import Floats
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
from emvcli.methods.emv.model import Critic, EmvSolution, GaussianPolicy
from emvcli.methods.emv.trading import gaussian_trading
from emvcli.progress import Advance, unheard
from emvcli.settings import Count, Fraction, Positive
from emvcli.traits import Traits

if TYPE_CHECKING:  # it imports Numba
    from emvcli.methods.wang_zhou.loop import UpdateRule

_MOST_RETURNS = 1_000_000  # drawn at once
_RUNAWAY = 1e6  # in any estimate, or in wealth
_CURVE = ("episode", "terminal_mean", "terminal_sd", "multiplier", "decay")


class WangZhou(EpisodicLearner):
    """Wang and Zhou's Algorithm 1. The defaults are theirs, and it trains with no constraints."""

    temperature: Positive = 2.0  # λ
    critic_step: Fraction = 0.0005  # for θ
    policy_step: Fraction = 0.0005  # for φ
    multiplier_step: Fraction = 0.05  # for w
    update_every: Annotated[Count, Field(le=1000)] = 10  # N, the episodes between updates of w
    explore: bool = False  # in the test, sample the policy and don't trade its mean

    def traits(self) -> Traits:
        return replace(super().traits(), name="Wang-Zhou", effort=0.1, explores=self.explore)

    def training(self) -> TrainingNeeds:
        return replace(
            super().training(),
            paths_at_once=min(self.update_every, self.episodes),
            unaffected_by=("explore",),
        )

    def policy_size(self, stocks: int, periods: int) -> int:
        return stocks

    def load(self, advance: Advance = unheard) -> None:
        """Compile the loop, or read it from the cache, by training on next to nothing."""
        if "emvcli.methods.wang_zhou.loop" not in sys.modules:
            advance(0, "compiling")
            market = SimulatedMarket(np.zeros(1), np.eye(1), rate=0.0, years=1.0, periods=1)
            WangZhou(episodes=1).train(
                TrainingInputs(market, Goal(1.0, 1, 1.0), np.random.default_rng(0))
            )

    def train(self, inputs: TrainingInputs) -> Trained:
        """Train from θ = φ₁ = 0, φ₂ = ½ and w = z. A training that diverges is not tried again."""
        from emvcli.methods.wang_zhou import loop

        market, goal, rng = inputs.market, inputs.goal, inputs.rng
        rule, gaps = self._rule(inputs), np.empty(goal.periods + 1)
        estimates, history = np.array([0, 0, 0, 0.5, goal.target]), np.empty((self.episodes, 3))
        rounds = max(_MOST_RETURNS // (goal.periods * market.assets * self.update_every), 1)
        for done in range(0, self.episodes, rounds * self.update_every):
            rows = history[done : done + rounds * self.update_every]
            returns = np.ascontiguousarray(market.draw(rng, len(rows)).mean(axis=2))
            loop.train(rule, estimates, returns, rng.standard_normal(returns.shape), gaps, rows)
            inputs.advance(len(rows))
            steady = (np.abs(rows) < _RUNAWAY).all(axis=1)
            if not steady.all() or not (np.abs(estimates) < _RUNAWAY).all():
                inputs.advance(self.episodes - done - len(rows))
                return self._diverged(history[: done + int(steady.cumprod().sum())], inputs)
        linear, quadratic, _, half_decay, multiplier = estimates
        learnt = _parameters(
            np.full(market.assets, loop.slope(rule, estimates) / market.assets),
            loop.final_variance(estimates),
            Critic(2 * half_decay, linear, quadratic),
            multiplier,
        )
        return Trained(learnt, _curve(history, self.update_every), self.episodes)

    def _rule(self, inputs: TrainingInputs) -> "UpdateRule":
        from emvcli.methods.wang_zhou.loop import UpdateRule

        return UpdateRule(
            sign=-1.0 if inputs.market.sample(inputs.rng).mean() < 0 else 1.0,
            temperature=float(self.temperature),
            target=float(inputs.goal.target),
            period_years=float(inputs.goal.period_years),
            critic_step=float(self.critic_step),
            policy_step=float(self.policy_step),
            multiplier_step=float(self.multiplier_step),
            update_every=self.update_every,
        )

    def _diverged(self, history: Floats, inputs: TrainingInputs) -> Trained:
        """Return a policy that holds nothing, with the learning curve as far as it went."""
        cash = _parameters(np.zeros(inputs.market.assets), 0.0, Critic(0.0, 0.0, 0.0), 1.0)
        curve = _curve(history, self.update_every) if len(history) else None
        return Trained.diverged(cash, min(len(history) + 1, self.episodes), inputs, curve)

    def policy(self, context: PolicyContext) -> Policy:
        roots = np.array([learnt["noise"][:, None] for learnt in context.learnt])
        return gaussian_trading(context, roots if self.explore else None)

    def compare(self, learnt: Parameters, market: SimulatedMarket, goal: Goal) -> list[Comparison]:
        decay, noise = float(learnt["decay"]), learnt["noise"]
        solution = EmvSolution(
            GaussianPolicy(learnt["slope"], np.outer(noise, noise), decay),
            Critic(decay, float(learnt["critic_linear"]), float(learnt["critic_quadratic"])),
            float(learnt["multiplier"]),
        )
        return optimum.compare(solution, market, goal, self.temperature)


def _parameters(slope: Floats, variance: float, critic: Critic, multiplier: float) -> Parameters:
    """Return the arrays to save, under EMV's names. One draw of `noise` moves all the stocks."""
    return {
        "slope": slope,
        "noise": np.full(len(slope), variance**0.5 / len(slope)),
        "decay": np.array(critic.decay),
        "critic_linear": np.array(critic.linear),
        "critic_quadratic": np.array(critic.quadratic),
        "multiplier": np.array(multiplier),
    }


def _curve(history: Floats, update_every: int) -> dict[str, Floats]:
    """Return a point of the learning curve for each update of w."""
    firsts = np.arange(0, len(history), update_every)
    ends = np.append(firsts[1:], len(history))
    terminal, multiplier, half_decay = history.T
    mean, square = (np.add.reduceat(x, firsts) / (ends - firsts) for x in (terminal, terminal**2))
    sd = np.sqrt(np.maximum(square - mean**2, 0))
    columns = ends.astype(float), mean, sd, multiplier[ends - 1], 2 * half_decay[ends - 1]
    return dict(zip(_CURVE, columns, strict=True))
