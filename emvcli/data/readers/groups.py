"""Read a file that gives each ticker its group, such as its sector."""

import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from emvcli.data.readers import names
from emvcli.data.readers.options import ReadOptions
from emvcli.data.readers.signal_dates import PUBLICATION
from emvcli.data.readers.tables.delimited import read_rows
from emvcli.data.readers.tables.files import Source
from emvcli.data.readers.tables.formats import PARQUET, one_source, read_parquet, texts
from emvcli.data.readers.tables.numbers import read_numbers
from emvcli.data.readers.tables.table import Row, Table, is_missing
from emvcli.data.readers.tables.time_stamps import read_time_stamps
from emvcli.errors import InputError, listing
from emvcli.files import MEBIBYTE
from emvcli.market.calendar import Closes
from emvcli.market.row_dates import RowDates
from emvcli.market.tickers import ticker_key
from emvcli.text import from_cell

_LARGEST = 16 * MEBIBYTE  # every row is held as Python's strings
_TICKER = names.listed(
    "holding ticker, ticker, symbol, ticker symbol, tic, permno, ric, code, stock, asset, id"
)
_GROUP = names.listed(
    "group, sector, gics sector, gsector, industry, asset class, category, country, region"
)
_VALUE = names.listed("value, max weight, weight, limit, trade bps, bps, cost")
_SINCE = names.listed("as of, as of date, effective date, effective, start, start date, from")
_DATE = (*PUBLICATION, *_SINCE, "indfrom", *names.DATE)


class _Entry(NamedTuple):
    """One row of the file."""

    line: int
    ticker: str
    group: str
    date: str  # empty if the file has no dates


def read_groups(
    path: Path, options: ReadOptions, closes: Closes | None = None, *, newcomers: bool = False
) -> tuple[dict[str, list[str]], list[str]]:
    """Return each group's tickers, and the warnings. A ticker may have a row in several groups.

    If the rows are dated, a ticker has the groups of its latest date that the last close knows.
    With `newcomers`, one whose rows are all later has those of its earliest.
    """
    entries, warnings = _read(path, options, closes, _GROUP, newcomers)
    groups: dict[str, dict[str, None]] = {}
    spellings: dict[str, str] = {}  # Tech and TECH are one group, under the first spelling
    for entry in entries:
        plain = unicodedata.normalize("NFKC", entry.group).casefold().rstrip(".")
        groups.setdefault(spellings.setdefault(plain, entry.group), {})[entry.ticker] = None
    if not groups:
        raise InputError(path, "no ticker has a group.", "Give it the columns ticker and group.")
    return {name: list(tickers) for name, tickers in groups.items()}, warnings


def read_values(
    path: Path, options: ReadOptions, closes: Closes | None, largest: float, *, are_shares: bool
) -> tuple[dict[str, float], list[str]]:
    """Return a number from 0 to `largest` for each ticker, and the warnings.

    Only shares of wealth may be written as percentages.
    """
    entries, warnings = _read(path, options, closes, _VALUE, newcomers=True)
    table = _one_column(path, options, "value", [one.group for one in entries], entries, warnings)
    numbers = read_numbers(table, [0])[:, 0].tolist()
    values: dict[str, float] = {}
    first_lines: dict[str, int] = {}
    for entry, value in zip(entries, numbers, strict=True):
        place = f"{path}, line {entry.line}"
        if not 0 <= value <= largest or ("%" in entry.group and not are_shares):
            unit = "a share of wealth, such as 0.02 or 2%" if are_shares else "basis points, as 10"
            problem = f"the value is {entry.group}, and must be a number from 0 to {largest:,g}."
            raise InputError(place, problem, f"Give {unit}.")
        if (line := first_lines.setdefault(ticker_key(entry.ticker), entry.line)) != entry.line:
            raise InputError(place, f"{entry.ticker} is on line {line} too.", "Keep one of them.")
        values[entry.ticker] = value
    return values, warnings


def _read(
    path: Path, options: ReadOptions, closes: Closes | None, wanted: Sequence[str], newcomers: bool
) -> tuple[list[_Entry], list[str]]:
    """Read the tickers, each with its cell in the one other column or in the `wanted` one."""
    rows, warnings = _rows(one_source(path), options)
    top = _header_row(path, rows, wanted)
    header = rows[top][1]
    when = names.best(header, _DATE)
    entries = _entries(path, header, when, rows[top + 1 :], wanted)
    if when is not None and any(entry.date for entry in entries):
        cells = [entry.date for entry in entries]
        dates = _one_column(path, options, header[when], cells, entries, warnings)
        entries = _latest_known(entries, dates, closes, newcomers)
    return entries, warnings


def _one_column(
    path: Path,
    options: ReadOptions,
    name: str,
    cells: Sequence[str],
    entries: Sequence[_Entry],
    warnings: list[str],
) -> Table:
    lines = np.array([entry.line for entry in entries])
    column = pa.array(cells, pa.string())
    return Table(str(path), options, [name], [], [column], lines, 0, warnings=warnings)


def _header_row(path: Path, rows: Sequence[tuple[int, Row]], wanted: Sequence[str]) -> int:
    """Find the first row that names tickers and groups or, failing that, tickers alone."""
    naming = [
        at for at, (_, row) in enumerate(rows) if row[1:] and names.best(row, _TICKER) is not None
    ]
    if not naming:
        raise InputError(
            path, "it has no column of tickers.", f"Begin it with the header ticker,{wanted[0]}."
        )
    return next((at for at in naming if names.best(rows[at][1], wanted) is not None), naming[0])


def _entries(
    path: Path,
    header: Row,
    when: int | None,
    rows: Sequence[tuple[int, Row]],
    wanted: Sequence[str],
) -> list[_Entry]:
    """Read the rows that have both a ticker and a group."""
    key = names.best(header, _TICKER) or 0
    others = [
        at
        for at, name in enumerate(header)
        if at not in (key, when) and names.plain_name(name) not in names.ROW_NUMBER
    ]
    column = others[0] if len(others) == 1 else names.best(header, wanted)
    if column is None:
        raise InputError(
            path,
            f"no column is named {wanted[0]}; the header has {listing(header)}.",
            "Rename the right one.",
        )
    entries = []
    for line, row in rows:
        if any(row[len(header) :]):
            raise InputError(
                f"{path}, line {line}",
                "the row has more cells than the header.",
                "Put quotes round a name that has a comma.",
            )
        cells = [*row, *[""] * len(header)]
        ticker = from_cell(cells[key])
        group = from_cell(cells[column])
        if group and not ticker:
            raise InputError(f"{path}, line {line}", "the ticker is missing.", "Fill it in.")
        if ticker and not is_missing(group):
            entries.append(_Entry(line, ticker, group, "" if when is None else cells[when]))
    return entries


def _latest_known(
    entries: Sequence[_Entry], dates: Table, closes: Closes | None, newcomers: bool
) -> list[_Entry]:
    """Keep each ticker's latest entries. One with no date has held from the start."""
    stamps = read_time_stamps(dates, 0, allow_empty=True)
    since = RowDates.of_events(stamps.dates, stamps.no_day)
    days = since.days.astype(np.int64)  # NaT is the least of all
    known = np.ones(len(entries), dtype=bool)
    if closes is not None:
        known = np.isnat(since.days) | (since.first_closes(closes) < len(closes.dates))
        if not known.any():  # such as a fund's holdings of today
            known = days == days.min()
            dates.warnings.append(
                f"{dates.source} gives the groups of {stamps.dates.min()}, after training ends on"
                f" {closes.dates[-1]}. They may have been others then."
            )
    keys = [ticker_key(entry.ticker) for entry in entries]
    latest = {keys[row]: days[row] for row in np.argsort(days) if known[row]}
    if newcomers:
        latest = {keys[row]: days[row] for row in np.argsort(days)[::-1]} | latest
    return [
        entry for entry, key, day in zip(entries, keys, days, strict=True) if latest.get(key) == day
    ]


def _rows(source: Source, options: ReadOptions) -> tuple[list[tuple[int, Row]], list[str]]:
    """Return the rows of its first sheet, each with its line, and the warnings."""
    if source.content.startswith(PARQUET):
        table = read_parquet(source, options, _TICKER)
        cells = zip(*(table.text(at).to_pylist() for at in range(len(table.header))), strict=True)
        return list(enumerate([table.header, *cells], start=1)), []
    for content, warnings in texts(source, options):
        if len(content) > _LARGEST:
            raise InputError(
                source.name,
                f"it is over {_LARGEST // MEBIBYTE} MiB, the limit for groups.",
                "Keep only the tickers and their groups.",
            )
        return read_rows(content, source.name)[0], warnings
    return [], []
