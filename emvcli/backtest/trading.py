"""One close's trades. A backtest, a stress test and today's orders all come from here."""

from dataclasses import dataclass, replace

import numpy as np

from emvcli.arrays import Floats, Mask, row_sums
from emvcli.backtest.constraints import Rules, constrain
from emvcli.backtest.policy import Observation, Policy, read_only
from emvcli.errors import EmvError

# An account whose wealth or debt gets this far is closed there, before its figures overflow.
BLOWN_UP = 1e100
_MOST_TRIALS, _PRECISION = 40, 1e-13


@dataclass(frozen=True)
class Trade:
    """All are (seeds,) but the positions."""

    positions: Floats  # (seeds, stocks)
    traded: Floats
    fee: Floats
    capped: Mask  # the cap bound
    closed: Mask  # the account trades no more
    unsized: Mask  # no positions fit the wealth after their own fee, so they fit that before it


def rebalance(policy: Policy, seen: Observation, rules: Rules) -> Trade:
    """Trade to the policy's positions, as sized on the wealth that is left after the fee.

    A fee that takes all of the wealth is ruin, like any other loss.
    """
    trade = _sized_on(seen.wealth, policy, seen, rules)
    if not rules.costs.trade:
        return trade
    trade = _net_of_the_fee(trade, policy, seen, rules)
    if rules.on_ruin == "stop":
        ruined = trade.fee >= seen.wealth
        trade.positions[ruined], trade.closed[ruined] = 0.0, True
    return trade


def _net_of_the_fee(trade: Trade, policy: Policy, seen: Observation, rules: Rules) -> Trade:
    # The fee is a piecewise linear function of the fee allowed for, so secants find it quickly.
    first, tolerance = trade, _PRECISION * (np.abs(seen.wealth) + trade.fee)
    before, miss_before, allowed = np.zeros_like(trade.fee), trade.fee, trade.fee
    for _ in range(_MOST_TRIALS):
        trade = _sized_on(seen.wealth - allowed, policy, seen, rules)
        miss = trade.fee - allowed
        if not (unsized := np.abs(miss) > tolerance).any():
            return trade
        fall = miss_before - miss
        ratio = np.divide(allowed - before, fall, out=np.ones_like(miss), where=fall != 0)
        step = np.where(unsized, miss * np.where(ratio > 0, np.minimum(ratio, 100), 1.0), 0.0)
        before, miss_before = allowed, miss
        allowed = np.clip(allowed + step, 0, 100 * (np.abs(seen.wealth) + first.fee))
    final = _sized_on(seen.wealth - np.where(unsized, 0.0, before), policy, seen, rules)
    return replace(final, unsized=unsized)


def ask(policy: Policy, seen: Observation) -> Floats:
    """The policy's wish, checked."""
    wanted = np.asarray(policy(seen))
    if wanted.shape != seen.holdings.shape:
        raise ValueError(f"a policy returned shape {wanted.shape}, not {seen.holdings.shape}")
    if not np.isfinite(wanted).all():
        seed = int(np.argwhere(~np.isfinite(wanted))[0, 0])
        raise EmvError(
            f"seed {seed}, test period {seen.period + 1}",
            f"the positions are not finite, at a wealth of {seen.wealth[seed]:g}.",
            "Set a leverage cap or on_ruin: stop, and check the prices for a wrong value.",
        )
    return wanted


def _sized_on(wealth: Floats, policy: Policy, seen: Observation, rules: Rules) -> Trade:
    wanted = ask(policy, seen if wealth is seen.wealth else replace(seen, wealth=read_only(wealth)))
    if not seen.tradable.all():
        wanted = np.where(seen.tradable, wanted, 0.0)
    allowed, capped = constrain(wanted, seen.frozen, wealth, rules, seen.tradable)
    positions = allowed + seen.frozen
    traded = row_sums(np.abs(positions - seen.holdings))
    closed = (np.abs(seen.wealth) >= BLOWN_UP) | ((seen.wealth <= 0) & (rules.on_ruin == "stop"))
    if closed.any():
        positions[closed], traded[closed], capped[closed] = 0.0, 0.0, False
    return Trade(
        positions, traded, rules.costs.trade * traded, capped, closed, np.zeros_like(closed)
    )
