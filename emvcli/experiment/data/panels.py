"""Bring the prices, the cash rate, the factors and the index onto the rebalancing dates."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from emvcli.arrays import Floats, Ints, Mask
from emvcli.errors import InputError
from emvcli.experiment.data.inputs import Inputs
from emvcli.experiment.model import BacktestPanel
from emvcli.experiment.record import Benchmark
from emvcli.market.align import (
    constant_cash,
    covered,
    factor_returns,
    index_rows,
    lags,
    period_returns,
)
from emvcli.market.calendar import Closes, days, first_fresh_rows
from emvcli.market.panel import Panel, build_panel

# In a live run, a stock that has had no price for this many years, and closes, has been delisted.
_LONGEST_HALT = 0.25
_FEWEST_CLOSES = 2


def stock_panel(
    inputs: Inputs,
    prices: Floats,
    rows: Ints,
    closes: Closes,
    reads_market: bool,
    *,
    live: bool = False,
) -> Panel:
    """Build the panel of `prices` at these rows, with the cash rate, factors and market.

    A `live` run is repeated as the prices grow, so no later row may change its past.
    """
    cash = constant_cash(inputs.data.cash_rate, closes)
    factors = None
    market = None
    if inputs.factors is not None:
        source = inputs.names["factors"]
        cash = period_returns(inputs.factors["RF"], closes, source, accrues=True)
        factors = factor_returns(inputs.factors, closes, source)
    if factors is not None:
        market = factors[:, 0]
    elif reads_market and inputs.index is not None:
        market = index_panel(inputs, closes, cash).returns[:, 0]
    fresh = first_fresh_rows(days(inputs.prices.prices.index), rows, closes.frequency)
    panel = build_panel(prices, rows, cash, fresh, longest_halt(closes) if live else None)
    return replace(panel, factors=factors, market=market)


def longest_halt(closes: Closes) -> int:
    """For how many closes a live run holds a stock that has no price."""
    return max(round(_LONGEST_HALT * closes.per_year), _FEWEST_CLOSES)


def index_panel(inputs: Inputs, closes: Closes, cash: Floats) -> Panel:
    """Build the panel on which the index itself is traded."""
    assert inputs.index is not None
    rows = index_rows(inputs.index, closes, inputs.names["index"])
    levels = np.asarray(inputs.index, dtype=np.float64)[: rows[-1] + 1, None]
    return build_panel(levels, rows, cash)


def lag_warnings(inputs: Inputs, closes: Closes, with_index: bool) -> list[str]:
    return [
        f"The rows of {inputs.names[role]} end on other days than the prices' {closes.frequency}"
        " closes. A close uses only the rows that have ended, so they lag the prices by up to a"
        " row: finer rows would not."
        for role, table in (("factors", inputs.factors), ("index", inputs.index))
        if table is not None
        and (role != "index" or with_index)
        and lags(table, closes, inputs.names[role])
    ]


def inflation_rates(inputs: Inputs, yearly_rate: float, closes: Closes) -> Floats:
    """Return each period's inflation, from the price index or else from the yearly rate."""
    if inputs.inflation is None:
        return constant_cash(yearly_rate, closes)
    return period_returns(inputs.inflation, closes, inputs.names["inflation"], accrues=True)


def with_rates(inputs: Inputs, closes: Closes) -> Mask:
    """Select the closes that have both a cash rate and a price level."""
    found = np.ones(len(closes.dates), dtype=bool)
    for role, table in (("factors", inputs.factors), ("inflation", inputs.inflation)):
        if table is not None:
            found &= covered(table, closes, inputs.names[role])
    return found


def choose_benchmark(inputs: Inputs, test: BacktestPanel, closes: Closes) -> Benchmark:
    """Choose the market that betas are measured against.

    That is the index if it has the test's closes, or else Mkt-RF, or else equal weights.
    """
    panel = test.panel
    start = test.start
    cash = panel.cash[start:]
    if inputs.index is not None:
        with suppress(InputError):  # a method that needs the index has reported this
            returns = index_panel(inputs, closes.since(start), cash).returns[:, 0] * (1 + cash)
            if not lags(inputs.index, closes, inputs.names["index"]):  # which would lower a beta
                return Benchmark(name=f"the index, {inputs.index.name}", returns=returns.tolist())
    if panel.factors is not None:
        return Benchmark(name="Mkt-RF", returns=panel.factors[start:, 0].tolist())
    held = (panel.tradable | panel.halted if panel.eligible is None else panel.eligible)[start:-1]
    total = np.where(held, panel.returns[start:], 0.0).sum(axis=1)
    returns = total / np.maximum(held.sum(axis=1), 1) * (1 + cash)
    return Benchmark(name="equal weights in all eligible assets", returns=returns.tolist())
