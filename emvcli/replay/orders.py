"""From target positions in dollars to orders in whole shares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

Row = dict[str, Any]


@dataclass(frozen=True)
class Position:
    ticker: str
    price: float | None
    dollars: float  # the target
    held_dollars: float


@dataclass(frozen=True)
class Allocation:
    experiment: str
    method: str
    cap: float | None
    as_of: str
    wealth: float
    target_wealth: float  # in today's money
    periods_left: int
    fee: float
    capped: bool
    positions: Sequence[Position]
    warnings: list[str]


def allocation_fields(allocation: Allocation) -> dict[str, Any]:
    left = allocation.wealth - allocation.fee
    dollars = [position.dollars for position in allocation.positions]
    own = {name: value for name, value in vars(allocation).items() if name != "positions"}
    return own | {
        "gap": allocation.target_wealth - allocation.wealth,
        "leverage": sum(map(abs, dollars)) / left if left > 0 else None,
        "cash": left - sum(dollars),
        "rows": [_row(position, left) for position in allocation.positions],
    }


def _row(position: Position, wealth: float) -> Row:
    """Shares round towards zero, so that rounding never breaks a cap."""
    row: Row = {
        "ticker": position.ticker,
        "price": position.price,
        "weight": position.dollars / wealth if wealth > 0 else None,
        "dollars": position.dollars,
        **dict.fromkeys(["shares", "held_shares", "order_shares"]),
        "order_dollars": position.dollars - position.held_dollars,
    }
    if position.price is None:
        return row
    exact, held = (round(d / position.price, 6) for d in (position.dollars, position.held_dollars))
    shares = held if exact == held else math.trunc(exact)  # a halted holding stays as it is
    order = round(shares - held, 6)
    amounts = {"shares": shares, "held_shares": held, "order_shares": order}
    whole = {name: int(value) if value == int(value) else value for name, value in amounts.items()}
    return row | whole | {"order_dollars": order * position.price}
