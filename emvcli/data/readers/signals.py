"""Read a signal: dates by tickers, a long table, a file for each ticker, or one series."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.arrays import Dates, Floats
from emvcli.data.readers import names
from emvcli.data.readers.options import ReadOptions
from emvcli.data.readers.prices.layouts import find_layout, is_filler
from emvcli.data.readers.prices.vendors import vendor_of
from emvcli.data.readers.signal_dates import (
    DateColumns,
    SeveralDates,
    SignalDates,
    has_publication_dates,
    without_unpublished,
)
from emvcli.data.readers.tables.by_date import by_date, by_date_and_ticker
from emvcli.data.readers.tables.date_blocks import blocks
from emvcli.data.readers.tables.files import Source, open_sources
from emvcli.data.readers.tables.formats import read_table
from emvcli.data.readers.tables.non_data_rows import other_tables, without_notes
from emvcli.data.readers.tables.numbers import holds_only_words, read_numbers
from emvcli.data.readers.tables.reshaping import with_field_columns
from emvcli.data.readers.tables.table import Table, distinct
from emvcli.errors import InputError, counted, listing, suggest
from emvcli.market.calendar import days
from emvcli.market.row_dates import RowDates
from emvcli.market.tickers import spelling_among, ticker_key

_MISSING_CODES = (-99.99, -999.0, -999.99, -9999.0)  # what research files write for no value
_IDENTIFIERS = frozenset((*names.TICKER, *names.IDENTIFIER, "gvkey", "permco"))


@dataclass(frozen=True)
class SignalFile:
    """A signal as its file has it."""

    values: pd.DataFrame  # by date, oldest first, and by ticker; NaN where there is none
    known: RowDates  # of its rows
    one_series: bool  # and so the same for every stock
    warnings: tuple[str, ...]


def read_signal(
    path: Path,
    options: ReadOptions,
    name: str,
    column: str | None,
    tickers: Collection[str],
    date_column: str | None = None,
    *,
    stored: bool = False,
) -> SignalFile:
    """Read the signal `name`.

    Where a table has several values for a date and ticker, `column` picks, and where it has several
    dates, `date_column` does. A run that is already `stored` needs no such choice of dates. The
    prices' `tickers` show which column names the stocks, if a long table has several.
    """
    keys = set(map(ticker_key, tickers))
    reader = _Reader(name, column, date_column, keys, stored)
    frames = [frame for source in open_sources(path) for frame in reader.frames(source, options)]
    values = pd.concat(frames, axis=1, sort=True)
    if column and not reader.picked:
        if (found := spelling_among(column, values.columns)) is None:
            raise InputError(path, f"there is no column {column}.", suggest(column, values.columns))
        values = values[[found]]
        reader.by_ticker = False
    if (twice := pd.Index(map(ticker_key, values.columns)).duplicated()).any():
        raise InputError(path, f"{values.columns[twice][0]} appears more than once.", "Keep one.")
    if (coded := values.isin(_MISSING_CODES)).any(axis=None):
        count = int(coded.to_numpy().sum())
        code = values.to_numpy()[coded.to_numpy()][0]
        reader.warnings.append(
            f"{path}: {counted(count, 'value')} such as {code:g} count as missing."
        )
        values = values.mask(coded)
    if values.isna().all(axis=None):
        raise InputError(path, "every value is empty.", "Export the file again.")
    one_series = values.shape[1] == 1 and not reader.by_ticker
    is_one_stock_of_several = ticker_key(values.columns[0]) in keys and len(keys) > 1
    if one_series and not column and is_one_stock_of_several:
        reader.warnings.append(
            f"{path}: its one column is named after the stock {values.columns[0]}, and is read as a"
            " signal for the whole market. If it is that stock's alone, give it as a table of"
            " date, ticker and value."
        )
    known = reader.known(days(values.index))
    return SignalFile(values, known, one_series, tuple(dict.fromkeys(reader.warnings)))


class _Reader:
    """Reads the tables of one signal, and notes what it found."""

    def __init__(
        self, name: str, column: str | None, date_column: str | None, keys: set[str], stored: bool
    ) -> None:
        self._name = name
        self._column = column
        self._date_column = date_column
        self._keys = keys
        self._stored = stored
        self._periods: list[pd.DataFrame] = []  # each table's days, with the ends of their periods
        self.warnings: list[str] = []
        self.by_ticker = False  # a table says which stock each value is of
        self.picked = False  # `column` chose among a stock's fields

    def frames(self, source: Source, options: ReadOptions) -> list[pd.DataFrame]:
        whole = read_table(source, options)
        split = [whole] if has_publication_dates(whole) else blocks(whole)
        self.warnings += other_tables(whole)
        return [self._frame(block, source, alone=len(split) == 1) for block in split]

    def known(self, dates: Dates) -> RowDates:
        """Say whether each date stands for a day or a period: a day, if the tables disagree."""
        pairs = pd.concat(self._periods).drop_duplicates()
        agreed = pairs.drop_duplicates("day", keep=False).set_index("day")["end"]
        return RowDates(dates, days(agreed.reindex(pd.DatetimeIndex(dates))))

    def _frame(self, table: Table, source: Source, *, alone: bool) -> pd.DataFrame:
        table, dates = self._dated(with_field_columns(without_notes(table)))
        known = dates.known
        self._periods.append(pd.DataFrame({"day": known.days, "end": known.period_ends}))
        others = range(len(table.header))
        columns = [c for c in others if c != table.when and not is_filler(table, c)]
        if (key := self._key(table, columns)) is not None:
            self.by_ticker = True
            chosen = self._field(table, {c: table.header[c] for c in columns if c != key})
            values = dates.newest(_numbers(table, [chosen]), distinct(table.text(key))[1])
            frame = by_date_and_ticker(table, known.days, values[:, 0], [key])
        else:
            stem = source.stem if alone else None
            layout = find_layout(
                table, vendor_of(table), stem, one_of_many=source.one_of_many and alone
            )
            self.by_ticker |= source.one_of_many
            chosen_columns = [self._field(table, fields) for _, fields in layout.assets]
            tickers = [ticker for ticker, _ in layout.assets]
            values = dates.newest(_numbers(table, chosen_columns))
            frame = by_date(table, known.days, values, tickers)
        self.warnings += table.warnings
        return frame

    def _dated(self, table: Table) -> tuple[Table, SignalDates]:
        """Read when each row is known, and keep only one of the table's columns of dates."""
        try:
            found = DateColumns.of(table, self._date_column, f"signals.{self._name}.date_column")
        except SeveralDates as doubt:
            if not self._stored:
                raise
            self.warnings.append(f"{doubt.place}: {doubt.problem} The first is used.")
            found = DateColumns([table.when], None)
        if found.known is not None:
            table = without_unpublished(table, found.known)
        kept = [c for c in range(len(table.header)) if c == table.when or c not in found.every]
        return table.select(kept), SignalDates.of(table, found)

    def _key(self, table: Table, columns: Sequence[int]) -> int | None:
        """Find the column of a long table that names the most of the prices' stocks."""

        def matches(column: int) -> int:
            cells = table.text(column).unique().to_pylist()
            return len(self._keys.intersection(map(ticker_key, cells)))

        repeats = len(table.text(table.when).unique()) <= len(table.lines) / 2
        named = [c for c in columns if names.plain_name(table.header[c]) in _IDENTIFIERS]
        words = [c for c in columns[:30] if holds_only_words(table, c)]
        # In a wide table, TIC or ID may be a ticker.
        keys = [c for c in dict.fromkeys(named + words) if (repeats or matches(c)) and columns[1:]]
        return max(keys, key=matches, default=None)

    def _field(self, table: Table, fields: dict[int, str]) -> int:
        """Choose the column of values among one stock's."""
        by_name = {names.plain_name(field): column for column, field in reversed(fields.items())}
        if (wanted := names.plain_name(self._column or self._name)) in by_name:
            self.picked = True
            return by_name[wanted]
        numeric = {
            column: field
            for column, field in fields.items()
            if names.plain_name(field) not in _IDENTIFIERS and not holds_only_words(table, column)
        } or fields
        if len(numeric) == 1 and not (self._column and any(numeric.values())):
            return next(iter(numeric))
        fix = f"Set signals.{self._name}.column to one of: {listing(numeric.values())}."
        if self._column:
            raise InputError(table.source, f"there is no column {self._column}.", fix)
        raise InputError(table.source, "it has several columns of values.", fix)


def _numbers(table: Table, columns: Sequence[int]) -> Floats:
    return np.asarray(read_numbers(table, columns, letters_missing=True, may_fade=True))
