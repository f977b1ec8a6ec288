"""Turn the positions that a policy wants into those that the account may hold."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from emvcli.arrays import Floats, Mask
from emvcli.backtest.costs import FREE, Costs

CapOn = Literal["gross", "net", "stock"]
OnRuin = Literal["stop", "continue"]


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


def constrain(wanted: Floats, frozen: Floats, wealth: Floats, rules: Rules) -> tuple[Floats, Mask]:
    """The (seeds, stocks) positions allowed beside the halted ones, and where the cap bound.

    The cap comes before `max_weight`, which would otherwise flatten a highly levered wish into
    equal positions, and again after it, since clipping one side can raise the net.
    """
    if rules.long_only:
        wanted = np.maximum(wanted, 0.0)
    allowed = apply_cap(wanted, frozen, wealth, rules)
    bound = np.zeros(len(wealth), dtype=bool)
    if allowed is not wanted:
        bound = np.abs(allowed).sum(axis=1) < (1 - 1e-9) * np.abs(wanted).sum(axis=1)
    if rules.max_weight is not None:
        most = rules.max_weight * np.maximum(wealth, 0.0)[:, None]
        allowed = apply_cap(np.clip(allowed, -most, most), frozen, wealth, rules)
    return allowed, bound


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
        size, used = np.abs(wanted).sum(axis=1), np.abs(frozen).sum(axis=1)
    else:
        net = wanted.sum(axis=1)
        size, used = np.abs(net), np.sign(net) * frozen.sum(axis=1)
    room = np.maximum(limit - used, 0.0)
    scale = np.divide(room, size, out=np.ones_like(size), where=size > room)
    return wanted * np.where(cushion > 0, scale, 0.0)[:, None]
