"""The 1/N portfolio: the same dollars in every stock, rebalanced at every close."""

from functools import cache
from typing import ClassVar

import numpy as np

from emvcli.arrays import Floats, outer, row_sums
from emvcli.backtest.policy import Observation, Policy
from emvcli.methods.base import Method, PolicyContext
from emvcli.settings import Positive


class EqualWeight(Method):
    """Hold `exposure` times wealth. What is not in halted stocks is split among the rest."""

    proportional: ClassVar[bool] = True

    exposure: Positive = 1.0

    def needs_cash(self) -> bool:
        return self.exposure != 1

    def policy(self, context: PolicyContext) -> Policy:
        def positions(seen: Observation) -> Floats:
            if seen.all_tradable:
                return outer(seen.wealth, _equal(self.exposure, seen.tradable.shape[1]))
            tradable = seen.tradable.astype(np.float64)
            each = seen.free(self.exposure) / np.maximum(row_sums(tradable), 1)
            return tradable * each[:, None]

        return positions


@cache
def _equal(exposure: float, stocks: int) -> Floats:
    return np.full(stocks, exposure / stocks)
