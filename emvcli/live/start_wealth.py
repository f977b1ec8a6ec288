"""Work out what an account was worth at the start of its horizon."""

from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.data.readers.balances import read_balances
from emvcli.errors import InputError, amount
from emvcli.live.choice import Account
from emvcli.live.latest_prices import LatestPrices
from emvcli.live.time_weighted import unit_values
from emvcli.market.calendar import HOLIDAY, days
from emvcli.methods.base import Goal

# Two figures for one day's wealth may differ by this share, as a statement and a screen do.
_SLACK = 0.02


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
    start = _agreed(start, "the starting wealth", now.start, read.balances, path)
    if not (days(read.flows.index)[read.flows != 0] > now.day).any():
        _agreed(wealth, "--wealth", now.day, read.balances, path)
    if now.elapsed and max(dates[-1], days(read.flows.index)[-1]) < now.latest_period_from:
        raise InputError(
            f"No orders. {path}",
            f"it ends on {dates[-1]}, and so may lack a deposit or a withdrawal.",
            f"Add the balance of {now.day}, and any flows up to then.",
        )
    if start is None or now.day <= now.start:
        return start
    # `wealth` is of the day asked for, so it has any flow since the latest prices in it.
    flows = read.flows[days(read.flows.index) <= now.asked_for]
    flows.index = pd.DatetimeIndex(np.minimum(days(flows.index), now.day))
    between = read.balances[(dates > now.start) & (dates < now.day)]
    ends = pd.Series([start, wealth], pd.DatetimeIndex([now.start, now.day]))
    return wealth / float(unit_values(pd.concat([ends, between]).sort_index(), flows)[-1])


def _agreed(
    given: float | None, name: str, day: np.datetime64, balances: "pd.Series[float]", path: Path
) -> float | None:
    """Return a day's wealth, as `given` or else from the file. If both have it, they must agree."""
    apart = np.abs(days(balances.index) - day)
    if given is None:
        return float(balances.iloc[apart.argmin()]) if apart.min() <= HOLIDAY else None
    if day in days(balances.index) and abs(balances.loc[day] / given - 1) > _SLACK:
        raise InputError(
            f"No orders. {path}",
            f"its balance on {day} is {amount(balances.loc[day])}, and {name} is {amount(given)}.",
            "Correct the one that is wrong. A balance includes the flow of its own day.",
        )
    return given
