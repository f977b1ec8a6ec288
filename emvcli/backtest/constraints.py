"""Turn the positions that a policy wants into those that the account may hold."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from emvcli.arrays import Floats, Mask, row_sums, some
from emvcli.backtest.costs import FREE, Costs

CapOn = Literal["gross", "net", "stock"]
OnRuin = Literal["stop", "continue"]
_UNLIMITED = 1e6  # times wealth, in one stock
_KEPT, _TINY = 1 - 1e-9, 1e-300  # a cap that leaves this share has not bound


@dataclass(frozen=True)
class Rules:
    """The constraints and costs of an account."""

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
    wanted: Floats,
    frozen: Floats | None,
    wealth: Floats,
    rules: Rules,
    tradable: Mask | bool = True,
) -> tuple[Floats, Mask]:
    """Cut (seeds, stocks) `wanted` positions to the rules. Also returns where the cap was binding.

    `frozen` holds any halted positions, which use up room. The cap is applied before `max_weight`,
    which would otherwise flatten highly levered positions into equal ones. It is applied again
    afterwards, since clipping one side can raise the net exposure.
    """
    if rules.long_only:
        wanted = np.maximum(wanted, 0.0)
    allowed, bound = apply_cap(wanted, frozen, wealth, rules)
    if rules.max_weight is not None:
        most = rules.max_weight * np.maximum(wealth, 0.0)[:, None]
        allowed, again = apply_cap(np.clip(allowed, -most, most), frozen, wealth, rules)
        bound |= again
    if rules.fully_invested:
        frozen = np.zeros_like(allowed) if frozen is None else frozen
        allowed = _invest_fully(allowed, frozen, np.maximum(wealth, 0.0), rules, tradable)
    return allowed, bound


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


def apply_cap(
    wanted: Floats, frozen: Floats | None, wealth: Floats, rules: Rules
) -> tuple[Floats, Mask]:
    """Shrink the (seeds, stocks) positions `wanted` until they fit the cap, and say where it bound.

    `frozen` holds any halted positions, which use up room and cannot be shrunk. An account with
    no wealth above its floor has no room.
    """
    if rules.leverage is None and rules.floor is None:
        return wanted, np.zeros(len(wanted), dtype=bool)
    cushion = np.maximum(wealth - rules.floor if rules.floor else wealth, 0.0)
    size = row_sums(np.abs(wanted))
    if rules.leverage is None:
        return wanted * (cushion > 0)[:, None], (cushion == 0) & (size > 0)
    room = rules.leverage * cushion
    if rules.cap_on == "stock":
        allowed = np.clip(wanted, -room[:, None], room[:, None])
        return allowed, row_sums(np.abs(allowed)) < _KEPT * size
    if rules.cap_on == "net":
        net = row_sums(wanted)
        if frozen is not None:
            room = np.maximum(room - np.sign(net) * row_sums(frozen), 0.0)
        scale = np.divide(room, np.abs(net), out=np.ones_like(net), where=np.abs(net) > room)
        scale *= cushion > 0
        return wanted * scale[:, None], (scale < _KEPT) & (size > 0)
    if frozen is not None:
        room = np.maximum(room - row_sums(np.abs(frozen)), 0.0)
    if not some(over := size > room):
        return wanted, over
    scale = room / np.maximum(np.maximum(size, room), _TINY)
    return wanted * scale[:, None], room < _KEPT * size
