"""Read a column of dates, in the one spelling that fits all of it."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from emvcli.arrays import Dates
from emvcli.errors import InputError
from emvcli.market.readers.cells.table import Table, distinct
from emvcli.market.readers.names import plain_name
from emvcli.market.readers.options import setting

# The first letters of each month in English, German, French, Spanish, Portuguese and Italian.
_MONTHS = {
    start: month
    for month, starts in enumerate(
        (
            *("jan ene gen", "feb fev", "mar mrz", "apr avr abr", "may mai mag", "jun juin giu"),
            *("jul juil lug", "aug aou ago", "sep set", "oct okt out ott", "nov", "dec dez dic"),
        ),
        start=1,
    )
    for start in starts.split()
}
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|de|m|[年月日]"
)
_TIME_OF_DAY = re.compile(r"[T\s]+\d{1,2}:\d\d.*$")
_WORD = re.compile(r"\d+|[^\W\d_]+")
_YEARS = range(1800, 2200)
# A spreadsheet's day counts from 1927 to 2119, and its day zero.
_SERIALS, _SERIAL_ZERO = range(10_000, 80_000), date(1899, 12, 30)
_FIX = "Write every date as year-month-day, such as 2020-01-31."

Readings = tuple[date | None, date | None]


def looks_like_date(cell: str, *, serial: bool = False) -> bool:
    return any(_readings(cell)) and (serial or not re.fullmatch(r"\d{5}(\.\d*)?|\d{9,}", cell))


def read_dates(table: Table, column: int, *, allow_empty: bool = False) -> Dates:
    """The dates as written: a time of day or a UTC offset never moves one. Empty cells are NaT."""
    cells, codes = distinct(table.text(column))
    both = np.array([_readings(cell) for cell in cells], dtype="datetime64[D]").reshape(-1, 2)
    unread = np.isnat(both) & ~np.array([allow_empty and not cell for cell in cells])[:, None]

    def refuse(which: int, problem: str, fix: str) -> InputError:
        return InputError(table.place(int((codes == which).argmax()), column), problem, fix)

    fits = [order for order in (0, 1) if not unread[:, order].any()]
    if not fits:
        which = int(unread[:, unread.sum(axis=0).argmin()].argmax())
        problem = f"{cells[which]!r} is not a date, or is not spelled like the other dates."
        raise refuse(which, problem, _FIX)
    differs = (both[:, 0] != both[:, 1]) & ~np.isnat(both[:, 0])
    if len(fits) == 2 and differs.any():
        fits = _settle(cells, both, table.options.date_order)
        if len(fits) != 1:
            which = int(differs.argmax())
            raise refuse(
                which,
                f"{cells[which]} may be {both[which, 0]} or {both[which, 1]}: no date in the file"
                " shows whether the day or the month comes first.",
                f"Set {setting('date_order', 'day-first', 'month-first')}.",
            )
    return np.asarray(both[codes, fits[0]])


def _settle(cells: Sequence[str], both: Dates, given: str | None) -> list[int]:
    """The orders left by the user's word, by dots (which mean day first), or by even spacing."""
    if given is not None:
        return [int(given == "month-first")]
    if all(cell.count(".") == 2 for cell in cells if cell):
        return [0]
    return [order for order in (0, 1) if _evenly_spaced(both[:, order])]


def _evenly_spaced(dates: Dates) -> bool:
    gaps = np.diff(np.unique(dates[~np.isnat(dates)])).astype(np.int64)
    return len(gaps) >= 5 and bool(gaps.max() <= 1.5 * np.median(gaps) + 4)


@lru_cache(maxsize=100_000)
def _readings(cell: str) -> Readings:
    """The cell read day first and month first. Most spellings give the same date twice."""
    text = _TIME_OF_DAY.sub("", unicodedata.normalize("NFKC", cell)) if len(cell) < 50 else ""
    if whole := re.fullmatch(r"([0-9]+)(\.0*)?", text):
        only = _from_number(whole[1])
        return only, only
    words = [word for word in _WORD.findall(text.casefold()) if not _FILLER.fullmatch(word)]
    numbers = [word for word in words if word.isdecimal()]
    if len(words) not in (2, 3) or re.fullmatch(
        r"[-+$]?[\d,]*\.\d+|[-+$]?[\d.]*,\d+|[-+$].*", text
    ):
        return None, None
    if len(numbers) == len(words) - 1:
        name = plain_name(next(word for word in words if not word.isdecimal()))
        month = _MONTHS.get(name[:4], _MONTHS.get(name[:3], 0))
        year, *day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        only = _date(year, month, day[0] if day else 1)
    elif len(numbers) < len(words):
        only = None
    elif len(numbers[0]) == 4:
        only = _date(numbers[0], numbers[1], numbers[2] if numbers[2:] else 1)
    elif len(numbers) == 2:
        only = _date(numbers[1], numbers[0], 1) if len(numbers[1]) == 4 else None
    else:
        return _date(numbers[2], numbers[1], numbers[0]), _date(numbers[2], numbers[0], numbers[1])
    return only, only


def _from_number(digits: str) -> date | None:
    """20200131, 202001, a spreadsheet's day count, or Unix time in seconds or milliseconds."""
    if len(digits) in (6, 8):
        return _date(digits[:4], digits[4:6], digits[6:] or 1)
    if int(digits) in _SERIALS:
        return _SERIAL_ZERO + timedelta(int(digits))
    if len(digits) in (9, 10, 12, 13):
        return date(1970, 1, 1) + timedelta(seconds=int(digits[:-3] if digits[10:] else digits))
    return None


def _date(year: str, month: str | int, day: str | int) -> date | None:
    """A year of two digits is the latest such year that is not in the future."""
    number = int(year)
    if len(year) == 2:
        number += 2000 if 2000 + number <= date.today().year else 1900
    try:
        return date(number, int(month), int(day)) if number in _YEARS else None
    except (ValueError, OverflowError):
        return None
