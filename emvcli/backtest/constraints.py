"""Turn the positions that a policy wants into those that the account may hold."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from emvcli.arrays import Floats, Mask, row_sums
from emvcli.backtest.costs import FREE, Costs

CapOn = Literal["gross", "net", "stock"]
OnRuin = Literal["stop", "continue"]
_UNLIMITED = 1e6  # times wealth, in one stock


@dataclass(frozen=True)
class Rules:
    leverage: float | None = None  # L; None is no cap
    cap_on: CapOn = "gross"
    on_ruin: OnRuin = "stop"
    long_only: bool = False
    max_weight: float | None = None  # of wealth, in one stock
    floor: float | None = None  # discounted wealth that the cap leaves out
    delay: int = 0  # periods between a decision and its trade
    costs: Costs = FREE
    fully_invested: bool = False  # cash is not an asset

    @property
    def most_in_one(self) -> float:
        """The largest share in one stock, long or short; infinite if no rule sets one."""
        own = self.leverage if self.cap_on == "stock" else None
        return min(own or np.inf, self.max_weight or np.inf)

    @property
    def unlimited(self) -> bool:
        """Whether this is the paper's account: no limit, no cost, no delay and no stop at ruin."""
        return self == Rules(None, self.cap_on, "continue")


def constrain(
    wanted: Floats, frozen: Floats, wealth: Floats, rules: Rules, tradable: Mask | bool = True
) -> tuple[Floats, Mask]:
    """The (seeds, stocks) positions allowed beside the halted ones, and where the cap bound.

    The cap comes before `max_weight`, which would otherwise flatten a highly levered wish into
    equal positions, and again after it, since clipping one side can raise the net.
    """
    if rules.long_only:
        wanted = np.maximum(wanted, 0.0)
    allowed = apply_cap(wanted, frozen, wealth, rules)
    bound = _shrank(wanted, allowed)
    if rules.max_weight is not None:
        most = rules.max_weight * np.maximum(wealth, 0.0)[:, None]
        clipped = np.clip(allowed, -most, most)
        allowed = apply_cap(clipped, frozen, wealth, rules)
        bound |= _shrank(clipped, allowed)
    if rules.fully_invested:
        allowed = _invest_fully(allowed, frozen, np.maximum(wealth, 0.0), rules, tradable)
    return allowed, bound


def _shrank(before: Floats, after: Floats) -> Mask:
    if after is before:
        return np.zeros(len(before), dtype=bool)
    return row_sums(np.abs(after)) < (1 - 1e-9) * row_sums(np.abs(before))


def _invest_fully(
    allowed: Floats, frozen: Floats, wealth: Floats, rules: Rules, tradable: Mask | bool
) -> Floats:
    """Scale the long side until no cash is left or owed, within the other limits.

    First the shorts shrink to what those leave room for. What a full stock cannot take goes to the
    others, and stays in cash only if all are full.
    """
    most = min(rules.most_in_one, _UNLIMITED) * wealth[:, None]
    longs, shorts = np.maximum(allowed, 0.0), np.maximum(-allowed, 0.0)
    free = wealth - row_sums(frozen)
    room = row_sums(np.where(tradable & (shorts == 0), most, 0.0)) - free
    if rules.leverage is not None and rules.cap_on == "gross":
        room = np.minimum(room, (rules.leverage * wealth - row_sums(np.abs(frozen)) - free) / 2)
    shorts = _scaled_to(shorts, np.clip(room, 0.0, row_sums(shorts)))
    needed = np.maximum(free + row_sums(shorts), 0.0)
    longs = np.minimum(_scaled_to(longs, needed), most)
    headroom = np.where(tradable & (shorts == 0), most - longs, 0.0)
    rest = np.clip(needed - row_sums(longs), 0.0, row_sums(headroom))
    return longs + _scaled_to(headroom, rest) - shorts


def _scaled_to(amounts: Floats, totals: Floats) -> Floats:
    sums = row_sums(amounts)
    scale = np.divide(totals, sums, out=np.zeros_like(sums), where=sums > 0)
    return amounts * scale[:, None]


def apply_cap(wanted: Floats, frozen: Floats, wealth: Floats, rules: Rules) -> Floats:
    """Shrink the (seeds, stocks) positions `wanted` until they fit the cap.

    `frozen` holds the halted positions, which use up room and cannot be shrunk. An account with
    no wealth above its floor has no room.
    """
    cushion = np.maximum(wealth - (rules.floor or 0.0), 0.0)
    if rules.leverage is None:
        return wanted if rules.floor is None else wanted * (cushion > 0)[:, None]
    limit = rules.leverage * cushion
    if rules.cap_on == "stock":
        return np.clip(wanted, -limit[:, None], limit[:, None])
    if rules.cap_on == "gross":
        size, used = row_sums(np.abs(wanted)), row_sums(np.abs(frozen))
    else:
        net = row_sums(wanted)
        size, used = np.abs(net), np.sign(net) * row_sums(frozen)
    room = np.maximum(limit - used, 0.0)
    if (size < room).all() and cushion.all():
        return wanted
    scale = np.divide(room, size, out=np.ones_like(size), where=size > room)
    return wanted * np.where(cushion > 0, scale, 0.0)[:, None]
