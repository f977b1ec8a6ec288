"""Make a table from delimited text, a workbook or a Parquet file, told apart by their content."""

import csv
import io
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emvcli.errors import InputError, listing
from emvcli.market.readers import names
from emvcli.market.readers.cells.delimited import read_delimited
from emvcli.market.readers.cells.framing import NoTable, date_column, without_notes
from emvcli.market.readers.cells.sources import Source, open_sources
from emvcli.market.readers.cells.table import Table, as_text, check_cells
from emvcli.market.readers.options import ReadOptions, setting
from emvcli.text import decodings

_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gbk", "cp932", "cp949", "big5", "latin-1")
_HEAD = 4096


def read_one_table(
    path: Path, options: ReadOptions, anchors: Sequence[str] = names.DATE, *, dated: bool = True
) -> Table:
    source = next(open_sources(path))
    if source.one_of_many:
        raise InputError(path, "this holds several files, and one is needed.", "Name that file.")
    try:
        return read_table(source, options, anchors, dated=dated)
    except NoTable:
        if dated:
            raise
        problem = f"the file holds no table with a column of {anchors[0]}."
        raise InputError(
            path, problem, f"It needs a header row such as ticker,{anchors[0]}."
        ) from None


def read_table(
    source: Source, options: ReadOptions, anchors: Sequence[str] = names.DATE, *, dated: bool = True
) -> Table:
    """`anchors` name the column that the table is found by: that of dates, if it is `dated`."""
    if source.content.startswith(b"PAR1"):
        return _read_parquet(source, options, anchors)
    if source.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(source.name, "this is an old .xls workbook.", "Save it as .xlsx or CSV.")
    if source.content.startswith(b"PK\x03\x04"):
        content, found = _workbook_as_csv(source)
    else:
        content, found = _as_utf8(source, options)
    table = read_delimited(content, source.name, options, anchors, dated=dated)
    table = without_notes(table) if dated else table
    return replace(table, warnings=found + table.warnings)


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


def _workbook_as_csv(source: Source) -> tuple[bytes, list[str]]:
    """The first sheet that has any dates or numbers, with the values that formulas last gave."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(source.content), True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                rows = list(sheet.iter_rows(values_only=True))
                if any(any(map(str.isdigit, str(cell))) for row in rows[1:] for cell in row[1:]):
                    break
    except Exception as error:  # openpyxl has no one error for a damaged file
        raise _damaged(source, error) from error
    width = max(map(len, rows), default=0)
    check_cells(source.name, len(rows), width)
    text = io.StringIO()
    csv.writer(text).writerows([*row, *[""] * (width - len(row))] for row in rows)
    others = listing(name for name in book.sheetnames if name != sheet.title)
    skipped = f"Only the sheet {sheet.title} of {source.name} was read, and not {others}."
    return text.getvalue().encode(), [skipped] if others else []


def _read_parquet(source: Source, options: ReadOptions, anchors: Sequence[str]) -> Table:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(source.content))
        check_cells(source.name, file.metadata.num_rows, file.metadata.num_columns)
        data = file.read()
        columns = [
            column if pa.types.is_floating(column.type) else _parquet_text(column)
            for column in data.columns
        ]
    except (pa.ArrowException, OSError) as error:
        raise _damaged(source, error) from error
    header = ["" if name.startswith("__index_level_") else name for name in data.column_names]
    first = [str(as_text(column[:1])[0]) for column in columns] if data.num_rows else []
    when = date_column(header, first, anchors)
    return Table(
        source.name, options, header, [header], columns, np.arange(data.num_rows) + 1, when
    )


def _parquet_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type):
        return pc.strftime(column, "%Y-%m-%d")
    return pc.cast(column, pa.string())


def _damaged(source: Source, error: Exception) -> InputError:
    return InputError(
        source.name, f"the file cannot be read ({error}).", "Export it again, or save it as CSV."
    )
