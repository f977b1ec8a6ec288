"""The one ledger: it alone sees a period's returns, and it keeps all seeds' books at once."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from emvcli.arrays import Floats, Ints, Mask, row_sums
from emvcli.backtest.constraints import Rules
from emvcli.backtest.policy import Policy, observe, read_only
from emvcli.backtest.trading import BLOWN_UP, ask, rebalance
from emvcli.market.panel import Panel

# Raise this when a correction changes the ledger's results, so that all saved work that went
# through it is redone.
REVISION = 2


@dataclass(frozen=True)
class Books:
    """What happened to each seed's account. Money is discounted, and wealth starts at 1."""

    wealth: Floats  # (seeds, periods + 1) x at each close, before its trades
    gross: Floats  # (seeds, periods) Σ|u| after each close's trades
    traded: Floats  # (seeds, periods) dollars bought and sold at each close
    fees: Floats  # (seeds, periods) paid on those
    carry: Floats  # (seeds, periods) borrow fees and the financing spread
    capped: Mask  # (seeds, periods) the cap bound
    unsized: Mask  # (seeds, periods) positions were sized on the wealth before the fee
    cash: Floats  # (periods,) the cash rate of each period

    @property
    def lowest(self) -> Floats:
        """(seeds,) the least wealth, whether before a close's fee or after it."""
        after_fees = (self.wealth[:, :-1] - self.fees).min(axis=1)
        return np.asarray(np.minimum(after_fees, self.wealth[:, -1]))

    @property
    def ruined(self) -> Mask:
        """(seeds,)"""
        return self.lowest <= 0

    @property
    def cash_growth(self) -> Floats:
        """(periods + 1,) what turns discounted money at each close into nominal."""
        return np.concatenate([[1.0], np.cumprod(1 + self.cash)])


def run_ledger(
    policy: Policy,
    panel: Panel,
    seeds: Ints,
    rules: Rules,
    *,
    start: int = 0,
    positions_out: list[Floats] | None = None,
) -> Books:
    """Trade `policy` on each seed's columns of `panel`, from close `start` to the panel's end.

    The positions held after each close are appended to `positions_out`, when it is given.
    """
    periods = len(panel.returns) - start
    wealth = np.ones((periods + 1, len(seeds)))
    gross, traded, fees, carry = np.zeros((4, periods, len(seeds)))
    capped, unsized = np.zeros((2, periods, len(seeds)), dtype=bool)
    holdings = np.zeros(seeds.shape)
    orders = deque([holdings] * rules.delay)

    for period, close in enumerate(range(start, start + periods)):
        seen = observe(panel, seeds, close, period, wealth[period], holdings)
        trade = rebalance((lambda _: orders[0]) if orders else policy, seen, rules)
        left = seen.wealth - trade.fee
        if orders:
            now = replace(seen, wealth=read_only(left), holdings=read_only(trade.positions))
            orders.append(ask(policy, now))
            orders.popleft()
        if positions_out is not None:
            positions_out.append(trade.positions)

        profit = trade.positions * panel.returns[close].take(seeds)
        ending = left + row_sums(profit)
        if rules.costs.borrow or rules.costs.financing:
            due = rules.costs.carry(trade.positions, left) / (1 + panel.cash[close])
            carry[period] = np.where(trade.closed, 0.0, due)
            ending -= carry[period]
        ending.clip(-BLOWN_UP, BLOWN_UP, out=wealth[period + 1])
        gross[period] = row_sums(np.abs(trade.positions))
        traded[period], fees[period] = trade.traded, trade.fee
        capped[period], unsized[period] = trade.capped, trade.unsized
        holdings = trade.positions + profit

    paths = (wealth.T, gross.T, traded.T, fees.T, carry.T)
    return Books(*paths, capped.T, unsized.T, panel.cash[start:])
