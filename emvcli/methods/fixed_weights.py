"""Shares of wealth that the user sets: constant, or gliding from one mix to another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from emvcli.arrays import Floats
from emvcli.backtest.policy import Observation, Policy, Positions
from emvcli.errors import SettingError
from emvcli.market.panel import Panel
from emvcli.methods.base import Method, PolicyContext
from emvcli.methods.by_ticker import absent, check_tickers, in_order
from emvcli.settings import Number
from emvcli.traits import Traits

_Weights = Annotated[dict[str, Annotated[Number, Field(ge=-5, le=5)]], Field(min_length=1)]


class FixedWeights(Method):
    """Hold the given shares of wealth in each asset, and the rest in cash."""

    weights: _Weights  # in the first period
    to: _Weights | None = None  # in the last, by equal steps

    def traits(self) -> Traits:
        mixes = filter(None, (self.weights, self.to))
        needs_cash = any(abs(sum(mix.values()) - 1) > 1e-3 for mix in mixes)
        return replace(
            super().traits(), name="Fixed weights", needs_cash=needs_cash, takes_flows=True
        )

    def check(self, panel: Panel, tickers: Sequence[str], held: Sequence[str]) -> None:
        for key, mix in (("weights", self.weights), ("to", self.to or {})):
            check_tickers(key, mix, tickers)
            # Ignoring such a weight would leave its share of wealth in cash.
            if left_out := absent((ticker for ticker in mix if mix[ticker]), held):
                raise SettingError(
                    key,
                    f"{left_out[0]} is not among the assets that this run can hold, though it is"
                    " in the data.",
                    "Remove the weight, or choose stocks and dates under which it is eligible.",
                )

    def policy(self, context: PolicyContext) -> Policy:
        # Every seed holds the same assets, in the order of the first of `context.tickers`.
        first = in_order(self.weights, context.tickers, 0.0)
        last = in_order(self.to or self.weights, context.tickers, 0.0)
        return gliding(first[None], last[None], context.goal.periods)


def gliding(first: Floats, last: Floats, periods: int) -> Policy:
    """Move from the `first` weights to the `last` by equal steps. Both are (seeds or 1, assets)."""

    def positions(seen: Observation) -> Positions:
        share = seen.period / max(periods - 1, 1)
        weights = (first + share * (last - first))[:, : seen.seeds.shape[1]]
        return Positions.of_weights(weights)

    return positions
