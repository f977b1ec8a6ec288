"""The arithmetic of one close, as compiled loops over one account at a time.

`rebalance` trades each account to the positions that its policy wants, cut to the constraints.
Those are sized on the wealth that is left after the fee, and the fee depends on them, so it solves

    fee = rate · Σ|positions(wealth − fee) − holdings|

`settle` then applies the period's returns, the costs of holding, and any flow. Money is in
discounted dollars. An array with one row serves every account.
"""

import math
from typing import Any

import numpy as np

from emvcli.arrays import Floats, Ints, Mask
from emvcli.backtest.constraints import BLOWN_UP, Limits
from emvcli.backtest.money import ROUNDING
from emvcli.compiling import compiled, helper

_FIELDS = np.dtype(
    [
        ("wealth", np.float64),  # at this close, after its flow and before its trades
        ("flow", np.float64),  # paid in at this close, or out if negative
        ("gross", np.float64),  # Σ|positions| after the latest trades
        ("traded", np.float64),  # dollars bought and sold in those
        ("fee", np.float64),
        ("carry", np.float64),  # the latest period's cost of shorts, loans and annual fees
        ("lowest", np.float64),  # the least wealth after any fee so far
        ("under_peak", np.float64),  # the unit value, in nominal money, over its highest so far
        ("drawdown", np.float64),  # the largest fall of that so far
        ("lasted", np.float64),  # the closes whose flows it has paid, and its share of the next
        ("capped", np.bool_),  # the leverage cap was binding
        ("fee_unconverged", np.bool_),  # so the positions were sized on the wealth before the fee
        ("closed", np.bool_),  # it holds nothing, for want of wealth
        ("solvent", np.bool_),  # it has paid every withdrawal, and has not been ruined
    ],
    align=True,
)
ACCOUNT = np.dtype((np.record, _FIELDS))  # whose fields are attributes without Numba too
Records = Any  # an array of ACCOUNT, or one element of it
_MOST_TRIALS, _PRECISION = 40, 1e-13  # of the search for the fee
_ROUNDING_OVER = 1 + 1e-14  # weights that add up to the cap may round to this share of it
_NOT_BINDING = 1 - 1e-9  # a cap that leaves this share of the positions


@compiled
def rebalance(
    accounts: Records,
    positions: Floats,
    fixed: Floats,
    per_dollar: Floats,
    holdings: Floats,
    frozen: Floats,
    tradable: Mask,
    limits: Limits,
) -> int:
    """Fill in the (accounts, stocks) `positions`, from those wanted: fixed + per_dollar·wealth.

    `frozen` holds the halted positions, and has no columns if there are none. Returns the first
    account whose wanted positions are not finite, in which case nothing is traded, and otherwise
    −1.
    """
    for part in (fixed, per_dollar):
        for at in range(len(part)):
            for stock in range(part.shape[1]):
                if not abs(part[at, stock]) < math.inf:
                    return at
    for at in range(len(accounts)):
        wanted = fixed[min(at, len(fixed) - 1)], per_dollar[min(at, len(per_dollar) - 1)]
        halts = frozen[min(at, len(frozen) - 1)], tradable[min(at, len(tradable) - 1)]
        _trade(accounts[at], positions[at], wanted, holdings[at], halts, limits)
    return -1


@compiled
def settle(
    accounts: Records,
    positions: Floats,
    holdings: Floats,
    returns: Floats,
    columns: Ints,
    cash_rates: Floats,
    flows: Floats,
    has_flows: bool,
    limits: Limits,
) -> None:
    """Move each account to the next close, and let its `holdings` drift from its positions.

    `columns` places each account's stocks in the period's `returns`. `flows` are due at that next
    close, and are empty for accounts that are not in money. `has_flows` is whether any is ever due.
    """
    for at in range(len(accounts)):
        account, cash_rate = accounts[at], cash_rates[min(at, len(cash_rates) - 1)]
        profit = long = short = annual_fee = 0.0
        for stock in range(positions.shape[1]):
            position = positions[at, stock]
            gain = position * returns[np.uint64(columns[at, stock])]
            charged = limits.annual_fees[stock] * max(position + gain, 0.0)
            holdings[at, stock] = position + gain - charged
            annual_fee += charged
            profit += gain
            long += max(position, 0.0)
            short += max(-position, 0.0)
        after_fee = account.wealth - account.fee
        loan = max(long - short - after_fee, 0.0)  # the proceeds of short sales count as cash
        carry = (limits.borrow_rate * short + limits.financing_rate * loan) / (1 + cash_rate)
        account.gross = long + short
        account.carry = 0.0 if account.closed else carry + annual_fee
        wealth = after_fee + profit - account.carry
        account.lowest = min(account.lowest, after_fee)
        invested = account.wealth > 0 or (account.wealth < 0 and not has_flows)
        growth = wealth / account.wealth if invested else 1.0
        account.under_peak = min(account.under_peak * growth * (1 + cash_rate), 1.0)
        account.drawdown = max(account.drawdown, 1 - account.under_peak)
        if len(flows):
            # An empty account that awaits a deposit has lost nothing.
            account.solvent &= min(after_fee, wealth) > 0 or account.wealth == 0
            due = flows[min(at, len(flows) - 1)]
            account.flow = max(due, -wealth) if account.solvent else 0.0
            if account.solvent:
                account.solvent = wealth + due >= -ROUNDING
                account.lasted += 1.0 if account.solvent else account.flow / due
            wealth += account.flow
        account.wealth = min(max(wealth, -BLOWN_UP), BLOWN_UP)


@helper
def _trade(
    account: Records,
    positions: Floats,
    wanted: tuple[Floats, Floats],
    holdings: Floats,
    halts: tuple[Floats, Mask],
    limits: Limits,
) -> None:
    """Rebalance one account. Turnover is piecewise linear in the fee, so secants soon find it."""
    wealth, frozen = account.wealth, halts[0]
    closed = wealth <= (0.0 if limits.stop_at_ruin else -BLOWN_UP) or wealth >= BLOWN_UP
    capped = unconverged = False
    traded = fee = guess = last_guess = last_miss = size = 0.0
    for trial in range(0 if closed else _MOST_TRIALS + 1):
        if trial == _MOST_TRIALS:  # so levered that no size fits the wealth after its own fee
            guess, unconverged = 0.0, True
        capped = _size(positions, wanted, wealth - guess, halts, limits)
        traded = bought = 0.0
        for stock in range(len(positions)):
            position = positions[stock]
            if len(frozen):
                positions[stock] += frozen[stock]
            order = positions[stock] - holdings[stock]
            traded += abs(order)
            bought += math.copysign(1.0, order) * position
        fee = limits.fee_rate * traded
        miss = fee - guess
        if trial == 0:
            size = abs(wealth) + fee
        if abs(miss) <= _PRECISION * size:
            break
        if trial == 0:  # Newton's step, which is exact if the positions are shares of wealth
            step = wealth / (wealth + limits.fee_rate * bought)
        else:
            step = (guess - last_guess) / (last_miss - miss) if last_miss != miss else 1.0
        last_guess, last_miss = guess, miss
        guess += miss * (min(step, 100.0) if step > 0 else 1.0)
        guess = min(max(guess, 0.0), 100 * size)
    if closed or (limits.stop_at_ruin and fee >= wealth):  # a fee can ruin, like any other loss
        closed = True
        _shrink(positions, 0.0, 0.0)
    account.traded, account.fee = traded, fee
    account.closed, account.capped, account.fee_unconverged = closed, capped, unconverged


@helper
def _size(
    positions: Floats,
    wanted: tuple[Floats, Floats],
    wealth: float,
    halts: tuple[Floats, Mask],
    limits: Limits,
) -> bool:
    """Fill in the positions that the constraints allow at this wealth. True if the cap binds.

    The cap comes before `max_weight`, which would otherwise flatten highly levered positions into
    equal ones. It comes again afterwards, since clipping one side can raise the net exposure.
    """
    (fixed, per_dollar), (frozen, tradable) = wanted, halts
    lowest = 0.0 if limits.long_only else -math.inf
    gross = net = 0.0
    for stock in range(len(positions)):
        position = max(fixed[stock] + per_dollar[stock] * wealth, lowest)
        positions[stock] = position = position if tradable[stock] else 0.0
        gross += abs(position)
        net += position
    capped = _cap(positions, gross, net, wealth, frozen, limits)
    if limits.has_max_weight:
        gross = net = 0.0
        for stock in range(len(positions)):
            most = limits.max_weights[stock] * max(wealth, 0.0)
            positions[stock] = position = min(max(positions[stock], -most), most)
            gross += abs(position)
            net += position
        capped |= _cap(positions, gross, net, wealth, frozen, limits)
    if limits.fully_invested:
        _invest_fully(positions, max(wealth, 0.0), halts, limits)
    return capped


@helper
def _cap(
    positions: Floats, gross: float, net: float, wealth: float, frozen: Floats, limits: Limits
) -> bool:
    """Shrink positions of this gross and net exposure to the cap. True if it was binding.

    The cap is on wealth above the floor. Halted positions use up room, and cannot be shrunk.
    """
    if limits.leverage == math.inf and not limits.has_floor:
        return False
    cushion = wealth - limits.floor
    room, scale, most = limits.leverage * cushion, 1.0, math.inf
    if cushion <= 0:
        scale = 0.0
    elif limits.cap_each_stock:
        most = room
    else:
        for stock in range(len(frozen)):
            room -= math.copysign(1.0, net if limits.cap_net else frozen[stock]) * frozen[stock]
        exposure = abs(net) if limits.cap_net else gross
        if exposure <= max(room, 0.0) * _ROUNDING_OVER:
            return False
        scale = max(room, 0.0) / exposure
    return _shrink(positions, scale, most)[0] < _NOT_BINDING * gross


@helper
def _shrink(positions: Floats, scale: float, most: float) -> tuple[float, float]:
    """Scale the positions, and clip each at ±`most`. Returns their gross and net exposure."""
    gross = net = 0.0
    for stock in range(len(positions)):
        positions[stock] = position = min(max(scale * positions[stock], -most), most)
        gross += abs(position)
        net += position
    return gross, net


@helper
def _invest_fully(
    positions: Floats, wealth: float, halts: tuple[Floats, Mask], limits: Limits
) -> None:
    """Scale the long side until no cash is held or owed, within the other limits.

    First the shorts shrink to what those limits leave room for. What a full stock cannot take goes
    to the others, and stays in cash only if all are full.
    """
    frozen, tradable = halts
    cap = limits.leverage if limits.cap_each_stock else math.inf
    free, frozen_gross = wealth, 0.0
    for stock in range(len(frozen)):
        free -= frozen[stock]
        frozen_gross += abs(frozen[stock])
    long = short = room = 0.0
    for stock in range(len(positions)):
        long += max(positions[stock], 0.0)
        short += max(-positions[stock], 0.0)
        if tradable[stock] and positions[stock] >= 0:
            room += min(limits.max_weights[stock], cap) * wealth
    room -= free
    if limits.leverage < math.inf and not (limits.cap_net or limits.cap_each_stock):
        room = min(room, (limits.leverage * wealth - frozen_gross - free) / 2)
    allowed_short = min(max(room, 0.0), short)
    needed = max(free + allowed_short, 0.0)

    invested = headroom = 0.0
    for stock in range(len(positions)):
        most = min(limits.max_weights[stock], cap) * wealth
        if positions[stock] < 0:
            positions[stock] *= allowed_short / short
        elif positions[stock] > 0:
            positions[stock] = min(positions[stock] * (needed / long), most)
        if tradable[stock] and positions[stock] >= 0:
            invested += positions[stock]
            headroom += most - positions[stock]
    rest = min(needed - invested, headroom)
    for stock in range(len(positions)):
        if rest > 0 and tradable[stock] and positions[stock] >= 0:
            most = min(limits.max_weights[stock], cap) * wealth
            positions[stock] += (most - positions[stock]) * (rest / headroom)
