"""Make a table from delimited text, a workbook or a Parquet file, told apart by their content."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from emvcli.data.readers import names
from emvcli.data.readers.options import ReadOptions, setting
from emvcli.data.readers.tables.dates import looks_like_date
from emvcli.data.readers.tables.delimited import read_delimited
from emvcli.data.readers.tables.files import Source, damaged, open_sources
from emvcli.data.readers.tables.header_row import NoTable, date_column
from emvcli.data.readers.tables.markup import is_markup
from emvcli.data.readers.tables.non_data_rows import first_table
from emvcli.data.readers.tables.reshaping import finest_rows, upright, with_whole_dates
from emvcli.data.readers.tables.table import Table, as_text, check_cells, is_number
from emvcli.data.readers.tables.workbooks import XLS, XLSX, sheets_as_csv
from emvcli.errors import InputError, listing
from emvcli.text import GUESSED, as_utf8

PARQUET = b"PAR1"
# A sheet is judged by its top left corner, which is quick to search however large the sheet is.
_FIRST_ROWS = 50
_FIRST_COLUMNS = 200
# Whole numbers below this are neither years nor dates.
_FIRST_YEAR = 1800


def one_source(path: Path) -> Source:
    """Open a path that must hold a single file."""
    sources = open_sources(path)
    source = next(sources)
    if source.one_of_many and next(sources, None) is not None:
        raise InputError(path, "this holds several files, and one is needed.", "Name that file.")
    return source


def read_table(source: Source, options: ReadOptions, anchors: Sequence[str] = names.DATE) -> Table:
    """Read the first table, with its notes still in it. `anchors` name its column of dates."""
    if source.content.startswith(PARQUET):
        table = read_parquet(source, options, anchors)
    else:
        table = _first_with_a_table(source, options, anchors)
    if anchors is not names.DATE:
        return first_table(table)
    return finest_rows(first_table(with_whole_dates(upright(table))))


def texts(source: Source, options: ReadOptions) -> Iterator[tuple[bytes, list[str]]]:
    """A text file, or each sheet of a workbook, as UTF-8 and with the warnings of taking it."""
    warnings: list[str] = []
    if not source.content.startswith((XLSX, XLS)):
        content, warnings = _as_utf8(source, options)
        if not is_markup(content):
            yield content, warnings
            return
        source = replace(source, content=content)
    for name, others, content in sheets_as_csv(source):
        skipped = f"Only the sheet {name} of {source.name} was read, and not {listing(others)}."
        yield content, [*warnings, skipped] if others else warnings


def _first_with_a_table(source: Source, options: ReadOptions, anchors: Sequence[str]) -> Table:
    """Read the first sheet that has dated numbers or, failing that, any table."""
    failure: InputError = NoTable(source.name, "the workbook has no sheets.", "Export it again.")
    first = None
    for content, warnings in texts(source, options):
        try:
            table = read_delimited(content, source.name, options, anchors)
        except NoTable as error:
            # A wrong guess at the encoding hides the dates, so the warning of it goes along.
            guesses = [warning for warning in warnings if "data.encoding" in warning]
            failure = NoTable(error.place, error.problem, " ".join([error.fix, *guesses]))
            continue
        except InputError:
            if first is None:
                raise
            continue
        table = replace(table, warnings=warnings)
        if anchors is not names.DATE or _has_dated_numbers(table):
            return table
        first = first or table
    if first is None:
        raise failure
    return first


def _has_dated_numbers(table: Table) -> bool:
    """Whether its first rows have numbers beside their dates, or it has dates across the top."""
    if sum(looks_like_date(name) or is_number(name) for name in table.header[:30]) > 1:
        return True
    rows = zip(
        *(as_text(column[:_FIRST_ROWS]).to_pylist() for column in table.columns[:_FIRST_COLUMNS]),
        strict=True,
    )
    return table.when >= _FIRST_COLUMNS or any(
        (looks_like_date(row[table.when]) or is_number(row[table.when]))
        and any(map(is_number, row[: table.when] + row[table.when + 1 :]))
        for row in rows
    )


def _as_utf8(source: Source, options: ReadOptions) -> tuple[bytes, list[str]]:
    """Return a text file in UTF-8, with a warning if its encoding had to be guessed."""
    name_it = f"set {setting('encoding', 'its code page')}"
    fix = f"Save it as CSV in UTF-8, or {name_it}."
    content, encoding = as_utf8(source.take(), source.name, options.encoding, fix)
    if options.encoding or encoding not in GUESSED:
        return content, []
    guess = f"{source.name} is not UTF-8, and was read as {encoding}."
    return content, [f"{guess} If that is wrong, {name_it}."]


def read_parquet(source: Source, options: ReadOptions, anchors: Sequence[str]) -> Table:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(source.content))
        check_cells(source.name, file.metadata.num_rows, file.metadata.num_columns)
        data = _as_pandas_wrote(source) if file.schema_arrow.pandas_metadata else file.read()
        columns = [
            column if pa.types.is_floating(column.type) else _parquet_text(column)
            for column in data.columns
        ]
        header = data.column_names
        pa.table(columns, header).validate(full=True)
    except (pa.ArrowException, OSError, ValueError, TypeError, LookupError) as error:
        raise damaged(source, error) from error
    if not data.num_rows or not columns:
        raise NoTable(source.name, "the file holds no rows.", "Export it again.")
    first = [str(as_text(column[:1])[0]) for column in columns]
    when = date_column(header, first, anchors)
    return Table(
        source.name, options, header, [header], columns, np.arange(data.num_rows) + 1, when
    )


def _as_pandas_wrote(source: Source) -> pa.Table:
    """Read a frame, with each level of its index as a column and each period as its last day."""
    frame = pd.read_parquet(pa.BufferReader(source.content))
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    named = [("" if level.name is None else str(level.name), level) for level in levels]
    named += [(_label(name), pd.Index(column)) for name, column in frame.items()]
    if _numbers_the_rows(levels[0], [values for _, values in named[1:]]):
        del named[0]
    columns = [pa.array(_last_days(values), from_pandas=True) for _, values in named]
    return pa.table(columns, [name for name, _ in named])


def _label(name: object) -> str:
    return str(name.end_time.date() if isinstance(name, pd.Period) else name)


def _last_days(values: "pd.Index[Any]") -> "pd.Index[Any]":
    if isinstance(values, pd.PeriodIndex):
        return values.to_timestamp(how="end").normalize()
    return values


def _numbers_the_rows(index: "pd.Index[Any]", others: Sequence["pd.Index[Any]"]) -> bool:
    """Whether an index is row numbers: unnamed whole numbers that are not the table's dates."""
    if index.name is not None or index.dtype.kind not in "iu" or index.empty:
        return False
    firsts = (str(_last_days(values[:1])[0]) for values in others if values.dtype.kind != "f")
    return index.min() < _FIRST_YEAR or any(map(looks_like_date, firsts))


def _parquet_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type):
        return pc.strftime(column, "%Y-%m-%d %H:%M%z" if column.type.tz else "%Y-%m-%d %H:%M")
    return pc.cast(column, pa.string())
