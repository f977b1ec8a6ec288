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
from emvcli.backtest.mandate import Mandate
from emvcli.backtest.mandate_trades import obey
from emvcli.backtest.marking import PeriodMarks, mark
from emvcli.backtest.money import ROUNDING
from emvcli.backtest.sizing import shrink, size
from emvcli.compiling import compiled, helper

_FIELDS = np.dtype(
    [
        ("wealth", np.float64),  # at this close, after its flow and before its trades
        ("flow", np.float64),  # paid in at this close, or out if negative
        ("gross", np.float64),  # Σ|positions| after the latest trades
        ("net", np.float64),  # Σ positions
        ("traded", np.float64),  # dollars bought and sold in those
        ("fee", np.float64),
        ("carry", np.float64),  # the latest period's cost of shorts, loans and annual fees
        ("lowest", np.float64),  # the least wealth so far, after a fee or between closes
        ("under_peak", np.float64),  # the unit value, in nominal money, over its highest so far
        ("drawdown", np.float64),  # the largest fall of that so far
        ("lasted", np.float64),  # the closes whose flows it has paid, and its share of the next
        ("capped", np.bool_),  # the leverage cap was binding
        ("fee_unconverged", np.bool_),  # so the positions were sized on the wealth before the fee
        ("overridden", np.bool_),  # a limit on holdings forced trades past the band or max_turnover
        ("breached", np.bool_),  # halts or a floor left no way to meet the group limits
        ("has_bought", np.bool_),  # its first purchase is behind it
        ("closed", np.bool_),  # it holds nothing, for want of wealth
        ("solvent", np.bool_),  # it has paid every withdrawal, and has not been ruined
    ],
    align=True,
)
ACCOUNT = np.dtype((np.record, _FIELDS))  # whose fields are attributes without Numba too
Records = Any  # an array of ACCOUNT, or one element of it
_MOST_TRIALS = 40  # in the search for the fee, after which the account is marked `fee_unconverged`
_PRECISION = 1e-13  # of that search, as a share of wealth: a little above rounding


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
    mandate: Mandate | None,
) -> int:
    """Fill in the (accounts, stocks) `positions`, from those wanted: fixed + per_dollar·wealth.

    `frozen` holds the halted positions, and has no columns if there are none. Returns the first
    account whose wanted positions are not finite, in which case nothing is traded, and otherwise
    −1. Numba compiles none of the mandate's code for accounts that have none.
    """
    for part in (fixed, per_dollar):
        for at in range(len(part)):
            for stock in range(part.shape[1]):
                if not abs(part[at, stock]) < math.inf:
                    return at
    for at in range(len(accounts)):
        wanted = fixed[min(at, len(fixed) - 1)], per_dollar[min(at, len(per_dollar) - 1)]
        halts = frozen[min(at, len(frozen) - 1)], tradable[min(at, len(tradable) - 1)]
        _trade(accounts[at], positions[at], wanted, holdings[at], halts, limits, mandate, at)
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
    marks: PeriodMarks | None,
) -> None:
    """Move each account to the next close, and let its `holdings` drift from its positions.

    `columns` places each account's stocks in the period's `returns`. `flows` are due at that next
    close, and are empty for accounts that are not in money. `has_flows` is whether any is ever due.
    `marks` has the prices between the two closes, if there are any.
    """
    for at in range(len(accounts)):
        account = accounts[at]
        cash_rate = cash_rates[min(at, len(cash_rates) - 1)]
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
        account.net = long - short
        account.carry = 0.0 if account.closed else carry + annual_fee
        wealth = after_fee + profit - account.carry
        account.lowest = min(account.lowest, after_fee)
        invested = account.wealth > 0 or (account.wealth < 0 and not has_flows)
        if marks is not None:
            stops = limits.stop_at_ruin
            wealth = mark(account, at, positions[at], wealth, cash_rate, invested, stops, marks)
            if account.closed:
                shrink(holdings[at], 0.0, 0.0)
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
    mandate: Mandate | None,
    number: int,
) -> None:
    """Rebalance one account. Turnover is piecewise linear in the fee, so secants soon find it."""
    wealth = account.wealth
    frozen = halts[0]
    closed = wealth <= (0.0 if limits.stop_at_ruin else -BLOWN_UP) or wealth >= BLOWN_UP
    capped = unconverged = overridden = breached = False
    traded = fee = guess = last_guess = last_miss = scale = 0.0
    for trial in range(0 if closed else _MOST_TRIALS + 1):
        if trial == _MOST_TRIALS:  # so levered that no size fits the wealth after its own fee
            guess = 0.0
            unconverged = True
        capped = size(positions, wanted, wealth - guess, halts, limits)
        if mandate is not None:
            band = mandate.bands[min(number, len(mandate.bands) - 1)]
            overridden, breached = obey(
                positions,
                holdings,
                wealth - guess,
                band,
                account.has_bought,
                halts,
                limits,
                mandate,
            )
        traded = bought = 0.0
        for stock in range(len(positions)):
            position = positions[stock]
            if len(frozen):
                positions[stock] += frozen[stock]
            order = positions[stock] - holdings[stock]
            traded += abs(order)
            bought += math.copysign(1.0, order) * position
        fee = limits.fee_rate * traded
        if mandate is not None:
            fee = 0.0
            for stock in range(len(positions)):
                fee += mandate.fee_rates[stock] * abs(positions[stock] - holdings[stock])
        miss = fee - guess
        if trial == 0:
            scale = abs(wealth) + fee
        if abs(miss) <= _PRECISION * scale:
            break
        if trial == 0:  # Newton's step, which is exact if the positions are shares of wealth
            step = wealth / (wealth + limits.fee_rate * bought)
        else:
            step = (guess - last_guess) / (last_miss - miss) if last_miss != miss else 1.0
        last_guess = guess
        last_miss = miss
        guess += miss * (min(step, 100.0) if step > 0 else 1.0)
        guess = min(max(guess, 0.0), 100 * scale)
    if closed or (limits.stop_at_ruin and fee >= wealth):  # a fee can ruin, like any other loss
        closed = True
        shrink(positions, 0.0, 0.0)
    account.traded = traded
    account.fee = fee
    account.closed = closed
    account.capped = capped
    account.fee_unconverged = unconverged
    if mandate is not None:
        account.overridden = overridden
        account.breached = breached
        account.has_bought |= traded > 0
