"""The method `wang_zhou`. With several stocks, its one asset is their equal-weight portfolio."""

import sys
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import Field

from emvcli.arrays import Floats
from emvcli.backtest.policy import Policy
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods.base import (
    Goal,
    PolicyContext,
    Trained,
    TrainingInputs,
    TrainingNeeds,
)
from emvcli.methods.emv.policy import GaussianPolicy
from emvcli.methods.emv.trading import gaussian_trading
from emvcli.methods.gaussian_learner import GaussianLearner
from emvcli.progress import Advance, unheard
from emvcli.settings import Count, Fraction, Positive
from emvcli.traits import Traits

if TYPE_CHECKING:  # it imports Numba
    from emvcli.methods.wang_zhou.loop import UpdateRule

_MOST_RETURNS = 1_000_000  # drawn at once
_RUNAWAY = 1e6  # in any estimate, or in wealth


class WangZhou(GaussianLearner):
    """Wang and Zhou's Algorithm 1. It trains with no constraints.

    The defaults are theirs, except for the `clip`, without which it diverges in weak markets.
    """

    revision: ClassVar[int] = 2

    temperature: Positive = 2.0  # λ
    critic_step: Fraction = 0.0005  # for θ
    policy_step: Fraction = 0.0005  # for φ
    multiplier_step: Fraction = 0.05  # for w
    update_every: Annotated[Count, Field(le=1000)] = 10  # N, the episodes between updates of w
    clip: Positive | None = 3.0  # the bound on each of φ's two gradients
    explore: bool = False  # in the test, sample the policy and don't trade its mean

    def traits(self) -> Traits:
        return replace(super().traits(), name="Wang-Zhou", effort=0.1)

    def training(self) -> TrainingNeeds:
        return replace(super().training(), paths_at_once=min(self.update_every, self.episodes))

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
        rule = self._rule(inputs)
        estimates = np.array([0, 0, 0, 0.5, goal.target])
        gaps = np.empty(goal.periods + 1)  # the loop cannot allocate, so it works in these two
        history = np.empty((self.episodes, 3))
        rounds = max(_MOST_RETURNS // (goal.periods * market.assets * self.update_every), 1)
        snapshots_due = inputs.snapshot_episodes(self.episodes, self.update_every)
        for done in range(0, self.episodes, rounds * self.update_every):
            rows = history[done : done + rounds * self.update_every]
            returns = np.ascontiguousarray(market.draw(rng, len(rows)).mean(axis=2))
            noise = rng.standard_normal(returns.shape)
            stops = [count - done for count in snapshots_due if done < count < done + len(rows)]
            for first, last in pairwise([0, *stops, len(rows)]):
                part = slice(first, last)
                loop.train(rule, estimates, returns[part], noise[part], gaps, rows[part])
                if done + last in snapshots_due and (np.abs(estimates) < _RUNAWAY).all():
                    inputs.keep(done + last, _policy_of(rule, estimates, market.assets).save())
            inputs.advance(len(rows))
            steady = (np.abs(rows) < _RUNAWAY).all(axis=1)
            if not steady.all() or not (np.abs(estimates) < _RUNAWAY).all():
                inputs.advance(self.episodes - done - len(rows))
                before_it_diverged = done + int(steady.cumprod().sum())
                return self._diverged(history[:before_it_diverged], inputs)

        policy = _policy_of(rule, estimates, market.assets)
        return Trained(policy.save(), _curve(history, self.update_every), self.episodes)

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
            clip=float(self.clip or np.inf),
        )

    def _diverged(self, history: Floats, inputs: TrainingInputs) -> Trained:
        """Return a policy that holds nothing, with the learning curve as far as it went."""
        nothing = np.zeros(inputs.market.assets)
        in_cash = GaussianPolicy(slope=nothing, multiplier=1.0, decay=0.0, noise=nothing)
        curve = _curve(history, self.update_every) if len(history) else None
        return Trained.diverged(in_cash.save(), min(len(history) + 1, self.episodes), inputs, curve)

    def policy(self, context: PolicyContext) -> Policy:
        return gaussian_trading(context, explore=self.explore)


def _policy_of(rule: "UpdateRule", estimates: Floats, stocks: int) -> GaussianPolicy:
    """The stocks share the one asset's position equally, and so one draw moves them all."""
    from emvcli.methods.wang_zhou import loop

    return GaussianPolicy(
        slope=np.full(stocks, loop.slope(rule, estimates) / stocks),
        multiplier=estimates[loop.MULTIPLIER],
        decay=2 * estimates[loop.PHI_2],
        critic_linear=estimates[loop.THETA_1],
        critic_quadratic=estimates[loop.THETA_2],
        noise=np.full(stocks, loop.final_variance(estimates) ** 0.5 / stocks),
    )


def _curve(history: Floats, update_every: int) -> dict[str, Floats]:
    """Return a point of the learning curve for each update of w."""
    firsts = np.arange(0, len(history), update_every)
    ends = np.append(firsts[1:], len(history))
    terminal, multiplier, half_decay = history.T
    mean = np.add.reduceat(terminal, firsts) / (ends - firsts)
    mean_square = np.add.reduceat(terminal**2, firsts) / (ends - firsts)
    return {
        "episode": ends.astype(float),
        "terminal_mean": mean,
        "terminal_sd": np.sqrt(np.maximum(mean_square - mean**2, 0)),
        "multiplier": multiplier[ends - 1],
        "decay": 2 * half_decay[ends - 1],
    }
