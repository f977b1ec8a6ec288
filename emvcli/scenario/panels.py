"""Bring the prices, the cash rate, the factors and the index onto the rebalancing dates."""

from dataclasses import replace

import numpy as np

from emvcli.arrays import Dates, Floats, Ints
from emvcli.market.align import constant_cash, factor_returns, index_levels, period_returns
from emvcli.market.calendar import Frequency
from emvcli.market.panel import Panel, build_panel
from emvcli.scenario.inputs import Inputs


def stock_panel(
    inputs: Inputs,
    prices: Floats,
    rows: Ints,
    closes: Dates,
    frequency: Frequency,
    reads_market: bool,
) -> Panel:
    """The panel of `prices` at these rows, with the cash rate, the factors and the market."""
    cash = constant_cash(inputs.data.cash_rate, frequency, len(closes) - 1)
    factors = market = None
    if inputs.factors is not None:
        source = inputs.names["factors"]
        cash = period_returns(inputs.factors["RF"], closes, frequency, source)
        factors = factor_returns(inputs.factors, closes, frequency, source)
    if factors is not None:
        market = factors[:, 0]
    elif reads_market and inputs.index is not None:
        market = index_panel(inputs, closes, frequency, cash).returns[:, 0]
    return replace(build_panel(prices, rows, cash), factors=factors, market=market)


def index_panel(inputs: Inputs, closes: Dates, frequency: Frequency, cash: Floats) -> Panel:
    assert inputs.index is not None
    levels = index_levels(inputs.index, closes, frequency, inputs.names["index"])
    return build_panel(levels[:, None], np.arange(len(levels)), cash)
