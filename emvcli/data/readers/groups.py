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
_SINCE = names.listed("as of, as of date, effective date, effective, start, start date, from")
_DATE = (*PUBLICATION, *_SINCE, "indfrom", *names.DATE)


class _Entry(NamedTuple):
    """One row of the file."""

    line: int
    ticker: str
    group: str
    date: str  # empty if the file has no dates


def read_groups(
    path: Path, options: ReadOptions, closes: Closes | None = None
) -> tuple[dict[str, list[str]], list[str]]:
    """Return each group's tickers, and the warnings. A ticker may have a row in several groups.

    If the rows are dated, a ticker has the groups of its latest date that the last close knows.
    """
    rows, warnings = _rows(one_source(path), options)
    top = _header_row(path, rows)
    header = rows[top][1]
    when = names.best(header, _DATE)
    entries = _entries(path, header, when, rows[top + 1 :])
    if when is not None and any(entry.date for entry in entries):
        cells = pa.array([entry.date for entry in entries])
        lines = np.array([entry.line for entry in entries])
        dates = Table(str(path), options, [header[when]], [], [cells], lines, 0, warnings=warnings)
        entries = _latest_known(entries, dates, closes)

    groups: dict[str, dict[str, None]] = {}
    spellings: dict[str, str] = {}  # Tech and TECH are one group, under the first spelling
    for entry in entries:
        plain = unicodedata.normalize("NFKC", entry.group).casefold().rstrip(".")
        groups.setdefault(spellings.setdefault(plain, entry.group), {})[entry.ticker] = None
    if not groups:
        raise InputError(path, "no ticker has a group.", "Give it the columns ticker and group.")
    return {name: list(tickers) for name, tickers in groups.items()}, warnings


def _header_row(path: Path, rows: Sequence[tuple[int, Row]]) -> int:
    """Find the first row that names tickers and groups or, failing that, tickers alone."""
    naming = [
        at for at, (_, row) in enumerate(rows) if row[1:] and names.best(row, _TICKER) is not None
    ]
    if not naming:
        raise InputError(
            path, "it has no column of tickers.", "Begin it with the header ticker,group."
        )
    return next((at for at in naming if names.best(rows[at][1], _GROUP) is not None), naming[0])


def _entries(
    path: Path, header: Row, when: int | None, rows: Sequence[tuple[int, Row]]
) -> list[_Entry]:
    """Read the rows that have both a ticker and a group."""
    key = names.best(header, _TICKER) or 0
    others = [
        at
        for at, name in enumerate(header)
        if at not in (key, when) and names.plain_name(name) not in names.ROW_NUMBER
    ]
    column = others[0] if len(others) == 1 else names.best(header, _GROUP)
    if column is None:
        raise InputError(
            path,
            f"no column is named group; the header has {listing(header)}.",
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


def _latest_known(entries: Sequence[_Entry], dates: Table, closes: Closes | None) -> list[_Entry]:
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
