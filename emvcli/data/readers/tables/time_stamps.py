"""Read a column of dates together with what their spelling adds: a time of day, or no day."""

import re
from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Dates, Floats, Mask
from emvcli.data.readers.tables.dates import have_no_day, read_days, with_iso_times
from emvcli.data.readers.tables.table import Table, distinct

# New York's close, in hours. A time is read on the clock that it is written in.
_CLOSING_HOUR = 16
_CLOCK = re.compile(r"(?i)[T\s](\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([ap]\.?m\b)?")
_COMPACT_CLOCK = re.compile(r"^\d{8}(\d\d)(\d\d)(\d\d)?()$")
# pandas ends a period a moment before midnight. That names the day, and is no time.
_END_OF_DAY = 24 - 0.01 / 3600


@dataclass(frozen=True)
class TimeStamps:
    """One column's cells, row by row."""

    dates: Dates  # as `read_dates` gives them
    no_day: Mask  # the cell names a month, a quarter or a year
    hours: Floats  # the time of day, or 0 if there is none

    @property
    def first_trading_days(self) -> Dates:
        """The first day whose close could use each row that has a time; NaT for the others."""
        days = self.dates + (self.hours > _CLOSING_HOUR)
        return np.where(self.hours > 0, days, np.datetime64("NaT"))


def read_time_stamps(table: Table, column: int, *, allow_empty: bool = False) -> TimeStamps:
    """Read a column of dates. With `allow_empty`, a missing one is NaT."""
    dates, were_midnights = read_days(table, column, allow_empty)
    cells, codes = distinct(table.text(column))
    hours = np.array([_hours(cell) for cell in with_iso_times(cells)])[codes]
    return TimeStamps(dates, have_no_day(cells)[codes], np.where(were_midnights, 0.0, hours))


def _hours(cell: str) -> float:
    clock = _CLOCK.search(cell) or _COMPACT_CLOCK.match(cell)
    if clock is None:
        return 0.0
    hour, minutes, seconds = (float(part or 0) for part in clock.groups()[:3])
    if half_of_day := clock[4]:
        hour = hour % 12 + (12 if half_of_day[0] in "pP" else 0)
    hours = hour + minutes / 60 + seconds / 3600
    return hours if hours < _END_OF_DAY else 0.0
