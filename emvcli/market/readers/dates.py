"""Read a column of dates, in the one spelling that fits all of it."""

import re

import numpy as np
import pandas as pd

from emvcli.arrays import Dates
from emvcli.errors import InputError
from emvcli.market.readers.table import Table

_NAMES = ("date", "datetime", "timestamp", "day", "month", "time")
_FORMATS = (
    *("%Y %m %d", "%Y %b %d", "%Y %m"),
    *(f"{order} {year}" for order in ("%d %m", "%m %d") for year in ("%Y", "%y")),
    *(f"{order} {year}" for order in ("%d %b", "%b %d", "%d %B", "%B %d") for year in ("%Y", "%y")),
    *("%b %Y", "%B %Y", "%m %Y"),
)
_TIME_OF_DAY = re.compile(r"[T\s]+\d{1,2}:\d\d.*$")
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)?$")
_WORD = re.compile(r"\d+|[^\W\d_]+")
_FIX = "Write every date as year-month-day, such as 2020-01-31."


def date_column(table: Table) -> int:
    """The column named as a date, or else the first."""
    return table.find(_NAMES) or 0


def read_dates(table: Table, column: int, *, allow_empty: bool = False) -> Dates:
    """The dates as written: a time of day or a UTC offset never moves one. Empty cells are NaT."""
    cells = table.cells[:, column]
    words = [_words(cell) for cell in cells]
    optional = (cells == "") & allow_empty
    readings: list[Dates] = []
    for spelling in _FORMATS:
        parsed = pd.to_datetime(words, format=spelling, errors="coerce")
        readings.append(parsed.to_numpy().astype("datetime64[D]"))
        if spelling == _FORMATS[0] and (parsed.notna() | optional).all():
            return readings[0]

    unread = [np.isnat(reading) & ~optional for reading in readings]
    complete = [reading for reading, bad in zip(readings, unread, strict=True) if not bad.any()]
    if not complete:
        row = int(min(unread, key=np.count_nonzero).argmax())
        raise InputError(
            table.place(row, column),
            f"{cells[row]!r} is not a date, or is not spelled like the other dates.",
            _FIX,
        )
    for other in complete[1:]:
        if (differs := (other != complete[0]) & ~optional).any():
            row = int(differs.argmax())
            raise InputError(
                table.place(row, column),
                f"{cells[row]} may be {complete[0][row]} or {other[row]}: no date in the file"
                " shows whether the day or the month comes first.",
                _FIX,
            )
    return complete[0]


def _words(cell: str) -> str:
    """'31-Jan-2020 16:00' becomes '31 Jan 2020', and '20200131' becomes '2020 01 31'."""
    day = _COMPACT.sub(r"\1 \2 \3", _TIME_OF_DAY.sub("", cell))
    return " ".join(_WORD.findall(day))
