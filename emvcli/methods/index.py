"""Buy the market index and hold it."""

from dataclasses import replace

import numpy as np

from emvcli.backtest.policy import Policy, Positions
from emvcli.methods.base import Method, PolicyContext
from emvcli.traits import Traits


class Index(Method):
    def traits(self) -> Traits:
        return replace(
            super().traits(), name="Index", trades_index=True, looks_back=True, takes_flows=True
        )

    def policy(self, context: PolicyContext) -> Policy:
        return lambda _: Positions.of_weights(np.ones((1, 1)))
