"""Hold one account's trades to a no-trade band and a turnover limit, in compiled code.

The limits on holdings come first. So a stock that has drifted past one is always brought back, and
only the turnover that is then left goes towards the positions that the method wants. Holdings
are scaled back in proportion or, if that would break the turnover limit, by the least trade.
"""

import math

from emvcli.arrays import Floats, Mask
from emvcli.backtest.constraints import Limits
from emvcli.backtest.group_limits import within_groups
from emvcli.backtest.least_trade import least_trade
from emvcli.backtest.mandate import Mandate
from emvcli.backtest.sizing import size
from emvcli.compiling import subroutine

_ROUNDING = 1e-9  # of wealth
_MOST_STEPS = 100  # of Newton's method in `_furthest`


@subroutine
def obey(
    positions: Floats,
    holdings: Floats,
    wealth: float,
    band: float,
    has_bought: bool,
    halts: tuple[Floats, Mask],
    limits: Limits,
    mandate: Mandate,
) -> tuple[bool, bool]:
    """Change `positions`, which meet the other limits, to meet the mandate's too.

    Returns whether a limit on holdings overrode those on trades, and whether one on a group could
    not be met. The first purchase is free of the limits on trades.
    """
    if wealth <= 0:
        return False, False
    met = within_groups(positions, wealth, halts, limits, mandate)
    overridden = False
    tradable = halts[1]
    if not has_bought:
        return False, not met
    kept = mandate.work[0]  # the holdings that can be traded
    edge = mandate.work[1]  # those, moved to the near edge of the band
    least = mandate.work[2]  # those, moved only as far as the limits on holdings require
    sold = 0.0  # of stocks whose series have ended
    for stock in range(len(positions)):
        kept[stock] = holdings[stock] if tradable[stock] else 0.0
        sold += abs(holdings[stock] - kept[stock] - (halts[0][stock] if len(halts[0]) else 0.0))

    if band > 0:
        for stock in range(len(positions)):
            wanted = positions[stock]
            edge[stock] = min(max(kept[stock], wanted - band * wealth), wanted + band * wealth)
        met = _comply(positions, edge, wealth, halts, limits, mandate)
        overridden = _distance(positions, edge) > _ROUNDING * wealth

    room = mandate.max_turnover * wealth - sold
    if _distance(positions, kept) > room:
        met &= _comply(least, kept, wealth, halts, limits, mandate)
        if _distance(least, kept) > room + _ROUNDING * wealth:
            _trade_less(least, kept, positions, wealth, halts, limits, mandate)
        share = 0.0
        if _distance(least, kept) > room + _ROUNDING * wealth:
            overridden = True
        else:
            share = _furthest(least, positions, kept, room)
        for stock in range(len(positions)):  # any mix of two allowed portfolios is allowed
            positions[stock] = least[stock] + share * (positions[stock] - least[stock])
    return overridden, not met


@subroutine
def _comply(
    positions: Floats,
    wanted: Floats,
    wealth: float,
    halts: tuple[Floats, Mask],
    limits: Limits,
    mandate: Mandate,
) -> bool:
    """Fill in `positions` with the `wanted` dollars, cut to all the limits on holdings."""
    size(positions, (wanted, mandate.zeros), wealth, halts, limits)
    return within_groups(positions, wealth, halts, limits, mandate)


@subroutine
def _trade_less(
    positions: Floats,
    holdings: Floats,
    wanted: Floats,
    wealth: float,
    halts: tuple[Floats, Mask],
    limits: Limits,
    mandate: Mandate,
) -> None:
    """Replace `positions` with the allowed ones nearest the holdings, if those are any nearer.

    The solver's answer is cut to the limits like any other, so an error in it cannot break one.
    """
    allowed = mandate.work[1]
    found = mandate.work[3]
    if (
        least_trade(found, holdings, wanted, wealth, halts, limits, mandate)
        and _comply(allowed, found, wealth, halts, limits, mandate)
        and _distance(allowed, holdings) < _distance(positions, holdings) - _ROUNDING * wealth
    ):
        for stock in range(len(positions)):
            positions[stock] = allowed[stock]


@subroutine
def _distance(one: Floats, other: Floats) -> float:
    total = 0.0
    for stock in range(len(one)):
        total += abs(one[stock] - other[stock])
    return total


@subroutine
def _furthest(start: Floats, end: Floats, holdings: Floats, room: float) -> float:
    """Return the largest share of the way from `start` to `end` whose turnover is within `room`.

    Turnover is convex and piecewise linear in that share, so Newton's steps from 1 end on it.
    """
    share = 1.0
    for _ in range(_MOST_STEPS):
        turnover = slope = 0.0
        for stock in range(len(start)):
            move = end[stock] - start[stock]
            order = start[stock] + share * move - holdings[stock]
            turnover += abs(order)
            slope += math.copysign(1.0, order) * move
        if turnover <= room * (1 + 1e-14):
            return share
        if slope <= 0 or (share := share - (turnover - room) / slope) <= 0:
            break
    return 0.0
