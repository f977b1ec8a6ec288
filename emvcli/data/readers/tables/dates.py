"""Read a column of dates, in the one spelling that fits all of it."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np

from emvcli.arrays import Dates, Mask
from emvcli.data.readers.names import plain_name
from emvcli.data.readers.options import setting
from emvcli.data.readers.tables.month_names import SHORTEST, is_month, is_weekday, months_of
from emvcli.data.readers.tables.table import Table, distinct, is_missing
from emvcli.data.readers.tables.years_and_quarters import period_ends
from emvcli.errors import InputError

# What stands between a date's parts, and the X that R puts before a name that starts with a digit.
_FILLER = re.compile(r"st|nd|rd|th|er|del?|of|feira|[mx年月日년월일гр]")
_TIME_OF_DAY = re.compile(r"[T\s]+\d{1,2}:\d\d.*$")
_WORD = re.compile(r"\d+|[^\W\d_]+")
# Numbers whose groups of digits would otherwise pass for the parts of a date.
_NUMBER = re.compile(
    r"[\d,]*\.\d+|[\d.]*,\d+"  # 1,234.5 and 1.234,5
    r"|\d{1,3}([ '’]\d{3})+([.,]\d+)?"  # 1 234,5 and 1'234.5
    r"|[\d.,]+[eE][-+]?\d+"
    r"|[-+$].*"
)
_WHOLE = re.compile(r"(-?[0-9]{1,19})(\.0*)?")
_FRACTIONAL_YEAR = re.compile(r"((?:1[89]|2[01])[0-9]{2})(?:[.,]([0-9]{1,20}))?")
# What a spreadsheet puts after the thousands of such a year: 2 015,12 or 2,015.12.
_THOUSANDS_MARK = re.compile(r"(?<=^[12])([\s'’]|,(?=\d{3}\.)|\.(?=\d{3},))")
_YEARS = range(1800, 2200)
# A spreadsheet's counts of days that have five digits, from 1927 to 2119.
_SERIALS = range(10_000, 80_000)
_SERIAL_ZERO = date(1899, 12, 30)  # the day that it counts from
_LONGEST = 60  # characters; a longer cell is a note
_HALF_HOUR = re.compile(r"[T\s](\d\d):([03]0)(?::00(?:\.0+)?)? ?(Z|UTC|GMT|[-+]00:?00)?$")
# The earliest hour that may be a market's midnight: Sydney's is at 13:00 UTC.
_EARLIEST_UTC = 13
# A time with no zone may be a local close, unless it is this late.
_EARLIEST_UNMARKED = 21
# The last dates of databases, of pandas and of spreadsheets, which stand for no end.
_NEVER = re.compile(r"\b(9999|2999|3000|4712|2262)(\d{4})?\b|^2958465(\.0*)?$")
_FIX = "Write every date as year-month-day, such as 2020-01-31."

Readings = tuple[date | None, date | None]  # day first, and month first


def looks_like_date(cell: str) -> bool:
    """Whether a cell is a date by itself. 36526, 1871.01 and Dec 10 need a column of dates."""
    numbers, word = _parts(cell)
    if not numbers or re.fullmatch(r"\d{5}(\.\d*)?|[^\W\d]+ \d\d", cell):
        return False
    return any(_readings(numbers, 1 if word else None)) and (not word or is_month(word))


def are_dates(cells: Sequence[str]) -> Mask:
    """Which of a column's cells can be read as dates."""
    return np.asarray(~np.isnat(both_readings(cells)).all(axis=1))


def have_no_day(cells: Sequence[str]) -> Mask:
    """Select the dates that name a longer period, as 2021-03, 202103 and 2021 Q1 do."""
    respelt = _fractional_years(cells)
    years_and_quarters = period_ends(cells)

    def has_none(cell: str) -> bool:
        numbers, word = _parts(respelt.get(cell, cell))
        is_month = len(numbers) + bool(word) == 2 or list(map(len, numbers)) == [6]
        return is_month or cell in years_and_quarters

    return np.array(list(map(has_none, cells)), dtype=bool)


def with_iso_times(cells: Sequence[str]) -> list[str]:
    """Return the cells, with any Unix times spelt out."""
    times = _unix_times(cells)
    return [times.get(cell, cell) for cell in cells]


def read_dates(table: Table, column: int, *, allow_empty: bool = False) -> Dates:
    """The dates as written, unless they are midnights in UTC.

    With `allow_empty`, a missing date is NaT, and so is one that stands for never: 9999-12-31.
    """
    return read_days(table, column, allow_empty)[0]


def read_days(table: Table, column: int, allow_empty: bool) -> tuple[Dates, Mask]:
    """Return what `read_dates` does, and which rows it moved on for being midnights in UTC."""
    cells, codes = distinct(table.text(column))
    both = both_readings(cells)
    empty = [allow_empty and (is_missing(cell) or _means_never(cell)) for cell in cells]
    unread = np.isnat(both) & ~np.array(empty, bool)[:, None]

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
    dates = both[:, fits[0]]
    if (early := _a_day_early(with_iso_times(cells), dates)).any():
        first = int(early.argmax())
        finding = (
            f"{table.source}: its times are a market's midnights in UTC, so {cells[first]} was"
            f" read as {dates[first] + 1}. To keep the days as written, remove the times."
        )
        if finding not in table.warnings:
            table.warnings.append(finding)
    return (dates + early)[codes], early[codes]


def _a_day_early(cells: Sequence[str], dates: Dates) -> Mask:
    """Select the cells that are a market's midnight in UTC, and so stand for the next day.

    The column must show it: by weekend dates that all move to weekdays, or by the times of London
    or Paris in both summer and winter.
    """
    none = np.zeros(len(cells), dtype=bool)
    hours = []
    for cell in cells:
        if (time := _HALF_HOUR.search(cell)) is None:
            return none
        hour = int(time[1]) + int(time[2]) / 60
        earliest = _EARLIEST_UTC if time[3] else _EARLIEST_UNMARKED
        if 0 < hour < earliest:
            return none
        hours.append(hour)
    early = np.array(hours) > 0
    moves_to_weekdays = np.is_busday(dates + early).all() and not np.is_busday(dates).all()
    is_paris_or_london = set(hours) in ({22, 23}, {23, 0})
    return early if moves_to_weekdays or is_paris_or_london else none


def _means_never(cell: str) -> bool:
    return _NEVER.search(cell) is not None


def both_readings(cells: Sequence[str]) -> Dates:
    """Read each cell day first and month first, as (cells, 2). Most give the same date twice."""
    respelt = _unix_times(cells) or _fractional_years(cells)
    parts = [_parts(respelt.get(cell, cell)) for cell in cells]
    words = {word for _, word in parts if word}
    months = months_of(words) if words else {}
    both = [_day_counts(numbers, months.get(word, 0) if word else None) for numbers, word in parts]
    dates = np.array(both, np.int64).reshape(-1, 2).view("datetime64[D]")
    if np.isnat(dates).all() and (ends := period_ends(cells)):
        return both_readings([ends.get(cell, "") for cell in cells])
    return dates


@lru_cache(maxsize=100_000)
def _day_counts(numbers: tuple[str, ...], month: int | None) -> list[int]:
    """Return both readings as NumPy's day counts, which are quicker to convert than dates."""
    return list(np.array(_readings(numbers, month), "datetime64[D]").view(np.int64).tolist())


def shown_order(cells: Sequence[str]) -> str | None:
    """The order of day and month, if only one fits these cells."""
    unread = np.isnat(both_readings(cells)).sum(axis=0)
    if unread[0] == unread[1]:
        return None
    return "day-first" if unread[0] < unread[1] else "month-first"


def _settle(cells: Sequence[str], both: Dates, given: str | None) -> list[int]:
    """List the orders that fit the user's setting, dots or even spacing. Day first is 0."""
    if given is not None:
        return [int(given == "month-first")]
    if all(cell.count(".") == 2 for cell in cells if cell):
        return [0]
    return [order for order in (0, 1) if _evenly_spaced(both[:, order])]


def _evenly_spaced(dates: Dates) -> bool:
    gaps = np.diff(np.unique(dates[~np.isnat(dates)])).astype(np.int64)
    return len(gaps) >= 5 and bool(gaps.max() <= 1.5 * np.median(gaps) + 4)


def _unix_times(cells: Sequence[str]) -> dict[str, str]:
    """Convert Unix times to ISO times in UTC. The largest shows the unit."""
    counts = {cell: int(whole[1]) for cell in cells if (whole := _WHOLE.fullmatch(cell))}
    unexplained = [c for c, n in counts.items() if n < 0 or (n >= 10**8 and not _compact(str(n)))]
    if 10 * len(unexplained) <= len(counts):  # a stray one is a slip in another spelling
        return {}
    largest = max(map(abs, counts.values()))
    a_second = next(unit for unit in (1, 10**3, 10**6, 10**9) if largest < unit * 10**10)
    return {
        cell: f"{datetime(1970, 1, 1) + timedelta(0, n // a_second)}Z" for cell, n in counts.items()
    }


def _fractional_years(cells: Sequence[str]) -> dict[str, str]:
    """Convert to ISO months: Shiller's 1871.01 to 1871.12, or R's 1871.083."""
    found = {}
    for cell in cells:
        if match := _FRACTIONAL_YEAR.fullmatch(_THOUSANDS_MARK.sub("", cell, count=1)):
            found[cell] = match[1], match[2] or "0"
    fractions = {fraction for _, fraction in found.values()}
    if all(len(fraction) == 1 for fraction in fractions):  # years, quarters or unpadded months
        return {}
    if all(len(fraction) <= 2 and 1 <= int(fraction) <= 12 for fraction in fractions):
        months = {fraction: int(fraction) for fraction in fractions}
        # Where January is 1871.01, 1871.1 is October, which has lost its zero.
        if "10" not in fractions or any(fraction.startswith("0") for fraction in fractions):
            months["1"] = 10
    else:
        # The 0.07 of a month makes up for rounding: February's 0.083 is a little under 1/12.
        months = {part: min(int(float(f"0.{part}") * 12 + 0.07), 11) + 1 for part in fractions}
    return {cell: f"{year}-{months[fraction]}" for cell, (year, fraction) in found.items()}


@lru_cache(maxsize=100_000)
def _parts(cell: str) -> tuple[tuple[str, ...], str]:
    """Split a cell into its numbers and any month's name. It has no numbers if it is no date."""
    if len(cell) >= _LONGEST:
        return (), ""
    text = _TIME_OF_DAY.sub("", unicodedata.normalize("NFKC", cell))
    if text.startswith("#") and not text.endswith("#"):  # a comment
        return (), ""
    if whole := _WHOLE.fullmatch(text):
        return (whole[1],), ""
    tokens = [token for token in _WORD.findall(text.casefold()) if not _FILLER.fullmatch(token)]
    numbers = tuple(token for token in tokens if token.isdecimal())
    words = [plain_name(token) for token in tokens if not token.isdecimal()]
    if not 0 < len(numbers) <= 3 or len(tokens) < 2 or len(words) > 2 or _NUMBER.fullmatch(text):
        return (), ""
    if len(numbers) < 3 and 0 < max(map(len, words), default=0) < SHORTEST:
        return (), ""
    has_a_word_to_spare = len(numbers) > 1 and words and (len(words) == 2 or len(numbers) == 3)
    if has_a_word_to_spare:  # which must be a weekday, at either end
        at = next((at for at in (0, -1) if is_weekday(words[at])), None)
        if at is None:
            return (), ""
        del words[at]
    if len(words) > 1 or (words and (len(numbers) == 3 or not words[0])):
        return (), ""
    return numbers, words[0] if words else ""


def _readings(numbers: tuple[str, ...], month: int | None) -> Readings:
    """Read the numbers day first and month first. `month` is given if the cell named one."""
    if not numbers:
        only = None
    elif month is not None:
        year, *day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        only = _date(year, month, day[0] if day else 1)
    elif len(numbers) == 1:
        serial = int(numbers[0]) in _SERIALS and len(numbers[0]) == 5
        only = _SERIAL_ZERO + timedelta(int(numbers[0])) if serial else _compact(numbers[0])
    elif len(numbers[0]) == 4:
        only = _date(numbers[0], numbers[1], numbers[2] if numbers[2:] else 1)
    elif len(numbers) == 2:
        only = _date(numbers[1], numbers[0], 1) if len(numbers[1]) == 4 else None
    else:
        return _date(numbers[2], numbers[1], numbers[0]), _date(numbers[2], numbers[0], numbers[1])
    return only, only


def _compact(digits: str) -> date | None:
    """Read 202001, 20200131, or that with a time of day."""
    if len(digits) not in (6, 8, 12, 14) or digits[8:10] > "23" or digits[10:12] > "59":
        return None
    return _date(digits[:4], digits[4:6], digits[6:8] or 1)


def _date(year: str, month: str | int, day: str | int) -> date | None:
    """Make a date. A year of two digits is the latest such year that is not in the future."""
    number = int(year)
    if len(year) == 2:
        number += 2000 if 2000 + number <= date.today().year else 1900
    try:
        return date(number, int(month), int(day)) if number in _YEARS else None
    except (ValueError, OverflowError):
        return None
