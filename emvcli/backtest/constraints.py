"""Turn the positions that a policy wants into those that the account may hold."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from emvcli.arrays import Floats

CapOn = Literal["gross", "net", "stock"]
OnRuin = Literal["stop", "continue"]


@dataclass(frozen=True)
class Rules:
    leverage: float | None = None  # L; None is no cap
    cap_on: CapOn = "gross"
    on_ruin: OnRuin = "stop"


def apply_cap(wanted: Floats, frozen: Floats, wealth: Floats, rules: Rules) -> Floats:
    """Shrink the (seeds, stocks) positions `wanted` until they fit the cap.

    `frozen` holds the halted positions, which use up room and cannot be shrunk. An account with
    no wealth has no room.
    """
    if rules.leverage is None:
        return wanted
    limit = rules.leverage * np.maximum(wealth, 0.0)
    if rules.cap_on == "stock":
        return np.clip(wanted, -limit[:, None], limit[:, None])
    if rules.cap_on == "gross":
        size, used = np.abs(wanted).sum(axis=1), np.abs(frozen).sum(axis=1)
    else:
        net = wanted.sum(axis=1)
        size, used = np.abs(net), np.sign(net) * frozen.sum(axis=1)
    room = np.maximum(limit - used, 0.0)
    scale = np.divide(room, size, out=np.ones_like(size), where=size > room)
    return wanted * np.where(wealth > 0, scale, 0.0)[:, None]
