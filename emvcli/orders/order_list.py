"""Turn target positions in dollars into orders in whole shares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from emvcli.orders.within_mandate import OrderLimits
from emvcli.stress_tests.odds import Odds

Row = dict[str, Any]
_A_CENT = 0.005
_MUCH = 0.1  # of wealth


@dataclass(frozen=True)
class Position:
    ticker: str
    price: float | None
    dollars: float  # the target
    held_dollars: float
    fee_rate: float = 0.0  # of the dollars traded


@dataclass(frozen=True)
class Allocation:
    experiment: str
    method: str
    cap: float | None
    as_of: str
    wealth: float
    target_wealth: float  # in today's money
    periods_left: int
    capped: bool
    positions: Sequence[Position]
    alerts: list[str]  # the warnings that put the orders themselves in doubt
    warnings: list[str]
    odds: Odds | None = None  # of a goal
    market: str = "historical"  # or synthetic
    means: str = ""  # in words, the mean returns that the odds take as true
    flow_due: float = 0.0  # at this close, and taken to be in `wealth` already
    limits: OrderLimits | None = None  # if it has limits on groups or on turnover


def allocation_fields(allocation: Allocation) -> dict[str, Any]:
    """Return the JSON fields. Weights and leverage are the target's; fee and cash the orders'."""
    positions = allocation.positions
    targets = [position.dollars for position in positions]
    left = allocation.wealth - _fee(allocation, targets)
    shares = _whole_shares(allocation)
    ordered = _dollars(positions, shares)
    hidden = ("positions", "alerts", "odds", "limits")
    return {name: value for name, value in vars(allocation).items() if name not in hidden} | {
        "warnings": [*allocation.alerts, *too_dear(allocation), *allocation.warnings],
        "gap": allocation.target_wealth - allocation.wealth,
        "leverage": sum(map(abs, targets)) / left if left > 0 else None,
        "fee": _fee(allocation, ordered),
        "cash": _cash(allocation, ordered),
        **{field.name: getattr(allocation.odds, field.name, None) for field in fields(Odds)},
        "rows": [_row(*pair, left) for pair in zip(positions, shares, strict=True)],
    }


def too_dear(allocation: Allocation) -> list[str]:
    """Warn if whole shares fall well short of the targets, or break a mandate."""
    positions = allocation.positions
    ordered = _dollars(positions, _whole_shares(allocation))
    missed = {p.ticker: abs(p.dollars - got) for p, got in zip(positions, ordered, strict=True)}
    breaches = allocation.limits.breaches(ordered) if allocation.limits else []
    if (total := sum(missed.values())) <= _MUCH * allocation.wealth:
        return breaches
    return [
        *breaches,
        f"Whole shares miss the targets by {total:,.0f}, most of all in"
        f" {max(missed, key=missed.__getitem__)}. Buy fractions, by the target dollars; or, if"
        " these prices are index levels, give the real ones with --prices.",
    ]


def _fee(allocation: Allocation, dollars: Sequence[float]) -> float:
    pairs = zip(dollars, allocation.positions, strict=True)
    return sum(old.fee_rate * abs(new - old.held_dollars) for new, old in pairs)


def _cash(allocation: Allocation, dollars: Sequence[float]) -> float:
    return allocation.wealth - sum(dollars) - _fee(allocation, dollars)


def _dollars(positions: Sequence[Position], shares: Sequence[float | None]) -> list[float]:
    return [
        position.dollars if count is None or position.price is None else count * position.price
        for position, count in zip(positions, shares, strict=True)
    ]


def _whole_shares(allocation: Allocation) -> list[float | None]:
    """Round towards zero. If smaller shorts then leave too little cash, trim the largest longs.

    Under a mandate, a position is then rounded the other way where that keeps to its limits.
    """
    positions = allocation.positions
    shares = list(map(_towards_zero, positions))
    least = min(_cash(allocation, [position.dollars for position in positions]), 0.0)
    for at in sorted(range(len(positions)), key=lambda at: -positions[at].dollars):
        if (lacking := least - _cash(allocation, _dollars(positions, shares))) < _A_CENT:
            break
        count, position = shares[at], positions[at]
        if count and count > 0 and position.price and position.dollars != position.held_dollars:
            fewer = math.ceil(lacking / (position.price * (1 - position.fee_rate)))
            shares[at] = max(count - fewer, 0)
    if (limits := allocation.limits) is not None:
        own = positions[: len(limits.held)]
        prices = np.array([(p.price or 0.0) * (p.dollars != p.held_dollars) for p in own])
        before = np.array(_dollars(positions, shares)[: len(own)])
        for at, move in enumerate(limits.rounded(before, prices) - before):
            if move and (count := shares[at]) is not None:
                shares[at] = count + round(move / prices[at])
    return shares


def _towards_zero(position: Position) -> float | None:
    if position.price is None:
        return None
    exact, held = (round(d / position.price, 6) for d in (position.dollars, position.held_dollars))
    return held if exact == held else math.trunc(exact)  # a halted holding stays as it is


def _row(position: Position, shares: float | None, wealth: float) -> Row:
    row: Row = {
        "ticker": position.ticker,
        "price": position.price,
        "weight": position.dollars / wealth if wealth > 0 else None,
        "dollars": position.dollars,
        **dict.fromkeys(["shares", "held_shares", "order_shares"]),
        "order_dollars": position.dollars - position.held_dollars,
    }
    if position.price is None or shares is None:
        return row
    held = round(position.held_dollars / position.price, 6)
    order = round(shares - held, 6)
    amounts = {"shares": shares, "held_shares": held, "order_shares": order}
    whole = {name: int(value) if value == int(value) else value for name, value in amounts.items()}
    return row | whole | {"order_dollars": order * position.price}
