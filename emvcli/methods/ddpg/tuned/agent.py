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

_FACTORS = 4  # in the critic's M
# The weight of the critic's error in value, beside 1 for its error in slope. It is low because the
# value's noise misleads the actor.
_VALUE_WEIGHT = 0.2
_LEAST_GAP = 1e-6  # g divides, so it is kept this far from zero


class TunedState(NamedTuple):
    actor: Network
    critic: Network  # the network's weights, and then M's
    updates: Tensor
    skipped: Tensor  # updates left out because a gradient overflowed


class Batches(NamedTuple):
    """Replayed transitions, with a leading axis of updates."""

    relative_gap: Tensor  # (updates, batch) g
    period: Tensor  # (updates, batch)
    payoffs: Tensor  # (updates, batch, d) R·unit, so that α takes the share α·payoffs off the gap
    shocks: Tensor  # (updates, batch, d) of mean 0 and variance 1
    rate_share: Tensor  # (updates,) the share of the learning rates to use


class Scales(NamedTuple):
    """The constants that turn actions into dollars."""

    units: Tensor  # (d,)
    floor: Tensor  # over w − floor


class _Heads(NamedTuple):
    """The parts of the critic q at a batch of states."""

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
        count = batches.rate_share.shape[0]

        def step(at: Tensor, carried: tuple[TunedState, Tensor]) -> tuple[TunedState, Tensor]:
            state, loss = carried
            state, error = self._update(state, Batches(*(part[at] for part in batches)), scales)
            return state, loss + error / count

        return repeat(count, step, (state, tf.constant(0.0)))  # type: ignore[no-any-return]

    def _update(
        self, state: TunedState, batch: Batches, scales: Scales
    ) -> tuple[TunedState, Tensor]:
        """Update the critic and the actor on one batch. Returns the state and the critic's loss."""
        settings = self.settings
        actor = state.actor.weights
        critic = state.critic.weights
        relative_gap, limits = self._constraints_at(batch.relative_gap, scales)
        here = features(self.limited * relative_gap, batch.period / self.periods, tf)
        with tf.GradientTape() as actor_tape:
            actor_tape.watch(actor)
            chosen = apply(actor, self.actor_sizes, here, tf.tanh)
        dollars = relative_gap[:, None] * scales.units  # for each unit of action
        held = limits.allowed(chosen * dollars)
        action = held / dollars

        # Prices do not depend on the action, so a replayed return serves for any action.
        noise = settings.noise / self.assets**0.5 * batch.shocks
        tried = tf.stack([action + noise, action - noise])
        targets = self._targets(state, tried, relative_gap, batch, scales)
        with tf.GradientTape() as critic_tape:
            critic_tape.watch(critic)
            heads = self._heads(critic, here)
            error = tf.reduce_mean(self._squared_errors(heads, tried, *targets) * limits.open[:, 0])

        # Each state counts alike, however small its gap or its value.
        gradient = self._q(heads, action)[1] * self.periods / heads.idle[:, None]
        per_dollar = tf.sign(dollars) / scales.units
        gradient = limits.feasible(gradient * per_dollar, chosen * dollars, held) / per_dollar
        for_actor = actor_tape.gradient(chosen, actor, gradient / settings.batch)
        for_critic = critic_tape.gradient(error, critic)

        finite = tf.math.is_finite(tf.reduce_sum(for_actor**2) + tf.reduce_sum(for_critic**2))
        updates = state.updates + 1
        tau = settings.target_step
        rate_share = batch.rate_share
        return TunedState(
            adam(state.actor, for_actor, settings.actor_rate * rate_share, updates, tau, finite),
            adam(state.critic, for_critic, settings.critic_rate * rate_share, updates, tau, finite),
            updates,
            state.skipped + tf.where(finite, 0, 1),
        ), tf.where(finite, error, 0.0)

    def _squared_errors(self, heads: _Heads, tried: Tensor, value: Tensor, slope: Tensor) -> Tensor:
        """Return the (2, batch) squared errors of q and of its gradient, relative to v."""
        own_value, own_slope = self._q(heads, tried)
        in_slope = tf.reduce_sum(tf.square(own_slope - slope), axis=2) / self.assets**0.5
        errors = _VALUE_WEIGHT * tf.square(own_value - value) + in_slope
        return self.periods * errors / tf.stop_gradient(tf.square(heads.idle))

    def _targets(
        self, state: TunedState, tried: Tensor, relative_gap: Tensor, batch: Batches, scales: Scales
    ) -> tuple[Tensor, Tensor]:
        """The Bellman target of q at the (2, batch, d) actions, and its gradient in the action."""
        kept = tf.reshape(1 - tf.reduce_sum(tried * batch.payoffs, axis=2), [-1])
        time = tf.tile(batch.period + 1, [2]) / self.periods
        with tf.GradientTape() as tape:
            tape.watch(kept)
            following, limits = self._constraints_at(tf.tile(relative_gap, [2]) * kept, scales)
            there = features(self.limited * following, time, tf)
            dollars = following[:, None] * scales.units
            chosen = apply(state.actor.target, self.actor_sizes, there, tf.tanh)
            action = limits.allowed(chosen * dollars) / dollars
            ahead = self._q(self._heads(state.critic.target, there), action)[0]
            goes_on = (time < 1 - 0.5 / self.periods) & (limits.open[:, 0] > 0)
            wanted = tf.square(kept) * tf.where(goes_on, tf.nn.relu(ahead), 1.0)
        slope = -tf.reshape(tape.gradient(wanted, kept), [2, -1, 1]) * batch.payoffs
        return tf.reshape(wanted, [2, -1]), slope

    def _constraints_at(
        self, relative_gap: Tensor, scales: Scales
    ) -> tuple[Tensor, TensorConstraints]:
        """Return g, kept away from zero so that it can divide, and the constraints there."""
        relative_gap = tf.where(tf.abs(relative_gap) < _LEAST_GAP, _LEAST_GAP, relative_gap)
        cushion = 1 - relative_gap[:, None]
        return relative_gap, TensorConstraints(self.rules, cushion + scales.floor, cushion)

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
