"""The ledger, through which every backtest, stress test and plan is traded.

At each close a policy sees the past, and asks for dollar positions u. The ledger cuts them to the
constraints, charges the fee, and only then reads the period's returns R. In discounted money,

    x' = x − fee + u·R − carry + flow

No other code sees R before the decision is made. All seeds are traded at once.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from emvcli.arrays import Floats, Ints, layout, row_sums
from emvcli.backtest.books import Books
from emvcli.backtest.constraints import Rules
from emvcli.backtest.money import Funding
from emvcli.backtest.policy import Policy, observe, read_only
from emvcli.backtest.trading import BLOWN_UP, ask, rebalance
from emvcli.market.panel import Panel

# Raise this when a correction changes the ledger's results, so that all saved work that went
# through it is redone.
REVISION = 2


def run_ledger(
    policy: Policy,
    panel: Panel,
    seeds: Ints,
    rules: Rules,
    *,
    start: int = 0,
    funding: Funding | None = None,
    proportional: bool = False,
    positions_out: list[Floats] | None = None,
) -> Books:
    """Trade `policy` on each seed's columns of `panel`, from close `start` to the panel's end.

    With no `funding`, wealth starts at 1. `proportional` is as for `rebalance`. The positions held
    after each close are appended to `positions_out`, when it is given.
    """
    periods = len(panel.returns) - start
    wealth = np.ones((periods + 1, len(seeds)))
    gross, traded, fees, carry = np.zeros((4, periods, len(seeds)))
    capped, fee_unconverged = np.zeros((2, periods, len(seeds)), dtype=bool)
    order, held = layout(seeds.shape[1]), np.empty((periods, seeds.shape[1]))
    seeds, holdings = np.asarray(seeds, order=order), np.zeros(seeds.shape, order=order)
    orders = deque([holdings] * rules.delay)
    if funding is not None:
        flows, solvent = np.zeros(wealth.shape), np.ones(wealth.shape, dtype=bool)
        flows[0], solvent[0] = funding.settle(0, funding.start * wealth[0], solvent[0])
        wealth[0] = funding.start + flows[0]

    for period, close in enumerate(range(start, start + periods)):
        deflator = 1.0 if funding is None else funding.deflator[period].copy()
        seen = observe(panel, seeds, close, period, wealth[period], holdings, deflator)
        if orders:
            trade = rebalance(lambda _: orders[0], seen, rules)
        else:
            trade = rebalance(policy, seen, rules, proportional=proportional)
        left = seen.wealth - trade.fee
        if orders:
            now = seen.with_wealth(left)._replace(holdings=read_only(trade.positions))
            orders.append(ask(policy, now))
            orders.popleft()
        if positions_out is not None:
            positions_out.append(trade.positions)

        profit = trade.positions * panel.returns[close][seeds]
        ending = left + row_sums(profit)
        if rules.costs.borrow or rules.costs.financing:
            due = rules.costs.carry(trade.positions, left) / (1 + panel.cash[close])
            carry[period] = np.where(trade.closed, 0.0, due)
            ending -= carry[period]
        if funding is not None:  # an empty account has lost nothing
            kept = solvent[period] & ((np.minimum(left, ending) > 0) | (seen.wealth == 0))
            flows[period + 1], solvent[period + 1] = funding.settle(period + 1, ending, kept)
            ending += flows[period + 1]
        np.minimum(np.maximum(ending, -BLOWN_UP), BLOWN_UP, out=wealth[period + 1])
        gross[period] = row_sums(np.abs(trade.positions))
        traded[period], fees[period], held[period] = trade.traded, trade.fee, trade.positions[0]
        capped[period], fee_unconverged[period] = trade.capped, trade.fee_unconverged
        holdings = trade.positions + profit

    paths = (wealth.T, gross.T, traded.T, fees.T, carry.T)
    books = Books(*paths, capped.T, fee_unconverged.T, panel.cash[start:], held=held)
    if funding is None:
        return books
    return replace(
        books, flows=flows.T, solvent=solvent.T, deflator=funding.unit * funding.deflator.T
    )
