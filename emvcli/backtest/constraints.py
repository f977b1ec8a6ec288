"""The constraints and costs that an account trades under.

`Rules` is the one description of them. The ledger reads it as `Limits` and a `Mandate`, and the
optimisers as `AllowedWeights`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.costs import FREE, Costs

CapOn = Literal["gross", "net", "stock"]
OnRuin = Literal["stop", "continue"]
# An account whose wealth or debt gets this far is closed there, before its figures overflow.
BLOWN_UP = 1e100
NO_LIMIT = 1e6  # times wealth in one stock, where a limit must be finite
# Where the rules leave gross leverage unbounded, an optimiser stops at this.
MOST_LEVERAGE = 20.0


@dataclass(frozen=True)
class Group:
    """Limits on the net share of wealth in some stocks together."""

    name: str
    members: tuple[int, ...]  # their places in a seed
    least: float = -np.inf
    most: float = np.inf


@dataclass(frozen=True)
class Rules:
    """The constraints and costs of an account."""

    leverage: float | None = None  # L; None is no cap
    cap_on: CapOn = "gross"
    on_ruin: OnRuin = "stop"
    long_only: bool = False
    max_weight: float | tuple[float, ...] | None = None  # of wealth, in any stock or in each
    floor: float | None = None  # discounted wealth that the cap leaves out
    delay: int = 0  # periods between a decision and its trade
    costs: Costs = FREE
    fully_invested: bool = False  # cash is not an asset
    groups: tuple[Group, ...] = ()
    max_turnover: float | None = None  # bought plus sold at one close, over wealth
    band: float = 0.0  # of wealth, in each stock: it trades only to this near the wanted position

    @property
    def limits_trades(self) -> bool:
        """Whether it has a turnover limit or a no-trade band."""
        return self.max_turnover is not None or self.band > 0

    @property
    def has_mandate(self) -> bool:
        """Whether the ledger needs a `Mandate` beside its `Limits`."""
        return self.limits_trades or bool(self.groups) or isinstance(self.costs.trade, tuple)

    @property
    def on_holdings(self) -> "Rules":
        """These rules without any that concern trading: its costs, its delay and its limits."""
        return replace(self, costs=FREE, delay=0, max_turnover=None, band=0.0)

    @property
    def allows_only_cash(self) -> bool:
        """Whether an account may hold no stock at all."""
        return not self.fully_invested and all(one.least <= 0 <= one.most for one in self.groups)

    def for_stocks(self, places: Sequence[int]) -> "Rules":
        """Return the rules of an account that has only the stocks at these places."""
        new_places = {place: at for at, place in enumerate(places)}

        def own(values: Any) -> Any:
            return tuple(values[place] for place in places) if isinstance(values, tuple) else values

        groups = tuple(
            replace(one, members=tuple(new_places[at] for at in one.members if at in new_places))
            for one in self.groups
        )
        costs = replace(self.costs, trade=own(self.costs.trade), annual=own(self.costs.annual))
        return replace(self, max_weight=own(self.max_weight), groups=groups, costs=costs)

    def among(self, places: Sequence[int]) -> "Rules":
        """Return the limits on holdings alone, for the stocks at these places."""
        return self.on_holdings.for_stocks(places)

    @property
    def most_in_one(self) -> float:
        """The largest share in any one stock, long or short; infinite if no rule sets one."""
        return float(self.most_in_each(np.size(self.max_weight or 1)).max())

    def max_weights(self, stocks: int) -> Floats:
        """Return each stock's `max_weight`, which is infinite if it has none."""
        return np.full(stocks, self.max_weight or np.inf, np.float64)

    def most_in_each(self, stocks: int) -> Floats:
        """Return the largest share in each stock, under `max_weight` and any cap on each stock."""
        own = self.leverage if self.cap_on == "stock" else None
        return np.minimum(self.max_weights(stocks), own or np.inf)

    @property
    def scales_whole_sides(self) -> bool:
        """Whether it has no costs, and its limits only scale all the longs, and all the shorts."""
        sides = Rules(self.leverage, self.cap_on, self.on_ruin, self.long_only, None, self.floor)
        rest = replace(self, delay=0, fully_invested=False)
        return self.cap_on != "stock" and rest == sides

    @property
    def unlimited(self) -> bool:
        """Whether this is the paper's account: no limit, no cost, no delay and no stop at ruin."""
        return self == Rules(None, self.cap_on, "continue")


class Limits(NamedTuple):
    """The `Rules` as plain numbers, for compiled code. With no cap, leverage is infinite."""

    leverage: float
    cap_net: bool
    cap_each_stock: bool
    has_floor: bool
    floor: float
    long_only: bool
    has_max_weight: bool
    max_weights: Floats  # (stocks,)
    fully_invested: bool
    stop_at_ruin: bool
    fee_rate: float  # or the mean of a `Mandate`'s
    borrow_rate: float
    financing_rate: float
    annual_fees: Floats  # (stocks,) a period

    @classmethod
    def of(cls, rules: Rules, stocks: int) -> "Limits":
        return cls(
            leverage=float(np.inf if rules.leverage is None else rules.leverage),
            cap_net=rules.cap_on == "net",
            cap_each_stock=rules.cap_on == "stock",
            has_floor=rules.floor is not None,
            floor=float(rules.floor or 0),
            long_only=bool(rules.long_only),
            has_max_weight=rules.max_weight is not None,
            max_weights=np.minimum(rules.max_weights(stocks), NO_LIMIT),
            fully_invested=bool(rules.fully_invested),
            stop_at_ruin=rules.on_ruin == "stop",
            fee_rate=float(np.mean(rules.costs.trade)),
            borrow_rate=float(rules.costs.borrow),
            financing_rate=float(rules.costs.financing),
            annual_fees=np.full(stocks, rules.costs.annual, np.float64),
        )
