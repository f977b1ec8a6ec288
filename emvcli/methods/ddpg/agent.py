"""DDPG in TensorFlow, as pure functions from one state to the next.

All randomness comes in as arguments, so that XLA can compile a whole episode into one call and
a checkpoint needs no generator's state. Values are costs, which the actor minimises.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from emvcli.backtest.constraints import Rules
from emvcli.methods.ddpg import network
from emvcli.methods.ddpg.settings import DdpgSettings
from emvcli.methods.ddpg.tensors import Tensor, adam, apply, new_network, tf

# A replay row: wealth, period, next wealth, priority, and then the action.
_WEALTH, _PERIOD, _NEXT_WEALTH, _PRIORITY, _ACTION = range(5)


class State(NamedTuple):
    """A network is a (4, weights) tensor: its weights, its target's, and Adam's two moments."""

    actor: Tensor
    critic: Tensor
    replay: Tensor  # (buffer, 4 + d); an empty row has no priority
    slot: Tensor  # the next row to overwrite
    updates: Tensor  # Adam's step count; it stops mattering long before float32 stops counting
    skipped: Tensor  # updates left out because a gradient overflowed


class Agent:
    def __init__(self, settings: DdpgSettings, assets: int, periods: int, rules: Rules) -> None:
        self.settings, self.assets, self.periods, self.rules = settings, assets, periods, rules
        self.actor_sizes = (2, *settings.actor_layers, assets)
        self.critic_sizes = (2 + assets, *settings.critic_layers, 1)
        self.compiled_episode = tf.function(self.episode, jit_compile=True)

    def initial_state(self, rng: np.random.Generator) -> State:
        actor, critic = (
            new_network(network.initial_weights(sizes, rng))
            for sizes in (self.actor_sizes, self.critic_sizes)
        )
        replay = np.zeros((self.settings.buffer, _ACTION + self.assets), np.float32)
        return State(actor, critic, replay, np.int32(0), np.float32(0), np.int32(0))

    def episode(
        self, state: State, multiplier: Tensor, returns: Tensor, shocks: Tensor, picks: Tensor
    ) -> tuple[State, Tensor, Tensor]:
        """Play one episode with one update a period; return the state, x_T and the critic's loss.

        `returns` and the normal `shocks` are (periods, d). Uniform `picks` are (periods, batch).
        """
        settings = self.settings
        wealth, noise, loss = tf.constant(1.0), tf.zeros(self.assets), tf.constant(0.0)
        for period in tf.range(self.periods):
            noise = (1 - settings.noise_reversion) * noise
            noise += settings.noise / self.assets**0.5 * shocks[period]
            now = tf.cast(period, tf.float32)
            features = self._features(wealth[None], now[None], multiplier)
            chosen = self._act(state.actor[0], features, wealth[None])
            action = self.cap(chosen + noise, wealth[None])[0]
            following = wealth + tf.reduce_sum(action * returns[period])
            state = self._remember(state, wealth, now, following, action)
            state, error = self._learn(state, self._replay(state, picks[period]), multiplier)
            wealth, loss = following, loss + error / self.periods
        return state, wealth, loss

    def cap(self, wanted: Tensor, wealth: Tensor) -> Tensor:
        """The ledger's cap on (rows, d) positions."""
        if self.rules.leverage is None:
            return wanted
        limit = self.rules.leverage * tf.nn.relu(wealth)[:, None]
        if self.rules.cap_on == "stock":
            return tf.maximum(tf.minimum(wanted, limit), -limit)
        counted = tf.abs(wanted) if self.rules.cap_on == "gross" else wanted
        size = tf.abs(tf.reduce_sum(counted, axis=1, keepdims=True))
        return wanted * limit / tf.maximum(tf.maximum(size, limit), 1e-12)

    def _features(self, wealth: Tensor, period: Tensor, multiplier: Tensor) -> Tensor:
        return tf.stack([wealth - multiplier, period / self.periods], axis=1)

    def _remember(
        self, state: State, wealth: Tensor, period: Tensor, following: Tensor, action: Tensor
    ) -> State:
        priority = tf.where(period == self.periods - 1, self.settings.terminal_priority, 1.0)
        row = tf.concat([tf.stack([wealth, period, following, priority]), action], axis=0)
        return state._replace(
            replay=tf.tensor_scatter_nd_update(state.replay, [[state.slot]], row[None]),
            slot=(state.slot + 1) % self.settings.buffer,
        )

    def _replay(self, state: State, picks: Tensor) -> Tensor:
        """Rows drawn with replacement, in proportion to their priority."""
        edges = tf.cumsum(state.replay[:, _PRIORITY])
        passed = tf.cast(edges[None, :] < picks[:, None] * edges[-1], tf.int32)
        return tf.gather(state.replay, tf.reduce_sum(passed, axis=1))

    def _learn(self, state: State, batch: Tensor, multiplier: Tensor) -> tuple[State, Tensor]:
        wealth, period, following = batch[:, _WEALTH], batch[:, _PERIOD], batch[:, _NEXT_WEALTH]
        here = self._features(wealth, period, multiplier)
        there = self._features(following, period + 1, multiplier)
        ahead = self._cost(state.critic[1], there, self._act(state.actor[1], there, following))
        wanted = tf.where(period == self.periods - 1, tf.square(following - multiplier), ahead)

        actor, critic = state.actor[0], state.critic[0]
        with tf.GradientTape(persistent=True) as tape:
            tape.watch([actor, critic])
            error = tf.reduce_mean(tf.square(self._cost(critic, here, batch[:, _ACTION:]) - wanted))
            # Beyond the cap the true gradient is zero, and an actor that strayed there would stay.
            # So the critic's gradient passes straight through, and the excess is penalised.
            raw = apply(actor, self.actor_sizes, here)
            excess = raw - tf.stop_gradient(self.cap(raw, wealth))
            costs = self._cost(critic, here, raw - tf.stop_gradient(excess))
            cost = tf.reduce_mean(costs + tf.reduce_sum(tf.square(excess), axis=1))
        gradients = tape.gradient(cost, actor), tape.gradient(error, critic)

        finite = tf.math.is_finite(sum(tf.reduce_sum(tf.square(g)) for g in gradients))
        updates, settings, trail = state.updates + 1, self.settings, self.settings.target_step
        new_actor = adam(state.actor, gradients[0], settings.actor_rate, updates, trail)
        new_critic = adam(state.critic, gradients[1], settings.critic_rate, updates, trail)
        return state._replace(
            actor=tf.where(finite, new_actor, state.actor),
            critic=tf.where(finite, new_critic, state.critic),
            updates=updates,
            skipped=state.skipped + tf.where(finite, 0, 1),
        ), tf.where(finite, error, 0.0)

    def _act(self, actor: Tensor, features: Tensor, wealth: Tensor) -> Tensor:
        return self.cap(apply(actor, self.actor_sizes, features), wealth)

    def _cost(self, critic: Tensor, features: Tensor, action: Tensor) -> Tensor:
        return apply(critic, self.critic_sizes, tf.concat([features, action], axis=1))[:, 0]


@cache
def shared_agent(settings: DdpgSettings, assets: int, periods: int, rules: Rules) -> Agent:
    """One agent for each shape of problem, so that a process compiles it only once."""
    return Agent(settings, assets, periods, rules)
