"""An allocation's orders, and their fields in CSV and JSON."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from emvcli.arrays import Floats
from emvcli.live.whole_shares import OrderLimits, Targets, whole_shares
from emvcli.stress_tests.odds import Odds

Row = dict[str, Any]
# Whole shares that miss the targets by more than this share of wealth are worth a warning.
_FAR_OFF = 0.1


@dataclass(frozen=True)
class Allocation:
    """Today's target positions, with what a user should know before trading to them."""

    experiment: str
    method: str
    cap: float | None
    as_of: str
    target_wealth: float | None  # in today's money; None if the starting wealth is not known
    periods_left: int
    capped: bool
    tickers: Sequence[str]
    targets: Targets
    alerts: list[str]  # the warnings that are shown above the orders
    warnings: list[str]
    odds: Odds | None = None  # of a goal
    market: str = "historical"  # or synthetic
    means: str = ""  # in words, the mean returns that the odds take as true
    flow_due: float = 0.0  # at this close, and taken to be in the wealth already
    limits: OrderLimits | None = None  # if it has limits on groups or on turnover

    @cached_property
    def shares(self) -> Floats:
        """The whole shares to hold, or NaN where there is no price to count them at."""
        return whole_shares(self.targets, self.limits)

    @property
    def all_alerts(self) -> list[str]:
        """Its alerts, and those of whole shares that miss the targets or break a mandate."""
        alerts = list(self.alerts)
        ordered = self.targets.worth(self.shares)
        if self.limits is not None and (broken := self.limits.breaches(ordered)):
            alerts.append(
                f"In whole shares these orders break {', '.join(broken)}. The target dollars"
                " do not."
            )
        missed = np.abs(ordered - self.targets.dollars)
        if missed.sum() > _FAR_OFF * self.targets.wealth:
            alerts.append(
                f"Whole shares miss the targets by {missed.sum():,.0f}, most of all in"
                f" {self.tickers[int(missed.argmax())]}. Buy fractions, by the target dollars;"
                " or, if these prices are index levels, give the real ones with --prices."
            )
        return alerts


def allocation_fields(allocation: Allocation) -> dict[str, Any]:
    """Return the JSON fields. Weights and leverage are the target's; fee and cash the orders'."""
    targets = allocation.targets
    aim = allocation.target_wealth
    after_fee = targets.wealth - targets.fee(targets.dollars)
    ordered = targets.worth(allocation.shares)
    return {
        "experiment": allocation.experiment,
        "method": allocation.method,
        "cap": allocation.cap,
        "as_of": allocation.as_of,
        "wealth": targets.wealth,
        "target_wealth": aim,
        "periods_left": allocation.periods_left,
        "capped": allocation.capped,
        "warnings": [*allocation.all_alerts, *allocation.warnings],
        "market": allocation.market,
        "means": allocation.means,
        "flow_due": allocation.flow_due,
        "gap": None if aim is None else aim - targets.wealth,
        "leverage": float(np.abs(targets.dollars).sum() / after_fee) if after_fee > 0 else None,
        "fee": targets.fee(ordered),
        "cash": targets.cash(ordered),
        **{field.name: getattr(allocation.odds, field.name, None) for field in fields(Odds)},
        "rows": _rows(allocation, after_fee),
    }


def _rows(allocation: Allocation, after_fee: float) -> list[Row]:
    targets = allocation.targets
    shares = allocation.shares
    orders = np.round(shares - targets.held_shares, 6)
    in_dollars = targets.dollars - targets.held_dollars
    columns = {
        "ticker": list(allocation.tickers),
        "price": [None if np.isnan(price) else price for price in targets.prices.tolist()],
        "weight": [one / after_fee if after_fee > 0 else None for one in targets.dollars.tolist()],
        "dollars": targets.dollars.tolist(),
        "shares": _counts(shares),
        "held_shares": _counts(targets.held_shares),
        "order_shares": _counts(orders),
        "order_dollars": np.where(np.isnan(orders), in_dollars, orders * targets.prices).tolist(),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _counts(shares: Floats) -> list[float | None]:
    """List counts of shares, as whole numbers where they are whole."""
    counts: list[float | None] = []
    for count in shares.tolist():
        if np.isnan(count):
            counts.append(None)
        else:
            counts.append(int(count) if count.is_integer() else count)
    return counts
