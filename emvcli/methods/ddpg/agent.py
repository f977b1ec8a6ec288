"""DDPG in TensorFlow, as pure functions from one state to the next.

All randomness comes in as arguments, so that XLA can compile a round of episodes into one call
and a checkpoint needs no generator's state. Values are costs, which the actor minimises.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from emvcli.backtest.constraints import Rules
from emvcli.methods.ddpg import network
from emvcli.methods.ddpg.limits import TensorConstraints
from emvcli.methods.ddpg.settings import DdpgSettings
from emvcli.methods.ddpg.tensors import (
    Compiled,
    Network,
    Tensor,
    adam,
    apply,
    new_network,
    repeat,
    tf,
)

# A replay row: wealth, period, next wealth, priority, and then the action.
_WEALTH, _PERIOD, _NEXT_WEALTH, _PRIORITY, _ACTION = range(5)


class PapersState(NamedTuple):
    """All that the agent carries from one update to the next."""

    actor: Network
    critic: Network
    replay: Tensor  # (buffer, 4 + d); an empty row has no priority
    slot: Tensor  # the next row to overwrite
    updates: Tensor  # Adam's step count; it stops mattering long before float32 stops counting
    skipped: Tensor  # updates left out because a gradient overflowed


class Draws(NamedTuple):
    """The random numbers of some episodes, each with leading axes (episodes, periods)."""

    returns: Tensor  # (..., d)
    shocks: Tensor  # (..., d) normal, for exploration
    picks: Tensor  # (..., batch) uniform, for replay


class _Progress(NamedTuple):
    """What one period of an episode hands to the next."""

    state: PapersState
    wealth: Tensor
    noise: Tensor  # (d,)
    loss: Tensor  # the critic's so far


class PapersAgent:
    """The paper's DDPG, for one size of problem and one leverage cap."""

    def __init__(self, settings: DdpgSettings, assets: int, periods: int, rules: Rules) -> None:
        self.settings, self.assets, self.periods, self.rules = settings, assets, periods, rules
        self.actor_sizes = (2, *settings.actor_layers, assets)
        self.critic_sizes = (2 + assets, *settings.critic_layers, 1)
        self.compiled_episodes = Compiled(self.episodes)

    def initial_state(self, rng: np.random.Generator) -> PapersState:
        actor, critic = (
            new_network(network.initial_weights(sizes, rng))
            for sizes in (self.actor_sizes, self.critic_sizes)
        )
        replay = np.zeros((self.settings.buffer, _ACTION + self.assets), np.float32)
        return PapersState(actor, critic, replay, np.int32(0), np.float32(0), np.int32(0))

    def episodes(
        self, state: PapersState, multiplier: Tensor, draws: Draws, count: Tensor
    ) -> tuple[PapersState, Tensor]:
        """Play the first `count` episodes of `draws`, with one update a period.

        Returns the state, and for each episode x_T and the critic's mean loss, as (episodes, 2).
        `count` is an argument so that a short last round needs no second compilation.
        """
        numbers = tf.range(draws.returns.shape[0])[:, None]

        def play(
            episode: Tensor, carried: tuple[PapersState, Tensor]
        ) -> tuple[PapersState, Tensor]:
            def step(period: Tensor, now: _Progress) -> _Progress:
                drawn = Draws(*(part[episode, period] for part in draws))
                return self._step(now, tf.cast(period, tf.float32), multiplier, drawn)

            state, outcomes = carried
            start = _Progress(state, tf.constant(1.0), tf.zeros(self.assets), tf.constant(0.0))
            end = repeat(self.periods, step, start)
            return end.state, tf.where(numbers == episode, [end.wealth, end.loss], outcomes)

        return repeat(count, play, (state, tf.zeros((draws.returns.shape[0], 2))))  # type: ignore[no-any-return]

    def cap(self, wanted: Tensor, wealth: Tensor) -> Tensor:
        """Apply the ledger's leverage cap to (rows, d) positions."""
        return TensorConstraints(self.rules, wealth[:, None], wealth[:, None]).capped(wanted)

    def _step(self, now: _Progress, period: Tensor, multiplier: Tensor, drawn: Draws) -> _Progress:
        """Act with exploration noise, remember what followed, and learn from a replayed batch."""
        settings = self.settings
        state = now.state
        wealth = now.wealth[None]
        noise = (1 - settings.noise_reversion) * now.noise
        noise += settings.noise / self.assets**0.5 * drawn.shocks
        features = self._features(wealth, period[None], multiplier)
        action = self.cap(self._act(state.actor.weights, features, wealth) + noise, wealth)[0]
        following = now.wealth + tf.reduce_sum(action * drawn.returns)
        state = self._remember(state, now.wealth, period, following, action)
        state, error = self._learn(state, self._replay(state, drawn.picks), multiplier)
        return _Progress(state, following, noise, now.loss + error / self.periods)

    def _features(self, wealth: Tensor, period: Tensor, multiplier: Tensor) -> Tensor:
        return tf.stack([wealth - multiplier, period / self.periods], axis=1)

    def _remember(
        self, state: PapersState, wealth: Tensor, period: Tensor, following: Tensor, action: Tensor
    ) -> PapersState:
        priority = tf.where(period == self.periods - 1, self.settings.terminal_priority, 1.0)
        row = tf.concat([tf.stack([wealth, period, following, priority]), action], axis=0)
        return state._replace(
            replay=tf.tensor_scatter_nd_update(state.replay, [[state.slot]], row[None]),
            slot=(state.slot + 1) % self.settings.buffer,
        )

    def _replay(self, state: PapersState, picks: Tensor) -> Tensor:
        """Sample rows of the buffer with replacement, in proportion to their priority."""
        edges = tf.cumsum(state.replay[:, _PRIORITY])
        passed = tf.cast(edges[None, :] < picks[:, None] * edges[-1], tf.int32)
        return tf.gather(state.replay, tf.reduce_sum(passed, axis=1))

    def _learn(
        self, state: PapersState, batch: Tensor, multiplier: Tensor
    ) -> tuple[PapersState, Tensor]:
        """Update the critic and the actor on one batch. Returns the state and the critic's loss."""
        wealth, period, following = batch[:, _WEALTH], batch[:, _PERIOD], batch[:, _NEXT_WEALTH]
        here = self._features(wealth, period, multiplier)
        there = self._features(following, period + 1, multiplier)
        ahead = self._cost(
            state.critic.target, there, self._act(state.actor.target, there, following)
        )
        wanted = tf.where(period == self.periods - 1, tf.square(following - multiplier), ahead)

        actor, critic = state.actor.weights, state.critic.weights
        with tf.GradientTape(persistent=True) as tape:
            tape.watch([actor, critic])
            error = tf.reduce_mean(tf.square(self._cost(critic, here, batch[:, _ACTION:]) - wanted))
            # Beyond the cap the true gradient is zero, and an actor that got there would stay.
            # So the critic's gradient passes straight through, and the excess is penalised.
            raw = apply(actor, self.actor_sizes, here)
            excess = raw - tf.stop_gradient(self.cap(raw, wealth))
            costs = self._cost(critic, here, raw - tf.stop_gradient(excess))
            cost = tf.reduce_mean(costs + tf.reduce_sum(tf.square(excess), axis=1))
        gradients = tape.gradient(cost, actor), tape.gradient(error, critic)

        finite = tf.math.is_finite(sum(tf.reduce_sum(tf.square(g)) for g in gradients))
        updates = state.updates + 1
        settings = self.settings
        tau = self.settings.target_step
        return state._replace(
            actor=adam(state.actor, gradients[0], settings.actor_rate, updates, tau, finite),
            critic=adam(state.critic, gradients[1], settings.critic_rate, updates, tau, finite),
            updates=updates,
            skipped=state.skipped + tf.where(finite, 0, 1),
        ), tf.where(finite, error, 0.0)

    def _act(self, actor: Tensor, features: Tensor, wealth: Tensor) -> Tensor:
        return self.cap(apply(actor, self.actor_sizes, features), wealth)

    def _cost(self, critic: Tensor, features: Tensor, action: Tensor) -> Tensor:
        return apply(critic, self.critic_sizes, tf.concat([features, action], axis=1))[:, 0]


@cache
def shared_agent(settings: DdpgSettings, assets: int, periods: int, rules: Rules) -> PapersAgent:
    """One agent for each shape of problem, so that a process compiles it only once."""
    return PapersAgent(settings, assets, periods, rules)
