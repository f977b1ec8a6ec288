"""The 1/N portfolio: the same dollars in every stock, rebalanced at every close."""

from functools import cache
from typing import ClassVar

import numpy as np

from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.methods.base import Method, PolicyContext
from emvcli.settings import Positive


class EqualWeight(Method):
    """Hold `exposure` times wealth. What is not in halted stocks is split among the rest."""

    proportional: ClassVar[bool] = True

    exposure: Positive = 1.0

    def needs_cash(self) -> bool:
        return self.exposure != 1

    def policy(self, context: PolicyContext) -> Policy:
        def positions(seen: Observation) -> Positions:
            if seen.all_tradable:
                return _equal(self.exposure, seen.tradable.shape[1])
            count = np.maximum(seen.tradable.sum(axis=1, keepdims=True), 1)
            return seen.invest(seen.tradable / count, self.exposure)

        return positions


@cache
def _equal(exposure: float, stocks: int) -> Positions:
    return Positions.of_weights(np.full((1, stocks), exposure / stocks))
