"""The ledger's constraints in TensorFlow, and a gradient projected to respect them."""

from dataclasses import dataclass

import numpy as np

from emvcli.backtest.constraints import NO_LIMIT, Rules
from emvcli.methods.ddpg.tensors import Tensor, tf

_TINY = 1e-20  # stands for zero in a divisor


@dataclass(frozen=True)
class TensorConstraints:
    """Positions are (rows, d), and `wealth` and its `cushion` over the floor are (rows, 1)."""

    rules: Rules
    wealth: Tensor
    cushion: Tensor

    @property
    def open(self) -> Tensor:
        """1 where the account may hold anything, and 0 elsewhere."""
        rules = self.rules
        if rules.leverage is None and rules.floor is None and rules.on_ruin == "continue":
            return tf.ones_like(self.cushion)
        return tf.cast(self.cushion > 0, self.cushion.dtype)

    def allowed(self, wanted: Tensor) -> Tensor:
        """Cut positions to the constraints, as the ledger's `constrain` does."""
        held = self.capped(tf.nn.relu(wanted) if self.rules.long_only else wanted)
        if self.rules.max_weight is not None:
            held = self.capped(_clipped(held, self._most_in_each()))
        return held * self.open

    def feasible(self, gradient: Tensor, wanted: Tensor, held: Tensor) -> Tensor:
        """Project a cost's gradient at `held` onto the directions that the constraints allow.

        The true gradient is zero beyond a limit, so an actor that got there would stay. The
        projected one still leads back inside, and vanishes where the Karush-Kuhn-Tucker conditions
        hold.
        """
        rules = self.rules
        cushion = tf.nn.relu(self.cushion)
        bounds = [self._most_in_each()] if rules.max_weight else []
        if rules.leverage is not None and rules.cap_on == "stock":
            bounds.append(rules.leverage * cushion)
        for most in bounds:
            full = (tf.abs(held) >= 0.9999 * most) & (gradient * held < 0)
            gradient = tf.where(full, 0.0, gradient)
        if rules.leverage is not None and rules.cap_on != "stock":
            limit = rules.leverage * cushion + _TINY
            size = self._size(tf.nn.relu(wanted) if rules.long_only else wanted)
            outward = tf.sign(held if rules.cap_on == "gross" else _total(held))
            price = tf.where(size > limit, tf.nn.relu(-_total(gradient * held)) / limit, 0.0)
            gradient += price * (1.0 if rules.long_only else outward)
            gradient *= limit / tf.maximum(size, limit)
        if rules.long_only:
            gradient = tf.where((wanted < 0) & (gradient > 0), 0.0, gradient)
        return gradient * self.open

    def capped(self, wanted: Tensor) -> Tensor:
        """The leverage cap alone."""
        if self.rules.leverage is None:
            return wanted
        limit = self.rules.leverage * tf.nn.relu(self.cushion)
        if self.rules.cap_on == "stock":
            return _clipped(wanted, limit)
        return wanted * (limit / tf.maximum(tf.maximum(self._size(wanted), limit), 1e-12))

    def _most_in_each(self) -> Tensor:
        shares = np.minimum(self.rules.max_weight or NO_LIMIT, NO_LIMIT)
        return tf.constant(shares, self.wealth.dtype) * tf.nn.relu(self.wealth)

    def _size(self, positions: Tensor) -> Tensor:
        return tf.abs(_total(tf.abs(positions) if self.rules.cap_on == "gross" else positions))


def _clipped(positions: Tensor, most: Tensor) -> Tensor:
    return tf.maximum(tf.minimum(positions, most), -most)


def _total(values: Tensor) -> Tensor:
    return tf.reduce_sum(values, axis=1, keepdims=True)
