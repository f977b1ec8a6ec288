"""Mark an account to market at each price of one period, as a compiled loop.

Nothing is traded between closes, so the positions drift with their prices. Whatever else the period
brings, such as the costs of holding, accrues evenly over it.
"""

from typing import Any, NamedTuple

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.compiling import helper, subroutine
from emvcli.market.marks import Marks

_FIELDS = np.dtype(
    [
        # The first three are of the nominal unit value, which starts each period at 1.
        ("high", np.float64),
        ("low", np.float64),
        ("fall", np.float64),  # the largest fall from a peak of this period
        ("drawdown", np.float64),  # the largest fall in this period from any earlier peak
        ("under_water", np.float64),  # the periods since the latest peak
        ("longest_under_water", np.float64),
    ]
)
RANGE = np.dtype((np.record, _FIELDS))
# A value this near to its peak has regained it: the rest is rounding.
_AT_A_PEAK = 1 - 1e-12


class PeriodMarks(NamedTuple):
    """One period of a panel's `Marks`, with the arrays that the loop writes to."""

    returns: Floats  # (rows, assets)
    first_rows: Ints  # (accounts or 1,)
    counts: Ints  # (accounts or 1,)
    columns: Ints  # (accounts, stocks) each position's column of `returns`
    ranges: Any  # (accounts,) records of RANGE
    drifted: Floats  # (stocks,) room for one account's positions
    gains: Floats  # (the most rows of any period,) room for its gain at each price

    @classmethod
    def of(cls, marks: Marks, seeds: Ints) -> "PeriodMarks":
        """Make the arrays for accounts on these (accounts, stocks) seeds, with no period yet."""
        no_period = np.zeros(0, np.int64)
        return cls(
            returns=np.require(marks.returns, np.float64, ["C", "W"]),
            first_rows=no_period,
            counts=no_period,
            columns=marks.columns[seeds],
            ranges=np.zeros(len(seeds), RANGE),
            drifted=np.zeros(seeds.shape[1]),
            gains=np.zeros(marks.counts.max(initial=1)),
        )


@subroutine
def mark(
    account: Any,
    number: int,
    positions: Floats,
    closing_wealth: float,
    cash_rate: float,
    invested: bool,
    stop_at_ruin: bool,
    marks: PeriodMarks,
) -> float:
    """Follow account `number` through the period, and return the wealth that it ends with.

    That is `closing_wealth`, unless it is ruined on the way and so is closed at that price.
    """
    count = _add_up_gains(number, positions, marks)
    after_fee = account.wealth - account.fee
    accrued = closing_wealth - after_fee - marks.gains[count - 1]
    cash_step = (1 + cash_rate) ** (1 / count)

    seen = marks.ranges[number]
    seen.high = seen.low = 1.0
    seen.fall = seen.drawdown = 0.0
    wealth = after_fee
    cash_growth = 1.0
    for row in range(count):
        cash_growth *= cash_step
        if row == count - 1 and not account.closed:
            wealth = closing_wealth
        elif not account.closed:
            wealth = after_fee + marks.gains[row] + accrued * (row + 1) / count
            if wealth <= 0 < account.wealth:
                account.solvent = False
                account.closed = stop_at_ruin
        account.lowest = min(account.lowest, wealth)
        growth = wealth / account.wealth if invested else 1.0
        _note_value(account, seen, growth * cash_growth, 1 / count)
    account.drawdown = max(account.drawdown, seen.drawdown)
    return float(wealth)


@subroutine
def _add_up_gains(number: int, positions: Floats, marks: PeriodMarks) -> int:
    """Fill in the account's gain at each price of the period, and return how many there are."""
    own = min(number, len(marks.counts) - 1)
    first = marks.first_rows[own]
    count = marks.counts[own]
    drifted = marks.drifted
    columns = marks.columns[number]
    for stock in range(len(positions)):
        drifted[stock] = positions[stock]
    gain = 0.0
    marks.gains[0] = 0.0
    for row in range(count):
        returns = marks.returns[first + row]
        for stock in range(len(positions)):
            change = drifted[stock] * returns[np.uint64(columns[stock])]
            drifted[stock] += change
            gain += change
        marks.gains[row] = gain
    return int(max(count, 1))  # an index may have no new price in a period


@helper
def _note_value(account: Any, seen: Any, value: float, elapsed: float) -> None:
    """Take in the unit value at one price, `elapsed` periods after the last."""
    seen.high = max(seen.high, value)
    seen.low = min(seen.low, value)
    seen.fall = max(seen.fall, 1 - value / seen.high)

    # `under_peak` stays that of the period's start, so a new peak lowers it.
    share_of_peak = account.under_peak * value
    if share_of_peak > 1:
        account.under_peak /= share_of_peak
    seen.drawdown = max(seen.drawdown, 1 - share_of_peak)
    seen.under_water = 0.0 if share_of_peak >= _AT_A_PEAK else seen.under_water + elapsed
    seen.longest_under_water = max(seen.longest_under_water, seen.under_water)
