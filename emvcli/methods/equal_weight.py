"""The 1/N portfolio: the same dollars in every stock, rebalanced at every close."""

from dataclasses import replace
from functools import cache

import numpy as np

from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.methods.base import Method, PolicyContext
from emvcli.settings import Positive
from emvcli.traits import Traits


class EqualWeight(Method):
    """Hold `exposure` times wealth. What is not in halted stocks is split among the rest."""

    exposure: Positive = 1.0

    def traits(self) -> Traits:
        name = "Equal weight" if self.exposure == 1 else f"Equal weight {self.exposure:g}×"
        needs_cash = self.exposure != 1
        return replace(
            super().traits(),
            name=name,
            needs_cash=needs_cash,
            changing_universe=True,
            takes_flows=True,
            equal_weights=True,
        )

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
