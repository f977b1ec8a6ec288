"""Rebalance at one close. Backtests, stress tests and today's orders all trade through here.

Positions are sized on the wealth that is left after the fee, and the fee depends on the positions.
So it is the root of  fee = rate · turnover(wealth − fee).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emvcli.arrays import Floats, Mask, layout, row_sums, some
from emvcli.backtest.constraints import Rules, constrain
from emvcli.backtest.policy import Observation, Policy, observe
from emvcli.errors import EmvError
from emvcli.market.panel import Panel

# An account whose wealth or debt gets this far is closed there, before its figures overflow.
BLOWN_UP = 1e100
_MOST_TRIALS, _PRECISION, _TINY = 40, 1e-13, 1e-300


class Trade(NamedTuple):
    """The result of one rebalancing. All fields but the positions are (seeds,)."""

    positions: Floats  # (seeds, stocks)
    traded: Floats
    fee: Floats
    capped: Mask  # the leverage cap was binding
    closed: Mask  # the account trades no more
    fee_unconverged: (
        Mask  # no positions fit the wealth after their own fee, so they fit that before it
    )


def rebalance(
    policy: Policy, seen: Observation, rules: Rules, *, proportional: bool = False
) -> Trade:
    """Trade to the policy's positions, as sized on the wealth that is left after the fee.

    A `proportional` policy wants the same shares of any wealth, and so need be asked only once.
    A fee that takes all of the wealth is ruin, like any other loss.
    """
    lowest = 0 if rules.on_ruin == "stop" else -BLOWN_UP
    closed, halts = (seen.wealth <= lowest) | (seen.wealth >= BLOWN_UP), not seen.all_tradable
    shut, rate, sized = some(closed), rules.costs.trade, np.zeros(len(closed), dtype=bool)

    def priced(positions: Floats, capped: Mask) -> Trade:
        traded = row_sums(np.abs(positions - seen.holdings))
        if shut:
            positions[closed], traded[closed], capped[closed] = 0.0, 0.0, False
        return Trade(positions, traded, rate * traded, capped, closed, sized)

    def sized_on(wealth: Floats) -> Trade:
        wanted = ask(policy, seen if wealth is seen.wealth else seen.with_wealth(wealth))
        if halts:
            wanted = np.where(seen.tradable, wanted, 0.0)
        frozen = seen.frozen if halts else None
        allowed, capped = constrain(wanted, frozen, wealth, rules, seen.tradable)
        return priced(allowed + seen.frozen, capped)

    trade = first = sized_on(seen.wealth)
    if not rate:
        return trade
    share = _share_in_fees(first, seen, rate)
    guess = share * seen.wealth
    if proportional and not halts and rules.floor is None and not some(seen.wealth <= 0):
        trade = priced(first.positions * (1 - share)[:, None], first.capped)
    else:
        trade = sized_on(seen.wealth - guess)
    trade = _net_of_the_fee(first, trade, guess, seen.wealth, sized_on)
    if rules.on_ruin == "stop" and some(ruined := trade.fee >= seen.wealth):
        trade.positions[ruined] = 0.0
        return trade._replace(closed=closed | ruined)
    return trade


def trade_today(
    policy: Policy,
    rules: Rules,
    panel: Panel,
    period: int,
    wealth: float,
    holdings: Floats,
    deflator: Floats | float,
) -> Trade:
    """Rebalance one account at the panel's last close, `period` periods into its horizon.

    `wealth` and the (stocks,) `holdings` are in the ledger's discounted dollars.
    """
    stocks = np.arange(len(holdings))[None]
    last_close = len(panel.returns)
    seen = observe(panel, stocks, last_close, period, np.array([wealth]), holdings[None], deflator)
    return rebalance(policy, seen, rules)


def _share_in_fees(first: Trade, seen: Observation, rate: float) -> Floats:
    """Estimate the fee as a share of wealth, for positions that are proportional to wealth.

    It is one step of Newton's method, which is exact unless an order changes from a buy to a sale.
    Where the fee is far from small it returns 0.
    """
    kept = 1 - first.fee / np.maximum(seen.wealth, first.fee + _TINY)
    sides = np.sign(first.positions * kept[:, None] - seen.holdings)
    bought = row_sums(sides * first.positions)
    fee, spare = bought - row_sums(sides * seen.holdings), seen.wealth / rate + bought
    return np.asarray(np.maximum(fee, 0.0) * (spare > 2 * fee) / np.maximum(spare, _TINY))


def _net_of_the_fee(
    first: Trade, trade: Trade, allowed: Floats, wealth: Floats, sized_on: Callable[[Floats], Trade]
) -> Trade:
    """Solve fee = rate · turnover(wealth − fee) by secants, from two trial trades.

    `first` allowed for no fee, and `trade` for the fee `allowed`. Turnover is piecewise linear in
    wealth, so few steps are needed.
    """
    size = np.abs(wealth) + first.fee
    before, miss_before = np.zeros(len(size)), first.fee
    for _ in range(_MOST_TRIALS):
        miss = trade.fee - allowed
        if not some(fee_unconverged := np.abs(miss) > _PRECISION * size):
            return trade
        fall = miss_before - miss
        ratio = np.divide(allowed - before, fall, out=np.ones_like(miss), where=fall != 0)
        step = np.where(
            fee_unconverged, miss * np.where(ratio > 0, np.minimum(ratio, 100), 1.0), 0.0
        )
        before, miss_before = allowed, miss
        allowed = np.clip(allowed + step, 0, 100 * size)
        trade = sized_on(wealth - allowed)
    return sized_on(wealth - np.where(fee_unconverged, 0.0, before))._replace(
        fee_unconverged=fee_unconverged
    )


def ask(policy: Policy, seen: Observation) -> Floats:
    """Return the policy's positions, after checking their shape and that they are finite."""
    wanted = np.asarray(policy(seen), np.float64, layout(seen.holdings.shape[1]))
    if wanted.shape != seen.holdings.shape:
        raise ValueError(f"a policy returned shape {wanted.shape}, not {seen.holdings.shape}")
    if some(np.isfinite(wanted)) < wanted.size:
        seed = int(np.argwhere(~np.isfinite(wanted))[0, 0])
        raise EmvError(
            f"seed {seed}, test period {seen.period + 1}",
            f"the positions are not finite, at a wealth of {seen.wealth[seed]:g}.",
            "Set a leverage cap or on_ruin: stop, and check the prices for a wrong value.",
        )
    return wanted
