"""Read what an account holds."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emvcli.errors import InputError, listing
from emvcli.files import read_bytes
from emvcli.market.readers import names
from emvcli.market.readers.cells.formats import read_one_table
from emvcli.market.readers.cells.numbers import read_numbers
from emvcli.market.readers.cells.sources import LARGEST
from emvcli.market.readers.options import ReadOptions

_SHARES, _DOLLARS = ("shares", "quantity", "qty", "position"), ("dollars", "market value", "value")
_SIDE = ("side", "long/short")
# CASH in capitals is a stock.
_NOT_A_STOCK = re.compile(r"[Cc]ash\b.*|(?i:(.* )?totals?)")


@dataclass(frozen=True)
class Holdings:
    amounts: dict[str, float]  # by ticker; several lots add up
    in_shares: bool  # or else in dollars
    warnings: list[str]


def read_holdings(path: Path, options: ReadOptions) -> Holdings:
    """A header with nothing under it is an empty account."""
    lines = read_bytes(path, LARGEST).strip().lower().splitlines()
    if len(lines) == 1 and any(name.encode() in lines[0] for name in _SHARES + _DOLLARS):
        return Holdings({}, True, [])
    table = read_one_table(path, options, anchors=_SHARES + _DOLLARS, dated=False)
    column, side = table.require(*_SHARES, *_DOLLARS), table.find(_SIDE)
    tickers = table.text(table.require("ticker", *names.TICKER)).to_pylist()
    amounts: dict[str, float] = {}
    passed_over = []
    for row, (ticker, amount) in enumerate(
        zip(tickers, read_numbers(table, [column])[:, 0], strict=True)
    ):
        if np.isnan(amount) or _NOT_A_STOCK.fullmatch(ticker):
            passed_over += [ticker] if ticker and not _NOT_A_STOCK.fullmatch(ticker) else []
        elif not ticker:
            raise InputError(
                table.place(row, column), "the amount has no ticker.", "Add it, or delete the row."
            )
        else:
            short = side is not None and table.cell(row, side).lower() in ("short", "s", "sell")
            amounts[ticker] = amounts.get(ticker, 0.0) + float(-abs(amount) if short else amount)
    warnings = [f"{path} gives no amount for {listing(passed_over)}."] if passed_over else []
    if table.find(["order shares"]) is not None:
        warnings.append(f"{path} is a list of orders, which are taken to have been filled.")
    return Holdings(amounts, table.find(_SHARES) is not None, warnings)
