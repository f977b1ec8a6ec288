"""Read the spells that tickers spent in an index."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emvcli.arrays import Dates
from emvcli.errors import InputError
from emvcli.market.readers.cells.dates import read_dates
from emvcli.market.readers.cells.formats import read_one_table
from emvcli.market.readers.names import ticker_key
from emvcli.market.readers.options import ReadOptions

_TICKER = ("ticker", "symbol", "permno")
_START = ("start", "start date", "mbrstartdt")
_END = ("end", "end date", "ending", "mbrenddt")


@dataclass(frozen=True)
class Membership:
    """One entry a spell, both ends included. An end of NaT is a current member's."""

    tickers: tuple[str, ...]
    starts: Dates
    ends: Dates

    def on(self, date: np.datetime64) -> set[str]:
        """The members' tickers, each as its `ticker_key`."""
        inside = (self.starts <= date) & (np.isnat(self.ends) | (date <= self.ends))
        return {ticker_key(self.tickers[spell]) for spell in np.flatnonzero(inside)}


def read_membership(path: Path, options: ReadOptions | None = None) -> Membership:
    table = read_one_table(path, options or ReadOptions(), anchors=_START)
    tickers = tuple(table.text(table.require(*_TICKER)).to_pylist())
    end = table.require(*_END)
    starts = read_dates(table, table.require(*_START))
    ends = read_dates(table, end, allow_empty=True)
    if (ends < starts).any():
        row = int((ends < starts).argmax())
        raise InputError(
            table.place(row, end),
            f"the spell of {tickers[row]} ends on {ends[row]}, before it starts on {starts[row]}.",
            "Correct the dates, or leave the end empty for a current member.",
        )
    return Membership(tickers, starts, ends)
