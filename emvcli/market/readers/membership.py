"""Read the spells that tickers spent in an index."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emvcli.arrays import Dates
from emvcli.errors import InputError
from emvcli.market.readers.dates import read_dates
from emvcli.market.readers.table import read_table


@dataclass(frozen=True)
class Membership:
    """One entry a spell, both ends included. An end of NaT is a current member's."""

    tickers: tuple[str, ...]
    starts: Dates
    ends: Dates

    def on(self, date: np.datetime64) -> set[str]:
        inside = (self.starts <= date) & (np.isnat(self.ends) | (date <= self.ends))
        return {self.tickers[spell] for spell in np.flatnonzero(inside)}


def read_membership(path: Path) -> Membership:
    table = read_table(path)
    tickers = tuple(table.cells[:, table.require("ticker", "symbol")])
    end = table.require("end", "end date")
    starts = read_dates(table, table.require("start", "start date"))
    ends = read_dates(table, end, allow_empty=True)
    if (ends < starts).any():
        row = int((ends < starts).argmax())
        raise InputError(
            table.place(row, end),
            f"the spell of {tickers[row]} ends on {ends[row]}, before it starts on {starts[row]}.",
            "Correct the dates, or leave the end empty for a current member.",
        )
    return Membership(tickers, starts, ends)
