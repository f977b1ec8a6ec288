"""The tuned actor in NumPy, and the units that it works in.

The state is the share of the way from the floor to w that is still to go, g = (w − x)/(w − floor),
and the time. An action α holds u = (w − x)·α·unit, where a stock's unit is one over its risk across
the horizon. In these terms the problem is the same at every w. If nothing limits the account it is
also the same at every g, which the networks are then not shown.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.policy import Policy, Positions
from emvcli.methods.base import Parameters
from emvcli.methods.ddpg import network
from emvcli.methods.multiplier_search import IndexedPolicy

FEATURES = 3
_NEAR = 0.1  # a strong market keeps g under this for most of the way


def features(relative_gap: Any, time: Any, library: Any = np) -> Any:
    """(rows, FEATURES), each within ±1. `library` is NumPy or TensorFlow."""
    near = relative_gap / (_NEAR + abs(relative_gap))
    return library.stack([library.tanh(2 * relative_gap - 1), near, 2 * time - 1], axis=1)


class Actors(IndexedPolicy):
    """One saved actor for all seeds, or one for each, over a horizon of so many periods."""

    def __init__(self, learnt: Sequence[Parameters], layers: Sequence[int], periods: int) -> None:
        def stacked(name: str) -> Floats:
            return np.array([one[name] for one in learnt], dtype=np.float64)

        self.multipliers = stacked("multiplier")  # as they were saved
        self._units = stacked("units")
        self._floors = stacked("floor")
        self._limited = stacked("limited")
        self._parts = network.unflatten(stacked("actor"), (FEATURES, *layers, self._units.shape[1]))
        self._periods = periods

    def at(self, multiplier: Floats | float) -> Policy:
        return lambda seen: self.positions(multiplier, seen.wealth, seen.period)

    def positions(self, multiplier: Floats | float, wealth: Floats, period: int) -> Positions:
        gap = multiplier - wealth
        relative_gap = gap / (multiplier - self._floors)
        state = features(self._limited * relative_gap, np.full_like(gap, period / self._periods))
        by_actor = state.reshape(len(self._units), -1, FEATURES)
        actions = network.forward(self._parts, by_actor, np.tanh).reshape(len(gap), -1)
        return Positions.towards(multiplier, actions * self._units)
