"""Work out what an account was worth at the start of its horizon."""

from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.errors import InputError, amount
from emvcli.market.calendar import HOLIDAY, days
from emvcli.market.readers.balances import read_balances
from emvcli.market.time_weighted import unit_values
from emvcli.methods.base import Goal
from emvcli.orders.choice import Account
from emvcli.orders.latest_prices import LatestPrices


def start_wealth(account: Account, goal: Goal, now: LatestPrices) -> float | None:
    """Return the starting wealth in money, or None if it is not known."""
    money = goal.money
    if money is not None and (money.real or money.has_flows):
        if account.balances or account.start_wealth not in (None, money.start * money.unit):
            raise InputError(
                "--account" if account.balances else "--start-wealth",
                f"the run started with {amount(money.start * money.unit)}, and its goal is in"
                " money.",
                "Leave the flag out: --wealth alone says how the account stands.",
            )
        return money.unit
    start = account.start_wealth or (money.unit if money else None)
    if account.balances is not None:
        return _scaled_by_flows(start, account.wealth, account.balances, now)
    return start or (None if now.elapsed else account.wealth)


def _scaled_by_flows(
    start: float | None, wealth: float, path: Path, now: LatestPrices
) -> float | None:
    """Return the sum that would have grown to `wealth` with no deposits or withdrawals."""
    read = read_balances(path)
    dates = days(read.balances.index)
    apart = np.abs(dates - now.start)
    if start is None and apart.min() <= HOLIDAY:
        start = float(read.balances.iloc[apart.argmin()])
    if start is None or now.day <= now.start:
        return start
    # `wealth` is of the day asked for, so it has any flow since the latest prices in it.
    flows = read.flows[days(read.flows.index) <= now.asked_for]
    flows.index = pd.DatetimeIndex(np.minimum(days(flows.index), now.day))
    between = read.balances[(dates > now.start) & (dates < now.day)]
    ends = pd.Series([start, wealth], pd.DatetimeIndex([now.start, now.day]))
    return wealth / float(unit_values(pd.concat([ends, between]).sort_index(), flows)[-1])
