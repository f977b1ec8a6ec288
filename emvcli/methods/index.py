"""Buy the market index and hold it."""

from typing import ClassVar

import numpy as np

from emvcli.backtest.policy import Policy, Positions
from emvcli.methods.base import Method, PolicyContext


class Index(Method):
    trades_index: ClassVar[bool] = True
    replayable: ClassVar[bool] = False
    proportional: ClassVar[bool] = True

    def policy(self, context: PolicyContext) -> Policy:
        return lambda _: Positions.of_weights(np.ones((1, 1)))
