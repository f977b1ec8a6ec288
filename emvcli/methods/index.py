"""Buy the market index and hold it."""

from typing import ClassVar

from emvcli.backtest.policy import Policy
from emvcli.methods.base import Method, PolicyContext


class Index(Method):
    trades_index: ClassVar[bool] = True
    replayable: ClassVar[bool] = False
    proportional: ClassVar[bool] = True

    def policy(self, context: PolicyContext) -> Policy:
        return lambda seen: seen.wealth[:, None]
