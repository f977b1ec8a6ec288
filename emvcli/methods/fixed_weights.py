"""Shares of wealth that the user sets: constant, or gliding from one mix to another."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from emvcli.arrays import Floats
from emvcli.backtest.policy import Observation, Policy
from emvcli.market.panel import Panel
from emvcli.methods.base import Brief, Method
from emvcli.methods.by_ticker import check_tickers, in_order
from emvcli.settings import Number

_Weights = Annotated[dict[str, Annotated[Number, Field(ge=-5, le=5)]], Field(min_length=1)]


class FixedWeights(Method):
    """What is not given to an asset stays in cash."""

    weights: _Weights  # in the first period
    to: _Weights | None = None  # in the last, by equal steps

    def check(self, panel: Panel, tickers: Sequence[str], held: Sequence[str]) -> None:
        check_tickers("weights", self.weights, held)
        check_tickers("to", self.to or {}, held)

    def needs_cash(self) -> bool:
        return any(abs(sum(mix.values()) - 1) > 1e-3 for mix in (self.weights, self.to) if mix)

    def policy(self, brief: Brief) -> Policy:
        def positions(seen: Observation) -> Floats:
            share = seen.period / max(brief.goal.periods - 1, 1)
            weights = (first + share * (last - first))[: seen.seeds.shape[1]]
            return np.outer(seen.wealth, weights)

        # Every seed holds the same assets, in the order of the brief's first tickers.
        first, last = (
            in_order(mix, brief.tickers, 0.0) for mix in (self.weights, self.to or self.weights)
        )
        return positions
