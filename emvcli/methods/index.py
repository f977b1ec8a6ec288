"""The index, bought and held."""

from typing import ClassVar

from emvcli.backtest.policy import Policy
from emvcli.methods.base import Brief, Method


class Index(Method):
    trades_index: ClassVar[bool] = True
    replayable: ClassVar[bool] = False
    proportional: ClassVar[bool] = True

    def policy(self, brief: Brief) -> Policy:
        return lambda seen: seen.wealth[:, None]
