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
from emvcli.text import decodings

PARQUET = b"PAR1"
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gbk", "cp932", "cp949", "big5", "latin-1")
_HEAD, _FIRST_ROWS, _FIRST_COLUMNS = 4096, 50, 200
# Whole numbers below this are neither years nor dates.
_FIRST_YEAR = 1800


def one_source(path: Path) -> Source:
    source = next(sources := open_sources(path))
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
            table = replace(
                read_delimited(content, source.name, options, anchors), warnings=warnings
            )
        except InputError as error:
            if first is None and not isinstance(error, NoTable):
                raise
            failure = error
            continue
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
    """Of the code pages that fit, take the first in which the header's names are known ones."""
    if source.content.isascii() and b"\0" not in source.content:
        return source.take().removesuffix(b"\x1a"), []
    pages = [options.encoding] if options.encoding else _CODE_PAGES
    known = {name for name in (*names.DATE, *names.FIELD) if not name.isascii() or len(name) > 4}

    def recognised(reading: tuple[str, str]) -> int:
        words = reading[1][:_HEAD].translate(dict.fromkeys(b",;\t", "\n")).splitlines()
        return sum(names.plain_name(word) in known for word in words if not word.isascii())

    encoding, text = max(decodings(source.content, source.name, pages), key=recognised)
    found = []
    if not (encoding.startswith("utf") or options.encoding or recognised((encoding, text))):
        found.append(
            f"{source.name} is not UTF-8, and was read as {encoding}. If names look wrong, set"
            f" {setting('encoding', 'its code page')}."
        )
    return text.encode(), found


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
    """Whole numbers with no name do, unless they can be dates and no other column holds dates."""
    if index.name is not None or index.dtype.kind not in "iu" or index.empty:
        return False
    firsts = (str(_last_days(values[:1])[0]) for values in others if values.dtype.kind != "f")
    return index.min() < _FIRST_YEAR or any(map(looks_like_date, firsts))


def _parquet_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type):
        return pc.strftime(column, "%Y-%m-%d %H:%M" + "%z" * bool(column.type.tz))
    return pc.cast(column, pa.string())
