"""An allocation's rows and its table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from emvcli.errors import counted
from emvcli.report.layout import Grid, Section, number, percent
from emvcli.report.rows import Row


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


def allocation_section(allocation: Allocation) -> Section:
    fields = allocation_fields(allocation)

    def amount(value: float | None, spelling: str = ",") -> str:
        return "n/a" if value is None else format(value, spelling)

    rows = [
        [
            row["ticker"],
            amount(row["price"], ",.2f"),
            percent(row["weight"]),
            amount(row["dollars"], "z,.0f"),
            amount(row["shares"]),
            amount(row["held_shares"]),
            amount(row["order_shares"], "+,") if row["order_shares"] != 0 else "0",
            amount(row["order_dollars"], "z,.0f"),
        ]
        for row in fields["rows"]
    ]
    headers = ["ticker", "price", "target weight", "target dollars", "target shares"]
    headers += ["held shares", "order shares", "order dollars"]
    cap = "no cap" if allocation.cap is None else f"a cap of {allocation.cap:g}"
    summary = (
        f"Wealth is {allocation.wealth:,.0f} and the target {allocation.target_wealth:,.0f} in"
        f" today's money: a gap of {fields['gap']:,.0f}, with"
        f" {counted(allocation.periods_left, 'period')} left. Leverage is"
        f" {number(fields['leverage'])} under {cap}{', which binds' if allocation.capped else ''}."
        f" That leaves {fields['cash']:z,.0f} in cash, after {allocation.fee:,.0f} in fees."
    )
    title = f"{allocation.experiment}: {allocation.method} on {allocation.as_of}"
    notes = ["This comes from a research tool, and is not investment advice."]
    return Section(title, summary, [Grid("", headers, rows, labels=1)], notes, allocation.warnings)
