"""The same dollars in every stock."""

from collections.abc import Sequence

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.policy import Observation, Policy
from emvcli.methods.base import Goal, Method, Parameters
from emvcli.schema import Positive


class EqualWeight(Method):
    """Hold `exposure` times wealth, and split what no halt ties up among the stocks that trade."""

    exposure: Positive = 1.0

    def policy(self, goal: Goal, learnt: Sequence[Parameters]) -> Policy:
        def positions(seen: Observation) -> Floats:
            invested = self.exposure * seen.wealth
            tied_up = seen.frozen.sum(axis=1)
            free = np.where(tied_up > 0, np.maximum(invested - tied_up, 0.0), invested)
            each = free / np.maximum(seen.tradable.sum(axis=1), 1)
            return np.where(seen.tradable, each[:, None], 0.0)

        return positions
