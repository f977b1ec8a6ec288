"""The index, bought and held."""

from collections.abc import Sequence
from typing import ClassVar

from emvcli.backtest.policy import Policy
from emvcli.methods.base import Goal, Method, Parameters


class Index(Method):
    trades_index: ClassVar[bool] = True

    def policy(self, goal: Goal, learnt: Sequence[Parameters]) -> Policy:
        return lambda seen: seen.wealth[:, None]
