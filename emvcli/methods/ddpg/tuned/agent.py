"""The tuned agent's updates, as one pure function that XLA compiles.

The critic is Q = (w − x)²·q, with q = v(s)·(1 + (b(s)·α + α'Mα)/n). One network gives ln v and b,
and M is a diagonal plus a few factors. `actor` describes the state s and the action α.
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
from emvcli.methods.ddpg.tuned.actor import FEATURES, features

_FACTORS = 4
# Of the critic's error in value, beside that in slope. The value's noise misleads the actor.
_VALUE_WEIGHT = 0.2
_LEAST_TO_GO = 1e-6


class TunedState(NamedTuple):
    actor: Network
    critic: Network  # the network's weights, and then M's
    updates: Tensor
    skipped: Tensor  # updates left out because a gradient overflowed


class Batches(NamedTuple):
    """Replayed transitions, with a leading axis of updates."""

    to_go: Tensor  # (updates, batch) g
    period: Tensor  # (updates, batch)
    payoffs: Tensor  # (updates, batch, d) R·unit, so that α takes the share α·payoffs off the gap
    shocks: Tensor  # (updates, batch, d) of mean 0 and variance 1
    pace: Tensor  # (updates,) the share of the learning rates to use


class Scales(NamedTuple):
    units: Tensor  # (d,)
    floor: Tensor  # over w − floor


class _Heads(NamedTuple):
    idle: Tensor  # (batch,) v, which is q when nothing is held for a period
    linear: Tensor  # (batch, d) b
    diagonal: Tensor  # (d,) of M
    factors: Tensor  # (d, factors) of M


class TunedAgent:
    def __init__(self, settings: DdpgSettings, assets: int, periods: int, rules: Rules) -> None:
        self.settings, self.assets, self.periods, self.rules = settings, assets, periods, rules
        self.actor_sizes = (FEATURES, *settings.actor_layers, assets)
        self.critic_sizes = (FEATURES, *settings.critic_layers, 1 + assets)
        self.limited = float(not rules.unlimited)
        self.compiled_updates = Compiled(self.updates)

    def initial_state(self, rng: np.random.Generator) -> TunedState:
        actor, critic = (
            network.initial_weights(sizes, rng) for sizes in (self.actor_sizes, self.critic_sizes)
        )
        curvature = rng.normal(0, 0.1, (1 + _FACTORS) * self.assets)
        critic = np.concatenate([critic, curvature])
        return TunedState(new_network(actor), new_network(critic), np.float32(0), np.int32(0))

    def updates(
        self, state: TunedState, batches: Batches, scales: Scales
    ) -> tuple[TunedState, Tensor]:
        """One update for each batch; returns the state and the critic's mean loss."""
        count = batches.pace.shape[0]

        def step(at: Tensor, carried: tuple[TunedState, Tensor]) -> tuple[TunedState, Tensor]:
            state, loss = carried
            state, error = self._update(state, Batches(*(part[at] for part in batches)), scales)
            return state, loss + error / count

        return repeat(count, step, (state, tf.constant(0.0)))  # type: ignore[no-any-return]

    def _update(
        self, state: TunedState, batch: Batches, scales: Scales
    ) -> tuple[TunedState, Tensor]:
        settings, actor, critic = self.settings, state.actor.weights, state.critic.weights
        to_go, limits = self._place(batch.to_go, scales)
        here = features(self.limited * to_go, batch.period / self.periods, tf)
        with tf.GradientTape() as actor_tape:
            actor_tape.watch(actor)
            chosen = apply(actor, self.actor_sizes, here, tf.tanh)
        dollars = to_go[:, None] * scales.units  # for each unit of action
        held = limits.allowed(chosen * dollars)
        action = held / dollars

        # Prices do not heed the investor, so a replayed return serves for any action.
        noise = settings.noise / self.assets**0.5 * batch.shocks
        tried = tf.stack([action + noise, action - noise])
        targets = self._targets(state, tried, to_go, batch, scales)
        with tf.GradientTape() as critic_tape:
            critic_tape.watch(critic)
            heads = self._heads(critic, here)
            error = tf.reduce_mean(self._misses(heads, tried, *targets) * limits.open[:, 0])

        # Each state counts alike, however small its gap or its value.
        uphill = self._q(heads, action)[1] * self.periods / heads.idle[:, None]
        per_dollar = tf.sign(dollars) / scales.units
        uphill = limits.feasible(uphill * per_dollar, chosen * dollars, held) / per_dollar
        for_actor = actor_tape.gradient(chosen, actor, uphill / settings.batch)
        for_critic = critic_tape.gradient(error, critic)

        finite = tf.math.is_finite(tf.reduce_sum(for_actor**2) + tf.reduce_sum(for_critic**2))
        updates, trail, pace = state.updates + 1, settings.target_step, batch.pace
        return TunedState(
            adam(state.actor, for_actor, settings.actor_rate * pace, updates, trail, finite),
            adam(state.critic, for_critic, settings.critic_rate * pace, updates, trail, finite),
            updates,
            state.skipped + tf.where(finite, 0, 1),
        ), tf.where(finite, error, 0.0)

    def _misses(self, heads: _Heads, tried: Tensor, value: Tensor, slope: Tensor) -> Tensor:
        """(2, batch) squared errors of q and of its gradient, as shares of v."""
        own_value, own_slope = self._q(heads, tried)
        in_slope = tf.reduce_sum(tf.square(own_slope - slope), axis=2) / self.assets**0.5
        misses = _VALUE_WEIGHT * tf.square(own_value - value) + in_slope
        return self.periods * misses / tf.stop_gradient(tf.square(heads.idle))

    def _targets(
        self, state: TunedState, tried: Tensor, to_go: Tensor, batch: Batches, scales: Scales
    ) -> tuple[Tensor, Tensor]:
        """The Bellman target of q at the (2, batch, d) actions, and its gradient in the action."""
        kept = tf.reshape(1 - tf.reduce_sum(tried * batch.payoffs, axis=2), [-1])
        time = tf.tile(batch.period + 1, [2]) / self.periods
        with tf.GradientTape() as tape:
            tape.watch(kept)
            following, limits = self._place(tf.tile(to_go, [2]) * kept, scales)
            there, dollars = (
                features(self.limited * following, time, tf),
                following[:, None] * scales.units,
            )
            chosen = apply(state.actor.target, self.actor_sizes, there, tf.tanh)
            action = limits.allowed(chosen * dollars) / dollars
            ahead = self._q(self._heads(state.critic.target, there), action)[0]
            goes_on = (time < 1 - 0.5 / self.periods) & (limits.open[:, 0] > 0)
            wanted = tf.square(kept) * tf.where(goes_on, tf.nn.relu(ahead), 1.0)
        slope = -tf.reshape(tape.gradient(wanted, kept), [2, -1, 1]) * batch.payoffs
        return tf.reshape(wanted, [2, -1]), slope

    def _place(self, to_go: Tensor, scales: Scales) -> tuple[Tensor, TensorConstraints]:
        """g, kept from zero so that dollars can be turned back into an action, and its limits."""
        to_go = tf.where(tf.abs(to_go) < _LEAST_TO_GO, _LEAST_TO_GO, to_go)
        cushion = 1 - to_go[:, None]
        return to_go, TensorConstraints(self.rules, cushion + scales.floor, cushion)

    def _heads(self, critic: Tensor, state: Tensor) -> _Heads:
        weights, diagonal, factors = tf.split(critic, [-1, self.assets, _FACTORS * self.assets])
        out = apply(weights, self.critic_sizes, state, tf.tanh)
        time_left = (1 - state[:, -1]) / 2
        idle = tf.exp(time_left * out[:, 0])
        return _Heads(idle, out[:, 1:], tf.exp(diagonal), tf.reshape(factors, [-1, _FACTORS]))

    def _q(self, heads: _Heads, action: Tensor) -> tuple[Tensor, Tensor]:
        """q at (..., batch, d) actions, and its gradient in the action."""
        idle, linear, diagonal, factors = heads
        bent = action * diagonal + tf.matmul(action @ factors, factors, transpose_b=True)
        value = idle * (1 + tf.reduce_sum((linear + bent) * action, axis=-1) / self.periods)
        return value, idle[:, None] * (linear + 2 * bent) / self.periods


@cache
def shared_agent(settings: DdpgSettings, assets: int, periods: int, rules: Rules) -> TunedAgent:
    """One agent for each shape of problem, so that a process compiles it only once."""
    return TunedAgent(settings, assets, periods, rules)
