"""One account's ledger in plain NumPy, to hold the compiled one to."""

import numpy as np
from scipy.optimize import brentq


def capped(wanted, frozen, wealth, rules):
    cushion = max(wealth - (rules.floor or 0), 0)
    if rules.leverage is None:
        return wanted * (rules.floor is None or cushion > 0)
    room = rules.leverage * cushion
    if rules.cap_on == "stock" or not cushion:
        return np.clip(wanted, -room, room)
    if rules.cap_on == "net":
        size = abs(wanted.sum())
        room = room - np.sign(wanted.sum()) * frozen.sum()
    else:
        size = np.abs(wanted).sum()
        room = room - np.abs(frozen).sum()
    return wanted * max(room, 0) / size if size > max(room, 0) else wanted


def allowed(wanted, frozen, wealth, rules):
    wanted = capped(np.maximum(wanted, 0) if rules.long_only else wanted, frozen, wealth, rules)
    if rules.max_weight:
        most = rules.max_weight * max(wealth, 0)
        wanted = capped(np.clip(wanted, -most, most), frozen, wealth, rules)
    return wanted + frozen


def rebalanced(wanted_at, wealth, holdings, tradable, halted, rules):
    """The positions, and their fee."""

    def positions(fee):
        return allowed(wanted_at(wealth - fee) * tradable, holdings * halted, wealth - fee, rules)

    def miss(fee):
        return rules.costs.trade * np.abs(positions(fee) - holdings).sum() - fee

    fee = brentq(miss, 0, 10, xtol=1e-15) if miss(0) else 0.0
    return positions(fee), fee


def wealth_path(wanted_at, panel, columns, rules, flows):
    """`wanted_at` gives the dollars wanted at a wealth. It is for an account that is not ruined."""
    path = [1 + flows[0]]
    holdings = np.zeros(len(columns))
    for close, returns in enumerate(panel.returns[:, columns]):
        halts = panel.tradable[close, columns], panel.halted[close, columns]
        held, fee = rebalanced(wanted_at, path[-1], holdings, *halts, rules)
        left = path[-1] - fee
        costs = rules.costs
        carry = costs.borrow * -held.clip(max=0).sum() + costs.financing * max(held.sum() - left, 0)
        path.append(left + held @ returns - carry / (1 + panel.cash[close]) + flows[close + 1])
        holdings = held * (1 + returns)
    return path
