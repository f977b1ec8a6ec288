"""The constraints and costs that an account trades under. `close` applies them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from emvcli.backtest.costs import FREE, Costs

CapOn = Literal["gross", "net", "stock"]
OnRuin = Literal["stop", "continue"]
# An account whose wealth or debt gets this far is closed there, before its figures overflow.
BLOWN_UP = 1e100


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


class Limits(NamedTuple):
    """The `Rules` as plain numbers, for compiled code. A limit that is not set is infinite."""

    leverage: float
    cap_net: bool
    cap_each_stock: bool
    has_floor: bool
    floor: float
    long_only: bool
    max_weight: float
    most_in_one: float
    fully_invested: bool
    stop_at_ruin: bool
    fee_rate: float
    borrow_rate: float
    financing_rate: float

    @classmethod
    def of(cls, rules: Rules) -> "Limits":
        return cls(
            leverage=float(np.inf if rules.leverage is None else rules.leverage),
            cap_net=rules.cap_on == "net",
            cap_each_stock=rules.cap_on == "stock",
            has_floor=rules.floor is not None,
            floor=float(rules.floor or 0),
            long_only=bool(rules.long_only),
            max_weight=float(rules.max_weight or np.inf),
            most_in_one=float(rules.most_in_one),
            fully_invested=bool(rules.fully_invested),
            stop_at_ruin=rules.on_ruin == "stop",
            fee_rate=float(rules.costs.trade),
            borrow_rate=float(rules.costs.borrow),
            financing_rate=float(rules.costs.financing),
        )
