"""The same dollars in every stock."""

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.policy import Observation, Policy
from emvcli.methods.base import Brief, Method
from emvcli.settings import Positive


class EqualWeight(Method):
    """Hold `exposure` times wealth, and split what no halt ties up among the stocks that trade."""

    exposure: Positive = 1.0

    def needs_cash(self) -> bool:
        return self.exposure != 1

    def policy(self, brief: Brief) -> Policy:
        def positions(seen: Observation) -> Floats:
            each = seen.free(self.exposure) / np.maximum(seen.tradable.sum(axis=1), 1)
            return np.where(seen.tradable, each[:, None], 0.0)

        return positions
