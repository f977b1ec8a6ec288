"""Read what an account holds."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emvcli.errors import InputError
from emvcli.market.readers import names
from emvcli.market.readers.formats import read_one_table
from emvcli.market.readers.numbers import read_numbers
from emvcli.market.readers.options import ReadOptions

_SHARES, _DOLLARS = ("shares", "quantity", "qty", "position"), ("dollars", "market value", "value")
_NOT_STOCKS = ("cash", "total")


@dataclass(frozen=True)
class Holdings:
    amounts: dict[str, float]  # by ticker; several lots add up
    in_shares: bool  # or else in dollars


def read_holdings(path: Path, options: ReadOptions) -> Holdings:
    table = read_one_table(path, options, anchors=_SHARES + _DOLLARS, dated=False)
    column, tickers = (
        table.require(*_SHARES, *_DOLLARS),
        table.text(table.require("ticker", *names.TICKER)),
    )
    amounts: dict[str, float] = {}
    for row, amount in enumerate(read_numbers(table, [column])[:, 0]):
        ticker = str(tickers[row].as_py())
        # CASH in capitals, with a number of shares, is a stock.
        if (not ticker and np.isnan(amount)) or (
            ticker.casefold() in _NOT_STOCKS and ticker != "CASH"
        ):
            continue
        if not ticker or np.isnan(amount):
            raise InputError(
                table.place(row, column),
                "the row needs both a ticker and an amount.",
                "Complete the row, or delete it.",
            )
        amounts[ticker] = amounts.get(ticker, 0.0) + float(amount)
    return Holdings(amounts, table.find(_SHARES) is not None)
